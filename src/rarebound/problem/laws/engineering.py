"""Laws as engineers write them. Each is a frozen law of SciPy, which keeps what it was `given`.

Their parameters may be arrays, as those of a conditional law are.
"""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import cache, wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats
from scipy.interpolate import CubicSpline

from rarebound.arrays import Array
from rarebound.errors import RareboundError, real_number
from rarebound.problem.laws.truncated import TruncatedLognormal

Arguments = ParamSpec("Arguments")
LAWS: dict[str, Callable[..., Any]] = {}
_TRUNCATED_LOGNORMAL = TruncatedLognormal(name="truncated lognormal")
_NO_SPREAD = 1e-150  # stands for 0 in an array, where SciPy would give NaN


def _law(make: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    @wraps(make)
    def made(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
        law, given = make(*args, **kwargs), inspect.signature(make).bind(*args, **kwargs).arguments
        if not any(map(np.ndim, given.values())):
            plain = {k: float(v) for k, v in given.items() if v is not None and math.isfinite(v)}
            law.given = {"law": make.__name__, **plain}
        return law

    LAWS[make.__name__] = made
    return made


@_law
def normal(
    mean: float,
    sd: float | None = None,
    *,
    cov: float | None = None,
    low: float | None = None,
    high: float | None = None,
) -> Any:
    """The normal, or Gaussian, law.

    Args:
        mean, sd: those of the law before any truncation.
        cov: sd / |mean|, in place of `sd`.
        low, high: the ends at which it is truncated, if any.

    Examples:
        >>> print(rb.normal(200, cov=0.05).std())
        10.0
    """
    mean = numbers("The mean of a normal law", mean)
    size = _sd("a normal law", mean, sd, cov)
    cuts = ends(low, high, None if np.any(size) else mean)
    if not np.any(size) or all(np.isinf(end).all() for end in cuts):
        return stats.norm(mean, size)
    return stats.truncnorm(*((end - mean) / size for end in cuts), mean, size)


@_law
def lognormal(
    mean: float | None = None,
    sd: float | None = None,
    *,
    cov: float | None = None,
    mu: float | None = None,
    sigma: float | None = None,
    low: float | None = None,
    high: float | None = None,
) -> Any:
    """The law whose logarithm is normal.

    Args:
        mean, sd: those of the variable itself, not of its logarithm, before any truncation.
        cov: sd / mean, in place of `sd`.
        mu, sigma: the mean and sd of its natural logarithm, in place of `mean` and `sd`.
        low, high: the ends at which it is truncated, if any.

    Examples:
        >>> print(round(rb.lognormal(400, cov=0.1).std(), 6))
        40.0
    """
    if _by_moments("A lognormal", "mu and sigma", (mu, sigma), (mean, sd, cov)):
        mean = numbers("The mean of a lognormal", mean, above=0)
        variance = np.log1p((_sd("a lognormal", mean, sd, cov) / mean) ** 2)
        shape, median = np.sqrt(variance), mean * np.exp(-variance / 2)
    else:
        median = np.exp(numbers("mu of a lognormal", mu, above=-700, below=700))
        shape = _spread("sigma of a lognormal", sigma)
    start, end = ends(low, high, None if np.any(shape) else median)
    if not np.any(shape) or np.all((start <= 0) & (end == math.inf)):
        return stats.lognorm(shape, scale=median)
    if np.any(end <= 0):
        raise RareboundError(f"A lognormal is positive, so it cannot end at high={np.min(end):g}.")
    with np.errstate(divide="ignore"):
        cuts = [np.log(np.maximum(each, 0) / median) / shape for each in (start, end)]
    return _TRUNCATED_LOGNORMAL(shape, *cuts, scale=median)


@_law
def gumbel(mean: float, sd: float | None = None, *, cov: float | None = None) -> Any:
    """Gumbel's law of maxima, as for a yearly peak load.

    Args:
        mean, sd: those of the variable.
        cov: sd / |mean|, in place of `sd`.

    Examples:
        >>> print(round(rb.gumbel(1000, 100).mean(), 6))
        1000.0
    """
    mean = numbers("The mean of a Gumbel", mean)
    scale = _sd("a Gumbel", mean, sd, cov) * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


@_law
def gev(loc: float, scale: float, shape: float) -> Any:
    """P(X <= x) = exp(-(1 + shape (x - loc) / scale)^(-1 / shape)): the general law of maxima.

    Args:
        loc, scale: as in the formula.
        shape: positive for a heavy tail, 0 for Gumbel's, and negative for one that ends. SciPy's
            `genextreme` has the opposite sign.

    Examples:
        >>> print(f"{rb.gev(loc=100, scale=20, shape=0.15).sf(497):.1e}")
        1.0e-04
    """
    shape, loc = numbers("The shape of a GEV law", shape), numbers("loc of a GEV law", loc)
    return stats.genextreme(-shape, loc, _spread("The scale of a GEV law", scale))


@_law
def weibull(
    shape: float | None = None,
    scale: float | None = None,
    *,
    mean: float | None = None,
    sd: float | None = None,
    cov: float | None = None,
    low: float | None = None,
) -> Any:
    """P(X > x) = exp(-((x - low) / scale)^shape): Weibull's law of minima, as for a strength.

    Args:
        shape, scale: as in the formula.
        mean, sd: those of the variable, in place of `shape` and `scale`.
        cov: sd / mean, in place of `sd`.
        low: where the law begins; by default 0.

    Examples:
        >>> print(round(rb.weibull(mean=50, sd=5).std(), 6))
        5.0
    """
    start = numbers("low", 0 if low is None else low)
    if _by_moments("A Weibull", "shape and scale", (shape, scale), (mean, sd, cov)):
        centre = numbers("The mean of a Weibull", mean, above=start)
        if not np.any(ratio := _sd("a Weibull", centre, sd, cov) / (centre - start)):
            return stats.norm(centre, 0)
        spread = np.log1p(numbers("The sd over the mean of a Weibull", ratio, 1e-5, 100) ** 2)
        inverse = (
            np.exp(_weibull_shapes()(np.log(spread)))
            if np.ndim(spread)
            else optimize.brentq(lambda own: _weibull_spread(own) - spread, 1e-6, 20, xtol=1e-16)
        )
        shape, scale = 1 / inverse, (centre - start) / special.gamma(1 + inverse)
    shape = numbers("The shape of a Weibull", shape, above=0)
    return stats.weibull_min(shape, start, numbers("The scale of a Weibull", scale, above=0))


def _weibull_spread(inverse: Any) -> Any:
    """log(1 + cov^2), at the shape 1 / inverse."""
    return special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse)


@cache
def _weibull_shapes() -> Any:
    logs = np.linspace(-12, 3, 1500)
    return CubicSpline(np.log(_weibull_spread(np.exp(logs))), logs)


@_law
def uniform(low: float, high: float) -> Any:
    """The uniform law. SciPy's own takes the width as its second argument.

    Args:
        low, high: its ends.

    Examples:
        >>> print(rb.uniform(-40, 125).median())
        42.5
    """
    return stats.uniform(*_start_and_width(low, high))


@_law
def triangular(low: float, mode: float, high: float) -> Any:
    """The triangular law.

    Args:
        low, high: its ends.
        mode: its likeliest value.

    Examples:
        >>> print(rb.triangular(0, 3, 12).mean())
        5.0
    """
    start, width = _start_and_width(low, high)
    peak = numbers("mode", mode)
    for own in _first((peak < low) | (peak > high), peak, low, high):
        raise RareboundError("The mode, {:g}, must lie from low, {:g}, to high, {:g}.".format(*own))
    return stats.triang((peak - start) / (width + (width == 0)), start, width)


@_law
def beta(
    a: float | None = None,
    b: float | None = None,
    *,
    low: float = 0.0,
    high: float = 1.0,
    mean: float | None = None,
    sd: float | None = None,
    cov: float | None = None,
) -> Any:
    """The beta law, whose density goes with (x - low)^(a - 1) (high - x)^(b - 1).

    Args:
        a, b: as in the formula.
        low, high: its ends.
        mean, sd: those of the variable, in place of `a` and `b`.
        cov: sd / |mean|, in place of `sd`.

    Examples:
        >>> print(round(rb.beta(mean=12, sd=1, low=10, high=20).std(), 6))
        1.0
    """
    start, width = _start_and_width(low, high)
    if _by_moments("A beta law", "a and b", (a, b), (mean, sd, cov)):
        centre = numbers("The mean of a beta law", mean, above=low, below=high)
        if not np.any(spread := _sd("a beta law", centre, sd, cov)):
            return stats.norm(centre, 0)
        most = np.sqrt((centre - low) * (high - centre))
        size = (most / numbers("The sd of a beta law", spread, above=0, below=most)) ** 2 - 1
        a, b = size * (centre - low) / width, size * (high - centre) / width
    return stats.beta(numbers("a", a, above=0), numbers("b", b, above=0), start, width)


def choice(values: ArrayLike | Mapping[float, float], shares: ArrayLike | None = None) -> Any:
    """An input that takes one of a few numbers. Each is given runs, however small its share.

    Args:
        values: the numbers, or a dict of their shares.
        shares: their probabilities, which must sum to 1; by default equal.

    Examples:
        >>> print(rb.choice([235, 275, 355], [0.1, 0.3, 0.6]).mean())
        319.0
    """
    if isinstance(values, Mapping) and shares is None:
        return choice([*values], [*values.values()])
    listed = finite_list("The values of a choice", values, " Number any that are names.")
    labelled = hasattr(values, "keys") and [*values.keys()] != [*range(len(listed))]
    if labelled and shares is None and np.isclose(listed.sum(), 1):
        raise RareboundError(
            "This series may be of values or of their shares. Give its .to_dict() for shares, or "
            "its .tolist() for values."
        )
    equal = np.full(len(listed), 1 / len(listed))
    parts = equal if shares is None else finite_list("The shares of a choice", shares)
    if len(parts) != len(listed):
        raise RareboundError(f"A choice has {len(listed)} values and {len(parts)} shares.")
    if len(np.unique(listed)) < len(listed):
        raise RareboundError("A value of a choice is there twice. Add its shares together.")
    if parts.min() < 0:
        raise RareboundError(f"The shares of a choice cannot be negative; got {parts.min():g}.")
    if abs(parts.sum() - 1) > 1e-7:
        raise RareboundError(f"The shares of a choice must sum to 1, not {parts.sum():.9g}.")
    law = stats.rv_discrete(name="choice", values=(listed, parts / parts.sum()))()
    law.given = {"law": "choice", "values": listed.tolist(), "shares": parts.tolist()}
    return law


LAWS["choice"] = choice
gaussian = normal


def finite_list(what: str, values: Any, advice: str = "") -> Array:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise RareboundError(f"{what} must be numbers: {error}.{advice}") from error
    numbers = numbers[:, 0] if numbers.shape[1:] == (1,) else numbers
    if numbers.ndim != 1 or not len(numbers):
        raise RareboundError(f"{what} must be one list of numbers; got shape {numbers.shape}.")
    for i in np.flatnonzero(~np.isfinite(numbers)):
        raise RareboundError(f"{what} must be finite, and number {i + 1} is {numbers[i]}.")
    return numbers


def numbers(name: str, value: Any, above: Any = -math.inf, below: Any = math.inf) -> Any:
    """A finite number strictly between the limits, or an array of them."""
    if not any(isinstance(each, np.ndarray) for each in (value, above, below)):
        return real_number(name, value, above=above, below=below)
    value = value.astype(float) if isinstance(value, np.ndarray) else real_number(name, value)
    for own, low, high in _first(
        ~np.logical_and(above < value, value < below), value, above, below
    ):
        real_number(name, own, above=low, below=high)
    return value if np.ndim(value) else float(value)


def ends(low: Any, high: Any, constant: Any = None) -> tuple[Any, Any]:
    """Those of a truncated law, which is a `constant` if it has no spread."""
    low, high = (
        usual if end is None or np.all(end == usual) else numbers(name, end)
        for name, end, usual in (("low", low, -math.inf), ("high", high, math.inf))
    )
    for own in _first(low >= high, low, high):
        raise RareboundError("low, {:g}, must be below high, {:g}.".format(*own))
    if constant is not None:
        for own in _first((constant < low) | (constant > high), low, high):
            raise RareboundError(
                "With no spread, the mean must lie from {:g} to {:g}.".format(*own)
            )
    return low, high


def _first(wrong: Any, *values: Any) -> list[list[float]]:
    """The values at the first place that is wrong, if any is."""
    wrong, *values = np.broadcast_arrays(wrong, *values)  # type: ignore[assignment]
    return [[float(each.flat[i]) for each in values] for i in np.flatnonzero(wrong)[:1]]


def _spread(name: str, value: Any) -> Any:
    """0 is allowed, and makes the input a constant."""
    if np.ndim(size := numbers(name, value)):
        return numbers(name, np.where(size == 0, _NO_SPREAD, size), above=0)
    return size and numbers(name, size, above=0)


def _sd(whose: str, mean: Any, sd: Any, cov: Any) -> Any:
    if (sd is None) == (cov is None):
        raise RareboundError(f"Give {whose} either its sd, or its cov, which is sd / mean.")
    if cov is None:
        return _spread(f"The sd of {whose}", sd)
    if not np.ndim(mean) and not mean:
        raise RareboundError(f"With a mean of 0, {whose} has no cov. Give its sd.")
    return _spread(f"The sd of {whose}", _spread(f"The cov of {whose}", cov) * abs(mean))


def _start_and_width(low: Any, high: Any) -> tuple[Any, Any]:
    low, high = numbers("low", low), numbers("high", high)
    for start, end in _first(high < low, low, high):
        real_number("high", end, above=start)
    return low, _spread("The width", high - low)


def _by_moments(who: str, names: str, own: tuple[Any, ...], moments: tuple[Any, ...]) -> bool:
    by_moments = any(value is not None for value in moments)
    if any((value is None) != by_moments for value in own):
        raise RareboundError(f"{who} takes either {names}, or mean and sd (or cov).")
    return by_moments

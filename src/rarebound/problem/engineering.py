"""Laws as engineers write them. Each is a frozen law of SciPy, which keeps what it was `given`."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from rarebound.arrays import Array
from rarebound.errors import RareboundError, real_number
from rarebound.problem.truncated import TruncatedLognormal

Arguments = ParamSpec("Arguments")
LAWS: dict[str, Callable[..., Any]] = {}


def _law(make: Callable[Arguments, Any]) -> Callable[Arguments, Any]:
    @wraps(make)
    def made(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Any:
        law, given = make(*args, **kwargs), inspect.signature(make).bind(*args, **kwargs).arguments
        numbers = {k: float(v) for k, v in given.items() if v is not None and math.isfinite(v)}
        law.given = {"law": make.__name__, **numbers}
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
    mean = real_number("The mean of a normal law", mean)
    sd, ends = _sd("a normal law", mean, sd, cov), _ends(low, high, mean if sd == 0 else None)
    if not sd or ends == (-math.inf, math.inf):
        return stats.norm(mean, sd)
    return stats.truncnorm(*((end - mean) / sd for end in ends), mean, sd)


@_law
def lognormal(
    mean: float,
    sd: float | None = None,
    *,
    cov: float | None = None,
    low: float | None = None,
    high: float | None = None,
) -> Any:
    """The law whose logarithm is normal.

    Args:
        mean, sd: those of the variable itself, not of its logarithm, before any truncation.
        cov: sd / mean, in place of `sd`.
        low, high: the ends at which it is truncated, if any.

    Examples:
        >>> print(round(rb.lognormal(400, cov=0.1).std(), 6))
        40.0
    """
    mean = real_number("The mean of a lognormal", mean, above=0)
    variance = math.log1p((_sd("a lognormal", mean, sd, cov) / mean) ** 2)
    shape, median = math.sqrt(variance), mean * math.exp(-variance / 2)
    low, high = _ends(low, high, None if shape else mean)
    if not shape or (low <= 0 and high == math.inf):
        return stats.lognorm(shape, scale=median)
    if high <= 0:
        raise RareboundError(f"A lognormal is positive, so it cannot end at high={high:g}.")
    ends = (math.log(end / median) / shape if end > 0 else -math.inf for end in (low, high))
    return TruncatedLognormal(name="truncated lognormal")(shape, *ends, scale=median)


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
    mean = real_number("The mean of a Gumbel", mean)
    scale = _sd("a Gumbel", mean, sd, cov) * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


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
    low = real_number("low", 0 if low is None else low)
    if _by_moments("A Weibull", "shape and scale", (shape, scale), (mean, sd, cov)):
        mean = real_number("The mean of a Weibull", mean, above=low)
        if not (ratio := _sd("a Weibull", mean, sd, cov) / (mean - low)):
            return stats.norm(mean, 0)
        real_number("The sd over the mean of a Weibull", ratio, above=1e-5, below=100)

        def excess(inverse: float) -> float:
            logs = special.gammaln(1 + 2 * inverse) - 2 * special.gammaln(1 + inverse)
            return logs - math.log1p(ratio**2)

        shape = 1 / optimize.brentq(excess, 1e-6, 20, xtol=1e-16)
        scale = (mean - low) / math.gamma(1 + 1 / shape)
    shape = real_number("The shape of a Weibull", shape, above=0)
    return stats.weibull_min(shape, low, real_number("The scale of a Weibull", scale, above=0))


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
    if not low <= real_number("mode", mode) <= high:
        raise RareboundError(f"The mode, {mode:g}, must lie from low, {low:g}, to high, {high:g}.")
    return stats.triang((mode - start) / (width or 1), start, width)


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
        mean = real_number("The mean of a beta law", mean, above=low, below=high)
        if not (sd := _sd("a beta law", mean, sd, cov)):
            return stats.norm(mean, 0)
        most = math.sqrt((mean - low) * (high - mean))
        size = (most / real_number("The sd of a beta law", sd, above=0, below=most)) ** 2 - 1
        a, b = size * (mean - low) / width, size * (high - mean) / width
    return stats.beta(real_number("a", a, above=0), real_number("b", b, above=0), start, width)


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
    numbers = finite_list("The values of a choice", values, " Number any that are names.")
    labelled = hasattr(values, "keys") and [*values.keys()] != [*range(len(numbers))]
    if labelled and shares is None and np.isclose(numbers.sum(), 1):
        raise RareboundError(
            "This series may be of values or of their shares. Give its .to_dict() for shares, or "
            "its .tolist() for values."
        )
    equal = np.full(len(numbers), 1 / len(numbers))
    parts = equal if shares is None else finite_list("The shares of a choice", shares)
    if len(parts) != len(numbers):
        raise RareboundError(f"A choice has {len(numbers)} values and {len(parts)} shares.")
    if len(np.unique(numbers)) < len(numbers):
        raise RareboundError("A value of a choice is there twice. Add its shares together.")
    if parts.min() < 0:
        raise RareboundError(f"The shares of a choice cannot be negative; got {parts.min():g}.")
    if abs(parts.sum() - 1) > 1e-7:
        raise RareboundError(f"The shares of a choice must sum to 1, not {parts.sum():.9g}.")
    law = stats.rv_discrete(name="choice", values=(numbers, parts / parts.sum()))()
    law.given = {"law": "choice", "values": numbers.tolist(), "shares": parts.tolist()}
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


def _sd(whose: str, mean: float, sd: float | None, cov: float | None) -> float:
    """0 is allowed, and makes the input a constant."""
    if (sd is None) == (cov is None):
        raise RareboundError(f"Give {whose} either its sd, or its cov, which is sd / mean.")
    if cov is not None and not mean:
        raise RareboundError(f"With a mean of 0, {whose} has no cov. Give its sd.")
    name, value = (f"The sd of {whose}", sd) if cov is None else (f"The cov of {whose}", cov)
    size = 0.0 if real_number(name, value) == 0 else real_number(name, value, above=0)
    return size if cov is None else size * abs(mean)


def _ends(low: float | None, high: float | None, constant: float | None) -> tuple[float, float]:
    low = -math.inf if low in (None, -math.inf) else real_number("low", low)
    high = math.inf if high in (None, math.inf) else real_number("high", high)
    if not low < high:
        raise RareboundError(f"low, {low:g}, must be below high, {high:g}.")
    if constant is not None and not low <= constant <= high:
        raise RareboundError(f"With no spread, the mean must lie from {low:g} to {high:g}.")
    return low, high


def _start_and_width(low: float, high: float) -> tuple[float, float]:
    low = real_number("low", low)
    return low, 0.0 if high == low else real_number("high", high, above=low) - low


def _by_moments(who: str, names: str, own: tuple[Any, ...], moments: tuple[Any, ...]) -> bool:
    by_moments = any(value is not None for value in moments)
    if any((value is None) != by_moments for value in own):
        raise RareboundError(f"{who} takes either {names}, or mean and sd (or cov).")
    return by_moments

"""The two tails of any law, whichever library it comes from, each computed from its own side."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.problem.laws import openturns

_BISECTIONS = 120
_CLASSIC, _NEW_STYLE = ("ppf", "isf", "logcdf", "logsf"), ("icdf", "iccdf", "logcdf", "logccdf")


class Tails:
    """The lower and upper quantile functions of a law, and the log probabilities of its tails."""

    def __init__(self, whose: str, law: Any) -> None:
        self.law: Any = openturns.Continuous(law) if openturns.is_openturns(law) else law
        self.ppf, self.isf, self.logcdf, self.logsf = _methods(whose, self.law)

    def cdf(self, x: Any) -> Array:
        return np.exp(self.logcdf(x))

    def sf(self, x: Any) -> Array:
        return np.exp(self.logsf(x))

    def values(self, scores: Array) -> Array:
        """At normal scores. The law may have a row of parameters for each."""
        tail = special.ndtr(-np.abs(scores))
        with quiet():
            return np.where(scores > 0, self.isf(tail), self.ppf(tail))

    def scores(self, x: Array, median: float | None = None, *, stepped: bool = False) -> Array:
        """The inverse. If the law may be `stepped`, a value gets the median of its own scores."""
        with quiet():
            below, above = self.logcdf(x), self.logsf(x)
            if stepped:
                before = x - 1e-12 * np.abs(x) - 1e-300
                below = np.logaddexp(below, self.logcdf(before)) - np.log(2)
                above = np.logaddexp(above, self.logsf(before)) - np.log(2)
            lower = below < above if median is None or stepped else x <= median
            return np.where(lower, special.ndtri_exp(below), -special.ndtri_exp(above))


@contextmanager
def quiet() -> Iterator[None]:
    """SciPy warns in far tails; the values are checked instead."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def bisected(short: Callable[[Array], Array], low: Array, high: Array, steps: int) -> Array:
    """The least values between the ends that are not `short`."""
    for _ in range(steps):
        middle = (low + high) / 2
        below = short(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


def mixture_quantile(law: Any, parts: list[Tails], upper: bool, tail: Array) -> Array:
    """It lies between those of the parts. `law` has `cdf` and `sf`."""
    ends = np.broadcast_arrays(*(part.isf(tail) if upper else part.ppf(tail) for part in parts))
    return bisected(
        lambda x: law.sf(x) > tail if upper else law.cdf(x) < tail,
        np.min(ends, axis=0),
        np.max(ends, axis=0),
        _BISECTIONS * (len(parts) > 1),
    )


def _scipy_mixture(law: Any, upper: bool, tail: Array) -> Array:
    """SciPy 1.15 can raise, or give NaN, when it inverts a mixture of bounded laws."""
    with suppress(ValueError, IndexError):
        if not np.isnan(x := (law.iccdf if upper else law.icdf)(tail)).any():
            return x
    return mixture_quantile(Tails("", law), [Tails("", c) for c in law.components], upper, tail)


def _methods(whose: str, law: Any) -> tuple[Callable[..., Array], ...]:
    if isinstance(law, stats.rv_continuous | stats.rv_discrete) and law.numargs:
        raise RareboundError(f"{whose} needs its parameters, as in stats.{law.name}({law.shapes}).")
    if isinstance(law, stats.Mixture):
        lower, upper = (partial(_scipy_mixture, law, side) for side in (False, True))
        return lower, upper, law.logcdf, law.logccdf
    for style in (_CLASSIC, _NEW_STYLE):
        if not isinstance(law, type) and all(hasattr(law, m) for m in (*style, "support")):
            return tuple(getattr(law, method) for method in style)
    listed = isinstance(law, list | tuple) or np.ndim(law) == 1
    raise RareboundError(
        f"{whose} is not a distribution or a number: got {law!r:.80}. Give, for example, "
        + (
            "rb.choice(values, shares), or rb.from_data(measurements)."
            if listed
            else "stats.norm(0, 1) or stats.Normal(mu=0, sigma=1)."
        )
    )

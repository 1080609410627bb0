"""Inputs that take separate values, or only one."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array, snap
from rarebound.errors import RareboundError
from rarebound.problem.laws.marginal import LAST_SCORE, Marginal
from rarebound.problem.laws.tails import quiet

_MOST_VALUES = 400_000
_NEGLIGIBLE = 1e-22  # a value's share
_FEW = 6  # values; so many of a law that counts are all given runs, as a list of them is
_LEAST_SOUGHT = 1e-12  # the share of a value that the first design visits
_COMMON_END = 0.005  # the share of an end value that draws of the law itself reach
# A value hides if it has less than this share of the greatest on either side of it.
_HIDING = 0.1
_NARROW = 0.1  # in normal scores


class Discrete(Marginal):
    """Each value owns an interval of normal scores, of its own probability.

    The intervals are in the order of the values. But one that would be a sliver between common
    values, and that particles would lose there, goes to a tail: it is then `reordered`.
    """

    discrete = True

    def __init__(self, name: str, distribution: Any, values: Array, shares: Array) -> None:
        self.name, self.distribution = name, distribution
        self.values, self.shares = values, shares / shares.sum()
        self._order = _tailward(self.shares)
        self.reordered = bool((np.diff(self._order) < 0).any())
        below, above = (np.cumsum(self.shares[self._order][::way]) for way in (1, -1))
        self.edges, own = _scores(below[:-1], above[::-1][1:]), self.shares[self._order]
        self.centres = np.empty(len(values))
        self.centres[self._order] = _scores(below - own / 2, above[::-1] - own / 2)
        self.low, self.high = float(values[0]), float(values[-1])
        self.median = float(values[np.searchsorted(np.cumsum(self.shares), 0.5)])
        listed = hasattr(getattr(distribution, "dist", distribution), "xk") or len(values) <= _FEW
        self.sought = np.flatnonzero((self.shares >= _LEAST_SOUGHT) & listed)
        usual = np.unique(self.from_score(np.linspace(-2.5, 2.5, 11)))
        self.spread = float(values.std() if listed else max(usual.std() / 1.6, self.moments[1]))
        self.bounded = bool(own[[0, -1]].min() >= _COMMON_END)
        self.whole = bool((values == values.round()).all())

    @property
    def moments(self) -> tuple[float, float]:
        mean = float(self.shares @ self.values)
        return mean, float(self.shares @ (self.values - mean) ** 2) ** 0.5

    @property
    def quantiles(self) -> list[float]:
        """And sums that change with any value or share."""
        marks = np.cos(np.arange(len(self.values)))
        return [*super().quantiles, *self.moments, float(marks @ self.shares**0.25) * self.spread]

    @cached_property
    def normal(self) -> bool:
        return False

    @property
    def range_text(self) -> str:
        shown = ", ".join(f"{value:g}" for value in self.values[:8])
        return f"values, {shown}{', ...' * (len(self.values) > 8)}"

    @cached_property
    def steps(self) -> Array:
        """(value - median) / spread on each interval."""
        return snap((self.values[self._order] - self.median) / self.spread)

    def from_score(self, score: Array) -> Array:
        return self.values[self._order[np.searchsorted(self.edges, score)]]

    def to_score(self, x: Array) -> Array:
        """The median score of the nearest value."""
        return self.centres[self.numbers(x)].clip(-LAST_SCORE - 2, LAST_SCORE + 2)

    def nearest(self, x: Array) -> Array:
        return self.values[self.numbers(x)]

    def numbers(self, x: Array) -> Array:
        return np.searchsorted((self.values[1:] + self.values[:-1]) / 2, x)

    def _arguments(self) -> tuple[Any, ...]:
        return self.name, self.distribution, self.values, self.shares


class Constant(Marginal):
    """It has a column for the simulator, and none in standard normal space."""

    def __init__(self, name: str, distribution: Any, value: float) -> None:
        self.name, self.distribution = name, distribution
        self.low = self.high = self.median = value
        self.spread, self.bounded = abs(value) or 1.0, True

    @property
    def text(self) -> str:
        return f"constant, {self.median:.10g}"

    @property
    def moments(self) -> tuple[float, float]:
        return self.median, 0.0

    @property
    def range_text(self) -> str:
        return f"one value, {self.median:.10g}"

    def from_score(self, score: Array) -> Array:
        return np.full(score.shape, self.median)

    def _arguments(self) -> tuple[Any, ...]:
        return self.name, self.distribution, self.median


def is_discrete(law: Any) -> bool:
    kinds = {kind.__name__ for kind in type(law).__mro__}
    return (
        isinstance(getattr(law, "dist", law), stats.rv_discrete) or "DiscreteDistribution" in kinds
    )


def tabulated(name: str, law: Any) -> tuple[Array, Array] | None:
    """A discrete law's values and shares; None if they are so many as to be all but continuous."""
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):
        shift = float(law.support()[0]) - family.xk[0]
        return family.xk[family.pk > 0] + shift, family.pk[family.pk > 0]
    if getattr(law, "numargs", 0):
        raise RareboundError(
            f"Input {name!r} needs its parameters, as in stats.{law.name}({law.shapes})."
        )
    with quiet():
        low, high = law.support()
        if np.ndim(low) or np.ndim(median := law.median()) or not np.isfinite(median):
            raise RareboundError(f"Input {name!r} has invalid parameters, or arrays of them.")
        for reach in (32, 1000, 30_000, _MOST_VALUES // 2):
            values = np.arange(max(low, median - reach), min(high, median + reach) + 0.5)
            shares = law.pmf(values) if median % 1 == 0 else _between(law, values)
            if (shares[[0, -1]] * (values[[0, -1]] != [low, high])).max() < _NEGLIGIBLE:
                return values[shares >= _NEGLIGIBLE], shares[shares >= _NEGLIGIBLE]
    if shares.max() < 1e-3:
        return None
    raise RareboundError(
        f"Input {name!r} has a tail of over {_MOST_VALUES // 2:,} values. Give it a greatest one."
    )


def _between(law: Any, values: Array) -> Array:
    """The shares under a fractional `loc`. SciPy's pmf is 0 wherever value - loc is rounded."""
    below, above = values - 0.5, values + 0.5
    upper = values > law.median()
    return np.where(upper, law.sf(below) - law.sf(above), law.cdf(above) - law.cdf(below))


def _scores(below: Array, above: Array) -> Array:
    """Normal scores from the two tails' probabilities, each from the smaller."""
    return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))


def _tailward(shares: Array) -> Array:
    """The values' numbers in the order of their intervals. The rarest that hide go outermost."""
    left, right = np.maximum.accumulate(shares), np.maximum.accumulate(shares[::-1])[::-1]
    density = stats.norm.pdf(
        special.ndtri(np.clip(np.cumsum(shares) - shares / 2, 1e-16, 1 - 1e-16))
    )
    hides = (shares < _HIDING * np.minimum(left, right)) & (shares < _NARROW * density)
    if not hides.any():
        return np.arange(len(shares))
    ranked = np.argsort(shares, kind="stable")
    return np.concatenate([ranked[::2], ranked[1::2][::-1]])

"""One continuous input's law, as a map to and from normal scores."""

import pickle
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array, snap
from rarebound.errors import RareboundError
from rarebound.packing import packed
from rarebound.problem.laws.law_text import law_text
from rarebound.problem.laws.tails import Tails, quiet

# A tail of 1.2e-16 lies past this score: the last that 1 - q can tell from 1.
LAST_SCORE = 8.2
SCORE_GRID = np.linspace(-LAST_SCORE, LAST_SCORE, 329)
_NORMAL_IQR = 2 * special.ndtri(0.75)
# A law whose ends are further apart than this many spreads has tails, as an unbounded one has.
_WIDEST_BOUNDED = 5.0
# Runs that already exist may lie anywhere; past this score they are all alike to the model.
_FURTHEST_RUN = 1000.0
# Two laws are the same if they agree at these normal scores, however they were written.
_TELLING_SCORES = np.array([-5.0, -3.0, -1.0, 0.0, 1.0, 3.0, 5.0])


class Marginal:
    """x = F^-1(Phi(v)) and its inverse, each tail computed from its own side.

    `bounded` means that draws of the law itself come near both its ends, as a uniform's do. A
    normal law cut at 6 sd is not bounded in that sense: its tails must be sought out.
    """

    discrete = False
    atoms: tuple[float, ...] = ()  # the values that have a probability of their own

    def __init__(self, name: str, distribution: Any) -> None:
        self.name, self.distribution = name, distribution
        self._tails = Tails(f"Input {name!r}", distribution)
        self.atoms = tuple(getattr(distribution, "atoms", ()))
        spread_out = Tails(name, distribution.continuous) if self.atoms else self._tails
        try:
            with quiet():
                quartiles = [np.asarray(spread_out.ppf(q), dtype=float) for q in (0.25, 0.5, 0.75)]
        except (TypeError, ValueError) as error:
            raise RareboundError(f"Input {name!r} has no quantiles: {error}") from error
        if quartiles[1].ndim:
            raise RareboundError(
                f"Input {name!r} has array parameters. Give one scalar distribution an input."
            )
        if not (np.isfinite(quartiles).all() and quartiles[0] < quartiles[2]):
            raise RareboundError(
                f"Input {name!r} has invalid parameters or no spread: check that its scale is "
                "positive. Give a constant as a plain number."
            )
        self.median = float(self._tails.ppf(0.5) if self.atoms else quartiles[1])
        self.spread = float((quartiles[2] - quartiles[0]) / _NORMAL_IQR)
        self.low, self.high = (float(end) for end in distribution.support())
        self.bounded = self.high - self.low <= _WIDEST_BOUNDED * self.spread and not self.atoms

    def renamed(self, name: str) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), name=name)
        return other

    @property
    def text(self) -> str:
        return law_text(self.distribution)

    @property
    def quantiles(self) -> list[float]:
        """Enough of the law to tell it from another."""
        return self.from_score(_TELLING_SCORES).tolist()

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the sd; NaN where the tails are too heavy to give one."""
        if hasattr(self.distribution, "dist"):
            with quiet():
                return float(self.distribution.mean()), float(self.distribution.std())
        values, weights = self.from_score(SCORE_GRID), stats.norm.pdf(SCORE_GRID)
        mean = float(np.average(values, weights=weights))
        squares = weights * (values - mean) ** 2 / weights.sum()
        settled = squares[np.abs(SCORE_GRID) > 7.5].sum() < 1e-3 * squares.sum()
        return (mean, float(squares.sum()) ** 0.5) if settled else (np.nan, np.nan)

    @property
    def fitted(self) -> bool:
        """Whether it is fitted to measurements, so that runs may be made under other laws too."""
        return hasattr(self.distribution, "tails")

    def nearest(self, x: Array) -> Array:
        """The nearest values that the input can take, under any law that its measurements allow."""
        if self.fitted and self.distribution.tails.open_ended:
            return x
        return np.clip(x, self.low, self.high)

    @property
    def range_text(self) -> str:
        return f"range, {self.low:g} to {self.high:g}"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (type(self), packed(self._arguments()), self.quantiles)

    def __deepcopy__(self, memo: Any) -> "Marginal":
        return self

    def _arguments(self) -> tuple[Any, ...]:
        return self.name, self.distribution

    def from_score(self, score: Array) -> Array:
        """Values at these normal scores. Past the last usable score, the value there."""
        usable, _ = self._table
        return self._quantile(np.clip(score, usable[0], usable[-1]))

    def to_score(self, x: Array) -> Array:
        """Normal scores of these values. An end of the range gets the last score.

        A value that has a probability of its own gets the median of its scores.
        """
        score = self._tails.scores(x, self.median, stepped=bool(self.atoms))
        at_end = self.bounded | (x <= self.low) | (x >= self.high)
        limit = np.where(at_end, LAST_SCORE, _FURTHEST_RUN)
        return np.clip(score, -limit, limit)

    @cached_property
    def standardised(self) -> Array:
        """(x - median) / spread on SCORE_GRID; the grid itself for a normal law."""
        usable, values = self._table
        return snap((np.interp(SCORE_GRID, usable, values) - self.median) / self.spread)

    @cached_property
    def normal(self) -> bool:
        return bool(np.abs(self.standardised - SCORE_GRID).max() < 1e-7)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The scores at which SciPy's quantile function is finite, and its values there."""
        values = self._quantile(SCORE_GRID)
        finite = np.isfinite(values)
        if not finite[np.abs(SCORE_GRID) <= 6].all():
            raise RareboundError(
                f"Input {self.name!r} has quantiles that are not finite within 6 normal standard "
                "deviations. Truncate the distribution, or use one with lighter tails."
            )
        return SCORE_GRID[finite], values[finite]

    def _quantile(self, score: Array) -> Array:
        tail = special.ndtr(-np.abs(score))
        upper = score > 0
        x = np.empty(score.shape)
        with quiet():
            for side, method in ((upper, self._tails.isf), (~upper, self._tails.ppf)):
                if side.any():
                    x[side] = method(tail[side])
        return np.clip(x, self.low, self.high)


def _unpacked(kind: type[Marginal], arguments: bytes, quantiles: list[float]) -> Marginal:
    marginal = kind(*pickle.loads(arguments))
    if not np.allclose(marginal.quantiles, quantiles, rtol=1e-9, atol=1e-9 * marginal.spread):
        raise RareboundError(
            f"The law of {marginal.name!r} became another on its way to a worker: it is now "
            f"{marginal.text}. Give it as a frozen SciPy law, such as stats.norm(10, 2)."
        )
    return marginal

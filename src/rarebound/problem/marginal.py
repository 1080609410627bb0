"""One input's law, from either of SciPy's interfaces, as a map to and from normal scores."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array, snap
from rarebound.errors import RareboundError

# A tail of 1.2e-16 lies past this score: the last that 1 - q can tell from 1.
LAST_SCORE = 8.2
SCORE_GRID = np.linspace(-LAST_SCORE, LAST_SCORE, 329)
_NORMAL_IQR = 2 * special.ndtri(0.75)
# A law whose ends are further apart than this many spreads has tails, as an unbounded one has.
_WIDEST_BOUNDED = 5.0
# Runs that already exist may lie anywhere; past this score they are all alike to the model.
_FURTHEST_RUN = 1000.0


class Marginal:
    """x = F^-1(Phi(v)) and its inverse, each tail computed from its own side.

    `bounded` means that draws of the law itself come near both its ends, as a uniform's do. A
    normal law cut at 6 sd is not bounded in that sense: its tails must be sought out.
    """

    def __init__(self, name: str, distribution: Any) -> None:
        self.name, self._distribution = name, distribution
        self._lower, self._upper, self._log_cdf, self._log_sf = _methods(name, distribution)
        try:
            with _quiet():
                quartiles = [np.asarray(self._lower(q), dtype=float) for q in (0.25, 0.5, 0.75)]
        except (TypeError, ValueError) as error:
            raise RareboundError(f"Input {name!r} has no quantiles: {error}") from error
        if quartiles[1].ndim:
            raise RareboundError(
                f"Input {name!r} has array parameters. Give one scalar distribution an input."
            )
        if not (np.isfinite(quartiles).all() and quartiles[0] < quartiles[2]):
            raise RareboundError(
                f"Input {name!r} has invalid parameters or no spread: check that its scale is "
                "positive. Put a constant in the simulator, not among the inputs."
            )
        self.median = float(quartiles[1])
        self.spread = float((quartiles[2] - quartiles[0]) / _NORMAL_IQR)
        self.low, self.high = (float(end) for end in distribution.support())
        self.bounded = self.high - self.low <= _WIDEST_BOUNDED * self.spread

    @property
    def text(self) -> str:
        """A frozen SciPy distribution as it would be typed; a new-style one describes itself."""
        law = self._distribution
        if not hasattr(law, "dist"):
            return getattr(law, "name", None) or str(law)
        named = (f"{name}={value:.10g}" for name, value in law.kwds.items())
        return f"{law.dist.name}({', '.join([*(f'{value:.10g}' for value in law.args), *named])})"

    def from_score(self, score: Array) -> Array:
        """Values at these normal scores. Past the last usable score, the value there."""
        usable, _ = self._table
        return self._quantile(np.clip(score, usable[0], usable[-1]))

    def to_score(self, x: Array) -> Array:
        """Normal scores of these values. An end of the range gets the last score."""
        with _quiet():
            below, above = special.ndtri_exp(self._log_cdf(x)), -special.ndtri_exp(self._log_sf(x))
        score = np.where(x <= self.median, below, above)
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
        with _quiet():
            for side, method in ((upper, self._upper), (~upper, self._lower)):
                if side.any():
                    x[side] = method(tail[side])
        return np.clip(x, self.low, self.high)


@contextmanager
def _quiet() -> Iterator[None]:
    """SciPy warns in far tails; the values are checked instead."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _methods(name: str, law: Any) -> tuple[Callable[..., Array], ...]:
    """The lower and upper quantile functions, and the log probabilities of the two tails."""
    family = getattr(law, "dist", law)
    if isinstance(family, stats.rv_discrete) or any(
        cls.__name__ == "DiscreteDistribution" for cls in type(law).__mro__
    ):
        raise RareboundError(
            f"Input {name!r} is discrete; only continuous distributions are supported. "
            "Bound each of its values separately."
        )
    if isinstance(family, stats.rv_continuous):
        if family is law and law.numargs:
            raise RareboundError(
                f"Input {name!r} needs its parameters, as in stats.{law.name}({law.shapes})."
            )
        return law.ppf, law.isf, law.logcdf, law.logsf
    new_style = ("icdf", "iccdf", "logcdf", "logccdf")
    if not isinstance(law, type) and all(hasattr(law, method) for method in new_style):
        return tuple(getattr(law, method) for method in new_style)
    raise RareboundError(
        f"Input {name!r} is not a continuous scipy.stats distribution: got {law!r}. "
        "Give, for example, stats.norm(0, 1) or stats.Normal(mu=0, sigma=1)."
    )

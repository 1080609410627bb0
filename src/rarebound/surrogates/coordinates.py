"""The coordinates in which the kernel measures distance."""

import numpy as np
import torch
from scipy.interpolate import CubicSpline

from rarebound.arrays import Array
from rarebound.problem.law import InputLaw
from rarebound.problem.marginal import LAST_SCORE, SCORE_GRID, Marginal

_STEP = float(SCORE_GRID[1] - SCORE_GRID[0])
# An input that goes further than this many spreads is always seen through its normal score.
_HEAVY_TAIL = 300.0


class Coordinates(torch.nn.Module):
    """Scaled points to kernel coordinates, each of spread about 1.

    A bounded input is seen in the user's units, standardised. An unbounded one is seen the same
    way if `physical`, and otherwise through its normal score (a lognormal through its logarithm).
    The `flipped` inputs are seen the other way.
    Quantile functions are read from cubic splines, which are fast and differentiable.
    """

    def __init__(self, law: InputLaw, physical: bool, flipped: tuple[int, ...] = ()) -> None:
        super().__init__()
        self._factor = None if law.factor is None else torch.tensor(law.factor.T)
        usual = [m.bounded or (physical and _skewed(m)) for m in law.marginals]
        columns = [j for j, seen in enumerate(usual) if seen != (j in flipped)]
        self._columns = torch.tensor(columns, dtype=torch.long)
        self._marginals = [(m, j in columns) for j, m in enumerate(law.marginals)]
        self._all = len(columns) == law.dimension
        if columns:
            cells = np.arange(len(SCORE_GRID))
            splines = [CubicSpline(cells, law.marginals[j].standardised).c for j in columns]
            self._table = torch.tensor(np.concatenate(splines, axis=1))
            self._offsets = torch.arange(len(columns)) * (len(SCORE_GRID) - 1)

    def forward(self, points: torch.Tensor) -> torch.Tensor:
        scores = points if self._factor is None else points @ self._factor
        if not len(self._columns):
            return scores
        chosen = scores if self._all else scores[..., self._columns]
        position = ((chosen + LAST_SCORE) / _STEP).clamp(0, len(SCORE_GRID) - 1 - 1e-9)
        cell = position.detach().long()
        within, cell = position - cell, cell + self._offsets
        value = self._table[0].take(cell)
        for coefficients in self._table[1:]:
            value = torch.addcmul(coefficients.take(cell), value, within)
        return value if self._all else scores.index_copy(-1, self._columns, value)

    def of_user(self, x: Array) -> torch.Tensor:
        """The same from the user's units, with no detour through scores where none is needed."""
        features = np.empty(x.shape)
        for j, (marginal, physical) in enumerate(self._marginals):
            if physical or marginal.normal:
                values = (x[:, j] - marginal.median) / marginal.spread
                features[:, j] = (
                    values.clip(*marginal.standardised[[0, -1]]) if physical else values
                )
            else:
                features[:, j] = marginal.to_score(x[:, j])
        return torch.from_numpy(features)


def has_two_views(law: InputLaw) -> bool:
    """Whether `physical` makes any difference."""
    return any(_skewed(m) and not m.bounded for m in law.marginals)


def bounded_inputs(law: InputLaw) -> tuple[int, ...]:
    return tuple(j for j, m in enumerate(law.marginals) if m.bounded)


def flippable_inputs(law: InputLaw) -> list[int]:
    return [j for j, m in enumerate(law.marginals) if _skewed(m)]


def _skewed(marginal: Marginal) -> bool:
    values = marginal.standardised
    return bool(np.abs(values - SCORE_GRID).max() > 1e-4 and np.abs(values).max() < _HEAVY_TAIL)

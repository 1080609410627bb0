"""The coordinates in which the kernel measures distance."""

import numpy as np
import torch
from scipy.interpolate import CubicSpline

from rarebound.arrays import Array
from rarebound.problem.law import InputLaw
from rarebound.problem.marginal import LAST_SCORE, SCORE_GRID, Marginal

_STEP = float(SCORE_GRID[1] - SCORE_GRID[0])
# An input that goes further than this many spreads is seen through its normal score unless it is
# flipped, and then in units of a fifth of its range to 5 sd.
_HEAVY_TAIL = 300.0


class Coordinates(torch.nn.Module):
    """Scaled points to kernel coordinates, each of spread about 1.

    A bounded input is seen in the user's units, standardised. An unbounded one is seen the same
    way if `physical`, and otherwise through its normal score (a lognormal through its logarithm).
    The `flipped` inputs are seen the other way. A discrete input is always seen by its value.
    Quantile functions are read from cubic splines, which are fast and differentiable.
    """

    def __init__(self, law: InputLaw, physical: bool, flipped: tuple[int, ...] = ()) -> None:
        super().__init__()
        self._factor = None if law.factor is None else torch.tensor(law.factor.T)
        usual = [not m.discrete and (m.bounded or (physical and _skewed(m))) for m in law.marginals]
        columns = [j for j, seen in enumerate(usual) if seen != (j in flipped)]
        self._columns = torch.tensor(columns, dtype=torch.long)
        self._marginals = [(m, j in columns) for j, m in enumerate(law.marginals)]
        self._steps = {
            j: (torch.tensor(m.edges), torch.tensor(m.steps)) for j, m in law.discrete.items()
        }
        self._all = len(columns) == law.dimension
        if columns:
            cells = np.arange(len(SCORE_GRID))
            splines = [
                CubicSpline(cells, law.marginals[j].standardised / _unit(law.marginals[j])).c
                for j in columns
            ]
            self._table = torch.tensor(np.concatenate(splines, axis=1))
            self._offsets = torch.arange(len(columns)) * (len(SCORE_GRID) - 1)

    def forward(self, points: torch.Tensor) -> torch.Tensor:
        scores = points if self._factor is None else points @ self._factor
        if self._steps:
            scores = scores.clone()
            for j, (edges, steps) in self._steps.items():
                scores[..., j] = steps[torch.bucketize(scores[..., j].detach().contiguous(), edges)]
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
            if physical or marginal.discrete or marginal.normal:
                values = (x[:, j] - marginal.median) / marginal.spread
                features[:, j] = (
                    values.clip(*marginal.standardised[[0, -1]]) / _unit(marginal)
                    if physical
                    else values
                )
            else:
                features[:, j] = marginal.to_score(x[:, j])
        return torch.from_numpy(features)


def has_two_views(law: InputLaw) -> bool:
    """Whether `physical` makes any difference."""
    return any(_skewed(m) and not m.bounded for m in law.marginals)


def bounded_inputs(law: InputLaw) -> tuple[int, ...]:
    return tuple(j for j, m in enumerate(law.marginals) if m.bounded and not m.discrete)


def heavy_inputs(law: InputLaw) -> tuple[int, ...]:
    return tuple(j for j, m in enumerate(law.marginals) if _heavy(m))


def flippable_inputs(law: InputLaw) -> list[int]:
    return [j for j, m in enumerate(law.marginals) if _skewed(m) or _heavy(m)]


def _skewed(marginal: Marginal) -> bool:
    if marginal.discrete:
        return False
    values = marginal.standardised
    return bool(np.abs(values - SCORE_GRID).max() > 1e-4 and np.abs(values).max() < _HEAVY_TAIL)


def _heavy(marginal: Marginal) -> bool:
    return not marginal.discrete and bool(np.abs(marginal.standardised).max() >= _HEAVY_TAIL)


def _unit(marginal: Marginal) -> float:
    if not _heavy(marginal):
        return 1.0
    return float(np.abs(marginal.standardised[np.abs(SCORE_GRID) <= 5]).max()) / 5

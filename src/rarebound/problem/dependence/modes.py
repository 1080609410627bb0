"""A correlation matrix, cut to its leading modes (the Karhunen-Loeve expansion).

With m modes, the normal scores at m well-spread points fix those at all the others. These `pivots`
are then ordinary correlated inputs, and the other columns follow from them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from rarebound.arrays import Array

_ROUNDING = 1e-11  # of the greatest eigenvalue
_TIE = 1e-7  # by which an earlier point wins over a later one, on any processor


@dataclass(frozen=True, eq=False)
class Modes:
    pivots: Array
    correlation: Array  # of the pivots
    weights: Array  # (pivots, all): the scores of all, from those of the pivots
    left_out: float  # the share of the variance
    kept: Array  # that share of each point's

    @classmethod
    def of(cls, matrix: Array, share: float, count: int | None = None) -> "Modes":
        """With `count` modes, or else enough to lose no more than this `share` of the variance.

        What is kept is scaled up at each point, so that every point has its own law exactly.
        Modes of equal variance, as on a square, are kept or left together.
        """
        values, vectors = (each[..., ::-1] for each in linalg.eigh(matrix))
        values = values * (values > max(_ROUNDING * values[0], -2 * values[-1]))
        lost = np.append(np.cumsum(values[::-1])[::-1][1:], 0) / len(values)
        least = values[(count or int((lost > share).sum()) + 1) - 1]
        kept = int((values > least * (1 - 1e-6)).sum())
        shapes = vectors[:, :kept] * np.sqrt(values[:kept])
        variances = (shapes**2).sum(axis=1)
        shapes /= np.sqrt(variances.clip(1e-300))[:, None]
        favoured = linalg.qr(shapes, mode="economic")[0].T * (1 - _TIE * np.arange(len(values)))
        pivots = np.sort(linalg.qr(favoured, mode="r", pivoting=True)[1][:kept])
        weights = linalg.solve(shapes[pivots].T, shapes.T)
        return cls(
            pivots, shapes[pivots] @ shapes[pivots].T, weights, float(lost[kept - 1]), variances
        )

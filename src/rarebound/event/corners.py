"""Choose runs that would each clear many points at once, where failure is monotone.

The model only proposes them. What a run clears follows from its output alone.
"""

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.event.dominance import Dominance
from rarebound.event.event import Event
from rarebound.problem.monotony import no_further

_CANDIDATES, _MOST_MERGED, _NEIGHBOURS = 1200, 4, 20
_LEVELS = (-3.0, -2.0, -1.0, 0.0)  # of h, to which candidates are moved
_FURTHEST, _BISECTIONS = 6.5, 9  # in normal scores
_PAST = 1e-4  # a run that stands for one point lies so far beyond it, in case it is rounded


class Corners:
    """Candidates to clear some `points`: on the model's safe side, and as harmful as can be."""

    def __init__(self, event: Event, points: Array, rng: np.random.Generator) -> None:
        self._event, self._dominance = event, event.dominance
        self._harms = harms = self._dominance.harms(points)
        slopes = self._slopes(harms[rng.integers(len(harms), size=40)])
        starts = _merged(harms, slopes, rng)
        ways = np.exp(0.5 * rng.standard_normal(starts.shape)) / slopes
        pushed = self._pushed(starts, ways / ways.min(axis=1, keepdims=True), rng)
        self._points = self._dominance.points(np.vstack([pushed, harms + _PAST]))
        self._safe = special.ndtr(-self._dominance.h(event, self._points))

    def chosen(self, weights: Array, count: int) -> tuple[Array, float]:
        """In turn, the run that is expected to clear most weight; and the weight that is left."""
        dominance: Dominance = self._dominance
        clears = no_further(
            self._harms, dominance.harms(self._points), np.ones(len(dominance.signs))
        )
        left, rows = weights.astype(float), list[int]()
        reach = left @ clears
        for _ in range(count):
            worth = reach * self._safe
            worth[rows] = -1.0
            rows.append(row := int(worth.argmax()))
            own = clears[:, row]
            reach -= self._safe[row] * left[own] @ clears[own]
            left[own] *= 1 - self._safe[row]
        return self._points[rows], float(left.sum())

    def _gaps(self, harms: Array) -> Array:
        return self._event.joined(self._event.gap(self._dominance.points(harms)))

    def _slopes(self, harms: Array) -> Array:
        """Of the model along each harm, over the steepest."""
        steps = [self._gaps(harms + step) for step in np.eye(harms.shape[1])]
        slopes = np.abs(steps - self._gaps(harms)).mean(axis=1) + 1e-12
        return (slopes / slopes.max()).clip(0.02)

    def _pushed(self, starts: Array, ways: Array, rng: np.random.Generator) -> Array:
        """Each start, moved along its way to where h is at one of the levels."""
        levels, (low, high) = (
            rng.choice(_LEVELS, len(starts)),
            np.tile([[-1.0], [3.0]], len(starts)),
        )

        def at(lengths: Array) -> Array:
            moves = np.where(lengths[:, None] < 0, 1.0, ways) * lengths[:, None]
            return np.minimum(starts + moves, np.maximum(starts, _FURTHEST))

        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = self._dominance.h(self._event, self._dominance.points(at(middle))) < levels
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return at(low)


def _merged(harms: Array, slopes: Array, rng: np.random.Generator) -> Array:
    """The greatest harms of small groups of neighbours."""
    firsts, scaled = rng.integers(len(harms), size=_CANDIDATES), harms * slopes
    distances = (scaled**2).sum(axis=1) - 2 * scaled[firsts] @ scaled.T
    most = min(_NEIGHBOURS, len(harms))
    near = np.argpartition(distances, most - 1, axis=1)[:, :most]
    others = np.take_along_axis(near, rng.integers(most, size=(_CANDIDATES, _MOST_MERGED)), 1)
    used = np.arange(_MOST_MERGED) < rng.integers(_MOST_MERGED + 1, size=(_CANDIDATES, 1))
    return np.maximum(harms[np.where(used, others, firsts[:, None])].max(axis=1), harms[firsts])

"""A conditional law whose function takes only numbers.

A study needs it at millions of points, and to make one law takes a millisecond. So it is made once
for each value of the discrete parents, and interpolated along the one continuous parent. The
nodes are about 0.1% of that parent's probability apart, so a narrower band could be missed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.problem.laws.marginal import LAST_SCORE
from rarebound.problem.laws.tails import bisected

_SCORES = np.linspace(-LAST_SCORE, LAST_SCORE, 821)
_CHECKED = slice(60, -60, 25)  # of those: out to 7
_TOLERANCE = 1e-3  # in normal scores, before an interval's last halving takes three quarters off
_MOST_NODES, _MOST_HALVINGS = 8000, 30
_USE_ARRAYS = "Write its function for arrays: np.exp and np.where in place of math.exp and if."


class Table:
    """`law_at` takes the parents' values. Those in `parents` are the first nodes."""

    def __init__(self, name: str, law_at: Callable[..., Any], parents: Array, stepped: Array):
        self._name, self._law_at, self._stepped = name, law_at, stepped
        if (~stepped).sum() > 1:
            raise RareboundError(
                f"Input {name!r} depends on several continuous ones. {_USE_ARRAYS}"
            )
        self.first = np.unique(parents[:, ~stepped])
        self._made: dict[tuple[float, ...], Any] = {}

    def values(self, parents: Array, points: Array) -> Array:
        x = np.empty(len(points))
        for rows, own in self._groups(parents):
            x[rows] = own(points[rows])
        return x

    def points(self, parents: Array, x: Array) -> Array:
        """The middle of the scores that give each value."""
        points = np.empty(len(x))
        for rows, own in self._groups(parents):
            sought, end = x[rows], np.full(rows.sum(), LAST_SCORE)
            first = bisected(lambda z: own(z) < sought, -end, end, 40)  # noqa: B023
            last = bisected(lambda z: own(z) <= sought, -end, end, 40)  # noqa: B023
            points[rows] = np.clip(0, first, last)
        return points

    def _groups(self, parents: Array) -> Any:
        """The rows with the same discrete values, and their quantile function."""
        keys, group = np.unique(parents[:, self._stepped], axis=0, return_inverse=True)
        for number, key in enumerate(map(tuple, keys.tolist())):
            rows = group.ravel() == number
            if key not in self._made:
                row = parents[rows][0]
                self._made[key] = self._tabulated(row) if len(self.first) else self._at(row)
            if len(self.first):
                nodes, table = self._made[key]
                yield rows, _interpolated(nodes, table, parents[rows][:, ~self._stepped][:, 0])
            else:
                yield rows, self._made[key].values

    def _at(self, row: Array) -> Any:
        return self._law_at(*row.tolist())

    def _tabulated(self, row: Array) -> tuple[Array, Array]:
        """Each interval is halved until its middle is as its ends foretell."""

        def quantiles(value: float) -> Array:
            law = self._at(np.where(self._stepped, row, value))
            stepped = getattr(law.law, "atoms", ()) or hasattr(law.law, "pmf")
            if stepped:
                raise RareboundError(
                    f"Input {self._name!r} has values with a probability of their own. Give it as "
                    "a mixture of numbers and laws, whose shares may be formulas or arrays."
                )
            if len(found) > _MOST_NODES:
                raise RareboundError(f"Input {self._name!r} cannot be tabulated. {_USE_ARRAYS}")
            return law.values(_SCORES)

        found: dict[float, Array] = {}
        found |= {value: quantiles(value) for value in self.first.tolist()}
        pending = [(*pair, 0) for pair in zip([*found], [*found][1:], strict=False)]
        while pending:
            low, high, depth = pending.pop()
            middle = (low + high) / 2
            found[middle] = own = quantiles(middle)
            error = np.abs((found[low] + found[high]) / 2 - own)[_CHECKED]
            slope = np.gradient(own, _SCORES)[_CHECKED] + 1e-6 * np.abs(own).max()
            if (error > _TOLERANCE * slope).any() and depth < _MOST_HALVINGS:
                pending += [(low, middle, depth + 1), (middle, high, depth + 1)]
        nodes = sorted(found)
        return np.array(nodes), np.array([found[node] for node in nodes])


def _interpolated(nodes: Array, table: Array, values: Array) -> Callable[[Array], Array]:
    i = np.searchsorted(nodes, values).clip(1, len(nodes) - 1)
    across = (values - nodes[i - 1]) / (nodes[i] - nodes[i - 1])

    def quantiles(scores: Array) -> Array:
        position = np.interp(scores, _SCORES, np.arange(len(_SCORES)))
        j = position.astype(int).clip(max=len(_SCORES) - 2)
        low, high = (table[i - 1, k] * (1 - across) + table[i, k] * across for k in (j, j + 1))
        return low + (position - j) * (high - low)

    return quantiles

"""The lower tail of any function of standard normal space, roughly, by subset simulation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rarebound.arrays import Array

_KEPT, _MOVES = 0.2, 4


@dataclass(frozen=True)
class LowerTail:
    """Rising values, and the probability of one as low or lower. It only guides."""

    values: Array
    probabilities: Array
    points: Array  # the lowest of the last particles

    @classmethod
    def of(
        cls,
        function: Callable[[Array], Array],
        dimension: int,
        least: float,
        count: int,
        rng: np.random.Generator,
    ) -> "LowerTail":
        """Down to the probability `least`, with `count` particles."""
        points, mass, step, levels = rng.standard_normal((count, dimension)), 1.0, 0.6, []
        values, kept = function(points), int(_KEPT * count)
        while True:
            order, shares = np.argsort(values), mass * np.arange(1, count + 1) / count
            if mass * _KEPT**2 <= least:
                levels.append((values[order], shares))
                values, shares = map(np.concatenate, zip(*levels[::-1], strict=True))
                return cls(values, shares, points[order[:kept]])
            levels.append((values[order[kept:]], shares[kept:]))
            rows, edge, mass = np.resize(order[:kept], count), values[order[kept]], mass * _KEPT
            points, values = points[rows], values[rows]
            for _ in range(_MOVES):
                trial = np.sqrt(1 - step**2) * points + step * rng.standard_normal(points.shape)
                taken = (proposed := function(trial)) <= edge
                points[taken], values[taken] = trial[taken], proposed[taken]
                step = min(step * float(np.exp(1.5 * (taken.mean() - 0.4))), 0.95)

    def quantile(self, probability: float) -> float:
        return float(np.interp(np.log(probability), np.log(self.probabilities), self.values))

    def probability(self, value: float) -> float:
        return float(np.exp(np.interp(value, self.values, np.log(self.probabilities))))

"""The cheapest value of the parameters at which the model's probabilities are under their aims."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize

from rarebound.arrays import Array
from rarebound.workflows.parametric.margins import Margins
from rarebound.workflows.parametric.parameters import Parameters, Value, distinct

_SCATTERED, _LISTED, _POLISHED = 24, 48, 16  # values that are compared, unless all must be
_SLACK = 5e-3  # of a margin's sd
_OPTIONS = {"eps": 1e-3, "maxiter": 12, "ftol": 1e-3}


@dataclass(frozen=True)
class Cheapest:
    parameters: Parameters
    cost: Callable[[Value], float]
    margins: Margins
    aims: Sequence[float]

    def anywhere(self, start: Value, rng: np.random.Generator, *, thorough: bool) -> Value:
        """Or the safest, if none meets the aims. Unless `thorough`, long lists are only sampled."""
        parameters, listed = self.parameters, self.parameters.listed(start)
        listed = [listed[row] for row in rng.permutation(len(listed))]
        values = distinct([start, *listed[: None if thorough else _LISTED]])
        if not parameters.ranges.any():
            return self._best(values)
        others = [*parameters.corners(), *parameters.scattered(_SCATTERED * (1 + thorough), rng)]
        best = self._best([start, self.near(start)])
        for other in distinct(
            [self._best(others + values), *listed[: _POLISHED if thorough else 1]]
        ):
            if other != start:
                best = self._best([best, self.near(other)])
        return best

    def near(self, start: Value) -> Value:
        """By SLSQP, over the ranges alone."""
        parameters, ranges = self.parameters, self.parameters.ranges
        if not ranges.any():
            return start
        cube, box = parameters.cube(start), [(0, 1)] * ranges.sum()

        def at(free: Any) -> Value:
            cube[ranges] = free
            return parameters.at(cube)

        slack = lru_cache(64)(lambda free: self.margins.quantiles(at(free), self.aims))
        free, costs = cube[ranges], [*map(self.cost, parameters.tried)]
        unit = float(np.ptp(costs)) / 10 or 1.0
        if slack(tuple(free)).min() < 0:  # first to safety: the last variable is the least margin
            free = optimize.minimize(
                lambda z: -z[-1],
                [*free, slack(tuple(free)).min()],
                method="SLSQP",
                bounds=[*box, (None, 0)],
                constraints={"type": "ineq", "fun": lambda z: slack(tuple(z[:-1])) - z[-1]},
                options=_OPTIONS,
            ).x[:-1]
            if slack(tuple(free)).min() < -_SLACK:
                return at(free)
        found = optimize.minimize(
            lambda z: self.cost(at(z)) / unit,
            free,
            method="SLSQP",
            bounds=box,
            constraints={"type": "ineq", "fun": lambda z: slack(tuple(z))},
            options=_OPTIONS,
        )
        return self._best([at(free), at(found.x)])

    def meets(self, value: Value) -> bool:
        return bool(self._slack(value).min() >= -_SLACK)

    def _slack(self, value: Value) -> Array:
        return self.margins.quantiles(value, self.aims)

    def _best(self, values: list[Value]) -> Value:
        ordered, least = sorted(distinct(values), key=self.cost), []
        for value in ordered:
            least.append(self._slack(value).min())
            if least[-1] >= -_SLACK:
                return value
        return ordered[int(np.argmax(least))]

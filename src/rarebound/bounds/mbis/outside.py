"""The charge for failures outside the region, by their expected shortfall under the model.

Let M be their probability, whose mean is c. Markov's inequality on the excess of M over any t gives

    P(M > t + E(M - t)+ / beta) <= beta.

The paper's c / beta is the case t = 0. The best t is the 1 - beta quantile of M.

E(M - t)+ is simulated. If e estimates it without bias, and is independent of t and beta, the chance
is at most beta E(M - t)+ E(1 / e). That is about beta (1 + v^2), for a relative error v, so one
standard error on e pays for the simulation, to second order in v.
"""

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.paths import simulate
from rarebound.event.event import Event
from rarebound.integration.integrator import Draws
from rarebound.integration.nodes import Reservoir

_NODES, _PATHS, _REPEATS = 400, 3000, 4  # the first simulation is twice as long
_RESOLVED = 1e-5
_FEWEST_IN_TAIL, _FEWEST_AT_BETA = 12, 5  # paths: with fewer, e could be 0 by chance


class Shortfall:
    """Charges over c, which are at most 1 / beta.

    M is summed at random nodes. That sum scatters about M, which can only raise its shortfall.
    Nodes that fail too seldom for the paths to see are charged as in the paper.
    """

    def __init__(self, event: Event, draws: Draws, kappa: float, rng: np.random.Generator) -> None:
        self._event, self._draws, self._rng = event, draws, rng
        self._chances = draws.chance * (draws.h <= -kappa)
        self._first = self._simulated(2 * _PATHS)

    def rough(self, betas: Array) -> Array:
        """From a first simulation, to choose beta by."""
        return np.array([self._factor(beta, [self._first]) for beta in betas])

    def factor(self, beta: float) -> float:
        """From new nodes and new paths."""
        return self._factor(beta, [self._simulated(_PATHS) for _ in range(_REPEATS)])

    def _factor(self, beta: float, simulations: list[tuple[Array, float]]) -> float:
        if beta * _PATHS * _REPEATS < _FEWEST_AT_BETA:
            return 1 / beta
        masses = self._first[0]
        t = float(np.quantile(masses, 1 - max(beta, _FEWEST_IN_TAIL / len(masses))))
        each = np.array([np.maximum(own - t, 0) + rest for own, rest in simulations])
        between = each.mean(axis=1).std() / max(len(each) - 1, 1) ** 0.5
        error = max(each.std() / each.size**0.5, between)
        return float(np.clip(t + (each.mean() + error) / beta, 1, 1 / beta))

    def _simulated(self, paths: int) -> tuple[Array, float]:
        """M / c on each path, at the nodes that the paths see; and the share of c at the others."""
        event, draws = self._event, self._draws
        reservoir = Reservoir(_NODES, draws.points.shape[1], self._rng)
        reservoir.add(draws.points, draws.weights, self._chances)
        if not (nodes := reservoir.nodes()).weights.sum() > 0:
            return np.zeros(paths), 1.0
        c = float(nodes.weights.numpy() @ event.chance(event.each_h(nodes.points.numpy())))
        shifts, _, rest = simulate(
            event, nodes, paths, self._rng, centred=False, resolved=_RESOLVED
        )
        return 1 + (shifts - rest) / c, rest / c

"""A quantile of the forecast margin, as a function of the parameters that an optimiser can use.

It is negative where the probability is over the quantile's, and it has a slope even where that
probability is 0 or 1. Its points of standard normal space are fixed, so it has no noise. It only
guides: no bound comes from it.
"""

from collections.abc import Sequence

import numpy as np

from rarebound.arrays import Array
from rarebound.event.system import System
from rarebound.integration.levels import LowerTail
from rarebound.integration.mixture import Mixture, fit_mixture
from rarebound.workflows.parametric.parameters import Parameters, Value

_PARTICLES, _NODES = 250, 700
_MOST_WALKS = 8  # cut sets that each get a walk of their own
_SMOOTHING = np.linspace(-0.25, 0.25, 21)  # of the log probability
_WIDTHS = np.array([1.0, 2.0, 3.0])  # of the nodes that serve values far from every `focus`


class Margins:
    """Of the system, or of each of the `outputs`, with each forecast `sds` sd nearer to failure."""

    def __init__(
        self,
        parameters: Parameters,
        system: System,
        outputs: Sequence[int | None],
        sds: float,
        rng: np.random.Generator,
    ) -> None:
        self._parameters, self._system, self._outputs = parameters, system, outputs
        self._sds, self._rng, self._tails = sds, rng, list[Mixture]()
        self._scales: Array | None = None

    def focus(self, value: Value, probabilities: Sequence[float], nodes: int = _NODES) -> None:
        """Draw new nodes, with some where the margins at this value are at these quantiles."""
        dimension, rng = len(self._parameters.varying), self._rng
        limits = self._parameters.covering.limits
        if self._scales is None:
            usual = self._each(value, rng.standard_normal((200, dimension)))
            self._scales = np.subtract(*np.quantile(usual, [0.84, 0.16], axis=0)) / 2 + 1e-100
        walks = [*zip(([j] for j in self._outputs), probabilities, strict=True)]
        if self._outputs == [None] and 1 < len(limits.cut_sets) <= _MOST_WALKS:
            walks = [([*members], probabilities[0]) for members in limits.cut_sets]
        for members, least in walks:

            def margin(points: Array, members: Sequence[int | None] = members) -> Array:
                return self._joined(value, points, members).max(axis=1)

            tail = LowerTail.of(margin, dimension, least, _PARTICLES, rng)
            self._tails.append(fit_mixture(tail.points, 2, rng).with_tails())
        wide = Mixture.spheres(np.zeros((len(_WIDTHS), dimension)), _WIDTHS)
        parts = [*self._tails, *self._tails[-len(walks) :] * 2]
        proposal = Mixture.blend([(0.3, wide), *((0.7 / len(parts), part) for part in parts)])
        self._nodes = proposal.sample(round(nodes * min(len(walks), _MOST_WALKS) ** 0.5), rng)
        self._weights = proposal.weights(self._nodes) / len(self._nodes)

    def quantiles(self, value: Value, probabilities: Sequence[float]) -> Array:
        """One for each of the outputs, in about its sd."""
        pairs = zip(self._tail(value), probabilities, strict=True)
        return np.array([np.interp(np.log(p) + _SMOOTHING, *tail).mean() for tail, p in pairs])

    def probabilities(self, value: Value) -> Array:
        """Those at which the quantiles are 0."""
        tails = self._tail(value)
        return np.exp([np.interp(0, margins, logs, left=-700) for logs, margins in tails])

    def _tail(self, value: Value) -> list[tuple[Array, Array]]:
        """For each output: log probabilities, and the rising margins that have them."""
        each = self._joined(value, self._nodes, self._outputs).T
        pairs = zip(each, each.argsort(axis=1), strict=True)
        return [(np.log(self._weights[o].cumsum() + 1e-300), own[o]) for own, o in pairs]

    def _joined(self, value: Value, points: Array, outputs: Sequence[int | None]) -> Array:
        each, limits = self._each(value, points) / self._scales, self._parameters.covering.limits
        joined = np.column_stack(
            [limits.joined(each) if j is None else each[:, j] for j in outputs]
        )
        if self._system.collapse is None:
            return joined
        collapse = self._system.under(self._parameters.problem(value).law).collapse
        assert collapse is not None
        gap, sd = collapse.event.gap_and_sd(points)
        return np.minimum(joined, -gap - self._sds * sd)

    def _each(self, value: Value, points: Array) -> Array:
        problem = self._parameters.problem(value)
        axes, limits = self._parameters.varying.searchsorted(problem.law.varying), problem.limits
        x, sides = (
            problem.law.to_user(points[:, axes]),
            [1, -1] if "outside" in limits.sides else [1],
        )
        with np.errstate(all="ignore"):
            values = (self._system.limits.values(self._gaps(x, side)) for side in sides)
            gaps = [limits.gaps(y.reshape(len(x), *limits.shape)) for y in values]
            margins = np.fmin(gaps[0], limits.widths - gaps[-1])
        return np.nan_to_num(margins, nan=-1e30).clip(-1e30, 1e30)

    def _gaps(self, x: Array, side: int) -> Array:
        """(n, k): on the system's own thresholds, moved towards the limit on this side."""
        if self._system.limits.shared:
            gaps, sd = self._system.predict(x)
            return gaps - side * self._sds * sd
        z = np.full(len(x), -side * self._sds)
        return np.column_stack([side * m.model.quantile(x, z, side) for m in self._system.members])

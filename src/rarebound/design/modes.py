"""Random failure modes of three shapes, which stand for those that the model may have missed.

Where failure is declared monotone in an input, its `harm` is the side on which every mode lies, and
a mode reaches without end to that side.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.policy import POLICY
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.marginal import LAST_SCORE

FLAT, CURVED, WINDOW = "flat", "curved", "window"
END = 3**0.5  # of a uniform law of variance 1
_MODES, _FEWER_MODES = 3000, 2000  # flat ones, and those of the other shapes
_ALL = slice(None)
_ON_AXIS = 1.3  # times the likeliest point of a curved mode: well inside it


class Modes(Protocol):
    @property
    def centres(self) -> Array:
        """The likeliest point of each."""

    def enlarge(self, rows: Array, probability: float) -> None:
        """Give these ones another probability."""

    def holding(self, points: Array, which: Array | slice = _ALL) -> Array:
        """(points, modes): whether each point lies in each of these modes."""


class Flat:
    """Half-spaces {direction . z > offset}, each of this probability.

    Unbounded inputs count by their normal scores. Bounded ones count by their quantiles, in which a
    stack of tolerances is flat and fails in a corner.

    Half involve every input, and half a few. Among bounded inputs, some are stacks of nearly equal
    tolerances, and a tenth of those have every sign alike.
    """

    def __init__(
        self, law: InputLaw, probability: float, rng: np.random.Generator, harm: Any = 0
    ) -> None:
        self._bounded = bounded = bounded_inputs(law)
        self._discrete = law.discrete if law.independent else {}
        shape = (_MODES, law.dimension)
        directions, kinds = rng.standard_normal(shape), rng.random(_MODES)
        ranks = rng.random(shape).argsort(axis=1)
        directions[kinds < 0.5] *= (ranks < rng.geometric(0.35, (_MODES, 1)))[kinds < 0.5]
        if bounded.sum() > 1:
            stacks = np.abs(kinds - 0.5) < 0.25 * bounded.mean()
            signs = np.where(
                rng.random((_MODES, 1)) < 0.1,
                np.sign(kinds - 0.5)[:, None],
                rng.choice([-1, 1], shape),
            )
            directions[stacks] = (signs * bounded * rng.uniform(0.5, 1, shape))[stacks]
        self._directions = _units(directions, harm)
        self._offsets, self.centres = self._placed(-float(special.ndtri(probability)))

    def enlarge(self, rows: Array, probability: float) -> None:
        offsets, centres = self._placed(-float(special.ndtri(probability)))
        self._offsets[rows], self.centres[rows] = offsets[rows], centres[rows]

    def holding(self, points: Array, which: Array | slice = _ALL) -> Array:
        """A discrete value has all its scores."""
        directions, offsets = self._directions[which], self._offsets[which]
        if not self._discrete:
            return flattened(points, self._bounded) @ directions.T > offsets
        low, high = points.copy(), points.copy()
        for j, marginal in self._discrete.items():
            edges, place = np.pad(marginal.edges, 1), marginal.edges.searchsorted(points[:, j])
            edges[[0, -1]] = -LAST_SCORE, LAST_SCORE
            low[:, j], high[:, j] = edges[place], edges[place + 1]
        lowest, highest = flattened(low, self._bounded), flattened(high, self._bounded)
        furthest = highest @ directions.clip(0).T + lowest @ directions.clip(max=0).T
        return furthest > offsets

    def _placed(self, index: float) -> tuple[Array, Array]:
        """Each one's offset and likeliest point, by the saddlepoint approximation (r*)."""
        if not self._bounded.any():
            return np.full(_MODES, index), index * self._directions
        widths = END * np.abs(self._directions[:, self._bounded])
        normal = (self._directions[:, ~self._bounded] ** 2).sum(axis=1)
        low, high = np.full(_MODES, -3.0), np.full(_MODES, 20.0)
        for _ in range(13):
            tilt = np.exp(middle := (low + high) / 2)
            t = np.maximum(tilt[:, None] * widths, 1e-3)
            rest = -np.expm1(-2 * t)
            offsets = normal * tilt + (widths * (2 / rest - 1 - 1 / t)).sum(axis=1)
            curvature = normal * tilt**2 + (1 - 4 * t**2 * (1 - rest) / rest**2).sum(axis=1)
            rate = normal * tilt**2 / 2 + (t * (2 / rest - 2) - 1 - np.log(rest / (2 * t))).sum(
                axis=1
            )
            root = np.sqrt(2 * np.maximum(rate, 1e-12))
            deep = root + np.log(np.sqrt(np.maximum(curvature, 1e-12)) / root) / root > index
            low, high = np.where(deep, low, middle), np.where(deep, middle, high)
        centres = tilt[:, None] * self._directions
        inward = np.maximum(2 - 2 / rest + 1 / t, 1e-12) / 2  # the quantile, from the nearer end
        centres[:, self._bounded] = -np.sign(centres[:, self._bounded]) * special.ndtri(inward)
        return offsets, centres


class Curved:
    """Paraboloids {t > offset + curvature r^2 / 2}, each of this probability by Breitung's formula.

    t is the distance along a direction and r that from it, in the normal scores of as many
    continuous inputs as may be. A mode of fewer is wider, and so is sooner hit.
    """

    def __init__(
        self, law: InputLaw, probability: float, rng: np.random.Generator, harm: Any = 0
    ) -> None:
        smooth = ~np.isin(np.arange(law.dimension), [*law.discrete])
        most, count = min(smooth.sum(), POLICY.curved_inputs), _FEWER_MODES * (smooth.sum() > 1)
        ranks = (rng.random((count, law.dimension)) + ~smooth).argsort(axis=1).argsort(axis=1)
        self._involved, self._across = (ranks < most) * 1.0, most - 1
        directions = rng.standard_normal(ranks.shape) * self._involved
        self._directions, self._harm = _units(directions, harm), harm * np.ones(law.dimension)
        self._curvatures = rng.uniform(*POLICY.curvatures, count)
        self._offsets = self._placed(probability)

    @property
    def centres(self) -> Array:
        return self._offsets[:, None] * self._directions

    def enlarge(self, rows: Array, probability: float) -> None:
        self._offsets[rows] = self._placed(probability)[rows]

    def holding(self, points: Array, which: Array | slice = _ALL) -> Array:
        """A point also lies in a mode if it does with its declared harms cut back to the axis."""
        directions, involved = self._directions[which], self._involved[which]
        along, squares = points @ directions.T, points**2 @ involved.T

        def inside() -> Array:
            edges = np.square(along)  # in place from here on, since it is large
            edges -= squares
            edges *= self._curvatures[which] / -2
            edges += self._offsets[which]
            return along > edges

        found, axis = inside(), _ON_AXIS * self.centres[which]
        for j in np.flatnonzero(self._harm):
            own = points[:, j, None]
            cut = np.minimum(own, axis[:, j]) if self._harm[j] > 0 else np.maximum(own, axis[:, j])
            along += (cut - own) * directions[:, j]
            squares += (cut**2 - own**2) * involved[:, j]
        return found | inside() if self._harm.any() else found

    def _placed(self, probability: float) -> Array:
        offsets = np.zeros(len(self._curvatures))
        for _ in range(5):
            hazards = np.exp(-(offsets**2) / 2 - special.log_ndtr(-offsets)) / (2 * np.pi) ** 0.5
            as_plane = probability * (1 + hazards * self._curvatures) ** (self._across / 2)
            offsets = -special.ndtri(np.minimum(as_plane, 0.5))
        return offsets


class Windows:
    """Regimes that show only where one input is in a window, and another is high, or low.

    The window is one sd wide, and within three of the mean. A third input must be on one side of
    its median, as the size of an effect may need. Those rarer than `probability` are left out.
    """

    def __init__(
        self, law: InputLaw, probability: float, rng: np.random.Generator, harm: Any = 0
    ) -> None:
        self._bounded = bounded = bounded_inputs(law)
        smooth = [j for j in range(law.dimension) if j not in law.discrete]
        count, used = _FEWER_MODES * (len(smooth) > 1), 2 if len(smooth) < 3 else 3
        inputs = rng.permuted(np.tile(smooth if count else [0, 0], (count, 1)), axis=1)[:, :used]
        middles = rng.uniform(-1, 1, count) * np.where(bounded[inputs[:, 0]], END - 0.5, 3)
        sides, edges = rng.choice([-1, 1], (2, count)), rng.uniform(0.5, 1.5, count)
        declared = (harm * np.ones(law.dimension))[inputs].T
        sides[: used - 1] = np.where(declared[1:], declared[1:], sides[: used - 1])
        pairs = [(middles - 0.5, middles + 0.5), (sides[0] * edges, sides[0] * np.inf)]
        ends = np.sort([*pairs, (0 * edges, sides[1] * np.inf)], axis=1)[
            :used
        ].T  # (modes, 2, used)
        flat = bounded[inputs][:, None]
        chances = np.where(flat, (ends / END + 1).clip(0, 2) / 2, special.ndtr(ends))
        kept = np.diff(chances, axis=1).prod(axis=(1, 2)) >= probability
        kept &= declared[0] == 0
        self._inputs, self._ends = inputs[kept], ends[kept]
        self.centres = np.zeros((kept.sum(), law.dimension))
        np.put_along_axis(self.centres, self._inputs, special.ndtri(chances[kept].mean(axis=1)), 1)

    def enlarge(self, rows: Array, probability: float) -> None:
        """A window keeps its size."""

    def holding(self, points: Array, which: Array | slice = _ALL) -> Array:
        z, ends = flattened(points, self._bounded), self._ends[which]
        within = np.ones((len(points), len(ends)), dtype=bool)
        for inputs, (low, high) in zip(self._inputs[which].T, ends.T.copy(), strict=True):
            own = z.take(inputs, 1)
            within &= (low <= own) & (own <= high)
        return within


SHAPES: dict[str, Callable[[InputLaw, float, np.random.Generator, Array], Modes]] = {
    FLAT: Flat,
    CURVED: Curved,
    WINDOW: Windows,
}


def _units(directions: Array, harm: Any) -> Array:
    directions = np.where(harm, harm * np.abs(directions), directions)
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def bounded_inputs(law: InputLaw) -> Array:
    return np.array([marginal.bounded for marginal in law.marginals])


def flattened(points: Array, bounded: Array) -> Array:
    """Coordinates of variance 1: normal for unbounded inputs, and uniform for bounded ones."""
    return np.where(bounded, END * special.erf(points / 2**0.5), points)

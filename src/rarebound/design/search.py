"""The search for failure modes where the model says safe.

A mode that holds a safe run does not exist. So the probes are the points that lie in most of a
large sample of modes, and what a study has tested is the share of them that its safe runs rule out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from rarebound.arrays import Array
from rarebound.design.modes import FLAT, SHAPES, Modes, bounded_inputs
from rarebound.event.event import Event
from rarebound.policy import POLICY
from rarebound.problem.law import InputLaw

_CANDIDATES = 1500
_BLOCK = 128  # of them, whose places in the modes fit the cache
_REACH = (4.0, 6.0)  # the least and the most that a probe's normal scores may go to
_NEARER = (
    0.3,
    0.45,
    0.55,
    0.65,
)  # of the reach: the sds of candidates for shapes that are not flat


@dataclass(frozen=True)
class Search:
    """The search for modes of at least this `probability`, given the points of the `safe` runs."""

    law: InputLaw
    event: Event | None  # None before there is a model
    safe: Array
    probability: float
    width: float = 0.8  # the sd of the candidates for flat modes, over their reach
    others: float = 0.0  # the probability of modes that are not flat, if it is greater
    harm: Any = (
        0.0  # of each axis: the only way in which it can lead to failure, if one is declared
    )

    def probes(
        self,
        most: int,
        rng: np.random.Generator,
        aims: Mapping[str, float] | None = None,
        least_gain: float = 0.0,
    ) -> Array:
        """At most `most` points that the model expects to be safe. Each rules out most it can.

        They end when the modes of each shape are ruled out to their share in `aims`, or when the
        next would rule out less than `least_gain` of any shape's.
        """
        aims = aims or {FLAT: POLICY.search_aim}
        candidates, each = self._open([*aims], rng)
        holding = np.hstack([own for own, _ in each.values()])
        shapes = np.repeat(np.arange(len(each)), [own.shape[1] for own, _ in each.values()])
        totals = np.array([total for _, total in each.values()])
        enough = totals * (1 - np.array([aims[shape] for shape in each]))
        gains = np.column_stack([own.sum(axis=1) for own, _ in each.values()])
        left, rows = np.ones(len(shapes), dtype=bool), list[int]()
        while len(rows) < most and len(candidates):
            wanted = np.bincount(shapes[left], minlength=len(each)) > enough
            worth = gains @ (wanted / totals)
            if worth.max() <= max(least_gain, 1.5 / totals.max()):
                break
            rows.append(int(worth.argmax()))
            found = left & holding[rows[-1]]
            for j in range(len(each)):
                gains[:, j] -= holding[:, found & (shapes == j)].sum(axis=1)
            left &= ~found
        return candidates[rows]

    def fillers(self, count: int, rng: np.random.Generator) -> Array:
        """Points that the model expects to be safe, in the gaps between the runs, for islands."""
        assert self.event is not None
        width = np.sqrt(1 - 0.5 * special.ndtri(self.probability) / self.law.dimension**0.5)
        pool = (width * rng.standard_normal((_CANDIDATES, self.law.dimension))).clip(-5, 5)
        pool, rows = pool[self.event.seems_safe(pool)], []
        # A gap counts by its width, and the less the further out it lies.
        worth = np.exp(-0.25 * (pool**2).mean(axis=1))
        gaps = cdist(pool, self.event.runs).min(axis=1)
        for _ in range(min(count, len(pool))):
            rows.append(int((worth * gaps).argmax()))
            gaps = np.minimum(gaps, np.linalg.norm(pool - pool[rows[-1]], axis=1))
        return pool[rows]

    def ruled_out(self, rng: np.random.Generator, shape: str = FLAT) -> float:
        """The share of the modes that hold a safe run, of those that the model takes for safe."""
        modes, unknown, _ = self._sought(shape, rng)
        return 1 - (unknown & ~modes.holding(self.safe).any(axis=0)).sum() / max(unknown.sum(), 1)

    def _sought(self, shape: str, rng: np.random.Generator) -> tuple[Modes, Array, Array]:
        """Modes; whether the model takes each for safe; and whether it knew a rarer one there."""
        probability = (
            self.probability if shape == FLAT else min(max(self.others, self.probability), 0.1)
        )
        modes = SHAPES[shape](self.law, probability, rng, self.harm * np.ones(self.law.dimension))
        if self.event is None or not len(modes.centres):
            return modes, np.ones(len(modes.centres), bool), np.zeros(len(modes.centres), bool)
        # A mode that the model knows may reach much further in than it thinks.
        # In one input, a mode as likely as the bound is the known one, and ends just short of it.
        centres = modes.centres * (1.03 if self.law.dimension == 1 else 1)
        known = ~(unknown := self.event.seems_safe(centres))
        if known.any():
            modes.enlarge(known, min(POLICY.known_mode * probability, 0.1))
        moved = (modes.centres != centres).any(axis=1)
        if moved.any():
            unknown[moved] = self.event.seems_safe(modes.centres[moved])
        return modes, unknown, known

    def _open(
        self, shapes: Sequence[str], rng: np.random.Generator
    ) -> tuple[Array, dict[str, tuple[Array, int]]]:
        """Candidates; and by shape, which open modes each lies in, and how many there were."""
        sought, pools = {}, [self._candidates(rng, nearer=len(shapes) > 1)]
        for shape in shapes:
            modes, unknown, known = self._sought(shape, rng)
            still_open = unknown & ~modes.holding(self.safe).any(axis=0)
            sought[shape] = modes, still_open, max(int(unknown.sum()), 1)
            pools.append(1.02 * modes.centres[known][: _CANDIDATES // 10])
            if shape != FLAT:
                inner = modes.centres[still_open][: _CANDIDATES // 3]
                pools.append(self._within_reach(rng.uniform(1.1, 2.4, (len(inner), 1)) * inner))
        candidates = np.vstack(pools)
        if self.event is not None:
            candidates = candidates[self.event.seems_safe(candidates)]
        blocks = np.array_split(candidates, len(candidates) // _BLOCK + 1)
        return candidates, {
            shape: (np.vstack([modes.holding(block, still_open) for block in blocks]), total)
            for shape, (modes, still_open, total) in sought.items()
        }

    @property
    def _reach(self) -> float:
        return float(np.clip(0.8 - special.ndtri(self.probability), *_REACH))

    def _candidates(self, rng: np.random.Generator, *, nearer: bool) -> Array:
        """Wide normal scores with bounded inputs at their ends; and as many `nearer` in."""
        bounded, shape = bounded_inputs(self.law), (_CANDIDATES, self.law.dimension)
        points = self.width * self._reach * rng.standard_normal(shape)
        points[:8, bounded] = np.resize([1.0, -1.0], (8, 1))
        points = np.where(bounded, self._reach * np.sign(points), points)
        if nearer:
            sds = self._reach * rng.choice(_NEARER, (_CANDIDATES, 1))
            points = np.vstack([points, sds * rng.standard_normal(shape)])
        return self._within_reach(points)

    def _within_reach(self, points: Array) -> Array:
        points = points.clip(-self._reach, self._reach)
        scores = np.abs(self.law.correlated(points)).max(axis=1, keepdims=True, initial=self._reach)
        return points * self._reach / scores

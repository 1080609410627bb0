"""The failure event: from models and their thresholds to the chance that a point fails."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import count, product
from typing import Any

import numpy as np
import torch
from scipy import special

from rarebound.arrays import Array
from rarebound.models.model import Field, Limit
from rarebound.problem.law import InputLaw

_MANY_RUNS = 200  # from which the sd at a point costs as much as its mean, and more


@dataclass(frozen=True)
class Event:
    """A point fails if it passes every limit of some cut set. One output is a system of one.

    A limit is passed with the chance Phi(h), where h = -mean / sd of its margin. The h of the event
    is that of the limit that governs: the least within a cut set, and the greatest over them.
    """

    limits: tuple[Limit, ...]
    cut_sets: tuple[tuple[int, ...], ...]
    runs: Array  # (n, d): the points at which the outcome is known
    rest: float = 0.0  # the probability of cut sets too unlikely to model; every bound adds it
    law: InputLaw | None = None  # in whose standard normal space the points lie
    dominance: Any = None  # the `Dominance` of the runs, if failure is monotone in every input

    @classmethod
    def below(cls, process: Field, threshold: float = 0.0, law: InputLaw | None = None) -> Event:
        return cls((Limit(process, threshold),), ((0,),), process.x.numpy(), law=law)

    @classmethod
    def of_limits(cls, cut_sets: list[list[Limit]], runs: Array, law: InputLaw) -> Event:
        limits = [limit for members in cut_sets for limit in members]
        if limits == [Limit(limits[0].process)]:
            return cls.below(limits[0].process, law=law)
        numbers = count()
        sets = tuple(tuple(next(numbers) for _ in members) for members in cut_sets)
        return cls(tuple(map(_comparable, limits)), sets, runs, law=law)

    @classmethod
    def of(cls, events: Sequence[Event], cut_sets: Sequence[Sequence[int]]) -> Event:
        """That all the events of some cut set happen."""
        used = sorted({j for members in cut_sets for j in members})
        if len(used) == 1:
            return events[used[0]]
        limits: list[Limit] = []
        ways = {}
        for j in used:
            ways[j] = [tuple(len(limits) + i for i in way) for way in events[j].cut_sets]
            own = events[j].limits
            plain = len(own) == 1 and own[0].scale == 1
            limits += [_comparable(own[0])] if plain else own
        sets = (
            sum(each, ())
            for members in cut_sets
            for each in product(*map(ways.__getitem__, members))
        )
        return cls(tuple(limits), tuple(sets), events[used[0]].runs, law=events[used[0]].law)

    @property
    def stepped(self) -> bool:
        """Whether any input is discrete."""
        return bool(self.law and self.law.discrete)

    @property
    def has_covariance(self) -> bool:
        return all(process.has_covariance for process in self.processes)

    @property
    def costly(self) -> bool:
        return max(len(process.x) for process in self.processes) >= _MANY_RUNS

    @property
    def processes(self) -> list[Field]:
        return list(dict.fromkeys(limit.process for limit in self.limits))

    @property
    def modes(self) -> list[Event]:
        """An event for each cut set."""
        sets = [tuple(self.limits[j] for j in members) for members in self.cut_sets]
        return [
            Event(limits, (tuple(range(len(limits))),), self.runs, law=self.law) for limits in sets
        ]

    def margins(self, points: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Each (n, limits): the mean and sd of the margins. Differentiable in the points."""
        each = {process: process.predict(points) for process in self.processes}
        means = [m.scale * (each[m.process][0] - m.threshold) for m in self.limits]
        sds = [abs(m.scale) * each[m.process][1] for m in self.limits]
        return torch.stack(means, dim=1), torch.stack(sds, dim=1)

    def gap_and_sd(self, points: Array) -> tuple[Array, Array]:
        """Each (n, limits): how far the mean is past the limit, and the sd."""
        x = torch.from_numpy(points)
        each = {process: process.predict(x) for process in self.processes}
        gap, sd = np.empty((2, len(points), len(self.limits)))
        for j, limit in enumerate(self.limits):
            mean, own_sd = each[limit.process]
            gap[:, j] = limit.scale * (limit.threshold - mean.numpy())
            sd[:, j] = abs(limit.scale) * own_sd.numpy()
        return gap, sd

    def gap(self, points: Array) -> Array:
        """The first of those alone."""
        x = torch.from_numpy(points)
        means = {process: process.mean(x).numpy() for process in self.processes}
        return np.column_stack([m.scale * (m.threshold - means[m.process]) for m in self.limits])

    def joined(self, h: Array) -> Array:
        """The h of the event, from those of its limits along the last axis."""
        return h[..., 0] if len(self.limits) == 1 else self.of_cut_sets(h).max(axis=0)

    def chance(self, h: Array) -> Array:
        """p = 1 - prod over cut sets (1 - min Phi(h)), from h (n, limits).

        The least chance in a cut set is never below that of all its limits together. Cut
        sets on the two sides of one process exclude each other, and their chances are then summed.
        """
        if len(self.processes) < len(self.limits):
            return np.minimum(special.ndtr(self.of_cut_sets(h)).sum(axis=0), 1.0)
        chance = np.zeros(len(h))
        for each in special.ndtr(self.of_cut_sets(h)):
            chance += each * (1 - chance)
        return chance

    def governing(self, h: Array) -> Array:
        """(n,): the number of the limit that governs, from h (n, limits)."""
        return np.argmax(h == self.joined(h)[:, None], axis=1)

    def each_h(self, points: Array) -> Array:
        gap, sd = self.gap_and_sd(points)
        return gap / sd

    def h(self, points: Array) -> Array:
        return self.joined(self.each_h(points))

    def seems_safe(self, points: Array) -> Array:
        """Whether h < 0, which needs no sd."""
        return self.joined(self.gap(points)) < 0

    def assuming(self, points: torch.Tensor) -> Event:
        """The event if a run at each point returned the mean of the limit that governs there."""
        rows = points.detach().numpy()
        shown = [self.limits[j].process for j in self.governing(self.each_h(rows))]
        processes = {p: p.assuming(points[[q is p for q in shown]]) for p in set(shown)}
        limits = (replace(m, process=processes.get(m.process, m.process)) for m in self.limits)
        return replace(self, limits=tuple(limits), runs=np.vstack([self.runs, rows]))

    def widened(self, factor: float) -> Event:
        return self._with(lambda process: process.widened(factor))

    def for_particles(self) -> Event:
        """They only guide, so the sd of a costly model need not be exact."""
        return self._with(lambda process: process.in_single_precision()) if self.costly else self

    def of_cut_sets(self, h: Array) -> Array:
        """(cut sets, ...): the h of each, from those of the limits along the last axis."""
        return np.array([reduce(np.minimum, (h[..., j] for j in own)) for own in self.cut_sets])

    def _with(self, change: Callable[[Field], Field]) -> Event:
        new = {process: change(process) for process in self.processes}
        return replace(self, limits=tuple(replace(m, process=new[m.process]) for m in self.limits))


def _comparable(limit: Limit) -> Limit:
    """Scaled to vary by about 1 over the inputs, so that particles find all limits alike."""
    draws = np.random.default_rng(0).standard_normal((64, limit.process.x.shape[1]))
    mean, sd = limit.process.predict(torch.from_numpy(2 * draws))
    return replace(limit, scale=2 * limit.scale / float(mean.std() + sd.mean()))

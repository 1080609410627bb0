"""What the runs decide by themselves, where failure is monotone in every input.

A safe run clears every point that is no more harmful in any input, and a failed run condemns every
point that is no less so. Points are in standard normal space.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.models.model import Field, Limit, Moments
from rarebound.problem.law import InputLaw
from rarebound.problem.monotony import no_further

_SLIGHT = 1e-9  # in normal scores: a run decides its own point, however that was rounded
_LEAST_MARGIN, _SURE = 1e-6, 40.0  # on a model's scale, and in sd, where the runs have decided
_TILE = 256
KAPPA = 2.0


@dataclass(frozen=True, eq=False)
class Dominance:
    """`safe` and `failed` are the harms of those runs that no other run decides."""

    law: InputLaw
    signs: Array  # of each axis, as in `Monotony.harm`
    safe: Array
    failed: Array

    @classmethod
    def of(cls, law: InputLaw, harm: Array, safe: Array, failed: Array) -> Dominance:
        """From the points of runs, and the harm of each column."""
        blank = cls(law, harm[law.varying], safe[:0], failed[:0])
        return replace(blank, safe=_front(blank.harms(safe)), failed=-_front(-blank.harms(failed)))

    def harms(self, points: Array) -> Array:
        """Normal scores, or standardised discrete values. A greater one is nearer to failure."""
        scores = self.law.scores(points).copy()
        for j, marginal in self.law.discrete.items():
            scores[:, j] = marginal.steps[marginal.edges.searchsorted(scores[:, j])]
        return self.signs * scores

    def points(self, harms: Array) -> Array:
        """The inverse of `harms`, at the nearest discrete values."""
        scores = self.signs * harms
        for j, marginal in self.law.discrete.items():
            scores[:, j] = marginal.to_score(marginal.median + marginal.spread * scores[:, j])
        return np.ascontiguousarray(self.law.from_scores(scores))

    def cleared(self, points: Array) -> Array:
        """How far every harm could rise, and a safe run still clear the point. Else negative."""
        return _depth(self.harms(points), self.safe)

    def condemned(self, points: Array) -> Array:
        return _depth(-self.harms(points), -self.failed)

    def h(self, event: Event, points: Array) -> Array:
        """That of an event to which this is `applied`, and sure of every condemned point."""
        return np.where(self.condemned(points) >= 0, _SURE, event.h(points))

    def uncleared(self, runs: Array, guide: Event | None = None) -> Event:
        """Its region {h > -KAPPA} is what no safe run clears. Within that, h is the `guide`'s."""
        field: Any = _Clearance(self, torch.tensor(runs), guide)
        return Event.below(field, law=self.law)

    def applied(self, event: Event) -> Event:
        """The event, sure wherever the runs decide. Of several modes none is said to fail."""
        firsts, alone = {own[0] for own in event.cut_sets}, len(event.cut_sets) == 1
        limits = (
            replace(m, process=_Decided(m, self, j in firsts, alone)) if alone or j in firsts else m
            for j, m in enumerate(event.limits)
        )
        return replace(event, limits=tuple(limits), dominance=self)


def _front(harms: Array) -> Array:
    harms = np.unique(harms, axis=0)
    return harms[no_further(harms, harms, np.ones(harms.shape[1])).sum(axis=1) == 1]


def _depth(harms: Array, corners: Array) -> Array:
    """The greatest, over the corners, of the least distance under one along any axis."""
    depths, axes = np.full(len(harms), -1.0), np.ascontiguousarray(corners.T)
    for start in range(0, len(harms) * bool(len(corners)), _TILE):
        tile = harms[start : start + _TILE]
        least = axes[0] - tile[:, :1]
        for j in range(1, len(axes)):
            np.minimum(least, axes[j] - tile[:, j, None], out=least)
        depths[start : start + _TILE] = least.max(axis=1)
    return depths + _SLIGHT


@dataclass(frozen=True, eq=False)
class _Clearance:
    """As much of a `Field` as an integral asks for."""

    dominance: Dominance
    x: torch.Tensor
    guide: Event | None

    def mean(self, x: torch.Tensor) -> torch.Tensor:
        return self.predict(x)[0]

    def predict(self, x: torch.Tensor) -> Moments:
        mean = self.dominance.cleared(x.numpy())
        inside = mean < 0
        h = np.zeros(1)
        if self.guide is not None and inside.any():
            h = self.dominance.h(self.guide, x.numpy()[inside])
        mean[inside] = -(_SLIGHT**2) * h.clip(1 - KAPPA, KAPPA)
        return torch.from_numpy(mean), x.new_full((len(x),), _SLIGHT**2)

    def in_single_precision(self) -> Self:
        return self


class _Decided:
    """The field of a limit, put on the right side of it and made sure where the runs decide."""

    def __init__(self, limit: Limit, dominance: Dominance, clears: bool, condemns: bool) -> None:
        self._limit, self._own = limit, (dominance, clears, condemns)
        self._field, self.x, self.y = limit.process, limit.process.x, limit.process.y

    @property
    def has_covariance(self) -> bool:
        return self._field.has_covariance

    def predict(self, x: torch.Tensor) -> Moments:
        return self._moments(x)[:2]

    def mean(self, x: torch.Tensor) -> torch.Tensor:
        return self._moved(self._field.mean(x), self._sides(x))

    def covariance(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        return self._moments(a)[2][:, None] * self._field.covariance(a, b) * self._moments(b)[2]

    def leave_one_out(self) -> Moments:
        return self._field.leave_one_out()

    def assuming(self, x: torch.Tensor) -> _Decided:
        return self._on(self._field.assuming(x))

    def widened(self, factor: float) -> _Decided:
        return self._on(self._field.widened(factor))

    def in_single_precision(self) -> _Decided:
        return self._on(self._field.in_single_precision())

    def on(self, law: InputLaw, points: torch.Tensor) -> Any:
        return self._field.on(law, points)

    def as_botorch(self) -> Any:
        return self._field.as_botorch()

    def _on(self, field: Field) -> _Decided:
        return _Decided(replace(self._limit, process=field), *self._own)

    def _moments(self, x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The mean, the sd, and that over the field's own."""
        (mean, sd), sides = self._field.predict(x), self._sides(x)
        mean = self._moved(mean, sides)
        less = sd.minimum((mean - self._limit.threshold).abs() / _SURE).where(sides != 0, sd)
        return mean, less, less / sd

    def _moved(self, mean: torch.Tensor, sides: torch.Tensor) -> torch.Tensor:
        margin = (sides * (mean - self._limit.threshold)).clamp_min(_LEAST_MARGIN)
        return (self._limit.threshold + sides * margin).where(sides != 0, mean)

    def _sides(self, x: torch.Tensor) -> torch.Tensor:
        """1 where the field must be over its threshold, and -1 where under. Failure comes first."""
        dominance, clears, condemns = self._own
        points = x.detach().reshape(-1, x.shape[-1]).numpy()
        safe = (dominance.cleared(points) >= 0) * float(clears)
        sides = np.where(dominance.condemned(points) >= 0, -float(condemns), safe)
        return torch.from_numpy(np.sign(self._limit.scale) * sides).reshape(x.shape[:-1])

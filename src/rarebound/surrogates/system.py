"""The surrogates of all a problem's outputs, and the failure event on them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.problem.limits import Limits
from rarebound.surrogates.curve import Curve
from rarebound.surrogates.event import Event
from rarebound.surrogates.surrogate import Forecasts, Surrogate


@dataclass(frozen=True)
class System:
    """A surrogate for each output, or one curve for them all.

    Cut sets that are plainly safe are `dormant`: they are left out of the event, and a generous
    figure for their probability is added to every bound. Their surrogates still forecast each run.
    """

    limits: Limits
    members: tuple[Surrogate | Curve, ...]
    dormant: dict[int, float] = field(default_factory=dict)  # by the number of the cut set
    reviewed_at: int = 0  # the runs at which they were chosen
    origin: float | None = None  # for a quantile: the gap, on the problem's own limit, of `limits`

    @property
    def runs(self) -> int:
        return self.members[0].runs

    @property
    def cut_sets(self) -> tuple[tuple[int, ...], ...]:
        """Of the members."""
        return ((0,),) if self.limits.shared else self.limits.cut_sets

    @property
    def active(self) -> list[int]:
        """The members that are in the event."""
        return sorted({j for i, s in enumerate(self.cut_sets) if i not in self.dormant for j in s})

    @cached_property
    def event(self) -> Event:
        sets = [members for i, members in enumerate(self.cut_sets) if i not in self.dormant]
        event = Event.of([member.event for member in self.members], sets)
        return replace(event, rest=sum(self.dormant.values()))

    def to_json(self) -> dict[str, Any]:
        if len(self.members) == 1 and self.origin is None:
            return self.members[0].structure.to_json()
        return {
            "outputs": [member.structure.to_json() for member in self.members],
            "dormant": [[number, mass] for number, mass in self.dormant.items()],
            "reviewed_at": self.reviewed_at,
            **({} if self.origin is None else {"origin": self.origin}),
        }

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Each (n, k): the mean and sd of the gaps, at points in the user's units."""
        means, sds = zip(*(member.predict(x) for member in self.members), strict=True)
        return np.column_stack(means), np.column_stack(sds)

    def forecasts(self, points: Array, y: Array) -> list[Forecasts]:
        """Each member's, of runs that it has not seen."""
        gaps = self.limits.gaps(y)
        each = [gaps] if self.limits.shared else gaps.T
        return [m.forecast(points, own) for m, own in zip(self.members, each, strict=True)]

    def errors(self, points: Array, y: Array) -> Array:
        """(n,): that of the member nearest its limit, or any worse one that matters. In sd."""
        found = self.forecasts(points, y)
        errors, matter = np.array([f.tested for f in found]), np.array([f.matter for f in found])
        if len(found) > 1:
            nearest = np.argmin([np.abs(member.event.h(points)) for member in self.members], axis=0)
            matter[nearest, np.arange(len(points))] = True
            errors = np.where(matter, errors, np.inf)
        return errors.min(axis=0)

    def drawn(self, points: Array) -> Array:
        """The least gap of any output, as in `Surrogate.drawn`."""
        return np.min([member.drawn(points) for member in self.members], axis=0)

    def shares(self, points: Array) -> Array:
        """(k,): each output's part in the failure of these points. A cut set's members share it."""
        shares, first = np.zeros(len(self.limits.names)), self.members[0]
        if isinstance(first, Curve):
            return np.bincount(first.governing(points), minlength=len(shares)) / len(points)
        each = np.array([m.event.chance(m.event.each_h(points)) for m in self.members]) + 1e-300
        chances = np.array([each[list(members)].min(axis=0) for members in self.cut_sets])
        chances[list(self.dormant)] = 0
        for members, share in zip(
            self.cut_sets, (chances / chances.sum(axis=0)).mean(axis=1), strict=True
        ):
            shares[list(members)] += share / len(members)
        return shares

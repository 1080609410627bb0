"""The models of all a problem's outputs, and the failure event on them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.event.output import Curve, Output, placed
from rarebound.models.forecasts import Forecasts
from rarebound.problem.law import InputLaw
from rarebound.problem.limits import Limits
from rarebound.problem.marginal import LAST_SCORE


@dataclass(frozen=True)
class System:
    """A model for each output, or one curve for them all.

    Cut sets that are plainly safe are `negligible`: they are left out of the event, and a generous
    figure for their probability is added to every bound. Their models still forecast each run.
    """

    limits: Limits
    members: tuple[Output, ...]
    runs: int  # that the models were given, with repeats and any that were set aside
    negligible: dict[int, float] = field(default_factory=dict)  # by the number of the cut set
    reviewed_at: int = 0  # the runs at which they were chosen
    origin: float | None = None  # for a quantile: the gap, on the problem's own limit, of `limits`

    @property
    def cut_sets(self) -> tuple[tuple[int, ...], ...]:
        """Of the members."""
        return ((0,),) if self.limits.shared else self.limits.cut_sets

    @property
    def active(self) -> list[int]:
        """The members that are in the event."""
        return sorted(
            {j for i, s in enumerate(self.cut_sets) if i not in self.negligible for j in s}
        )

    @cached_property
    def event(self) -> Event:
        sets = [members for i, members in enumerate(self.cut_sets) if i not in self.negligible]
        event = Event.of([member.event for member in self.members], sets)
        return replace(event, rest=sum(self.negligible.values()))

    @property
    def widening(self) -> float:
        """The least factor that the calibration has put on the sd of a member in the event."""
        return min(self.members[j].fit.widening for j in self.active)

    def under(self, law: InputLaw) -> "System":
        """The same models under another law of the inputs. No cut set is known to be negligible."""
        x = np.array([np.frombuffer(row) for row in self.members[0].placed])
        points = placed(x, law.to_standard(x).clip(-2 * LAST_SCORE, 2 * LAST_SCORE))
        members = tuple(replace(member, law=law, placed=points) for member in self.members)
        return replace(self, members=members, negligible={})

    def to_json(self) -> dict[str, Any]:
        return {
            "models": [member.fit.form for member in self.members],
            "negligible": [[number, mass] for number, mass in self.negligible.items()],
            "reviewed_at": self.reviewed_at,
            **({} if self.origin is None else {"origin": self.origin}),
        }

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Each (n, k): the mean and sd of the gaps, at points in the user's units."""
        means, sds = zip(*(member.model.predict(x) for member in self.members), strict=True)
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
        """The least gap of any output, as in `Output.drawn`."""
        return np.min([member.drawn(points) for member in self.members], axis=0)

    def shares(self, points: Array) -> Array:
        """(k,): each output's part in the failure of these points. A cut set's members share it."""
        shares, first = np.zeros(len(self.limits.names)), self.members[0]
        if isinstance(first, Curve):
            return np.bincount(first.governing(points), minlength=len(shares)) / len(points)
        each = np.array([m.event.chance(m.event.each_h(points)) for m in self.members]) + 1e-300
        chances = np.array([each[list(members)].min(axis=0) for members in self.cut_sets])
        chances[list(self.negligible)] = 0
        for members, share in zip(
            self.cut_sets, (chances / chances.sum(axis=0)).mean(axis=1), strict=True
        ):
            shares[list(members)] += share / len(members)
        return shares

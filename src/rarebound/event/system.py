"""The models of all a problem's outputs, and the failure event on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.event.collapse import Collapse
from rarebound.event.dominance import Dominance
from rarebound.event.event import Event
from rarebound.event.output import Curve, Output, placed
from rarebound.models.forecasts import Forecasts
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.marginal import LAST_SCORE
from rarebound.problem.limits import Limits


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
    collapse: Collapse | None = None  # one more way to fail, if any run has collapsed
    # If failure is monotone in every input: each column's harm, and the safe and the failed runs.
    decided: tuple[Array, Array, Array] | None = None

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
        events = [member.event for member in self.members]
        event = self.with_collapse(events, sets)
        if self.decided is not None:
            (harm, *sides), first = self.decided, self.members[0]
            event = Dominance.of(first.law, harm, *map(first.points_of, sides)).applied(event)
        return replace(event, rest=sum(self.negligible.values()))

    def with_collapse(self, events: list[Event], cut_sets: Sequence[Sequence[int]]) -> Event:
        """That all the events of some cut set happen, or that the run collapses."""
        if self.collapse is None:
            return Event.of(events, cut_sets)
        event = Event.of([*events, self.collapse.event], [*cut_sets, [len(events)]])
        return replace(event, runs=self.collapse.points)

    def signs_only(self, points: Array) -> Array:
        """Whether collapse is the likeliest way for each point to fail."""
        if self.collapse is None:
            return np.zeros(len(points), dtype=bool)
        each = self.event.of_cut_sets(self.event.each_h(points))
        return each.argmax(axis=0) >= len(each) - len(self.collapse.kinds)

    @property
    def widening(self) -> float:
        """The least factor that the calibration has put on the sd of a member in the event."""
        return min((self.members[j].fit.widening for j in self.active), default=1.0)

    def under(self, law: InputLaw) -> "System":
        """The same models under another law of the inputs. No cut set is known to be negligible."""
        x = np.array([np.frombuffer(row) for row in self.members[0].placed])
        points = placed(x, law.to_standard(x).clip(-2 * LAST_SCORE, 2 * LAST_SCORE))
        members = tuple(replace(member, law=law, placed=points) for member in self.members)
        if self.collapse is None:
            return replace(self, members=members, negligible={})
        moved = members[0].points_of(self.collapse.x), tuple(member.event for member in members)
        collapse = replace(self.collapse, law=law, points=moved[0], outputs=moved[1])
        steady = {} if self.active else self.negligible  # an output that never varies stays out
        return replace(self, members=members, negligible=steady, collapse=collapse)

    def to_json(self) -> dict[str, Any]:
        return {
            "models": [member.fit.form for member in self.members],
            "negligible": [[number, mass] for number, mass in self.negligible.items()],
            "reviewed_at": self.reviewed_at,
            **({} if self.origin is None else {"origin": self.origin}),
            **({} if self.collapse is None else {"collapse": self.collapse.form}),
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
        events = [member.event for member in self.members]
        if self.collapse is not None:
            errors = np.vstack([errors, self.collapse.errors(points, self.limits.collapsed(y))])
            matter = np.vstack([matter, errors[-1] != 0])
            events.append(self.collapse.event)
        if len(events) > 1:
            nearest = np.argmin([np.abs(event.h(points)) for event in events], axis=0)
            matter[nearest, np.arange(len(points))] = True
            errors = np.where(matter, errors, np.inf)
        return errors.min(axis=0)

    def drawn(self, points: Array) -> Array:
        """The least gap of any output, as in `Output.drawn`."""
        return np.min([member.drawn(points) for member in self.members], axis=0)

    def shares(self, points: Array) -> Array:
        """(k,): each output's part in the failure of these points. A cut set's members share it.

        What is left of 1 is the part of collapse. A run that collapses has no output to fail.
        """
        stands = np.ones(len(points))
        if self.collapse is not None:
            own = self.collapse.event
            whole = self.event.chance(self.event.each_h(points)) + 1e-300
            stands = (1 - own.chance(own.each_h(points)) / whole).clip(0) * bool(self.active)
        shares, first = np.zeros(len(self.limits.names)), self.members[0]
        if not stands.any():
            return shares
        if isinstance(first, Curve):
            return np.bincount(first.governing(points), stands, len(shares)) / len(points)
        each = np.array([m.event.chance(m.event.each_h(points)) for m in self.members]) + 1e-300
        chances = np.array([each[list(members)].min(axis=0) for members in self.cut_sets])
        chances[list(self.negligible)] = 0
        for members, share in zip(
            self.cut_sets, (stands * chances / chances.sum(axis=0)).mean(axis=1), strict=True
        ):
            shares[list(members)] += share / len(members)
        return shares

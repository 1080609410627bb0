"""Where runs collapse: by one mechanism, or by any of a few.

A run that stood has withstood them all. One that collapsed is put down to one of them. So the
evidence of several is the product of theirs, and it decides how many there are.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.event.mechanism import Kind, Mechanism
from rarebound.policy import POLICY
from rarebound.problem.law import InputLaw

_FLAT = Kind(False, *POLICY.collapse_kinds[0])


@dataclass(frozen=True, eq=False)
class Collapse:
    """The failure mode of the runs that `collapsed`. `points` are `x` in standard normal space."""

    law: InputLaw
    x: Array
    points: Array
    collapsed: Array
    outputs: tuple[Event, ...]  # that each is past its limit
    kinds: tuple[Kind, ...] = (_FLAT,)  # of the mechanisms
    labels: Any = 0  # the mechanism of each run that collapsed
    chosen_at: int = 0  # the runs at which the kinds were last compared

    def fitted(self, form: Mapping[str, Any] | None) -> Collapse:
        """The earlier `form` stays, until the runs have grown or have surprised it."""
        kept = None
        if form:
            kept, new = self.of_form(form), len(self.x) - len(form["labels"])
            grown = len(self.x) >= POLICY.polish_growth * kept.chosen_at
            if not grown and kept.evidence > form["evidence"] - new - POLICY.collapse_surprise:
                return kept
        found = [self._best(0), *([self._best(kept.labels)] if kept and kept.kinds[1:] else [])]
        for count in range(2, POLICY.most_mechanisms + 1):
            best = max(found, key=lambda each: each.evidence)
            bent = max(kind.weight * kind.departure for kind in best.kinds) > 0.5
            if bent and len(best.kinds) >= count - 1:
                found.append(self._best(self._grouped(count)))
        return max(found, key=lambda each: each.evidence)

    def of_form(self, form: Mapping[str, Any]) -> Collapse:
        """Each later run goes to the mechanism that was likeliest to collapse there."""
        kinds, labels = tuple(Kind(*kind) for kind in form["kinds"]), [*map(int, form["labels"])]
        known = replace(self, kinds=kinds, labels=0, chosen_at=form["chosen_at"])
        if len(kinds) == 1:
            return known
        if (seen := len(labels)) < len(self.x):
            first = {name: getattr(self, name)[:seen] for name in ("x", "points", "collapsed")}
            earlier = replace(known, labels=np.array(labels), **first)
            labels += earlier.event.each_h(self.points[seen:]).argmax(axis=1).tolist()
        return replace(known, labels=np.array(labels))

    @property
    def form(self) -> dict[str, Any]:
        return {
            "kinds": [[*kind] for kind in self.kinds],
            "labels": "".join(map(str, (self.labels * self.collapsed).tolist())),
            "evidence": round(self.evidence, 3),
            "chosen_at": self.chosen_at,
        }

    @property
    def description(self) -> str:
        if len(self.kinds) > 1:
            return f"{len(self.kinds)} classifiers"
        return "a classifier" + ", led by an output" * self.kinds[0].guided

    @cached_property
    def mechanisms(self) -> list[Mechanism]:
        each = (~self.collapsed | (self.labels == k) for k in range(len(self.kinds)))
        return [
            Mechanism(self.law, self.points[rows], self.collapsed[rows], self.outputs, kind)
            for rows, kind in zip(each, self.kinds, strict=True)
        ]

    @cached_property
    def event(self) -> Event:
        events = [mechanism.event for mechanism in self.mechanisms]
        return replace(Event.of(events, [[k] for k in range(len(events))]), runs=self.points)

    @property
    def evidence(self) -> float:
        """The log chance of the signs, less a charge for sharing out the runs."""
        return sum(mechanism.evidence for mechanism in self.mechanisms) - self._charge

    @property
    def scattered(self) -> bool:
        """Whether a coin explains which runs collapsed better than their inputs do."""
        return sum(mechanism.over_chance for mechanism in self.mechanisms) < self._charge

    @property
    def _charge(self) -> float:
        return POLICY.mechanism_charge * (len(self.kinds) - 1)

    def errors(self, points: Array, collapsed: Array) -> Array:
        """The least error, in sd, that gives each of these new runs its sign."""
        h = self.event.h(points)
        return np.where(collapsed != (h > 0), h, 0.0)

    def onto_boundary(self, points: Array) -> Array:
        """That of the mechanism which is likeliest at each."""
        moved, likeliest = points.copy(), self.event.each_h(points).argmax(axis=1)
        for k in np.unique(likeliest):
            moved[likeliest == k] = self.mechanisms[k].onto_boundary(points[likeliest == k])
        return moved

    def _best(self, labels: Any) -> Collapse:
        """With these labels, and the best kind for each mechanism."""
        kinds = (_FLAT,) * (int(np.max(labels)) + 1)
        blank = replace(self, kinds=kinds, labels=labels, chosen_at=len(self.x))
        mechanisms = [mechanism.best() for mechanism in blank.mechanisms]
        found = replace(blank, kinds=tuple(mechanism.kind for mechanism in mechanisms))
        vars(found)["mechanisms"] = mechanisms
        return found

    def _grouped(self, count: int) -> Array:
        """Labels by direction from the origin: k-means, from the runs that are furthest apart."""
        units = self.points[self.collapsed]
        units = units / (np.linalg.norm(units, axis=1, keepdims=True) + 1e-12)
        centres = units[[(units @ units.mean(axis=0)).argmin()]]
        while len(centres) < count:
            centres = np.vstack([centres, units[(units @ centres.T).max(axis=1).argmin()]])
        for _ in range(8):
            own = np.unique((units @ centres.T).argmax(axis=1), return_inverse=True)[1]
            centres = np.array([units[own == k].sum(axis=0) for k in range(own.max() + 1)])
            centres /= np.linalg.norm(centres, axis=1, keepdims=True) + 1e-12
        labels = np.zeros(len(self.x), dtype=int)
        labels[self.collapsed] = own
        return labels

"""An output that is the least or the greatest of several parts, or the one that switches select."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.checks.check import Check, advice, failed
from rarebound.models.forecasts import Forecasts
from rarebound.models.model import Field, Form, Limit, Model
from rarebound.models.outputs import FEWEST_TIED, is_constant
from rarebound.models.piecewise.partition import GREATEST, SIDES, log_showing
from rarebound.models.piecewise.switch import Switches
from rarebound.models.process.fit import Kriged
from rarebound.models.runs import Runs
from rarebound.policy import POLICY

_SURE = 1.5


@dataclass(eq=False)
class Piecewise(Model):
    runs: Runs
    parts: tuple[Kriged, ...]  # each of the runs at which it shows
    labels: Array  # the part that shows at each run
    join: str
    switches: Switches
    departure: float = 0.0  # of a switch from a plane
    placing: float = 0.0  # the log chance that the switches give each run's side, from the others

    @property
    def form(self) -> Form:
        return {
            "family": "piecewise",
            "join": self.join,
            "labels": "".join(map(str, self.labels.tolist())),
            "departure": self.departure,
            "parts": [part.form for part in self.parts],
        }

    @property
    def description(self) -> str:
        join = "jumps between" if self.switches else f"the {self.join} of"
        return f"{join} {len(self.parts)} processes"

    @cached_property
    def charge(self) -> float:  # type: ignore[override]
        own = POLICY.piecewise_charge * len(self.runs) + POLICY.part_charge * (len(self.parts) - 1)
        jumps = jump_charge(self.runs.y, self.labels) - self.placing if self.switches else 0.0
        own += POLICY.small_part_charge * sum(
            len(rows) < POLICY.small_part * (self.runs.dimension + 2) / 2 for rows in self._rows
        )
        return own + jumps + sum(part.charge for part in self.parts) + self._by_chance()

    @cached_property
    def left_out(self) -> Forecasts:
        moments = [part.moments(self.runs.x) for part in self.parts]
        for rows, part, both in zip(self._rows, self.parts, moments, strict=True):
            for side, own in zip(both, part.process.leave_one_out(), strict=True):
                side[rows] = own[: len(rows)].numpy()
        return self._judged(moments, self.runs.x, self.runs.y)

    def forecast(self, x: Array, y: Array) -> Forecasts:
        return self._judged([part.moments(x) for part in self.parts], x, y)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Those of the part that is expected to show."""
        means, sds = np.transpose([part.predict(x) for part in self.parts], (1, 2, 0))
        taken = np.arange(len(x)), self._shown(means, x)
        return means[taken], sds[taken]

    def quantile(self, x: Array, z: Array, side: int = 1) -> Array:
        each = np.column_stack([part.quantile(x, z) for part in self.parts])
        return side * each[np.arange(len(x)), self._shown(each, x)]

    def cut_sets(self, side: int, level: float) -> list[list[Limit]]:
        sets = [part.cut_sets(side, level)[0] for part in self.parts]
        for (first, second), switch in self.switches.items():
            sets[first].append(Limit(switch, 0.0, 1))
            sets[second].append(Limit(switch, 0.0, -1))
        return [[own[0] for own in sets]] if side * SIDES[self.join] < 0 else sets

    def mapped(self, change: Callable[[Any], Field]) -> Piecewise:
        switches = {pair: change(switch) for pair, switch in self.switches.items()}
        return replace(self, parts=tuple(p.mapped(change) for p in self.parts), switches=switches)

    def censored(self, x: Array, levels: Array, sides: Array) -> Piecewise | None:
        """Every part is on the side of the join; on the other side, the likeliest part is."""
        likeliest = np.argmax([sides * part.quantile(x, 0 * sides) for part in self.parts], axis=0)
        parts = []
        for number, part in enumerate(self.parts):
            own = (sides == SIDES[self.join]) | (likeliest == number)
            if (
                given := part.censored(x[own], levels[own], sides[own]) if own.any() else part
            ) is None:
                return None
            parts.append(given)
        return replace(self, parts=tuple(parts))

    @property
    def modes(self) -> tuple[Array, ...]:
        return () if self.join == GREATEST else self._rows

    def shows(self, mode: int, x: Array) -> Array:
        """Even if it lies further from showing than forecast, by `_SURE` sd."""
        errors = _SURE * SIDES[self.join] * (np.arange(len(self.parts)) == mode)
        each = [p.quantile(x, np.full(len(x), z)) for p, z in zip(self.parts, errors, strict=True)]
        return self._shown(np.column_stack(each), x) == mode

    def checks(self) -> list[Check]:
        """A part with too few runs to fix even a plane explains them by saying nothing."""
        lone = sum(len(rows) for rows in self._rows if len(rows) <= self.runs.dimension + 2)
        folded = advice("several-margins", join=self.join, parts=len(self.parts))
        found = [check for part in self.parts for check in part.checks()][:1]
        return found + failed("lone-runs", runs=lone) * bool(lone) + folded * (not self.switches)

    @property
    def _rows(self) -> tuple[Array, ...]:
        return tuple(np.flatnonzero(self.labels == k) for k in range(len(self.parts)))

    def _by_chance(self) -> float:
        """What small parts score above the largest one, for the runs that only fix their plane."""
        scores, fixing = self.left_out.log_densities().max(axis=1), self.runs.dimension + 1
        *others, largest = sorted(self._rows, key=len)
        small = (r for r in others if fixing + 1 < len(r) < fewest_tested(self.runs.dimension))
        return sum(fixing * max(scores[r].mean() - scores[largest].mean(), 0) for r in small)

    def _judged(self, moments: list[tuple[Array, Array]], x: Array, y: Array) -> Forecasts:
        """The error is that of the part which the output contradicts most, or comes nearest."""
        scales, side = [part.scale for part in self.parts], SIDES[self.join]
        pairs = zip(scales, moments, strict=True)
        errors = np.column_stack([(scale.scaled(y) - mean) / sd for scale, (mean, sd) in pairs])
        misses = errors**2 + self._misplaced(x) ** 2 if self.switches else -side * errors
        showing = log_showing(errors, side)
        return Forecasts.of(y, moments, scales, self.runs.hints.width, misses.argmin(1), showing)

    def _shown(self, outputs: Array, x: Array) -> Array:
        return (self._misplaced(x) if self.switches else SIDES[self.join] * outputs).argmin(axis=1)

    def _misplaced(self, x: Array) -> Array:
        """(points, parts): the most sd by which any switch rules the part out."""
        against: list[list[Array]] = [[] for _ in self.parts]
        for (first, second), switch in self.switches.items():
            mean, sd = switch.predict(torch.tensor(x))
            against[first].append(z := (mean / sd).numpy())
            against[second].append(-z)
        return np.max(against, axis=1).clip(0).T


def fewest_tested(dimension: int) -> float:
    """Of many runs, hardly more than there are inputs can be picked to lie on a plane."""
    return 1.5 * dimension + 3


def jump_charge(y: Array, labels: Array) -> float:
    """None where a part is one constant, as a clamp or a stand-in for no output is."""
    parts = (y[labels == k] for k in range(labels.max() + 1))
    flat = any(len(part) >= FEWEST_TIED and is_constant(part) for part in parts)
    return 0.0 if flat else POLICY.jump_charge * len(labels)

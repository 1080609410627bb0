"""The record of a study: the points asked for, round by round, and the outputs told.

Everything that a study does next follows from its options and this record.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.kriging.fit import Form

GIVEN, INITIAL, SEQUENTIAL, SAMPLE = "given", "initial", "sequential", "sample"


@dataclass
class Round:
    """Points that were chosen together, and may be run in any order."""

    stage: str
    points: Array  # scaled
    x: Array  # in the user's units
    form: Form | None = None  # the model that chose them,
    seen: int = 0  # which was fitted to this many first runs
    bounder: str = ""  # whose sample they are,
    plan: Mapping[str, Any] = field(default_factory=dict)  # and what it fixed beforehand
    y: Array = field(init=False)  # NaN until told

    def __post_init__(self) -> None:
        self.y = np.full(len(self.x), np.nan)

    @property
    def waiting(self) -> Array:
        """The rows that have no output yet."""
        return np.flatnonzero(np.isnan(self.y))


class Ledger:
    """Rounds in the order they were made. Only the last may be unfinished."""

    def __init__(self, dimension: int) -> None:
        self.rounds: list[Round] = []
        self._nothing = Round(GIVEN, np.empty((0, dimension)), np.empty((0, dimension)))

    def open(self, new: Round) -> None:
        self.rounds.append(new)

    def record(self, rows: Array, y: Array) -> None:
        """Enter outputs for these rows of the last round."""
        self.rounds[-1].y[rows] = y

    @property
    def unfinished(self) -> Round | None:
        return self.rounds[-1] if self.rounds and len(self.rounds[-1].waiting) else None

    def finished(self, column: str) -> Array:
        """The "points", "x" or "y" of the finished runs, in the order they were asked for."""
        rounds = (self._nothing, *self.rounds)
        return np.concatenate([getattr(r, column)[~np.isnan(r.y)] for r in rounds])

    def stages(self) -> tuple[str, ...]:
        """For each finished run, its stage, or for a sample its bounder's name."""
        return tuple(r.bounder or r.stage for r in self.rounds for y in r.y if not np.isnan(y))

    def count(self, *stages: str) -> int:
        return sum(len(r.x) for r in self.rounds if r.stage in stages)

    @property
    def samples(self) -> dict[str, Round]:
        return {r.bounder: r for r in self.rounds if r.stage == SAMPLE}

    @property
    def form(self) -> Form | None:
        """The latest fit."""
        return next((r.form for r in reversed(self.rounds) if r.form is not None), None)

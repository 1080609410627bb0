"""The record of a study: the points asked for, round by round, and the outputs told.

It changes only through `apply`, whose entries are the lines of a journal (docs/files.md).
Everything that a study does next follows from its options and this record.
"""

import copy
from collections import Counter
from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field, replace
from typing import Any

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.problem.limits import Limits

GIVEN, INITIAL, SEQUENTIAL, SAMPLE = "given", "initial", "sequential", "sample"
SEARCH, LOOK = "search", "look"

Entry = dict[str, Any]


@dataclass
class Round:
    """Points that were chosen together, and may be run in any order."""

    stage: str
    points: Array  # scaled
    x: Array  # in the user's units
    form: Mapping[str, Any] | None = None  # the model that chose them,
    seen: int = 0  # which was fitted to this many first runs
    bounder: str = ""  # whose sample they are,
    plan: Mapping[str, Any] = field(default_factory=dict)  # and what it fixed beforehand
    # Where points of discrete inputs repeat: all that were chosen, and the run that answers each.
    chosen: Array | None = None
    answers: list[int] | None = None
    first: int = field(init=False, default=1)  # the number of its first run
    y: Array = field(init=False)  # NaN until told; infinite for a collapse, or a counted error
    versions: Array = field(init=False)  # of rarebound, as each row was told
    # By run, outputs that were retracted after the round was opened: those that its model was
    # fitted to, and of a sample's draws the worst that each has had.
    fitted_to: dict[int, Array] = field(init=False, default_factory=dict)
    worst: dict[int, Array] = field(init=False, default_factory=dict)
    set_aside: set[int] = field(init=False, default_factory=set)  # of `fitted_to`, at that time
    shape: InitVar[tuple[int, ...]] = ()  # of one run's outputs

    def __post_init__(self, shape: tuple[int, ...]) -> None:
        self.y = np.full((len(self.x), *shape), np.nan)
        self.versions = np.full(len(self.x), None)

    @property
    def size(self) -> int:
        """What it takes of the budget. A repeat counts, though it is not paid for."""
        return len(self.x if self.answers is None else self.answers)

    @property
    def runs(self) -> Array:
        """The run that answers each point that was chosen."""
        return np.array(self.answers) if self.answers else self.first + np.arange(len(self.x))

    @property
    def finished(self) -> Array:
        """Whether each row has all its outputs. One that lacks some keeps the others."""
        return ~any_in_row(np.isnan(self.y))

    @property
    def waiting(self) -> Array:
        """The rows that have no output yet."""
        return np.flatnonzero(~self.finished)

    @property
    def searching(self) -> Array:
        """Whether each row is a run of the search. Some may end a first design."""
        last = self.plan.get("probes", 0) if self.stage == INITIAL else 0
        return np.arange(len(self.x))[::-1] < (len(self.x) if self.stage == SEARCH else last)

    def entry(self) -> Entry:
        names = _STORED + _OF_REPEATS * (self.answers is not None)
        return {"event": "round", **{name: getattr(self, name) for name in names}}


_STORED = ("stage", "points", "x", "form", "seen", "bounder", "plan")
_OF_REPEATS = ("chosen", "answers")


class Ledger:
    """Rounds in the order they were made. Only the last is unfinished, but for retracted runs.

    Runs are numbered from 1, in the order they were asked for.
    """

    def __init__(self, dimension: int, limits: Limits, budget: int = 0, constants: int = 0) -> None:
        self.rounds: list[Round] = []
        self.budget = budget
        self.earlier_budgets: list[int] = []
        self.errors: dict[int, str] = {}  # by run: why it gave no output, until it gives one
        self.set_aside: set[int] = set()  # runs of the search that gave no output
        self.declared: Mapping[str, list[float]] = {}  # the problem's `missing` and `real`
        self.result: Mapping[str, Any] | None = None
        self.simulator: str | None = None
        self.parts: Mapping[str, str] = {}  # the digest of each part of the simulator
        self.calls_unrecorded = 0  # runs that were finished before there was any such record
        self.sources: Mapping[str, str] = {}  # the SHA-256 of the files that those were read from
        self.changes: list[Entry] = []  # of the simulator, which were accepted
        self.programs_replaced = 0  # with runs made or not
        self.retractions: list[Entry] = []
        self.title: str | None = None  # of the study file that last made its runs
        self.conditions: Entry = {}  # of an envelope, by the names of their folders
        self.looks = 1  # the bounds that the study has led up to, this one included
        self.spent_before = 0  # runs that had been asked for when the budget was last raised
        self.risk_spent = 0.0  # by looks that did not reach the goal
        self.stops = True  # whether it may stop before the budget is spent
        self.provenance: Entry | None = None  # of the simulator, as the study ended
        self._first_current = 0  # earlier rounds are no longer anyone's sample
        self._limits, self._failing = limits, limits.failing
        points, x = np.empty((0, dimension)), np.empty((0, dimension + constants))
        self._nothing = Round(GIVEN, points, x, shape=limits.shape)

    def apply(self, entry: Mapping[str, Any]) -> None:
        match entry["event"]:
            case "round":
                self._open(entry)
                if "runs" in entry:
                    self._record(entry)
            case "told":
                self._record(entry)
            case "declared":
                self.declared = entry["values"]
                if entry["errors"]:
                    self._record({**entry, "runs": [], "y": []})
                    self.result = None
            case "budget":
                self._raise_budget(entry["budget"])
                self.stops = not entry.get("in_full")
            case "undecided":
                self.risk_spent += entry["risk"]
                self._first_current = len(self.rounds)
            case "result":
                self.result, self.provenance = entry["result"], entry.get("provenance")
            case "simulator":
                self.simulator, self.title = entry["simulator"], entry.get("title")
                self.calls_unrecorded = self.calls_unrecorded if self.parts else self.calls
                self.parts = entry.get("parts", self.parts)
                self.sources = entry.get("sources", self.sources)
                self.changes += [entry["change"]] if "change" in entry else []
                self.programs_replaced += "new_program" in entry
            case "conditions":
                self.conditions |= entry["conditions"]
            case "retract":
                for each in entry["retracted"]:
                    self._retract({**each, "reason": entry["reason"], "date": entry["date"]})
            case unknown:
                raise ValueError(f"unknown event {unknown!r}")

    @property
    def unfinished(self) -> Round | None:
        return next((r for r in self._open_rounds if len(r.waiting)), None)

    @property
    def waiting(self) -> Array:
        """The numbers of the runs that were asked for and have no output."""
        return np.concatenate([r.first + r.waiting for r in (self._nothing, *self._open_rounds)])

    @property
    def _open_rounds(self) -> list[Round]:
        return self.rounds if self.retractions else self.rounds[-1:]

    @property
    def versions(self) -> dict[str, int]:
        """How many of the finished runs each version of rarebound took in."""
        return dict(Counter(filter(None, self.finished("versions"))))

    @property
    def calls(self) -> int:
        return self.count() - len(self.waiting)

    @property
    def remaining(self) -> int:
        return self.budget - self.spent + len(self.waiting)

    @property
    def spent(self) -> int:
        """The runs of the budget that have been asked for."""
        return sum(r.size for r in self.rounds if r.stage != GIVEN)

    @property
    def repeats(self) -> int:
        return sum(r.size - len(r.x) for r in self.rounds)

    @property
    def crashed(self) -> Array:
        """Whether each finished run gave no output, and counts as a failure only for that."""
        finished = np.flatnonzero(self.column("finished")) + 1
        return np.isin(finished, [*(self.errors.keys() - self.set_aside)])

    @property
    def probes(self) -> int:
        """The runs of the search, less those that follow up a surprise or try discrete values."""
        return sum(
            int(r.searching.sum())
            for r in self.rounds
            if not r.plan.keys() & {"follows", "part", "values"}
        )

    def column(self, name: str) -> Array:
        """The "points", "x", "y", "finished" or "searching" of every run."""
        return np.concatenate([getattr(r, name) for r in (self._nothing, *self.rounds)])

    def finished(self, name: str) -> Array:
        return self.column(name)[self.column("finished")]

    def drawn(self, *rounds: Round, as_told: bool = False) -> tuple[Array, Array]:
        """Every point that these finished rounds chose, repeats included, and its outputs.

        A sample's draw that was retracted has the worst of its values, unless `as_told`.
        """
        y = self.column("y")
        points, outputs = [self._nothing.points], [self._nothing.y]
        for r in rounds:
            points.append(r.points if r.chosen is None else r.chosen)
            outputs.append(y[r.runs - 1])
            for run, worst in () if as_told else r.worst.items():
                outputs[-1][r.runs == run] = self._worse(worst, y[run - 1])
        return np.concatenate(points), np.concatenate(outputs)

    def outdated(self, chosen: Round) -> list[int]:
        """The runs whose outputs have changed since the model behind a round was fitted to them."""
        y = self.column("y") if chosen.fitted_to else self._nothing.y
        return [run for run, old in chosen.fitted_to.items() if not np.array_equal(old, y[run - 1])]

    def as_seen_by(self, chosen: Round) -> "Ledger":
        """This record, with the outputs that the model behind a round was fitted to."""
        earlier = copy.copy(self)
        earlier.rounds = [*map(copy.copy, self.rounds)]
        for each in earlier.rounds:
            each.fitted_to = {}
        earlier.set_aside = (self.set_aside - chosen.fitted_to.keys()) | chosen.set_aside
        for run, old in chosen.fitted_to.items():
            own = earlier.round_of(run)
            own.y = own.y.copy()
            own.y[run - own.first] = old
        return earlier

    def was_retracted(self, run: int, y: Array) -> bool:
        """Whether these outputs, as a spreadsheet may have rounded them, were taken back."""
        olds = (np.array(each["y"], dtype=float) for each in self.retractions if each["run"] == run)
        return any(np.allclose(old, y, rtol=1e-9, atol=0) for old in olds)

    def round_of(self, run: int) -> Round:
        if run < 1:
            raise ValueError(f"there is no run {run}")
        return next(r for r in reversed(self.rounds) if r.first <= run)

    def without_repeats(self, new: Round) -> Round:
        """The next round, less each point that has been asked for already."""
        known = {row.tobytes(): run for run, row in enumerate(self.column("x") + 0.0, 1)}
        rows, answers, count = list[int](), [], self.count()
        for i, row in enumerate(new.x + 0.0):
            if row.tobytes() not in known:
                rows.append(i)
                known[row.tobytes()] = count + len(rows)
            answers.append(known[row.tobytes()])
        if len(rows) == len(answers):
            return new
        plan = dict(new.plan)
        if new.stage == INITIAL and "probes" in plan:
            plan["probes"] = sum(row >= len(answers) - plan["probes"] for row in rows)
        kept: Entry = {"points": new.points[rows], "x": new.x[rows], "plan": plan}
        return replace(new, **kept, chosen=new.points, answers=answers)

    def stages(self) -> tuple[str, ...]:
        """For each finished run, its stage, or for a sample its bounder's name."""
        names = [r.bounder or r.stage for r in self.rounds for _ in range(len(r.x))]
        marked = np.where(self.column("searching"), SEARCH, np.array(names, dtype=object))
        return tuple(marked[self.column("finished")])

    def count(self, *stages: str) -> int:
        """The runs asked for in these stages, or in all."""
        return sum(len(r.x) for r in self.rounds if r.stage in stages or not stages)

    @property
    def samples(self) -> dict[str, Round]:
        """Each bounder's sample for the present budget."""
        return {r.bounder: r for r in self.rounds[self._first_current :] if r.stage == SAMPLE}

    @property
    def look(self) -> Mapping[str, Any] | None:
        """The plan of the present look: the `risk` that it spends, and its samples' `calls`."""
        plans = (r.plan.get("look") for r in self.rounds[self._first_current :])
        return next(filter(None, plans), None)

    def _open(self, entry: Mapping[str, Any]) -> None:
        values = {name: entry[name] for name in _STORED + _OF_REPEATS * ("answers" in entry)}
        for name in values.keys() & {"points", "x", "chosen"}:
            empty = self._nothing.x if name == "x" else self._nothing.points
            values[name] = np.array(values[name], dtype=float) if len(values[name]) else empty
            if values[name].shape[1:] != empty.shape[1:]:
                raise ValueError("points of the wrong dimension")
        new = Round(**values, shape=self._failing.shape)
        new.first = self.count() + 1
        self.rounds.append(new)

    def _record(self, entry: Mapping[str, Any]) -> None:
        runs = np.array(entry["runs"], dtype=int)
        y = np.array(entry["y"], dtype=float).reshape(len(runs), *self._failing.shape)
        self._enter(runs, y, entry.get("version"))
        for run in self.errors.keys() & set(runs.tolist()) if self.errors else ():
            del self.errors[run]
        for error in entry["errors"]:
            self.errors[error["run"]] = error["reason"]
            if error.get("set_aside"):
                self.set_aside.add(error["run"])
            kept = np.array(error.get("y"), dtype=float)  # null is NaN
            ended = error["counted"] or error.get("set_aside")
            y = np.where(np.isnan(kept) & bool(ended), self._failing, kept)
            self._enter(np.array([error["run"]]), y[None], entry.get("version"))

    def _enter(self, runs: Array, y: Array, version: str | None) -> None:
        for run, outputs in zip(runs.tolist(), y, strict=True):
            own = self.round_of(run)
            own.y[run - own.first], own.versions[run - own.first] = outputs, version

    def _retract(self, retraction: Entry) -> None:
        own = self.round_of(run := retraction["run"])
        old, own.y[run - own.first] = np.array(own.y[run - own.first]), np.nan
        for r in self.rounds:
            if r.form is not None and run <= r.seen and run not in r.fitted_to:
                r.fitted_to[run] = old
                r.set_aside |= self.set_aside & {run}
            if r.stage == SAMPLE and run in r.runs:
                r.worst[run] = self._worse(old, r.worst.get(run, old))
        self.retractions.append(retraction)
        self.errors.pop(run, None)
        self.set_aside.discard(run)
        self.result = None

    def _worse(self, one: Array, other: Array) -> Array:
        """Of two values of each output, that nearer to failure or further past it."""
        with np.errstate(invalid="ignore"):
            margins = self._limits.margins(self._limits.gaps([one, other]))
        first = (margins[0] < margins[1]).reshape(self._failing.shape)
        return np.where(first | np.isnan(other), one, other)

    def _raise_budget(self, budget: int) -> None:
        if self.samples or self.look or self.spent >= self.budget:
            self.looks, self.risk_spent = self.looks + 1, 0.0
            self._first_current = len(self.rounds)
        self.earlier_budgets.append(self.budget)
        self.budget, self.spent_before, self.result = budget, self.spent, None


def storable(y: Array) -> Any:
    """Outputs for an entry. JSON has no infinity, so that is text; and NaN is null."""
    if np.isfinite(y).all():
        return y
    cells = np.array(y, dtype=object)
    for flags, text in ((y == np.inf, "inf"), (y == -np.inf, "-inf"), (np.isnan(y), None)):
        cells[flags] = text
    return cells.tolist()

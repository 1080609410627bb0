"""Go on with a stored study only if its runs and the next ones are of one simulator."""

import secrets
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.errors import StorageError
from rarebound.io import older
from rarebound.io.ledger import GIVEN, Entry
from rarebound.io.store import Store
from rarebound.problem.outputs import shaped_outputs
from rarebound.problem.problem import Problem
from rarebound.simulators import pool
from rarebound.simulators.calling import Fault, call
from rarebound.simulators.command import Command
from rarebound.study import changes
from rarebound.study.study import Study

_SAME = 1e-9  # of an output's size, or of the median size


@dataclass(frozen=True)
class Resuming:
    vouched: bool  # the user says that the outputs are the same,
    remedy: str  # as one may in this way
    executor: Executor | None = None
    described: Entry = field(default_factory=dict)  # a study file's label and title
    # From the stored label, what it shows to have changed, and whether the file itself was edited.
    relabelled: Callable[[str | None], tuple[list[str], bool]] = lambda _: ([], False)
    kind: Callable[..., Study] = Study

    def open(self, problem: Problem, *, budget: Any = None, **options: Any) -> Study:
        """A stored study is extended only once its simulator has been accepted."""
        stored = bool(Store(options.get("path")).header)
        study = self.kind(problem, budget=None if stored else budget, **options)
        ledger, what = study.store.ledger, study.watch.changed
        labelled, edited = self.relabelled(ledger.simulator)
        what = what if ledger.parts else what or labelled
        extended = isinstance(budget, int | np.integer) and budget > study.budget
        unrecorded = older.began_earlier(study.store.header) and not ledger.parts
        if what and changes.runs_made(ledger):
            with study.store.driving():
                change = self._accepted(study, what, edited or (study.done and not extended))
                study.watch.record(change, **self.described)
        elif what or extended or ledger.result is None or unrecorded:
            # A needless line would change a finished study's hash, and void its signed report.
            # A finished study may also be in a folder that cannot be written.
            with suppress(*[StorageError] * (ledger.result is not None)):
                study.watch.record(**self.described)
        if budget not in (None, study.budget):
            study.extend(budget)
        return study

    def _accepted(self, study: Study, what: list[str], final: bool) -> Entry:
        """A few runs can show that the outputs differ, and never that they are all the same.

        So they let a study go on, with a warning, and do not give back a finished one.
        """
        ledger, simulator, found = study.store.ledger, study.problem.simulator, ""
        if self.vouched:
            return changes.change(ledger.calls, what, "declared")
        if isinstance(simulator, Command) and len(deck := simulator.deck.contents()) > 1:
            final |= bool({*deck, "the list of files"} & {*what}) or not ledger.parts
        if not final:
            runs = _telling_runs(study)
            if runs and not (found := self._difference(study, runs)):
                return changes.change(ledger.calls, what, "repeated", len(runs))
            if not runs and ledger.errors:
                return changes.change(ledger.calls, what, "mended")
        raise changes.refusal(study.path, ledger.calls, what, self.remedy, found)

    def _difference(self, study: Study, runs: list[int]) -> str:
        """Make these runs again, and say of the first that has another output what that is."""
        problem, ledger = study.problem, study.store.ledger
        x, y, root = ledger.column("x"), ledger.column("y"), Path()
        if isinstance(problem.simulator, Command):
            root = problem.simulator.runs_folder(study.path, study.store.header["id"])
            root /= f"repeated-{secrets.token_hex(4)}"
        sizes = np.abs(y[~any_in_row(~np.isfinite(y))])
        for run in runs:
            now, before = made_again(problem, root, self.executor, run, x[run - 1]), y[run - 1]
            if isinstance(now, str):
                return f"Run {run} was made again, and now gives no output: {now}. "
            if not np.allclose(now, before, _SAME, _SAME * np.median(sizes, axis=0)):
                return f"Run {run} was made again, and gives {shown(now)} for {shown(before)}. "
        return ""


def made_again(
    problem: Problem, root: Path, executor: Executor | None, run: int, point: Array
) -> Array | str:
    """A run's outputs, or why it has none. `root` is a folder for a program's runs."""
    simulator, folder, outcomes = problem.simulator, None, dict[int, Any]()
    if isinstance(simulator, Command):
        simulator, folder = simulator.serving(problem), root
    task = partial(call, simulator, folder, np.array([run]), point[None])
    pool.run_all(executor, {run: task}, outcomes.__setitem__)
    if isinstance(outcome := outcomes[run], Fault | BaseException):
        return outcome.reason if isinstance(outcome, Fault) else str(outcome)
    return shaped_outputs(problem, outcome, 1)[0]


def _telling_runs(study: Study) -> list[int]:
    """The run that is nearest to the limit, and the two extremes. Noise leaves none to repeat."""
    ledger = study.store.ledger
    asked = np.concatenate([np.full(len(r.x), r.stage != GIVEN) for r in ledger.rounds])
    rows = np.flatnonzero(asked & ~any_in_row(~np.isfinite(ledger.column("y"))))
    if study.problem.noisy or not len(rows):
        return []
    margins = study.problem.margin(ledger.column("y")[rows])
    chosen = rows[[margins.argmin(), np.abs(margins).argmin(), margins.argmax()]]
    return list(dict.fromkeys((chosen + 1).tolist()))


def shown(y: Array) -> str:
    return ", ".join(f"{value:.12g}" for value in np.ravel(y)[:5])

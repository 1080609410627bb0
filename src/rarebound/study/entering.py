"""Enter outputs in a study's store, and stop at a run that gave none, or a dummy value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.errors import RareboundError, SimulatorError, whole_number
from rarebound.io.ledger import GIVEN, Entry, Ledger, Round
from rarebound.io.store import Store
from rarebound.problem import dummies
from rarebound.problem.outputs import as_entered, dummy_fault, without_missing
from rarebound.problem.problem import Problem
from rarebound.problem.sizes import MOST_RUNS
from rarebound.study import declared, telling

_ANOTHER_DRAW = (
    "With noisy=True another try would be another draw, in place of one that may have failed"
)


@dataclass(frozen=True)
class Entering:
    problem: Problem
    store: Store
    counts_errors: bool  # as failures
    done: Callable[[], bool]

    def enter(
        self,
        x: Array,
        y: Array,
        runs: Array | None,
        reasons: Sequence[str] | None,
        *,
        sets_aside: bool,
    ) -> None:
        counts = self.counts_errors
        if sets_aside:
            declared.settle(self.problem, self.store, counts)
        with self.store.locked():
            ledger = self.store.ledger
            runs = telling.identify(self.problem, ledger, x, y) if runs is None else runs
            self._refuse_second_draws(runs, y)
            opening = self._given_round(x, y, runs) if (runs == telling.UNASKED).any() else {}
            before = np.concatenate([ledger.column("y"), np.full(y.shape, np.nan)])[runs - 1]
            entry = telling.told(self.problem, x, runs, y, before, reasons, counts)
            if sets_aside and not counts:
                telling.set_aside(ledger, entry["errors"], returned=reasons is None)
            errors = [error for error in entry["errors"] if "set_aside" not in error]
            if opening and errors and not counts:
                raise self._stop(x, runs, errors, "Nothing was entered. Give it a finite output")
            if opening:
                self._refuse_given_dummies(x, y)
            if len(entry["runs"]) or entry["errors"]:
                self.store.commit({**entry, **opening})
        if errors and not counts:
            raise self._stop(x, runs, errors, self._advice(errors[0]["run"], sets_aside))
        ends = (y[np.isfinite(y)].min(initial=0), y[np.isfinite(y)].max(initial=0))
        # The rest of a round is needed in any case, and may clear a value of a less telling form.
        if ledger.unfinished is None or any(map(dummies.is_classic, ends)):
            self._refuse_dummies()

    def review(self) -> None:
        """Before the study goes on from its stored runs: apply what is declared, or stop."""
        if errors := declared.settle(self.problem, self.store, self.counts_errors):
            x = self.store.ledger.column("x")
            raise self._stop(x, 1 + np.arange(len(x)), errors, self._advice(errors[0]["run"]))
        ledger = self.store.ledger
        if runs := _stopped(ledger) if self.counts_errors else self._drawn(ledger):
            with self.store.locked():
                self._count(sorted({*runs} & {*_stopped(self.store.ledger)}))
        if ledger.unfinished is None:
            self._refuse_dummies()

    def _count(self, runs: list[int]) -> None:
        """As failures. Runs that stopped the study earlier are not paid for again."""
        ledger = self.store.ledger
        y = ledger.column("y")
        errors = [
            {"run": run, "reason": ledger.errors[run], "counted": True} | telling.kept(y[run - 1])
            for run in runs
        ]
        self.store.commit({"event": "told", "runs": [], "y": [], "errors": errors})

    def _drawn(self, ledger: Ledger) -> list[int]:
        """The runs that stopped a noisy study, and may not be made again.

        A probe may be; and so may a design of which no run has finished, as a new study would.
        """
        begun = ledger.samples or ledger.calls > ledger.count(GIVEN)
        if not (self.problem.noisy and ledger.errors and begun):
            return []
        searching = ledger.column("searching")
        return [run for run in _stopped(ledger) if not searching[run - 1]]

    def _advice(self, run: int, sets_aside: bool = True) -> str:
        ledger = self.store.ledger
        if sets_aside and ledger.column("searching")[run - 1]:
            return "It is a probe, far out: resume, and if it fails again it is set aside"
        if run in self._drawn(ledger):
            return f"{_ANOTHER_DRAW}. Resume, and it counts as a failure"
        return "It is offered again: put the cause right and resume"

    def _refuse_second_draws(self, runs: Array, y: Array) -> None:
        if drawn := self._drawn(self.store.ledger):
            lacking = any_in_row(np.isnan(as_entered(self.problem, y)))
            for run in runs[np.isin(runs, drawn) & ~lacking]:
                raise RareboundError(
                    f"Run {run} gave no output, and cannot be told another. {_ANOTHER_DRAW}, so "
                    "it counts as a failure when runs are next asked for. Nothing was entered."
                )

    def _refuse_dummies(self) -> None:
        if fault := declared.refusal(self.problem, self.store.ledger):
            raise SimulatorError(f"{fault} Every run is kept.")

    def _refuse_given_dummies(self, x: Array, y: Array) -> None:
        ledger, y = self.store.ledger, without_missing(self.problem, y)
        x, y = np.concatenate([ledger.column("x"), x]), np.concatenate([ledger.column("y"), y])
        if fault := dummy_fault(self.problem, x, y):
            raise SimulatorError(f"{fault} Nothing was entered.")

    def _given_round(self, x: Array, y: Array, runs: Array) -> Entry:
        """The round of the points that were never asked for. It numbers them in `runs`."""
        ledger, unasked = self.store.ledger, runs == telling.UNASKED
        if ledger.unfinished or ledger.samples or self.done():
            raise RareboundError(
                f"The point {self.problem.law.describe(x[unasked][0])} was not asked for. Tell "
                "points as they were given, and existing runs before any is asked for. Nothing "
                "was entered."
            )
        rows = np.column_stack([x, np.nan_to_num(y)]) if self.problem.noisy else x
        points, group = np.unique(rows[unasked], axis=0, return_inverse=True)
        points = points[:, : x.shape[1]]
        total = len(points) + ledger.count(GIVEN) + ledger.budget
        whole_number("The number of runs, with those that exist,", total, least=1, most=MOST_RUNS)
        runs[unasked] = ledger.count() + 1 + group.ravel()
        return Round(GIVEN, self.problem.law.to_standard(points), points).entry()

    def _stop(self, x: Array, runs: Array, errors: list[Entry], advice: str) -> SimulatorError:
        run, reason = errors[0]["run"], errors[0]["reason"]
        others = f" So did {len(errors) - 1} more runs." if len(errors) > 1 else ""
        return SimulatorError(
            f"Run {run}, at {self.problem.law.describe(x[runs == run][0])}, gave no output: "
            f'{reason}.{others} {advice}, or set on_error to "failure" to count it as a failure.'
        )


def _stopped(ledger: Ledger) -> list[int]:
    """The runs that gave no output, and still wait for one."""
    return sorted(ledger.errors.keys() & set(ledger.waiting.tolist())) if ledger.errors else []

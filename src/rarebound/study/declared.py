"""Bring the runs of a journal in line with what has since been declared of them."""

from collections.abc import Mapping

import numpy as np

from rarebound.arrays import any_in_row
from rarebound.errors import SimulatorError
from rarebound.io.ledger import Entry, Ledger
from rarebound.io.store import Store
from rarebound.problem import dummies
from rarebound.problem.outputs import dummy_fault, missing, without_missing
from rarebound.problem.problem import Problem
from rarebound.study import telling


def refusal(problem: Problem, ledger: Ledger) -> str:
    """Why the finished runs cannot be used as they stand, or else nothing."""
    return dummy_fault(problem, ledger.column("x"), ledger.column("y"))


def settle(problem: Problem, store: Store, counts_errors: bool) -> list[Entry]:
    """Make errors of the stored outputs that are missing. Returns those that wait again."""
    if not (problem.missing or problem.declared != store.ledger.declared):
        return []
    with store.locked():
        ledger = store.ledger
        y = ledger.column("y")
        runs = 1 + np.flatnonzero(any_in_row(dummies.among(y, problem.missing)))
        errors: list[Entry] = [
            {"run": run, "reason": missing(problem, y[run - 1]), "counted": counts_errors}
            | telling.kept(without_missing(problem, y[run - 1]))
            for run in runs.tolist()
        ]
        if not counts_errors:
            telling.set_aside(ledger, errors, returned=True)
        waiting = [error for error in errors if not (counts_errors or "set_aside" in error)]
        if waiting and waiting[0]["run"] < ledger.rounds[-1].first:
            raise SimulatorError(
                f"Run {waiting[0]['run']} gave no output: {waiting[0]['reason']}. Later runs were "
                'chosen from it, so it cannot be offered again. Set on_error to "failure" to count '
                "it as a failure, or give the good runs to a new study."
            )
        if errors:
            _give_up_samples(store, errors[0])
        if errors or problem.declared != ledger.declared:
            store.commit({"event": "declared", "values": problem.declared, "errors": errors})
    return waiting


def count_as_failures(problem: Problem, store: Store, reasons: Mapping[int, str]) -> None:
    """Runs that were entered as results, and did not finish."""
    errors = [{"run": run, "reason": why, "counted": True} for run, why in reasons.items()]
    with store.locked():
        _give_up_samples(store, errors[0])
        store.commit({"event": "declared", "values": problem.declared, "errors": errors})


def _give_up_samples(store: Store, error: Entry) -> None:
    """A sample bounds nothing once the model that it was drawn from has lost a run."""
    ledger = store.ledger
    if look := ledger.look:
        if any(r.seen >= error["run"] for r in ledger.rounds if r.plan.get("look") is look):
            store.commit({"event": "undecided", "risk": look["risk"]})
    elif any(sample.seen >= error["run"] for sample in ledger.samples.values()):
        raise SimulatorError(
            f"Run {error['run']} gave no output: {error['reason']}. The study's sample was drawn "
            f"from a model that took it for a result. Raise the budget from {ledger.budget}: "
            "every run is kept, and a new sample is drawn."
        )

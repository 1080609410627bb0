"""Hold each run of an external program against the others, before it enters the study."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import SimulatorError
from rarebound.problem.dummies import among
from rarebound.simulators import tries
from rarebound.simulators.calling import Fault
from rarebound.simulators.reading.histories import History, Usual
from rarebound.simulators.reading.results import Results
from rarebound.study.declared import count_as_failures
from rarebound.study.study import Study

_MOST_WAITING = 16  # histories among which to seek the usual end, before any is entered


class Finishing:
    """The first run may be the short one, so the first histories wait until they can be compared.

    They wait in their folders, from which a resumed study takes them.
    """

    def __init__(self, results: Results, root: Path, study: Study) -> None:
        """The runs that the study has are read again, since `success` may be new."""
        self._results, self._root, self._limits = results, root, study.problem.limits
        self._entered: dict[int, History] = {}
        self._waiting: dict[int, tuple[History, Any]] = {}
        ledger, unfinished = study.store.ledger, dict[int, str]()
        y = ledger.column("y").reshape(ledger.count(), -1) if ledger.calls else np.empty((0, 1))
        missing = among(y, study.problem.missing).any(axis=1)  # the study sees to these itself
        for run in (np.flatnonzero(np.isfinite(y).any(axis=1) & ~missing) + 1).tolist():
            folder = tries.folder(root, run)
            runs, written, fault = results.reread(folder)
            # An output that was told by hand did not come from the folder.
            if len(runs) and runs.max() <= len(y) and (written == y[runs - 1]).all(axis=1).any():
                if not fault:
                    self._entered[run] = results.history(folder)
                elif study.counts_errors and results.is_declared:
                    unfinished[run] = f"{fault} (see {folder})"
                else:
                    raise _refusal(run, fault, folder)
        if unfinished:
            count_as_failures(study.problem, study.store, unfinished)
        self._usual(self._entered)

    def admit(self, runs: Array, outcome: Any) -> Iterator[tuple[Array, Any]]:
        """The runs that may be entered now that this call has ended, with their outcomes."""
        ended = isinstance(outcome, np.ndarray) and not self._limits.collapsed(outcome).any()
        if self._results.batch or not ended:
            yield runs, outcome
            return
        history = self._results.history(tries.folder(self._root, runs[0]))
        self._waiting[runs[0]] = history, outcome
        yield from self.release(all_in=False)

    def release(self, *, all_in: bool) -> Iterator[tuple[Array, Any]]:
        """With `all_in`, no other run is under way to wait for."""
        known = self._entered | {run: history for run, (history, _) in self._waiting.items()}
        usual = self._usual(known)
        if not (all_in or usual or len(known) >= _MOST_WAITING) and any(
            end.is_history for history in known.values() for end in history.values()
        ):
            return
        # The short ones come last, since the first of them stops the study.
        for run in sorted(self._waiting, key=lambda run: (bool(usual.fault(known[run])), run)):
            history, outcome = self._waiting.pop(run)
            if fault := usual.fault(history):
                reason = self._results.reject(tries.folder(self._root, run), fault)
                outcome = Fault(reason, np.full_like(outcome, np.nan))
            else:
                self._entered[run] = history
            yield np.array([run]), outcome

    def _usual(self, histories: dict[int, History]) -> Usual:
        usual = Usual(histories.values())
        for run, history in self._entered.items() if usual else ():
            if fault := usual.fault(history):
                raise _refusal(run, fault, tries.folder(self._root, run))
        return usual


def _refusal(run: int, fault: str, folder: Path) -> SimulatorError:
    return SimulatorError(
        f"Run {run} was entered as a result, but {fault} (see {folder}). Once `success`, `error` "
        'or `missing` marks such runs, set on_error to "failure" to count them as failures.'
    )

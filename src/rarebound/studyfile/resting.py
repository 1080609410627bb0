"""A stored study for `ask` and `tell`, which loads its models only when it must think.

Loading them takes seconds. Offering points that are already chosen, and entering their outputs,
need the journal alone.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from rarebound.arrays import Array
from rarebound.io import identity
from rarebound.io.store import Store
from rarebound.study.entering import Entering
from rarebound.studyfile.existing import untold
from rarebound.studyfile.reading import StudyFile

if TYPE_CHECKING:
    from rarebound.study.result import Result
    from rarebound.study.study import Study


def opened(file: StudyFile, on_error: str | None) -> "Study | Resting":
    """A `Study` at once, if the file may begin it, extend it, add runs to it or be refused."""
    resting = Resting(file, on_error)
    return resting if is_as_stored(file, resting.store) else resting.study


def is_as_stored(file: StudyFile, store: Store) -> bool:
    """Whether opening the study would plainly change nothing, and refuse nothing."""
    options = store.header.get("options", ())
    if "strategy" not in options or "question" in options or file.parameters:
        return False
    ledger, given = store.ledger, dict(file.settings)
    stored = identity.summary(store.header["options"])
    return (
        given.pop("budget", ledger.budget) in (ledger.budget, *ledger.earlier_budgets)
        and given.pop("on_error", "stop") in ("stop", "failure")
        and all(stored.get(key) == value for key, value in given.items())
        and not any(identity.differences(store.header["problem"], file.problem))
        and untold(file, store) is None
    )


class Resting:
    """It answers as its `Study` would."""

    def __init__(self, file: StudyFile, on_error: str | None) -> None:
        self._file, self._on_error = file, on_error
        self.problem, self.store = file.problem, Store(file.folder)
        counts = (on_error or file.settings.get("on_error")) == "failure"
        self._desk = Entering(file.problem, self.store, counts, lambda: self.done)

    @cached_property
    def study(self) -> "Study":
        from rarebound.studyfile.opening import open_study

        return open_study(self._file, on_error=self._on_error)

    @property
    def calls(self) -> int:
        return self.store.ledger.calls

    @property
    def done(self) -> bool:
        """A study ends with its budget or with a sample."""
        ledger = self.store.ledger
        if ledger.unfinished is not None:
            return False
        may_end = ledger.samples or not ledger.remaining or ledger.result is not None
        return bool(may_end) and self.study.done

    def ask_runs(self, count: int | None = None) -> tuple[Array, Array]:
        self._desk.review()
        if self.store.ledger.unfinished is None or (count is not None and count < 1):
            return self.study.ask_runs(count)
        with self.store.locked():
            self.store.make_room()
        runs = self.store.ledger.waiting[:count]
        return runs, self.store.ledger.column("x")[runs - 1]

    def tell_runs(self, x: Array, y: Any, runs: Array | None, reasons: Sequence[str]) -> None:
        self._desk.enter(x, y, runs, reasons, sets_aside=True)

    def result(self) -> "Result":
        return self.study.result()

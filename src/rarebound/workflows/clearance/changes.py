"""Go on with a stored envelope only if its simulator is the one that made its runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rarebound.io.store import Store
from rarebound.simulators.command import Command
from rarebound.study import changes


@contextmanager
def watched(store: Store, simulator: Any, *, vouched: bool, counts_errors: bool) -> Iterator[None]:
    """Around the calls of the simulator. An accepted change is kept in the envelope's journal."""
    command = getattr(simulator, "command", None)
    simulator = command if isinstance(command, Command) else simulator
    watch, change = changes.Watch(store, simulator, counts_errors=counts_errors), None
    if store.folder and (what := watch.changed):
        stores = map(Store, store.folder.glob("conditions/*"))
        ledgers = [each.ledger for each in stores if each.header]
        runs = sum(each.calls for each in ledgers)
        stopped = any(each.errors.keys() & {*each.waiting.tolist()} for each in ledgers)
        if runs and not (vouched or stopped):
            remedy = "pass same_simulator=True or add --same-simulator"
            raise changes.refusal(store.folder, runs, what, remedy)
        change = changes.change(runs, what, "declared" if vouched else "mended") if runs else None
    # A needless line would change the journal's hash, and void a signed report.
    if store.folder and (what or not store.ledger.parts):
        watch.record(change)
    try:
        yield
    finally:
        watch.after_calls()

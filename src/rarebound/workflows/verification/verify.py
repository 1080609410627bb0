"""Check a stored study without writing to it: its journals, its bound and its simulator.

The study is opened in a temporary copy of its journals, and is concluded there as any other is.
"""

import hashlib
import json
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rarebound.errors import RareboundError, StorageError
from rarebound.io import journal
from rarebound.io.store import Store, journals
from rarebound.study.changes import Watch
from rarebound.study.provenance import provenance
from rarebound.workflows.clearance.clear import at
from rarebound.workflows.verification import bounds, repeats
from rarebound.workflows.verification.given import Given


class Finding(NamedTuple):
    check: str
    passed: bool | None  # None if it could not be checked
    text: str


@dataclass
class Verification:
    """If `vouched`, the runs that are made again decide on a simulator that differs."""

    folder: Path
    given: Given
    sha256: str | None = None
    rerun: int = 0
    vouched: bool = False
    identity: dict[str, Any] = field(default_factory=dict)
    claims: list[str] = field(default_factory=list)  # as they were worked out again

    def findings(self) -> Iterator[Finding]:
        try:
            yield from self._findings()
        except StorageError as error:
            yield Finding("journal", False, str(error).partition(" Nothing was changed")[0])
        except (AssertionError, LookupError, RuntimeError, TypeError, ValueError) as error:
            yield Finding("journal", False, f"Its lines do not make a study ({error!r}).")

    def _findings(self) -> Iterator[Finding]:
        texts, store = journals(self.folder), Store(self.folder)
        digest = hashlib.sha256(whole := b"".join(texts.values())).hexdigest()
        self.identity = {**store.identity, "sha256": digest}
        yield _sealed(texts)
        yield _signed(whole, self.sha256)
        if differences := self.given.differences(store.header):
            yield Finding("problem", False, f"It is not the stored one: {'; '.join(differences)}.")
            return
        yield self._simulator(store)
        with tempfile.TemporaryDirectory() as scratch:
            for place, text in texts.items():
                (copy := Path(scratch, "study", place)).mkdir(parents=True, exist_ok=True)
                (copy / journal.NAME).write_bytes(text)
            yield from self._studies(Store(Path(scratch, "study")), Path(scratch, "runs"))
        if not self.rerun:
            yield Finding("outputs", None, "No run was made again: see --rerun.")

    def _studies(self, store: Store, runs: Path) -> Iterator[Finding]:
        """The one, or that of each condition of an envelope."""
        if "controls" not in store.header["options"]:
            yield from self._study(store, None, self.given.simulator, runs)
            return
        assert store.folder is not None
        folder, simulator = store.folder / "conditions", self.given.simulator
        known = store.ledger.conditions
        for key in dict.fromkeys([*known, *sorted(each.name for each in folder.glob("*"))]):
            label, before = f"Condition {_shown(known.get(key, key))}: ", len(self.claims)
            own = at(simulator, _item(known[key])) if simulator and key in known else None
            for found in self._study(Store(folder / key), store, own, runs / key):
                yield found._replace(text=label + found.text)
            self.claims[before:] = [label + claim for claim in self.claims[before:]]

    def _study(
        self, store: Store, envelope: Store | None, simulator: Any, runs: Path
    ) -> Iterator[Finding]:
        if fault := bounds.incomplete(store):
            yield Finding("runs", False, fault)
            return
        ledger = store.ledger
        amended = f"retractions: {len(ledger.retractions)}; accepted changes: {len(ledger.changes)}"
        yield Finding("runs", True, f"All {ledger.calls} have their outputs ({amended}).")
        again = bounds.worked_out(store, envelope, self.given)
        self.claims += filter(None, [again.claim])
        yield Finding("bound", not again.faults, " ".join(again.faults) or again.text)
        if again.lacking:
            yield Finding("model", None, again.lacking)
        if self.rerun and simulator is None:
            raise RareboundError(
                "An older envelope has no record of its conditions: clear it again, which makes "
                "no new run, and then verify it."
            )
        if self.rerun:
            assert self.given.problem is not None
            problem = self.given.problem.with_simulator(simulator)
            yield Finding("outputs", *repeats.made(problem, ledger, again.model, self.rerun, runs))

    def _simulator(self, store: Store) -> Finding:
        ledger, simulator = store.ledger, self.given.simulator
        if simulator is None:
            return Finding("simulator", None, self.given.no_simulator)
        simulator = getattr(simulator, "command", simulator)  # of an envelope
        before, now = (ledger.provenance or {}).get("files", {}), provenance(simulator)["files"]
        # Formats 1 and 2 have no record of its parts. One made after the last run shows nothing.
        recorded = ledger.parts and not 0 < ledger.calls == ledger.calls_unrecorded
        if not (recorded or before):
            return Finding("simulator", None, "The study has no record of it: see --rerun.")
        edited = [name for name, own in before.items() if now.get(name) != own]
        what = Watch(store, simulator, counts_errors=True).changed if recorded else edited
        files = f" The SHA-256 of {', '.join(edited[:5])} is not the report's." * bool(edited)
        if not what:
            return Finding("simulator", True, f"What decides its outputs is as on record.{files}")
        text = f"It differs from the one on record, in {', '.join(what[:5])}.{files}"
        repeatable = self.vouched and not store.header["problem"].get("noisy")
        return Finding("simulator", None if repeatable else False, text)


def _sealed(texts: Mapping[Path, bytes]) -> Finding:
    """Each line has matched its own checksum. A result has the hash of all the lines before it."""
    seals = count = 0
    for place, text in texts.items():
        digest = hashlib.sha256()
        for line in text.splitlines(keepends=True):
            entry, count = json.loads(line), count + 1
            seals += "follows" in entry
            if entry.get("follows", digest.hexdigest()) != digest.hexdigest():
                fault = f"has been edited before line {entry['line']}, which holds its result."
                return Finding("journal", False, f"{place / journal.NAME} {fault}")
            digest.update(line)
    sealed = ", and the hash that was stored with the result" * bool(seals)
    return Finding("journal", True, f"Its {count} lines match their checksums{sealed}.")


def _signed(text: bytes, sha256: str | None) -> Finding:
    if sha256 is None:
        lacking = "Give the report's with --hash. Only that shows a journal that was rewritten."
        return Finding("hash", None, lacking)
    digest, lines = hashlib.sha256(), text.splitlines(keepends=True)
    for later, line in zip(reversed(range(len(lines))), lines, strict=True):
        digest.update(line)
        if digest.hexdigest().startswith(sha256):
            gone_on = f"The study has gone on since that report. New journal lines: {later}."
            return Finding("hash", not later, gone_on if later else "It is the one that was given.")
    return Finding("hash", False, "This is not the journal that has the hash that was given.")


def _item(condition: Any) -> Any:
    return np.array(condition) if isinstance(condition, list) else condition


def _shown(condition: Any) -> str:
    if isinstance(condition, Mapping):
        return ", ".join(f"{name} = {value:g}" for name, value in condition.items())
    return str(condition)

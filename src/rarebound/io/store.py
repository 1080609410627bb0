"""A ledger that is kept in step with a journal, or held in memory alone."""

import secrets
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError, StorageError
from rarebound.io import older
from rarebound.io.journal import FORMAT, Journal
from rarebound.io.ledger import Entry, Ledger
from rarebound.problem.limits import Limits
from rarebound.version import __version__


class Store:
    """`header` is the journal's first line: the problem and the options. It is empty until then."""

    def __init__(self, path: Any = None) -> None:
        self._journal = None if path is None else Journal(path)
        self.header: Entry = {}
        self._ledger: Ledger | None = None
        self._catch_up()

    @property
    def folder(self) -> Path | None:
        return self._journal.folder if self._journal else None

    @property
    def ledger(self) -> Ledger:
        """The record, with whatever other processes have added."""
        self._catch_up()
        assert self._ledger is not None
        return self._ledger

    @property
    def identity(self) -> Entry:
        """Its `id`, the name of its `folder`, its journal's `sha256` and `sources`; or nothing."""
        if not self._journal:
            return {}
        folder, digest = self._journal.folder.resolve().name, self._journal.sha256()
        found = {"id": self.header["id"], "folder": folder, "sha256": digest}
        sources = {"sources": self.header["problem"].get("sources", {})}
        return found if older.began_earlier(self.header) else found | sources

    def owner(self, runs: Collection[int]) -> str:
        """The mark of these runs' folders, so that no other study or program takes them.

        A retraction changes it too.
        """
        ledger = self.ledger
        again = sum(each["run"] in runs for each in ledger.retractions)
        if older.began_earlier(self.header) and not (ledger.programs_replaced or again):
            return ""
        return f"{self.header['id']}-{ledger.programs_replaced}-{again}"

    def begin(self, problem: Mapping[str, Any], options: Mapping[str, Any], budget: int) -> bool:
        """Write the header. False if another process has just done so."""
        with self.locked():
            if self.header:
                return False
            named = {"format": FORMAT, "event": "study", "id": secrets.token_hex(4)}
            self.commit({**named, "budget": budget, "problem": problem, "options": options})
            return True

    @contextmanager
    def locked(self) -> Iterator[None]:
        """No other process writes meanwhile."""
        with self._journal.locked() if self._journal else nullcontext():
            self._catch_up()
            yield

    def driving(self) -> AbstractContextManager[None]:
        return self._journal.driving() if self._journal else nullcontext()

    def make_room(self) -> None:
        if self._journal:
            self._journal.make_room()

    def commit(self, entry: Entry) -> None:
        """Write an entry, under `locked`, and apply it. Outputs are applied come what may."""
        if entry["event"] == "study" or "runs" in entry:
            entry = {**entry, "version": __version__}
        if entry["event"] == "result" and self._journal:
            entry = {**entry, "follows": self._journal.sha256()}
        precious = entry["event"] == "told"
        if precious:
            self._apply(entry)
        if self._journal:
            self._journal.append(entry, precious=precious)
            if entry["event"] == "result":
                self._journal.release_spare()
        if not precious:
            self._apply(entry)

    def _catch_up(self) -> None:
        for entry in self._journal.news() if self._journal else ():
            try:
                self._apply(entry)
            except (KeyError, IndexError, TypeError, ValueError, RareboundError) as error:
                raise StorageError(
                    f"The journal in {self.folder} is not a study's: line {entry['line']} makes no "
                    f"sense ({error})."
                ) from error

    def _apply(self, entry: Entry) -> None:
        if self._ledger is None:
            problem = entry["problem"]
            dimension = problem.get("dimension") or sum("value" not in m for m in problem["inputs"])
            fixed = len(columns_of(problem)) - dimension
            self._ledger = Ledger(dimension, Limits.from_json(problem), entry["budget"], fixed)
            self.header = entry
        else:
            self._ledger.apply({"version": self.header["version"], **entry})


def journals(folder: Path) -> dict[Path, bytes]:
    """The text of a study's journal, and then of its conditions', by their places in its folder."""
    found = {}
    for each in [folder, *sorted(folder.glob("conditions/*/"))]:
        (journal := Journal(each)).news()
        found[each.relative_to(folder)] = journal.text()
    return found


def columns_of(problem: Entry) -> list[str]:
    """Of a stored problem. A field is one input, and many columns."""
    return problem.get("columns") or [each["name"] for each in problem["inputs"]]

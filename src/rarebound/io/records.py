"""The records of finished jobs, in a journal."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from rarebound.io.journal import Journal

Record = dict[str, Any]


class Records:
    """`kept` has each job's record by its key."""

    def __init__(self, folder: Path) -> None:
        self._journal = Journal(folder / "records")
        self.kept = _format_1(folder / "comparison.jsonl")
        with self._journal.locked():
            self.kept |= {entry["job"]: entry["record"] for entry in self._journal.news()}

    def add(self, job: str, record: Record) -> None:
        with self._journal.locked():
            self._journal.news()
            self._journal.append({"event": "record", "job": job, "record": record})


def begun_in_format_1(folder: Path, digest: str) -> bool:
    """Whether the folder has work of the comparison that format 1 knew by this key."""
    keys = [
        *_format_1(folder / "comparison.jsonl"),
        *(path.name for path in folder.glob("studies/*")),
    ]
    return any(key.startswith(digest) for key in keys)


def _format_1(path: Path) -> dict[str, Record]:
    """Format 1 keeps a comparison's records in a file of plain lines, any of which may be torn."""
    kept = {}
    for line in path.read_bytes().splitlines() if path.is_file() else []:
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            kept[entry["job"]] = entry["record"]
    return kept

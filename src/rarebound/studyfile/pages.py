"""A finished study's report, kept in its folder until anything that it shows has changed."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, NamedTuple

from rarebound.errors import RareboundError
from rarebound.io import identity, journal
from rarebound.io.store import Store
from rarebound.studyfile.reading import StudyFile
from rarebound.studyfile.resting import is_as_stored
from rarebound.studyfile.standing import changed_since
from rarebound.version import __version__
from rarebound.writing import write_text

if TYPE_CHECKING:
    from rarebound.study.result import Result

_NAME = "report.cache"
_LONG = 60.0  # seconds of a run, to which the ten that a page takes add little


class Report(NamedTuple):
    text: str
    summary: dict[str, Any]
    page: str


def kept(file: StudyFile, store: Store) -> Report | None:
    with suppress(OSError, ValueError, TypeError):
        key, *report = json.loads((file.folder / _NAME).read_bytes())
        if key == _key(file, store) and is_as_stored(file, store):
            return Report(*report)
    return None


def keep(file: StudyFile, store: Store, text: str, summary: dict[str, Any], page: Path) -> None:
    """It can be made again, so a failure is ignored."""
    with suppress(OSError, RareboundError):
        report = page.read_text("utf-8") if page.is_file() else ""
        if report:
            write_text(file.folder / _NAME, json.dumps([_key(file, store), text, summary, report]))


def prepare(file: StudyFile, result: "Result", seconds: float) -> None:
    """After a long run, keep the report while the models are at hand. `report` shows any fault."""
    if seconds < _LONG:
        return
    with suppress(Exception), TemporaryDirectory() as folder:
        if is_as_stored(file, store := Store(file.folder)):
            page = result.report(Path(folder, "report.html"), **file.titled)
            keep(file, store, str(result), result.to_dict(), page)


def _key(file: StudyFile, store: Store) -> str:
    problem = identity.describe(file.problem), file.problem.options, file.problem.declared
    shown = __version__, problem, file.settings, file.title, changed_since(file, store)
    return hashlib.sha256(
        repr(shown).encode() + (file.folder / journal.NAME).read_bytes()
    ).hexdigest()

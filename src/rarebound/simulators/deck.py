"""What a run's folder needs: templates to fill in, and files as they are."""

import hashlib
import os
import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError, StorageError

# From these sizes on, a file is linked and not copied; and so is each file of a folder.
_LARGE_FILE, _LARGE_FOLDER = 1 << 20, 1 << 24


@dataclass(frozen=True)
class Needed:
    source: Path
    sha256: str
    stamp: tuple[int, int]
    linked: bool


class Deck:
    """The templates' text and the other files, by their paths in a run's folder.

    Args:
        template, files, base: as in `Command`.
        written: the names that the run itself writes, which must not be there before it.
    """

    def __init__(self, template: Any, files: Any, base: Path, written: Collection[str]) -> None:
        self._base = base.resolve() if ".." in base.parts else base
        sources = [self._full(path) for path in listed(template, "template")]
        inside = [path.parent for path in sources if path.is_relative_to(self._base)]
        self._top = Path(os.path.commonpath(inside)) if inside else self._base
        self.templates: dict[str, str] = {}
        self.files: dict[str, Needed] = {}
        self.hashes: dict[str, str] = {}  # of each source, by its path from `base`
        for source in sources:
            self._add_template(source)
        for source in map(self._full, listed(files, "files")):
            try:
                self._add_files(source, {*written, *self.templates})
            except OSError as error:
                raise RareboundError(
                    f"Cannot read {error.filename or source}, which is in files: {error.strerror}."
                ) from error

    def contents(self) -> dict[str, str]:
        """The SHA-256 of each template and file, by its path in a run's folder."""
        texts = {name: hashlib.sha256(encoded(text)) for name, text in self.templates.items()}
        files = {name: file.sha256 for name, file in self.files.items()}
        return {name: digest.hexdigest() for name, digest in texts.items()} | files

    def place_files(self, folder: Path) -> None:
        """Refuse to, if one is no longer what the earlier runs had."""
        for name, file in self.files.items():
            if _stamp(file.source) != file.stamp and sha256(file.source) != file.sha256:
                raise StorageError(
                    f"{file.source} has changed while the study ran. Put it back, and resume."
                    + " It is linked for its size, so the program must not write to it."
                    * file.linked
                )
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if not (file.linked and _link(file.source, folder / name)):
                shutil.copy(file.source, folder / name)

    def _full(self, path: str) -> Path:
        """Without any "..", unless a link lies before it."""
        full = self._base / path
        return full.parent.resolve() / full.name if ".." in full.parts else full

    def _name(self, source: Path) -> Path:
        """Its path from the templates' folder, or else from `base`, or else its name alone."""
        start = next((top for top in (self._top, self._base) if top in source.parents), None)
        return source.relative_to(start or source.parent)

    def _note(self, source: Path, digest: str) -> None:
        inside = self._base in source.parents
        self.hashes[(source.relative_to(self._base) if inside else source).as_posix()] = digest

    def _add_template(self, source: Path) -> None:
        try:
            content = source.read_bytes()
        except OSError as error:
            raise RareboundError(f"Cannot read the template {source}: {error.strerror}.") from error
        name = self._name(source).with_name(re.sub(r"\.template\b", "", source.name)).as_posix()
        if name in self.templates:
            raise RareboundError(f"Two templates would both be written as {name}.")
        self.templates[name] = content.decode("utf-8", "surrogateescape")
        self._note(source, hashlib.sha256(content).hexdigest())

    def _add_files(self, given: Path, taken: Collection[str]) -> None:
        if self._base.resolve().is_relative_to(given.resolve()):
            raise RareboundError(
                f"files has {given}, which holds the study itself. List what the runs need of it."
            )
        top, is_folder = self._name(given), given.is_dir()
        stamps = {path: _stamp(path) for path in (_walk(given) if is_folder else [given])}
        large = sum(size for size, _ in stamps.values()) >= _LARGE_FOLDER
        if not stamps:
            raise RareboundError(f"files has the folder {given}, which is empty.")
        for source, stamp in stamps.items():
            name = (top / source.relative_to(given)).as_posix()
            if name in taken and is_folder:
                continue
            if name in taken:
                raise RareboundError(
                    f"files has {name}, which each run writes for itself. Leave it out."
                )
            if name in self.files and self.files[name].source != source:
                raise RareboundError(
                    f"files has {self.files[name].source} and {source}, which would both be {name}."
                )
            linked = large or stamp[0] >= _LARGE_FILE
            self.files[name] = Needed(source, sha256(source), stamp, linked)
            self._note(source, self.files[name].sha256)


def listed(given: Any, what: str) -> list[str]:
    """One path, or a list of them, or none."""
    paths = [given] if isinstance(given, str | os.PathLike) else [] if given is None else given
    if not isinstance(paths, Sequence) or not all(isinstance(p, str | os.PathLike) for p in paths):
        raise RareboundError(f"{what} must be a file's name or a list of them, not {given!r}.")
    return [os.fspath(path) for path in paths]


def encoded(text: str) -> bytes:
    """A template's text as the bytes that it came from, in whatever code page."""
    return text.encode("utf-8", "surrogateescape")


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _walk(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Through links too, but not round in a circle. What tools keep for themselves is left out."""
    for path in sorted(folder.iterdir()):
        if path.name in (".git", "__pycache__", ".DS_Store"):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and path.resolve() not in (inside := (*above, folder.resolve())):
            yield from _walk(path, inside)


def _link(source: Path, target: Path) -> bool:
    """Windows gives few users symbolic links, and some file systems have no hard ones."""
    for link in (target.symlink_to, target.hardlink_to):
        with suppress(OSError, NotImplementedError):
            link(source)
            return True
    return False

"""An append-only file of JSON lines that survives a kill, a full disk and other writers."""

import hashlib
import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError, StorageError
from rarebound.io import disk
from rarebound.io.locks import Lock

FORMAT = 3
NAME = "journal.jsonl"
_SPARE_BYTES = 1 << 16
_CHECK = b', "check": "'


class Journal:
    """The journal of a folder. Anyone may read it; a writer holds `locked`.

    A line that the journal has no room for goes into `spare`, a file whose blocks were claimed
    beforehand. Readers see it as the next line, and the next writer moves it over.
    """

    def __init__(self, folder: Any) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise RareboundError(f'path must name a folder, such as "runs/beam"; got {folder!r}.')
        self.folder = Path(folder).expanduser().absolute()
        if self.folder.is_file():
            raise RareboundError(f"{self.folder} is a file; a stored study is a folder.")
        self.path = self.folder / NAME
        self._spare = self.folder / "spare"
        self._lock = Lock(self.folder / "journal.lock")
        self._offset = 0  # of the end of the last whole line
        self._lines = 0  # that end there
        self._seen = 0  # entries, those of the spare file included
        self._owed: list[bytes] = []  # lines that belong after `_offset`

    def news(self) -> list[dict[str, Any]]:
        """The entries that this object has neither read nor written."""
        fresh = []
        for line in self._read(self.path, self._offset).split(b"\n")[:-1]:
            entry = _decoded(line)
            if entry is None or entry.get("line") != self._lines + 1:
                self._refuse_unless_last(line, entry)
                break
            self._offset += len(line) + 1
            self._lines += 1
            self._owed = self._owed[1:]
            if self._lines > self._seen:
                fresh.append(entry)
                self._seen += 1
        unended = self._read(self.path, self._offset)
        for line in [unended, *self._read(self._spare, 0).rstrip().split(b"\n")]:
            if (entry := _decoded(line)) is not None and entry.get("line") == self._seen + 1:
                fresh.append(entry)
                self._owed.append(line.strip() + b"\n")
                self._seen += 1
        if fresh and fresh[0]["line"] == 1:
            self._check_format(fresh[0])
        return fresh

    def text(self) -> bytes:
        """The lines that this object has read or written, with the ends that they were given."""
        written = self._read(self.path, 0)[: self._offset]
        return b"".join([written, *self._owed]).replace(b"\r\n", b"\n")

    def sha256(self) -> str:
        return hashlib.sha256(self.text()).hexdigest()

    @contextmanager
    def locked(self) -> Iterator[None]:
        with self._writing():
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock.wait()
        try:
            yield
        finally:
            self._lock.release()

    @contextmanager
    def driving(self) -> Iterator[None]:
        """Be the only process that calls the simulator, so that no run is paid for twice."""
        lock = Lock(self.folder / "run.lock")
        with self._writing():
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.take()
        try:
            yield
        finally:
            lock.release()

    def make_room(self) -> None:
        """Before runs are handed out: settle what is owed, and claim the spare blocks."""
        with self._writing():
            self._flush(b"")
            if self._read(self._spare, 0) != b" " * _SPARE_BYTES:
                _write(self._spare, 0, b" " * _SPARE_BYTES)

    def append(self, entry: Mapping[str, Any], *, precious: bool = False) -> None:
        """Add a line, after `news` under the lock. If it fails, it has no effect unless `precious`.

        A precious line counts as written even then: it is kept here, and in the spare file.
        """
        head = {"format": FORMAT} if not self._seen else {}
        line = _encoded({**head, "line": self._seen + 1, **entry})
        try:
            self._flush(line)
        except OSError as error:
            if not precious:
                raise self._failure(error, "No finished run is lost.") from error
            self._owed.append(line)
            self._seen += 1
            raise self._failure(error, self._rescue()) from error
        self._seen += 1

    def release_spare(self) -> None:
        if not self._owed:
            with suppress(OSError):  # Windows removes no file that a reader has open
                self._spare.unlink()

    def _flush(self, line: bytes) -> None:
        """Write after the last whole line, over any torn one."""
        data = b"".join([*self._owed, line])
        if not data:
            return
        try:
            _write(self.path, self._offset, data, truncate=True)
        except OSError:
            if not self._owed:
                with suppress(OSError):
                    os.truncate(self.path, self._offset)
            raise
        if not self._offset:
            disk.sync_folder(self.folder)
        self._offset += len(data)
        self._lines += len(self._owed) + bool(line)
        self._owed = []

    def _rescue(self) -> str:
        try:
            _write(self._spare, 0, b"".join(self._owed))
        except OSError:
            lines = b"".join(self._owed).decode()
            return (
                f"These outputs are not saved. Add the lines to the journal to keep them:\n{lines}"
            )
        return "The outputs were saved in the study's spare file."

    def _refuse_unless_last(self, line: bytes, entry: Mapping[str, Any] | None) -> None:
        """Only the last line can be torn, and a torn line is not JSON."""
        parsed = _parsed(line)
        if not self._lines and parsed is not None:
            self._check_format(parsed)
        if parsed is not None or self._read(self.path, self._offset + len(line)).strip():
            fault = "does not match its checksum" if entry is None else "is out of sequence"
            raise StorageError(
                f"{self.path} is damaged: line {self._lines + 1} {fault}. Nothing was changed. "
                "Restore it from a copy, or cut it off before that line to keep the earlier runs."
            )

    def _check_format(self, first: Mapping[str, Any]) -> None:
        if first.get("format") not in range(1, FORMAT + 1):
            raise StorageError(
                f"{self.path} has format {first.get('format')!r}, and this release reads formats "
                f"up to {FORMAT}. If a later rarebound wrote it, upgrade."
            )

    def _read(self, path: Path, offset: int) -> bytes:
        try:
            with os.fdopen(disk.opened(path, os.O_RDONLY), "rb") as file:
                file.seek(offset)
                return file.read()
        except FileNotFoundError:
            if offset:
                raise StorageError(f"{path} was removed while the study was open.") from None
            return b""
        except OSError as error:
            raise StorageError(f"Cannot read {path}: {error.strerror}.") from error

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(error, "No finished run is lost.") from error

    def _failure(self, error: OSError, comfort: str) -> StorageError:
        return StorageError(
            f"Cannot write in {self.folder}: {error.strerror}. Put that right, then resume. "
            f"{comfort}"
        )


def _encoded(entry: Mapping[str, Any]) -> bytes:
    body = json.dumps(entry, allow_nan=False, default=lambda item: item.tolist()).encode()[:-1]
    return body + _CHECK + b'%08x"}\n' % zlib.crc32(body)


def _decoded(line: bytes) -> dict[str, Any] | None:
    body, _, check = line.strip().rpartition(_CHECK)
    return _parsed(line) if body and check == b'%08x"}' % zlib.crc32(body) else None


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        entry = json.loads(line)
    except ValueError:
        return None
    return entry if isinstance(entry, dict) else None


def _write(path: Path, offset: int, data: bytes, *, truncate: bool = False) -> None:
    descriptor = disk.opened(path, os.O_WRONLY | os.O_CREAT)
    with os.fdopen(descriptor, "wb") as file:
        file.seek(offset)
        file.write(data)
        if truncate:
            file.truncate()
        file.flush()
        disk.sync(descriptor)

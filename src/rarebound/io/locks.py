"""Locks on a study's folder, also where the file system has no flock, as on some clusters."""

import errno
import sys
import tempfile
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from rarebound.errors import StorageError
from rarebound.io import disk
from rarebound.writing import note

_LINGERING = 2.0  # seconds; Windows does not free the locks of a dead process at once
_BEFORE_NOTE, _BEFORE_ERROR = 5.0, 600.0  # seconds of waiting for a soft lock


class Lock:
    """The system's lock on `path`, whose folder must exist by the time that it is taken.

    Without flock it is a soft lock: a file beside `path`, which a killed process leaves behind.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._soft = path, path.with_suffix(".softlock")
        self._kinds = {True: FileLock(self._path), False: SoftFileLock(self._soft)}
        self._native: bool | None = None

    @property
    def _lock(self) -> BaseFileLock:
        if self._native is None:
            self._native = has_flock(self._path.parent)
        return self._kinds[self._native]

    def take(self) -> None:
        """Now, or raise."""
        if self._acquired(_LINGERING * disk.WINDOWS):
            return
        if isinstance(self._lock, SoftFileLock):
            raise StorageError(self._left_behind())
        raise StorageError(
            f"Another process is at work in {self._path.parent}. Wait for it, or stop it; the lock "
            "goes with it."
        )

    def wait(self) -> None:
        """For as long as it takes, unless its holder may be dead."""
        if not isinstance(self._lock, SoftFileLock):
            self._lock.acquire()
        elif not self._acquired(_BEFORE_NOTE):
            note(f"Waiting. {self._left_behind()}")
            if not self._acquired(_BEFORE_ERROR):
                raise StorageError(self._left_behind())

    def release(self) -> None:
        self._lock.release()

    def _acquired(self, seconds: float) -> bool:
        try:
            # The second try follows the removal of a soft lock whose holder is known to be dead.
            self._lock.acquire(timeout=max(seconds, 0.2 * isinstance(self._lock, SoftFileLock)))
        except Timeout:
            return False
        return True

    def _left_behind(self) -> str:
        return (
            f"The file system of {self._path.parent} has no flock, so the file {self._soft.name} "
            "there serves as the lock. A job that was killed leaves it behind. If nothing is at "
            f"work on this study on any machine, remove {self._soft}."
        )


def has_flock(folder: Path) -> bool:
    """Lustre mounted without flock says ENOSYS, and NFS without its lock daemon ENOLCK."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        probe = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    except OSError:
        # A full disk must not part this process from those that hold the other kind of lock.
        return not any(folder.glob("*.softlock"))
    with probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in {errno.ENOLCK, *disk.UNSUPPORTED}
    return True

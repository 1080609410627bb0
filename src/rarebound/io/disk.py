"""Open and sync files as Linux, macOS and Windows each need."""

import errno
import os
import sys
import time
from contextlib import suppress
from pathlib import Path

WINDOWS = sys.platform == "win32"
UNSUPPORTED = frozenset({errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY})
_RETRIES, _PAUSE = 20, 0.05


def opened(path: Path, flags: int) -> int:
    """A descriptor. Windows denies one for a moment while a file is being removed or scanned."""
    flags |= getattr(os, "O_BINARY", 0)
    for _ in range(_RETRIES * WINDOWS):
        with suppress(PermissionError):
            return os.open(path, flags, 0o666)
        time.sleep(_PAUSE)
    return os.open(path, flags, 0o666)


def sync(descriptor: int) -> None:
    """On macOS fsync leaves the data in the drive's cache. Not every file system there has more."""
    if sys.platform != "win32":
        import fcntl

        if (full := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
            try:
                fcntl.fcntl(descriptor, full)
                return
            except OSError as error:
                if error.errno not in UNSUPPORTED:
                    raise
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a new file's name durable, where the system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)

"""Write for the user: a file, with a plain error if that fails, or a note."""

import os
import shlex
import sys
from pathlib import Path
from subprocess import list2cmdline

from rarebound.errors import RareboundError


def write_bytes(path: str | os.PathLike[str], content: bytes) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise RareboundError(f"path must name a file; got {path!r}.")
    target = Path(path).expanduser()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
    except OSError as error:
        raise RareboundError(f"Cannot write {target}: {error.strerror}.") from error
    return target


def write_text(path: str | os.PathLike[str], text: str) -> Path:
    return write_bytes(path, text.encode(errors="replace"))


def quoted(path: Path) -> str:
    """As it would be typed in a command."""
    return list2cmdline([str(path)]) if sys.platform == "win32" else shlex.quote(str(path))


def note(text: str) -> None:
    """Say something that is not the result."""
    print(text, file=sys.stderr)

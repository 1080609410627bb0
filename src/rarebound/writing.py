"""Write a file that the user asked for, making its folder, with a plain error if that fails."""

import os
from pathlib import Path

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

"""The folder of one try of an external program: start it, wait for it, and see how it ended."""

import json
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from rarebound.errors import StorageError
from rarebound.simulators import supervisor

_LIVE: dict["subprocess.Popen[bytes]", Path] = {}


def folder(root: Path, run: int, *, new: bool = False) -> Path:
    """That of the last try which began with this run, or of the next."""
    place = root / f"{run:05d}"
    numbers = (path.name.removeprefix("try-") for path in place.glob("try-*"))
    return place / f"try-{max((int(n) for n in numbers if n.isdecimal()), default=0) + new}"


def earlier_batches(root: Path, waiting: list[int]) -> list[list[int]]:
    """The batches that a killed study began, of runs that are all still waiting."""
    left, batches = set(waiting), []
    for run in waiting:
        with suppress(OSError, ValueError):
            runs = json.loads((folder(root, run) / supervisor.JOB).read_bytes())["runs"]
            if left.issuperset(runs):
                left -= set(runs)
                batches.append(runs)
    return batches


def start(folder: Path, job: Mapping[str, Any], files: Mapping[str, bytes]) -> None:
    """Make the folder, and return when the program has ended."""
    try:
        folder.mkdir(parents=True)
        for name, content in {**files, supervisor.JOB: json.dumps(job).encode()}.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise StorageError(f"Cannot write in {folder}: {error.strerror}.") from error
    process = subprocess.Popen(
        [sys.executable, "-P", supervisor.__file__, str(folder)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    _LIVE[process] = folder
    try:
        process.wait()
    finally:
        del _LIVE[process]
        process.terminate()


def ending(folder: Path, digest: str) -> Mapping[str, Any] | None:
    """How the try ended, once it has. None if it was cut off, or was of another job."""
    try:
        if json.loads((folder / supervisor.JOB).read_bytes())["digest"] != digest:
            return None
        with FileLock(folder / supervisor.LOCK):
            return json.loads((folder / supervisor.ENDING).read_bytes())
    except (OSError, ValueError):
        return None


def interrupt(root: Path) -> None:
    """End the programs that this process has started under a folder."""
    for process, folder in list(_LIVE.items()):
        if folder.is_relative_to(root):
            process.terminate()

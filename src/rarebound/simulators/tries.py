"""The folder of one try of an external program: start it, wait for it, and see how it ended."""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from rarebound.errors import StorageError
from rarebound.io.locks import has_flock
from rarebound.simulators import stopping, supervisor
from rarebound.simulators.supervisor import GRACE_SECONDS, POLL_SECONDS

_SILENT_SECONDS = 60  # with no pulse, after which a supervisor is taken for dead
_MOST_STARTS = 3  # of one try whose supervisor is ended from outside


def folder(root: Path, run: int, *, new: bool = False) -> Path:
    """That of the last try which began with this run, or of the next."""
    return root / f"{run:05d}" / f"try-{max(_numbers(root, run), default=0) + new}"


def folders(root: Path, run: int) -> list[Path]:
    """Those of all the tries which began with this run, the last first."""
    return [root / f"{run:05d}" / f"try-{n}" for n in sorted(_numbers(root, run), reverse=True)]


def _numbers(root: Path, run: int) -> list[int]:
    names = (path.name.removeprefix("try-") for path in (root / f"{run:05d}").glob("try-*"))
    return [int(name) for name in names if name.isdecimal()]


def earlier_batches(
    root: Path, waiting: list[int], owner: Callable[[list[int]], str]
) -> list[list[int]]:
    """The batches that this study began before it was killed, whose runs are all still waiting."""
    left, batches = set(waiting), []
    for run in waiting:
        begun: list[list[int]] = []
        for each in folders(root, run):
            with suppress(OSError, ValueError):
                job = json.loads((each / supervisor.JOB).read_bytes())
                begun += [job["runs"]] * (job.get("owner", "") == owner(job["runs"]))
        # A retry of some of a batch must not hide the others.
        if runs := max(filter(left.issuperset, begun), key=len, default=None):
            left -= set(runs)
            batches.append(runs)
    return batches


def make(
    root: Path, job: Mapping[str, Any], files: Mapping[str, bytes], place: Callable[[Path], None]
) -> tuple[Path, Mapping[str, Any]]:
    """A new try's folder, and how it ended. `place` puts the files there that are not given."""
    for _ in range(_MOST_STARTS):
        stopping.check()
        own = folder(root, job["runs"][0], new=True)
        try:
            own.mkdir(parents=True)
            place(own)
            for name, content in {**files, supervisor.JOB: json.dumps(job).encode()}.items():
                (own / name).parent.mkdir(parents=True, exist_ok=True)
                (own / name).write_bytes(content)
        except OSError as error:
            raise StorageError(f"Cannot make the run's folder {own}: {error}.") from error
        code = _supervised(own)
        if (found := ending(own, [job["digest"]])) is not None:
            return own, found
        if code not in (-signal.SIGTERM, 128 + signal.SIGTERM):
            break
        # If a queue is ending the whole job, this process goes too, and another takes the run.
        time.sleep(GRACE_SECONDS)
    raise StorageError(f"The run in {own} was cut off, or could not be written down.")


def ending(folder: Path, digests: Collection[str]) -> Mapping[str, Any] | None:
    """How the try ended, once it has. None if it was cut off, or was of another job."""
    try:
        if json.loads((folder / supervisor.JOB).read_bytes())["digest"] not in digests:
            return None
        if (folder / supervisor.ENDING).exists():
            return json.loads((folder / supervisor.ENDING).read_bytes())
        if (folder / supervisor.PULSE).exists() or not has_flock(folder):
            _outwait(folder / supervisor.PULSE)
            _stop(folder)
            return json.loads((folder / supervisor.ENDING).read_bytes())
        while True:
            stopping.check()
            with suppress(Timeout), FileLock(folder / supervisor.LOCK, timeout=POLL_SECONDS):
                _stop(folder)  # its supervisor may be starting yet, and must not make the run too
                return json.loads((folder / supervisor.ENDING).read_bytes())
    except (OSError, ValueError):
        return None
    except BaseException:
        _stop(folder)
        raise


def _outwait(pulse: Path) -> None:
    """Until the file is gone or stays as it is. The clocks of two machines need not agree."""
    last, since = b"", time.monotonic()
    with suppress(FileNotFoundError):
        while time.monotonic() < since + _SILENT_SECONDS:
            stopping.check()
            if (now := pulse.read_bytes()) != last:
                last, since = now, time.monotonic()
            time.sleep(POLL_SECONDS)
        pulse.unlink()


def interrupt(root: Path, runs: Iterable[int]) -> None:
    """End the programs of these runs, whichever process or machine started them."""
    for run in runs:
        _stop(folder(root, run))


def _supervised(folder: Path) -> int:
    unlocked = [] if has_flock(folder) else [supervisor.PULSE]
    process = subprocess.Popen(
        [sys.executable, "-P", supervisor.__file__, str(folder), *unlocked],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        **supervisor.apart(console=True),
    )
    try:
        while process.poll() is None:
            stopping.check()
            with suppress(subprocess.TimeoutExpired):
                process.wait(POLL_SECONDS)
    except BaseException:
        if not _stop(folder) and sys.platform != "win32":  # the disk may be full
            process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(2 * GRACE_SECONDS)
        raise
    return process.returncode


def _stop(folder: Path) -> bool:
    with suppress(OSError):
        if not (folder / supervisor.ENDING).exists():
            (folder / supervisor.STOP).touch()
        return True
    return False

"""Watch over one try of an external program, as a process of its own.

It outlives a study that is killed. So the time-out is still kept, and the program's end is still
written down, where the resumed study finds it. It is asked to stop by a file, which reaches it
from another machine too, and on Windows, where a signal would end it before its program.
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock

JOB, ENDING, LOCK = "rarebound-job.json", "rarebound-ending.json", "rarebound.lock"
STOP, STDOUT, STDERR = "rarebound-stop", "stdout.log", "stderr.log"
PULSE = "rarebound-pulse"  # in place of the lock, where the file system has no flock
POLL_SECONDS, GRACE_SECONDS, PULSE_SECONDS = 0.2, 2.0, 1.0
_ENDED_FROM_OUTSIDE = (-15, -9, 128 + 15, 128 + 9)
_WINDOWS_CRASH = 0xC0000000  # the least exit code that is the status of an exception
_signals: list[int] = []


def apart(*, console: bool) -> dict[str, Any]:
    """Options of `Popen` that keep Ctrl-C from a process. On Windows a `console` has its own."""
    if sys.platform == "win32":
        hidden = subprocess.CREATE_NO_WINDOW * console
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | hidden}
    return {"start_new_session": True}


def supervise(folder: Path, *, locking: bool) -> None:
    with FileLock(folder / LOCK) if locking else _pulsing(folder / PULSE):
        job, start = json.loads((folder / JOB).read_text("utf-8")), time.monotonic()
        _leave_if_stopped(folder)
        ending = {"fault": _fault(folder, job), "seconds": time.monotonic() - start}
        draft = folder / f"{ENDING}.part"
        draft.write_text(json.dumps(ending), "utf-8")
        draft.replace(folder / ENDING)


@contextmanager
def _pulsing(path: Path) -> Iterator[None]:
    """Keep changing a file. Unlike a soft lock, it shows when its process has been killed."""
    ended = threading.Event()

    def pulse() -> None:
        for number in count(1):
            if ended.wait(PULSE_SECONDS):
                return
            with suppress(OSError), path.open("r+b") as file:
                file.write(b"%d" % number)

    path.write_bytes(b"0")
    threading.Thread(target=pulse, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        with suppress(OSError):
            path.unlink()


def _leave_if_stopped(folder: Path | None) -> None:
    """With no ending, so that the run is made again and is not taken for a crash."""
    if _signals:
        sys.exit(128 + _signals[0])
    if folder is not None and (folder / STOP).exists():
        sys.exit(1)


def _fault(folder: Path, job: dict[str, Any]) -> str | None:
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        try:
            process = subprocess.Popen(
                job["arguments"], cwd=folder, stdout=out, stderr=err, **apart(console=False)
            )
        except OSError as error:
            return f"the program could not be started: {error.strerror}"
    deadline = time.monotonic() + (job["timeout"] or float("inf"))
    try:
        while process.poll() is None:
            _leave_if_stopped(folder)
            if (left := deadline - time.monotonic()) <= 0:
                return f"the program passed its time-out of {job['timeout']:g} s"
            with suppress(subprocess.TimeoutExpired):
                process.wait(min(left, POLL_SECONDS))
    finally:
        if process.returncode is None or _signals:
            _end_all(process)
    # A queue that ends a job signals all its processes, and the program may be the first.
    if (code := process.returncode) in _ENDED_FROM_OUTSIDE:
        time.sleep(2 * POLL_SECONDS)
    _leave_if_stopped(None)
    if code < 0:
        return f"the program was ended by signal {-code}"
    shown = f"0x{code:X}" if code >= _WINDOWS_CRASH else code
    return f"the program exited with code {shown}" if code else None


def _end_all(process: "subprocess.Popen[bytes]") -> None:
    """Ask, so that a licence can be given back; then insist.

    A wrapper script ends at once, so it is the last of its processes that is waited for.
    """
    if sys.platform == "win32":
        # taskkill finds the children through their parent, which must not be ended first.
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], check=False)
        process.kill()
        return
    for sign in (signal.SIGTERM, signal.SIGKILL):
        for group in _groups(process.pid):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(group, sign)
        deadline = time.monotonic() + GRACE_SECONDS
        while (process.poll() is None or _groups(process.pid)) and time.monotonic() < deadline:
            time.sleep(0.05)


def _groups(session: int) -> set[int]:
    """The live process groups of a session. `timeout` and `mpirun` start groups of their own."""
    groups = set()
    if sys.platform == "linux":
        for path in Path("/proc").iterdir():
            with suppress(OSError, ValueError):
                status = Path("/proc", str(int(path.name)), "stat").read_bytes()
                state, _, group, own = status.rpartition(b")")[2].split()[:4]
                if int(own) == session and state != b"Z":
                    groups.add(int(group))
    elif sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(session, 0)
            groups.add(session)
    return groups


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda number, _: _signals.append(number))
    supervise(Path(sys.argv[1]), locking=PULSE not in sys.argv[2:])

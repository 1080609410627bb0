"""Watch over one try of an external program, as a process of its own.

It outlives a study that is killed. So the time-out is still kept, and the program's end is still
written down, where the resumed study finds it.
"""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

JOB, ENDING, LOCK = "rarebound-job.json", "rarebound-ending.json", "rarebound.lock"
STDOUT, STDERR = "stdout.log", "stderr.log"


def supervise(folder: Path) -> None:
    with FileLock(folder / LOCK):
        job, start = json.loads((folder / JOB).read_text("utf-8")), time.monotonic()
        ending = {"fault": _fault(folder, job), "seconds": time.monotonic() - start}
        draft = folder / f"{ENDING}.part"
        draft.write_text(json.dumps(ending), "utf-8")
        draft.replace(folder / ENDING)


def _fault(folder: Path, job: dict[str, Any]) -> str | None:
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        try:
            process = subprocess.Popen(
                job["arguments"], cwd=folder, stdout=out, stderr=err, start_new_session=True
            )
        except OSError as error:
            return f"the program could not be started: {error.strerror}"
        try:
            code = process.wait(job["timeout"])
        except subprocess.TimeoutExpired:
            return f"the program passed its time-out of {job['timeout']:g} s"
        finally:
            if process.returncode is None:
                _end_group(process)
    if code < 0:
        return f"the program was ended by signal {-code}"
    return f"the program exited with code {code}" if code else None


def _end_group(process: "subprocess.Popen[bytes]") -> None:
    """Ask, so that a licence can be given back; then insist."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], check=False)
        return
    for sign in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, sign)
        with suppress(subprocess.TimeoutExpired):
            process.wait(2)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    supervise(Path(sys.argv[1]))

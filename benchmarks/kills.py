"""Kill studies of an external program at random moments, and count runs lost or repeated.

Every fifth kill also tears the journal's last line, and every seventh start has a disk that fills:
a limit on the size of files, a little above the journal's.
"""

import argparse
import json
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

PROGRAM = """\
import sys, time
a, b = map(float, sys.argv[1:3])
time.sleep(0.05)
with open(sys.argv[3], "a") as log:
    log.write(f"{a!r} {b!r}\\n")
print(3 - a - 0.2 * b * b)
"""
STUDY = """\
threshold = 0
budget = 60
seed = 0
batch = 2
[inputs]
a = {{ law = "normal", mean = 0, sd = 1 }}
b = {{ law = "normal", mean = 0, sd = 1 }}
[simulator]
command = {command}
"""


def prepare(folder: Path) -> Path:
    folder.mkdir()
    (folder / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-S", "program.py", "{a}", "{b}", str(folder / "calls.log")]
    (folder / "study.toml").write_text(STUDY.format(command=json.dumps(command)))
    return folder


def start(folder: Path, room: int | None = None) -> "subprocess.Popen[bytes]":
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room)) if room else None
    return subprocess.Popen(
        [sys.executable, "-m", "rarebound", "run", "--json", "--workers", "2"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=limit,
    )


def size(journal: Path) -> int:
    return journal.stat().st_size if journal.exists() else 0


def battered(folder: Path, rng: random.Random, events: Counter[str]) -> dict[str, object]:
    """Start the study again and again until it ends, and return its result."""
    journal = folder / "study.study" / "journal.jsonl"
    while True:
        events["starts"] += 1
        before = size(journal)
        full = before and events["starts"] % 7 == 0
        process = start(folder, before + rng.randint(20, 400) if full else None)
        while process.poll() is None and (full or size(journal) == before):
            time.sleep(0.01)
        with suppress(subprocess.TimeoutExpired):
            process.wait(rng.uniform(0, 0.8))
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            events["kills"] += 1
        output = process.communicate()[0]
        if process.returncode == 0:
            return json.loads(output)
        events["full disks"] += process.returncode == 4
        if (
            process.returncode < 0
            and events["kills"] % 5 == 0
            and journal.read_bytes()[-1:] == b"\n"
        ):
            events["torn lines"] += 1
            with journal.open("ab") as file:
                file.write(b'{"line": 99, "event": "told", "runs": [7], "y": [0.12')


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    kills, rng, events = parser.parse_args().kills, random.Random(0), Counter[str]()
    with tempfile.TemporaryDirectory() as root:
        unbroken = json.loads(start(prepare(Path(root, "unbroken"))).communicate()[0])
        while events["kills"] < kills:
            events["studies"] += 1
            folder = prepare(Path(root, str(events["studies"])))
            result = battered(folder, rng, events)
            calls = (folder / "calls.log").read_text().splitlines()
            events["runs repeated"] += len(calls) - len(set(calls))
            events["runs lost"] += len(set(calls)) - result["calls"]
            events["results unlike the unbroken one"] += result != unbroken
    print("\n".join(f"{name}: {count}" for name, count in events.items()))


if __name__ == "__main__":
    main()

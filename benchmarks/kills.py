"""Kill studies of an external program at random moments, and count runs lost or repeated.

Every fifth kill also tears the journal's last line, and every seventh start has a disk that fills:
a limit on the size of files, a little above the journal's. With --dask the runs are made by two
workers, one of which is killed too at every other start.
"""

import argparse
import json
import logging
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path

PROGRAM = """\
import sys, time
a, b = map(float, sys.argv[1:3])
time.sleep(0.05)
with open(sys.argv[3], "a") as log:
    log.write(f"{a!r} {b!r}\\n")
print(*[3 - a - 0.2 * b * b, 3.5 + b, 4 + a - 0.1 * b][: int(sys.argv[4])])
"""
STUDY = """\
threshold = {threshold}
budget = 60
seed = 0
batch = 2
[inputs]
a = {{ law = "normal", mean = 0, sd = 1 }}
b = {{ law = "normal", mean = 0, sd = 1 }}
[simulator]
command = {command}
"""


class Workers:
    """Two Dask workers on loopback, each a process of ours."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.processes = [self._start(), self._start()]

    def _start(self) -> "subprocess.Popen[bytes]":
        line = [sys.executable, "-m", "distributed.cli.dask_worker", self.address, "--nthreads=1"]
        line += ["--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
        line += ["--dashboard-address=127.0.0.1:0"]
        return subprocess.Popen(line, stderr=subprocess.DEVNULL)

    def replace_oldest(self) -> None:
        oldest = self.processes.pop(0)
        oldest.kill()
        oldest.wait()
        self.processes.append(self._start())


@contextmanager
def dask_workers() -> Iterator[Workers]:
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "protocol": "tcp://", "silence_logs": logging.CRITICAL}
    pages = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=0, dashboard_address=None, scheduler_kwargs=pages, **local
    ) as cluster:
        workers = Workers(cluster.scheduler_address)
        try:
            yield workers
        finally:
            for process in workers.processes:
                process.kill()
                process.wait()


def prepare(folder: Path, outputs: int) -> Path:
    folder.mkdir()
    (folder / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-S", "program.py", "{a}", "{b}", str(folder / "calls.log")]
    limits = ", ".join(f"g{j} = 0" for j in range(outputs))
    threshold = f"{{ {limits} }}" if outputs > 1 else 0
    text = STUDY.format(threshold=threshold, command=json.dumps([*command, str(outputs)]))
    (folder / "study.toml").write_text(text)
    return folder


def start(
    folder: Path, workers: Workers | None = None, room: int | None = None
) -> "subprocess.Popen[bytes]":
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room)) if room else None
    where = ["--scheduler", workers.address] if workers else []
    return subprocess.Popen(
        [sys.executable, "-m", "rarebound", "run", "--json", "--workers", "2", *where],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=limit,
    )


def size(journal: Path) -> int:
    return journal.stat().st_size if journal.exists() else 0


def battered(
    folder: Path, rng: random.Random, events: Counter[str], workers: Workers | None
) -> dict[str, object]:
    """Start the study again and again until it ends, and return its result."""
    journal = folder / "study.study" / "journal.jsonl"
    while True:
        events["starts"] += 1
        before = size(journal)
        full = before and events["starts"] % 7 == 0
        process = start(folder, workers, before + rng.randint(20, 400) if full else None)
        while process.poll() is None and (full or size(journal) == before):
            time.sleep(0.01)
        if workers and events["starts"] % 2:
            time.sleep(rng.uniform(0, 0.4))
            workers.replace_oldest()
            events["workers killed"] += 1
        with suppress(subprocess.TimeoutExpired):
            process.wait(rng.uniform(0, 0.8))
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            events["kills"] += 1
        output = process.communicate()[0]
        if process.returncode == 0:
            return json.loads(output)
        events["full disks"] += process.returncode == 4
        events["other stops"] += process.returncode > 0 and not full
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
    parser.add_argument("--outputs", type=int, choices=[1, 2, 3], default=1)
    parser.add_argument("--dask", action="store_true")
    options, rng, events = parser.parse_args(), random.Random(0), Counter[str]()
    kills, outputs = options.kills, options.outputs
    pool = dask_workers() if options.dask else nullcontext()
    with tempfile.TemporaryDirectory() as root, pool as workers:
        unbroken = json.loads(start(prepare(Path(root, "unbroken"), outputs)).communicate()[0])
        while events["kills"] < kills:
            events["studies"] += 1
            folder = prepare(Path(root, str(events["studies"])), outputs)
            result = battered(folder, rng, events, workers)
            calls = (folder / "calls.log").read_text().splitlines()
            events["runs repeated"] += len(calls) - len(set(calls))
            events["runs lost"] += len(set(calls)) - result["calls"]
            events["results unlike the unbroken one"] += result != unbroken
    print("\n".join(f"{name}: {count}" for name, count in events.items()))


if __name__ == "__main__":
    main()

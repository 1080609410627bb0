"""A peer in a process of its own, which asks its parent for each run of the simulator.

The parent so counts the runs itself and outlives a crash, and the peer's Python needs only NumPy
beside the peer. They speak in lines of JSON. The time limit needs `resource`, as on Linux.
"""

import json
import math
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

HALF_WIDTH = math.sqrt(3)  # of a uniform law with an sd of 1
MOST_BUDGETS = 10  # a peer that wants more runs than this many budgets is stopped
_GRACE = 2  # times its time, after which a peer is ended
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

Margin = Callable[[np.ndarray], np.ndarray]  # of points (n, d); negative is failure
Answer = tuple[float, float | None]  # the estimate, and the top of its interval if it has one


@dataclass(frozen=True)
class Task:
    method: str
    uniform: list[bool]  # each input is uniform or normal, with a mean of 0 and an sd of 1
    budget: int
    levels: int  # those that subset sampling needs, at a tenth each
    seed: int
    seconds: float  # of CPU time, after which a peer answers from the runs that it has


class Clock:
    """Notes whether a peer was told that its time was up."""

    def __init__(self, seconds: float) -> None:
        self._end, self.rang = time.process_time() + seconds, False

    def is_up(self) -> bool:
        self.rang = time.process_time() > self._end
        return self.rang


def ask(python: str, script: Path, task: Task, margin: Margin) -> dict[str, Any]:
    """The peer's record. A peer that cannot start raises, so that nothing is held against it."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    line, calls, seconds = [python, script, json.dumps(asdict(task))], 0, None
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(line, stderr=log, env=os.environ | _ONE_THREAD, **pipes) as peer,
    ):
        try:
            for message in map(json.loads, peer.stdout):
                seconds = message["seconds"]
                if "outcome" in message:
                    return {"calls": calls, **message}
                if (points := np.array(message["points"])).size:
                    if calls + len(points) > MOST_BUDGETS * task.budget:
                        return {"outcome": "too many runs", "calls": calls, "seconds": seconds}
                    calls += len(points)
                    _send(peer.stdin, margin(points).tolist())
            peer.wait()
        except BrokenPipeError:
            peer.wait()
        finally:
            peer.kill()
            with suppress(BrokenPipeError):
                peer.stdin.close()
        log.seek(0)
        last_words = log.read()[-1000:]
    if seconds is None:
        raise RuntimeError(f"{python} cannot run {script.name}:\n{last_words}")
    if peer.returncode == -signal.SIGXCPU:
        return {"outcome": "timeout", "calls": calls, "seconds": _GRACE * task.seconds}
    error = f"exit status {peer.returncode}: {last_words}"
    return {"outcome": "error", "error": error, "calls": calls, "seconds": seconds}


def serve(methods: Mapping[str, Callable[[Task, Margin, Clock], Answer]]) -> None:
    """The peer's side, once its imports are done: they are not timed."""
    task, start = Task(**json.loads(sys.argv[1])), time.process_time()
    parent = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever the peer prints goes to the log
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
    resource.setrlimit(resource.RLIMIT_CPU, (math.ceil(start + _GRACE * task.seconds), hard))

    def say(**message: Any) -> None:
        _send(parent, {"seconds": time.process_time() - start, **message})

    def margin(points: np.ndarray) -> np.ndarray:
        say(points=np.asarray(points).tolist())
        return np.array(json.loads(sys.stdin.readline()))

    say(points=[])  # it has started
    try:
        estimate, top = methods[task.method](task, margin, clock := Clock(task.seconds))
        if not np.isfinite([estimate, top or 0]).all():
            raise ValueError(f"its estimate is {estimate}, and the top of its interval {top}")
    except Exception as error:
        say(outcome="error", error=f"{type(error).__name__}: {error}")
    else:
        say(outcome="answer", estimate=estimate, top=top, stopped=clock.rang)


def _send(pipe: IO[str], message: Any) -> None:
    print(json.dumps(message), file=pipe, flush=True)

"""CPU time and peak memory of one piece of work, in a process of its own and on one thread."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Cost:
    seconds: float  # the least of the repeats
    megabytes: float  # the rise in resident memory, at its peak
    value: Any


def measure(prepare: Callable[[], Callable[[], Any]], repeats: int = 3) -> Cost:
    """`prepare` is not timed; it returns the work. It needs fork, as on Linux."""

    def prepared() -> Cost:
        torch.set_num_threads(1)
        with threadpool_limits(1):
            work = prepare()
            return _in_fork(lambda: _timed(work, repeats))

    return _in_fork(prepared)


def _timed(work: Callable[[], Any], repeats: int) -> Cost:
    before, times = _peak(), []
    for _ in range(repeats):
        start = time.process_time()
        value = work()
        times.append(time.process_time() - start)
    return Cost(min(times), _peak() - before, value if isinstance(value, float) else None)


def _in_fork(work: Callable[[], Cost]) -> Cost:
    """A new process starts with its peak at its present size."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=lambda: sender.send(work()))
    process.start()
    sender.close()
    cost = receiver.recv()
    process.join()
    return cost


def _peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

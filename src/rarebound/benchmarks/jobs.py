"""Run independent jobs on all cores, keeping each record as it arrives, so that work resumes."""

import hashlib
import json
import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import cache
from pathlib import Path
from typing import Any

from tqdm import tqdm

from rarebound.errors import RareboundError, whole_number

Record = dict[str, Any]
Job = tuple[Any, ...]  # a function's arguments, in JSON's types


def run_jobs(
    function: Callable[..., Record], jobs: Sequence[Job], path: Path, workers: int | None = None
) -> list[Record]:
    """function(*job) for each job, in order. Records in `path` that this code made are reused."""
    workers = cores() if workers is None else whole_number("workers", workers, least=1)
    done = _read(path)
    left = [job for job in jobs if job not in done]
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("a", encoding="utf-8")
    except OSError as error:
        raise RareboundError(f"Cannot write {path}: {error.strerror}.") from error
    bar = tqdm(total=len(jobs), initial=len(jobs) - len(left), disable=None, leave=False)
    with file, bar:
        for job, record in _finish(function, left, workers):
            line = json.dumps({"code": _code_digest(), "job": job, "record": record})
            file.write(f"\n{line}")  # the break comes first, to close a line that a kill tore
            file.flush()
            done[job] = record
            bar.update()
    return [done[job] for job in jobs]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _finish(
    function: Callable[..., Record], jobs: Sequence[Job], workers: int
) -> Iterator[tuple[Job, Record]]:
    if min(workers, len(jobs)) <= 1:
        yield from ((job, function(*job)) for job in jobs)
        return
    pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))
    try:
        futures = {pool.submit(function, *job): job for job in jobs}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


def _read(path: Path) -> dict[Job, Record]:
    done = {}
    for line in path.read_bytes().splitlines() if path.is_file() else []:
        try:
            entry = json.loads(line)
            if entry["code"] == _code_digest():
                done[tuple(entry["job"])] = entry["record"]
        except (ValueError, KeyError, TypeError):
            continue  # a torn line: its job runs again
    return done


@cache
def _code_digest() -> str:
    """Names the source code, so that a table never mixes the figures of two versions."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]

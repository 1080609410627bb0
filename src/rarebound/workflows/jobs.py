"""Run independent jobs in parallel, keeping each record as it arrives, so that work resumes."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from pathlib import Path
from typing import Any

from rarebound.io.records import Record, Records
from rarebound.simulators import pool
from rarebound.study.driver import progress_bar

_PACKAGE = Path(__file__).parents[1]


def run_jobs(
    jobs: Mapping[str, Callable[[], Any]],
    executor: Executor | None,
    progress: bool | None,
    unit: str,
    fatal: tuple[type[Exception], ...] = (),
    records: Records | None = None,
) -> dict[str, Any]:
    """What each job returned or raised, by its key. Those in `records` are not rerun."""
    done: dict[str, Any] = dict(records.kept) if records else {}
    left = {key: job for key, job in jobs.items() if key not in done}
    with progress_bar(len(jobs), len(jobs) - len(left), unit, progress) as bar:

        def take(key: str, outcome: Any) -> None:
            if isinstance(outcome, fatal):
                raise outcome
            done[key] = outcome
            if records and not isinstance(outcome, BaseException):
                records.add(key, outcome)
            bar.update()

        pool.run_all(executor, left, take)
    return {key: done[key] for key in jobs}


def run_benchmark(
    function: Callable[..., Record],
    cases: Sequence[tuple[Any, ...]],
    folder: Path,
    workers: int | None,
    source: Path = _PACKAGE,
) -> list[Record]:
    """function(*case) for each case, by default on every core. New `source` code runs them anew."""
    jobs = {json.dumps([_code_digest(source), *case]): partial(function, *case) for case in cases}
    with pool.opened(None, pool.cores() if workers is None else workers) as executor:
        return [*run_jobs(jobs, executor, None, "study", (Exception,), Records(folder)).values()]


@cache
def _code_digest(folder: Path) -> str:
    """Names the source code, so that a table never mixes the figures of two versions."""
    digest = hashlib.sha256()
    for source in sorted(folder.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:12]

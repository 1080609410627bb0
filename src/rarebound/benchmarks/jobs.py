"""Run independent jobs in parallel, keeping each record as it arrives, so that work resumes."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from pathlib import Path
from typing import Any

from rarebound.design.driver import progress_bar
from rarebound.errors import StorageError
from rarebound.simulators import pool

Record = dict[str, Any]


def run_jobs(
    jobs: Mapping[str, Callable[[], Record]],
    path: Path | None,
    executor: Executor | None,
    progress: bool | None = None,
) -> dict[str, Record | BaseException]:
    """Each job's record, or what it raised, by its key. Those kept in `path` are not rerun."""
    done: dict[str, Any] = {} if path is None else _read(path)
    left = {key: job for key, job in jobs.items() if key not in done}
    if path is not None and left:
        _append(path, "")
    with progress_bar(len(jobs), len(jobs) - len(left), "study", progress) as bar:

        def take(key: str, outcome: Any) -> None:
            done[key] = outcome
            if path is not None and not isinstance(outcome, BaseException):
                # The break comes first, to close a line that a kill tore.
                _append(path, f"\n{json.dumps({'job': key, 'record': outcome})}")
            bar.update()

        pool.run_all(executor, left, take)
    return {key: done[key] for key in jobs}


def run_benchmark(
    function: Callable[..., Record],
    cases: Sequence[tuple[Any, ...]],
    path: Path,
    workers: int | None,
) -> list[Record]:
    """function(*case) for each case, by default on every core. New code runs them anew."""
    jobs = {json.dumps([_code_digest(), *case]): partial(function, *case) for case in cases}
    with pool.opened(None, pool.cores() if workers is None else workers) as executor:
        outcomes = run_jobs(jobs, path, executor)
    records = []
    for outcome in outcomes.values():
        if isinstance(outcome, BaseException):
            raise outcome
        records.append(outcome)
    return records


def _append(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise StorageError(f"Cannot write {path}: {error.strerror}.") from error


def _read(path: Path) -> dict[str, Record]:
    done = {}
    for line in path.read_bytes().splitlines() if path.is_file() else []:
        try:
            entry = json.loads(line)
            done[entry["job"]] = entry["record"]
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

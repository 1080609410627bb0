"""Drive a study with its simulator: the only code that has one called."""

import inspect
import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from rarebound.arrays import Array
from rarebound.errors import RareboundError, SimulatorError, unknown_name, whole_number
from rarebound.io.store import Store
from rarebound.problem.pointwise import Pointwise, require_arrays
from rarebound.problem.problem import Problem
from rarebound.simulators import pool, tries
from rarebound.simulators.calling import Fault, call
from rarebound.simulators.command import Command
from rarebound.simulators.reading.endings import Unfinished
from rarebound.study.finishing import Finishing
from rarebound.study.result import Result
from rarebound.study.resuming import Resuming
from rarebound.study.settings import checked_problem
from rarebound.study.study import Study

STUDY_OPTIONS = tuple(inspect.signature(Study).parameters)[1:]


def run(
    problem: Problem,
    *,
    budget: int | None = None,
    executor: Any = None,
    workers: int | None = None,
    rows_per_call: int | None = None,
    progress: bool | None = None,
    same_simulator: Any = False,
    callback: Callable[[Study], object] | None = None,
    **options: Any,
) -> Result:
    """Spend up to `budget` simulator runs, and bound the failure probability.

    Whatever interrupts the run, Ctrl-C included, carries the study as its `study`.

    Args:
        problem: with its simulator.
        budget: the most runs to make. A stored study has its own.
        executor: a `concurrent.futures.Executor` or a Dask client, to make the runs on.
        workers: runs to make at once, on this machine unless there is an executor. It is also the
            default `batch` of a new study, up to a fifth of the budget.
        rows_per_call: the most points in one call of the simulator. By default all that are ready,
            but one if runs are stored, run in parallel or may count as failures.
        progress: draw a bar on standard error; by default only on a terminal.
        same_simulator: go on with a stored study although its simulator has changed, since the
            outputs have not. The result records the change.
        callback: is given the study after each step, and stops it by returning true. The result
            then has only bounds on the model, at no assured level. A stored study can go on later.
        **options: those of `Study`, such as `seed`, `target` and `path`.

    Examples:
        >>> problem = rb.Problem(lambda x: x[:, 0], [rb.normal(0, 1)], threshold=4, failure="above")
        >>> print(f"{rb.run(problem, budget=20, seed=0).bound:.0e}")
        3e-05
    """
    require_simulator(checked_problem(problem))
    check_names(options, "executor", "workers", "rows_per_call", "progress", "same_simulator")
    check_callback(callback, options.get("quantile"))
    with pool.opened(executor, workers, threads=isinstance(problem.simulator, Command)) as opened:
        if rows_per_call is not None:
            whole_number("rows_per_call", rows_per_call, least=1)
        resuming = Resuming(bool(same_simulator), "pass same_simulator=True", opened)
        study = resuming.open(problem, budget=budget, **with_batch(options, budget, workers))
        return Driver(study, opened, workers, rows_per_call, callback).finish(progress)


def require_simulator(problem: Problem) -> None:
    if problem.simulator is None:
        raise RareboundError("This problem has no simulator. Give it one, or use ask and tell.")
    if isinstance(problem.simulator, Command) and problem.simulator.names != problem.names:
        raise RareboundError(
            f"The command takes the inputs {list(problem.simulator.names)}, and the problem has "
            f"{list(problem.names)}. Give both in the same order."
        )
    if isinstance(problem.simulator, Command):
        problem.simulator.giving(problem.limits)
    require_arrays(problem.simulator)


def check_names(options: dict[str, Any], *others: str) -> None:
    for name in options.keys() - set(STUDY_OPTIONS):
        raise unknown_name("option", name, [*STUDY_OPTIONS, *others])


def check_callback(callback: Any, quantile: Any) -> None:
    if callback is not None and not callable(callback):
        raise RareboundError(f"callback must be a function of the study, not {callback!r}.")
    if callback is not None and quantile is not None:
        raise RareboundError("A quantile takes no callback: its threshold needs the last sample.")


def with_batch(options: dict[str, Any], budget: Any, workers: int | None) -> dict[str, Any]:
    """The options, with a batch that keeps the workers busy if the study is new and names none."""
    if (workers or 1) == 1 or options.get("batch") is not None or Store(options.get("path")).header:
        return options
    budget = whole_number("budget", budget, least=1)
    return {**options, "batch": max(min(workers or 1, budget // 5), math.ceil(budget / 100))}


@dataclass(frozen=True)
class Driver:
    study: Study
    executor: Executor | None = None
    workers: int | None = None
    rows_per_call: int | None = None
    callback: Callable[[Study], object] | None = None

    def finish(self, progress: bool | None) -> Result:
        study = self.study
        try:
            with progress_bar(study.calls + study.remaining, study.calls, "run", progress) as bar:
                _ = self._finishing  # a study that is done may hold runs that did not finish
                if not study.done:
                    with study.store.driving():
                        try:
                            while not study.done:
                                if result := self._stopped():
                                    return result
                                self.one_round(bar.update)
                            self._stopped()  # the callback sees the last step too
                        finally:
                            study.watch.after_calls()
                bar.set_description("bounding")
                return study.result()
        except BaseException as error:
            setattr(error, "study", study)  # noqa: B010
            where = f"kept in {study.path}" if study.path else "in this error's `study`"
            error.add_note(f"The {study.calls} finished runs are {where}, which can be driven on.")
            raise

    def _stopped(self) -> Result | None:
        """Show the callback the step that has just ended. It gives a result if that stops it."""
        study, ledger = self.study, self.study.store.ledger
        if self.callback is None or not ledger.spent or ledger.unfinished is not None:
            return None
        return study.stopped_result() if self.callback(study) and not study.done else None

    def one_round(self, count: Callable[[int], object] = int) -> None:
        """Make all the runs that the study can ask for now, telling each call as it ends."""
        runs, x = self.study.ask_runs()
        (simulator, root), finishing = self._bound, self._finishing
        groups = self._groups(runs, root)

        def task(rows: Array) -> Callable[[], Any]:
            own = simulator.owned_by(self.study.store.owner(runs[rows])) if root else simulator
            return partial(call, own, root, runs[rows], x[rows])

        tasks = dict(enumerate(map(task, groups)))

        def enter(ready: Iterable[tuple[Array, Any]]) -> None:
            for numbers, outcome in ready:
                self._enter(numbers, x[np.searchsorted(runs, numbers)], outcome)
                count(len(numbers))

        def take(i: int, outcome: Any) -> None:
            ended = runs[groups[i]], outcome
            enter(finishing.admit(*ended) if finishing else [ended])

        try:
            pool.run_all(self.executor, tasks, take)
            enter(finishing.release(all_in=True) if finishing else [])
        except KeyboardInterrupt:
            if root is not None:
                tries.interrupt(root, runs.tolist())
            raise

    @cached_property
    def _bound(self) -> tuple[Any, Path | None]:
        """The simulator, and if it is a program, the folder of its runs."""
        study, simulator = self.study, self.study.problem.simulator
        if not isinstance(simulator, Command):
            return simulator, None
        root = simulator.runs_folder(study.path, study.store.header["id"])
        return simulator.serving(study.problem, study.errors), root

    @cached_property
    def _finishing(self) -> Finishing | None:
        command, root = self._bound
        return None if root is None else Finishing(command.results, root, self.study)

    def _groups(self, runs: Array, root: Path | None) -> list[Array]:
        """The rows of each call. A program's batches stay as a killed study had made them."""
        earlier = (
            []
            if root is None
            else tries.earlier_batches(root, runs.tolist(), self.study.store.owner)
        )
        rest = np.flatnonzero(~np.isin(runs, [run for batch in earlier for run in batch]))
        size = self._rows(len(rest))
        new = [rest[start : start + size] for start in range(0, len(rest), size)]
        return [np.searchsorted(runs, batch) for batch in earlier] + new

    def _rows(self, ready: int) -> int:
        study, simulator = self.study, self.study.problem.simulator
        if isinstance(simulator, Command):
            share = self.rows_per_call or math.ceil(ready / (self.workers or 1))
            return max(share, 1) if simulator.batch else 1
        singly = self.executor is not None or study.path is not None or study.counts_errors
        singly |= isinstance(simulator, Pointwise)
        return self.rows_per_call or (1 if singly else max(ready, 1))

    def _enter(self, runs: Array, x: Array, outcome: Any) -> None:
        if isinstance(outcome, pool.WorkerDiedError):
            outcome = Fault(str(outcome))
        if isinstance(outcome, RareboundError):
            raise outcome
        if isinstance(outcome, BaseException):
            raise RareboundError(
                f"The executor could not make run {runs[0]}: {type(outcome).__name__}: {outcome}"
            ) from outcome
        if not isinstance(outcome, Fault):
            return self.study.tell_returned(x, outcome, runs)
        y, reason = outcome.y, outcome.reason
        if y is None:
            y = np.full((len(x), *self.study.problem.limits.shape), np.nan)
            reason += f", in one call for {len(x)} runs" * (len(x) > 1)
        # A solver that gives up at a probe may have found the failure, so that is never set aside.
        lenient = self.study.counts_errors or not isinstance(reason, Unfinished)
        try:
            self.study.tell_runs(x, y, runs, [reason] * len(x), lenient=lenient)
        except SimulatorError as error:
            raise error from outcome.error


class _Bar(tqdm):
    _lock = threading.RLock()  # tqdm's own is a semaphore, which a worker that is ended would leak


def progress_bar(total: int, done: int, unit: str, progress: bool | None) -> Any:
    hidden = None if progress is None else not progress
    return _Bar(total=total, initial=done, unit=unit, disable=hidden, leave=False)

"""Run tasks on any executor, and hand back each outcome as it arrives."""

import multiprocessing
import os
import pickle
import secrets
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from rarebound.errors import RareboundError, whole_number
from rarebound.packing import packed
from rarebound.simulators import scheduler, stopping

Key = TypeVar("Key")
_MOST_WORKERS = 4096
_CONNECT_SECONDS = 15
_POLL_SECONDS = 0.5  # on Windows, Ctrl-C does not break a wait
_KILLED = "each Dask worker that took it died, by a crash or for lack of memory"


class WorkerDiedError(Exception):
    """One task's outcome was lost, as when its process ends by a crash. Other tasks go on."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_workers(workers: Any) -> int:
    return 1 if workers is None else whole_number("workers", workers, least=1, most=_MOST_WORKERS)


@contextmanager
def opened(
    executor: Any, workers: int | None, *, threads: bool = False
) -> Iterator[Executor | None]:
    """The caller's executor, a Dask client's, a pool of our own, or None for this thread."""
    count = checked_workers(workers)
    if executor is not None:
        executor = scheduler.wrapped(executor)
        if not isinstance(executor, Executor):
            raise RareboundError(
                f"executor must be an Executor or a Dask client, not {executor!r}."
            )
        yield executor
    elif count == 1:
        yield None
    else:
        pool = ThreadPoolExecutor(count) if threads else _Processes(count)
        try:
            yield pool
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            raise
        pool.shutdown()


@contextmanager
def dask_client(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise RareboundError(
            'A scheduler needs Dask: in the checkout, run pip install ".[dask]".'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RareboundError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield client


def run_all(
    executor: Executor | None,
    tasks: Mapping[Key, Callable[[], Any]],
    take: Callable[[Key, Any], None],
) -> None:
    """Call take(key, outcome) for each task. The outcome is its value, or what it raised.

    If `take` raises, no further task starts. Those under way are still awaited and taken, so that
    none is paid for in vain, and then the first error is raised.
    """
    if executor is None:
        for key, task in tasks.items():
            try:
                outcome = task()
            except Exception as error:
                outcome = error
            take(key, outcome)
        return
    _Round(executor, tasks, take).finish()


class _Round:
    """Tasks that are on an executor together, and are stopped together."""

    def __init__(
        self, executor: Executor, tasks: Mapping[Any, Any], take: Callable[[Any, Any], None]
    ) -> None:
        self._executor, self._tasks, self._take = executor, tasks, take
        self._dask = executor if isinstance(executor, scheduler.Scheduler) else None
        self._group = secrets.token_hex(8)
        self._futures: dict[Future[Any], Any] = {}
        self._ended: SimpleQueue[Future[Any]] = SimpleQueue()
        self._suspects: list[Any] = []  # the tasks that Dask blames for the death of workers
        self._errors: list[Exception] = []

    def finish(self) -> None:
        try:
            self._run(self._tasks)
            # Dask also blames the tasks that merely waited on those workers.
            suspects, self._suspects = self._suspects, []
            for key in suspects:
                if len(suspects) > 1 and not self._errors:
                    self._run([key])
                if len(suspects) == 1 or key in self._suspects:
                    self._hand(key, WorkerDiedError(_KILLED))
        except BaseException:
            self._abandon()
            raise
        if self._errors:
            raise self._errors[0]

    def _run(self, keys: Iterable[Any]) -> None:
        for key in keys:
            task = _Portable(partial(stopping.as_part_of, self._group, self._tasks[key]))
            try:
                future = self._executor.submit(task)
            except (RuntimeError, TypeError) as error:
                raise RareboundError(f"The executor takes no work: {error}") from error
            self._futures[future] = key
            future.add_done_callback(self._ended.put)
        while self._futures:
            with suppress(Empty):
                self._settle(self._ended.get(timeout=_POLL_SECONDS))
            if self._dask and self._futures and self._ended.empty():
                self._watch(self._dask)
            # Dask cannot say which tasks have started, and cancelling would drop those too.
            if self._errors and not self._dask:
                for future in self._futures:
                    future.cancel()

    def _watch(self, dask: scheduler.Scheduler) -> None:
        """With no workers the wait may never end, so what is known is not held back for it."""
        dask.watch()
        if dask.deserted and len(self._suspects) == 1:
            self._hand(self._suspects.pop(), WorkerDiedError(_KILLED))
        if dask.deserted and self._errors:
            raise self._errors[0]

    def _settle(self, future: Future[Any]) -> None:
        key = self._futures.pop(future)
        if future.cancelled():
            self._errors = self._errors or [RareboundError("The executor cancelled a task.")]
        elif scheduler.killed_workers(future.exception()):
            self._suspects.append(key)
        else:
            outcome = future.exception() or future.result()
            self._hand(key, outcome.opened() if isinstance(outcome, _Outcome) else outcome)

    def _hand(self, key: Any, outcome: Any) -> None:
        try:
            self._take(key, outcome)
        except Exception as error:
            self._errors.append(error)

    def _abandon(self) -> None:
        """Keep what is finished, and stop the rest."""
        stopping.stop(self._group)
        for future in list(self._futures):
            if not future.cancel() and future.done() and future.exception() is None:
                self._settle(future)
        if self._dask:
            self._dask.stop(self._group)


class _Portable:
    """A task that any pickler can send, though it was defined in a script or a notebook."""

    def __init__(self, task: Callable[[], Any]) -> None:
        self._task, self.__name__ = task, scheduler.TASK

    def __call__(self) -> Any:
        return self._task()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Packed, (packed(self._task),)


class _Packed:
    def __init__(self, payload: bytes) -> None:
        self._payload = payload

    def __call__(self) -> Any:
        if (process := multiprocessing.current_process()).daemon:
            process.daemon = False  # as Dask's workers are, which could then start no process
        try:
            return _Outcome(pickle.loads(self._payload)())
        except Exception as error:
            error.add_note(f"In its worker:\n{traceback.format_exc()}")
            return _Outcome(error)


class _Outcome:
    """What a task returned or raised, as bytes. An executor that cannot unpickle one breaks."""

    def __init__(self, outcome: Any) -> None:
        self._kind = type(outcome).__name__
        self._raised = str(outcome) if isinstance(outcome, Exception) else None
        try:
            self._payload = packed(outcome)
        except Exception as error:
            self._payload = packed(self._lost(error))

    def opened(self) -> Any:
        try:
            return pickle.loads(self._payload)
        except Exception as error:
            return self._lost(error)

    def _lost(self, error: Exception) -> Exception:
        if self._raised is not None:
            return RuntimeError(f"{self._kind}: {self._raised}")
        return WorkerDiedError(
            f"its result, of type {self._kind}, could not be sent back from its process "
            f"({type(error).__name__}: {error}); return plain numbers"
        )


class _Processes(ThreadPoolExecutor):
    """A process for each thread, so that one which dies takes only its own task with it.

    They are loky's, which do not run the caller's script again as they start.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._processes: dict[int, Any] = {}

    def submit(self, task: Any, /) -> Future[Any]:  # type: ignore[override]
        return super().submit(self._run, task)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait=wait, cancel_futures=cancel_futures)
        for process in list(self._processes.values()):
            process.shutdown(kill_workers=not wait)

    def _run(self, task: Callable[[], Any]) -> Any:
        import loky  # slow, and seldom needed

        thread = threading.get_ident()
        if thread not in self._processes:
            self._processes[thread] = loky.ProcessPoolExecutor(
                1, initializer=_follow, initargs=(os.getpid(),)
            )
        try:
            return self._processes[thread].submit(task).result()
        except loky.BrokenProcessPool as error:
            del self._processes[thread]
            raise WorkerDiedError("its process died, by a crash or for lack of memory") from error


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent; and if that is killed, end with whatever a task has started."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()
    threading.Thread(target=_end_after, args=(parent,), daemon=True).start()


def _end_after(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi  # there, an orphan keeps its parent's number

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        os._exit(1)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
        os.killpg(0, signal.SIGKILL)

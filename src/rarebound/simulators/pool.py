"""Run tasks on any executor, and hand back each outcome as it arrives."""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

from rarebound.errors import RareboundError, whole_number
from rarebound.packing import packed

Key = TypeVar("Key")
_MOST_WORKERS = 4096
_CONNECT_SECONDS = 15


class WorkerDiedError(Exception):
    """The process that ran one task ended, as in a segmentation fault. Other tasks go on."""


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
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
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
def dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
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
    try:
        futures = {executor.submit(_Portable(task)): key for key, task in tasks.items()}
    except (RuntimeError, TypeError) as error:
        raise RareboundError(f"The executor takes no work: {error}") from error
    # Dask cannot say which tasks have started, and cancelling would drop those too.
    cancels = not type(executor).__module__.startswith("distributed")
    errors: list[Exception] = []

    def settle(future: Future[Any]) -> None:
        key = futures.pop(future)
        if not future.cancelled():
            try:
                take(key, future.exception() or future.result())
            except Exception as error:
                errors.append(error)
        elif not errors:
            errors.append(RareboundError("The executor cancelled a task."))

    try:
        for future in as_completed(list(futures)):
            settle(future)
            if errors and cancels:
                for waiting in [other for other in futures if other.cancel()]:
                    del futures[waiting]
                break
        for future in as_completed(list(futures)):
            settle(future)
    except BaseException:
        for future in list(futures):
            if not future.cancel() and future.done() and future.exception() is None:
                settle(future)
        raise
    if errors:
        raise errors[0]


class _Portable:
    """A task that any pickler can send, though it was defined in a script or a notebook."""

    def __init__(self, task: Callable[[], Any]) -> None:
        self._task = task

    def __call__(self) -> Any:
        return self._task()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Packed, (packed(self._task),)


class _Packed:
    def __init__(self, payload: bytes) -> None:
        self._payload = payload

    def __call__(self) -> Any:
        return pickle.loads(self._payload)()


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

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os.killpg(0, signal.SIGKILL)

    if sys.platform != "win32":
        os.setsid()
        threading.Thread(target=watch, daemon=True).start()

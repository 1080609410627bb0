"""A Dask scheduler as an executor that says when it has no workers, and can stop its tasks."""

import threading
import time
from concurrent.futures import Executor, Future
from contextlib import suppress
from typing import Any

from rarebound.errors import RareboundError
from rarebound.simulators import stopping
from rarebound.writing import note

TASK = "rarebound"  # begins the key of each of our tasks
_STOP_SECONDS = 10
_ASK_SECONDS = 2  # between two counts of the workers
_FIRST_NOTE_SECONDS, _NEXT_NOTE_SECONDS = 4, 600


class Scheduler(Executor):
    """The tasks go to `executor`, which is one of a Dask client's."""

    def __init__(self, client: Any, executor: Any = None) -> None:
        self.client, self._executor = client, executor or client.get_executor(pure=False)
        self._asked = time.monotonic()
        self._note_at: float | None = None
        self.deserted = False  # it has had no workers for a while, and has said so

    def submit(self, task: Any, /) -> Future[Any]:  # type: ignore[override]
        return self._executor.submit(task)

    def watch(self) -> None:
        """Call it often while tasks wait. Workers may yet come, so the wait goes on."""
        if (now := time.monotonic()) < self._asked + _ASK_SECONDS:
            return
        self._asked = now
        if self.client.status != "running":
            raise RareboundError("The Dask scheduler has been lost. Start it again, and resume.")
        try:
            workers = len(self.client.nthreads())
        except OSError:
            return  # the client finds out for itself whether the scheduler has gone
        self._vouch()
        self.seen(workers)
        if workers or self._note_at is None:
            self._note_at, self.deserted = None if workers else now + _FIRST_NOTE_SECONDS, False
        elif now >= self._note_at:
            self._note_at, self.deserted = now + _NEXT_NOTE_SECONDS, True
            note(f"rarebound: {self.idle_text()} Ctrl-C stops the wait, and loses no run.")

    def _vouch(self) -> None:
        """Keep the workers that have our tasks from being dropped for their silence.

        A simulator that holds the GIL stops its worker's heartbeat, and after `worker-ttl` Dask
        would start the run again, for ever. A worker that dies is still known by its connection.
        """
        ours = TASK

        def refresh(dask_scheduler: Any) -> None:  # it travels whole, so rarebound is not needed
            from distributed.metrics import time as now

            for worker in dask_scheduler.workers.values():
                if any(str(task.key).startswith(ours) for task in worker.processing):
                    worker.last_seen = now()

        with suppress(Exception):  # a scheduler may refuse to run functions
            self.client.run_on_scheduler(refresh)

    def seen(self, workers: int) -> None:
        """Called with each count of the workers."""

    def idle_text(self) -> str:
        address = self.client.scheduler.address
        return (
            f"the Dask scheduler at {address} has no workers, and the runs wait for one. "
            f"`dask worker {address}` starts one."
        )

    def stop(self, group: str) -> None:
        """Stop the tasks that have begun. A worker that does not answer is not waited for."""

        def tell() -> None:
            with suppress(Exception):
                self.client.run(stopping.stop, group, on_error="ignore")

        thread = threading.Thread(target=tell, daemon=True)
        thread.start()
        thread.join(_STOP_SECONDS)


def wrapped(executor: Any) -> Any:
    """A `Scheduler`, if this is a Dask client or its executor."""
    if hasattr(executor, "get_executor"):
        return Scheduler(executor)
    client = getattr(executor, "_client", None)
    return Scheduler(client, executor) if hasattr(client, "get_executor") else executor


def killed_workers(error: BaseException | None) -> bool:
    return type(error).__name__ == "KilledWorker"

"""Stop the tasks that other threads have begun, in this process or in a worker's.

Cancelling a future stops only a task that has not started. One that has asks here, between runs
and while it waits for a program.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from rarebound.errors import RareboundError

_STOPPED: set[str] = set()
_GROUPS: ContextVar[tuple[str, ...]] = ContextVar("groups", default=())


class _Stopped(BaseException):
    """Like KeyboardInterrupt, it passes whatever would take it for a fault of the simulator."""


def as_part_of(group: str, task: Callable[[], Any]) -> Any:
    outer = _GROUPS.get()
    before = _GROUPS.set((*outer, group))
    try:
        check()
        return task()
    except _Stopped:
        if outer:
            raise
        raise RareboundError("The task was interrupted.") from None
    finally:
        _GROUPS.reset(before)


def stop(group: str) -> None:
    _STOPPED.add(group)


def check() -> None:
    """Leave the present task, if it has been stopped."""
    if any(group in _STOPPED for group in _GROUPS.get()):
        raise _Stopped

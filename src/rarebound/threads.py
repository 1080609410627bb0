"""One thread for the toolkit's own work, restored afterwards."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import torch
from threadpoolctl import ThreadpoolController


class _BlasLimit:
    """The limit is the whole process's, so it stands until the last thread has left."""

    def __init__(self) -> None:
        self._lock, self._users, self._restore = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._restore.callback(torch.set_num_threads, torch.get_num_threads())
                self._restore.enter_context(_blas().limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._restore.close()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


_LIMIT = _BlasLimit()


@contextmanager
def one_thread() -> Iterator[None]:
    """Run a block on one thread.

    Sums then round alike whatever the number of cores, so a seed fixes the result, and parallel
    studies do not fight over cores. The simulator is never called inside such a block.

    A caller's `torch.inference_mode()` is lifted too: a GPyTorch kernel is fitted by autograd.
    """
    with _LIMIT, torch.inference_mode(False):
        torch.set_num_threads(1)
        yield

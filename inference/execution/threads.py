"""Spreading one calculation over the local cores. Kernels release the GIL, so threads suffice."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from threadpoolctl import ThreadpoolController

_ALLOWED: ContextVar[int | None] = ContextVar("cores", default=None)


def cores() -> int:
    """How many cores the running calculation may use."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _ALLOWED.get() or available or 1


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController()


@contextmanager
def using_cores(count: int | None = None) -> Iterator[None]:
    """Share out this many cores. BLAS gets one thread, so that it neither competes nor reorders sums."""
    token = _ALLOWED.set(count or cores())
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _ALLOWED.reset(token)


def thread_map[T, R](function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """``function`` of each item, in order. Each call has one core."""
    work = list(items)
    with using_cores():
        if cores() == 1 or len(work) < 2:
            return [function(item) for item in work]
        pool = ThreadPoolExecutor(cores(), initializer=_ALLOWED.set, initargs=(1,))
        try:
            return list(pool.map(function, work))
        finally:
            pool.shutdown(cancel_futures=True)

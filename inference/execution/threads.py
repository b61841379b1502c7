"""Spreading one calculation over the local cores. Kernels release the GIL, so threads suffice."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from queue import Empty, SimpleQueue
from uuid import uuid4

from cotail.inference.execution import interrupts
from cotail.inference.execution.blas import one_blas_thread
from cotail.inference.execution.quota import cpu_quota
from cotail.inference.execution.stages import IN_A_STAGE, stage

_ALLOWED: ContextVar[int | None] = ContextVar("cores", default=None)
# A thread that takes longer to stop is inside another library, and stops when it comes back.
_PATIENCE_SECONDS = 0.5


def cores() -> int:
    """How many cores the running calculation may use."""
    seen = (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    return _ALLOWED.get() or min(seen, cpu_quota() or seen)


@contextmanager
def using_cores(count: int | None = None) -> Iterator[None]:
    """Run a calculation on this many cores, with the same result on any number, until it ends or Ctrl-C does."""
    token = _ALLOWED.set(count or cores())
    try:
        with interrupts.interruptible(), one_blas_thread():
            yield
    finally:
        _ALLOWED.reset(token)


@contextmanager
def thread_pool(size: int) -> Iterator[ThreadPoolExecutor]:
    """Threads that are all stopped if the block ends early."""
    name = f"cotail-{uuid4().hex}"
    pool = ThreadPoolExecutor(size, name, IN_A_STAGE.set, (IN_A_STAGE.get(),))
    try:
        yield pool
    except BaseException:
        threads = [thread for thread in threading.enumerate() if thread.name.startswith(name)]
        interrupts.stop(threads)
        pool.shutdown(wait=False, cancel_futures=True)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(deadline - time.monotonic())
        raise
    pool.shutdown()


def as_finished[R](futures: Iterable[Future[R]]) -> Iterator[Future[R]]:
    """Like `concurrent.futures.as_completed`, but a thread that waits here can be stopped."""
    finished: SimpleQueue[Future[R]] = SimpleQueue()
    left = 0
    for future in futures:
        future.add_done_callback(finished.put)
        left += 1
    while left:
        interrupts.check()
        with suppress(Empty):
            yield finished.get(timeout=interrupts.POLL_SECONDS)
            left -= 1


def import_aside(module: str) -> None:
    """Load a large library in another thread, where Ctrl-C need neither wait for it nor leave it half loaded."""
    if module not in sys.modules:
        with thread_pool(1) as pool:
            next(as_finished([pool.submit(import_module, module)])).result()


def thread_map[T, R](function: Callable[[T], R], items: Iterable[T], title: str | None = None) -> list[R]:
    """``function`` of each item, in order. Each call has one core. With a ``title``, they are a stage's steps."""
    work = list(items)
    if title is not None:
        with stage(title, len(work), at_once=cores()) as running:
            return thread_map(running.counting(function), work)
    with using_cores():
        if cores() == 1 or len(work) < 2:
            return [function(item) for item in work]
        with thread_pool(cores()) as pool:
            futures = [pool.submit(using_cores(1)(function), item) for item in work]
            return [next(as_finished([future])).result() for future in futures]

"""Running tasks on this machine: in threads, or in worker processes.

Workers are fresh interpreters fed through pipes. Unlike multiprocessing's, they never import the user's
script, which therefore needs no ``__main__`` guard; and they inherit no threads, as forked ones would.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

import cloudpickle

from cotail.inference.execution.checkpoints import encode
from cotail.inference.execution.processes import start_python
from cotail.inference.execution.threads import as_finished, thread_pool, using_cores

_TRIES = 2


@dataclass(frozen=True)
class TaskFailure:
    """What stands in the place of a result when its task raised an error or killed its worker."""

    kind: str
    message: str
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException) -> TaskFailure:
        return cls(type(error).__name__, str(error), "".join(traceback.format_exception(error)))

    def __str__(self) -> str:
        return self.message if self.kind in ("InputError", "FitError") else f"{self.kind}: {self.message}"


type Outcome = bytes | TaskFailure
type Outcomes = Generator[tuple[int, Outcome]]


def attempt(function: Callable[[Any], Any], task: Any, cores: int) -> Outcome:
    """Every result passes through the checkpoint's encoding, so that a resumed run equals a fresh one."""
    try:
        with using_cores(cores):
            return encode(function(task))
    except Exception as error:
        return TaskFailure.of(error)


def attempt_packed(packed: bytes) -> Outcome:
    try:
        arguments = pickle.loads(packed)
    except Exception as error:
        return TaskFailure.of(error)
    return attempt(*arguments)


def in_threads(function: Callable[[Any], Any], tasks: Mapping[int, Any], jobs: int) -> Outcomes:
    if jobs == 1 or len(tasks) == 1:
        yield from ((index, attempt(function, task, jobs)) for index, task in tasks.items())
        return
    share = max(1, jobs // len(tasks))
    with thread_pool(jobs) as pool:
        futures = {pool.submit(attempt, function, task, share): index for index, task in tasks.items()}
        yield from ((futures.pop(future), future.result()) for future in as_finished(futures))


def in_processes(function: Callable[[Any], Any], tasks: Mapping[int, Any], jobs: int) -> Outcomes:
    workers = [_Worker() for _ in range(min(jobs, len(tasks)))]
    idle: SimpleQueue[_Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(task: Any) -> Outcome:
        worker = idle.get()
        try:
            return worker.run(cloudpickle.dumps((function, task, jobs // len(workers))))
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(len(workers))
    try:
        futures = {pool.submit(run, task): index for index, task in tasks.items()}
        yield from ((futures.pop(future), future.result()) for future in as_finished(futures))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.dismiss()
        pool.shutdown()
        for worker in workers:
            worker.reap()


class _Worker:
    """One process, started when it is first needed and again if it dies."""

    def __init__(self) -> None:
        self.process: Any = None
        self.dismissed = False

    def run(self, packed: bytes) -> Outcome:
        status = None
        for _ in range(_TRIES):
            if self.process is None and not self.dismissed:
                single = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
                self.process = start_python(serve, env=single, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            if self.dismissed:
                break
            try:
                pickle.dump(packed, self.process.stdin)
                self.process.stdin.flush()
                return pickle.load(self.process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                status = self.reap()
        return TaskFailure(
            "WorkerDied",
            f"Every worker that ran this task died (status {status}). If memory ran out, lower --jobs.",
        )

    def dismiss(self) -> None:
        self.dismissed = True
        if (process := self.process) is not None:
            process.kill()

    def reap(self) -> int | None:
        process, self.process = self.process, None
        if process is None:
            return None
        process.kill()
        process.stdout.close()
        with suppress(OSError):
            process.stdin.close()
        return process.wait()


def serve() -> None:
    """A worker's life: answer tasks until the parent goes away."""
    # Whatever a task prints goes to standard error, and so cannot corrupt the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            pickle.dump(attempt_packed(pickle.load(sys.stdin.buffer)), answers)
            answers.flush()

"""The one way to run many independent tasks: on the local cores or a cluster, resumable if asked."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from cotail.inference.execution.checkpoints import Checkpoint, decode
from cotail.inference.execution.cluster import on_cluster
from cotail.inference.execution.stages import stage
from cotail.inference.execution.threads import cores
from cotail.inference.execution.workers import Outcomes, TaskFailure, in_processes, in_threads
from cotail.inference.settings import progress, whole_number
from cotail.models.errors import InputError

__all__ = ["LOCAL", "Execution", "TaskFailure", "run_tasks"]


@dataclass(frozen=True)
class Execution:
    """Where tasks run. No choice here changes a result.

    jobs: how many tasks run at once. By default one for each core, or as many as the cluster takes.
    scheduler: the address of a Dask scheduler, such as ``"tcp://head:8786"``.
    checkpoint: a folder that keeps finished tasks, so that the same call resumes where it stopped.
    """

    jobs: int | None = None
    scheduler: str | None = None
    checkpoint: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole_number("jobs", self.jobs, 1, 10_000)
        if self.scheduler is not None and not (isinstance(self.scheduler, str) and self.scheduler.strip()):
            raise InputError(f"scheduler must be an address such as tcp://head:8786, not {self.scheduler!r}.")

    @property
    def local_cores(self) -> int:
        """More jobs than cores would only compete for them."""
        return min(self.jobs or cores(), cores())


LOCAL = Execution()


def run_tasks[T, R](
    function: Callable[[T], R],
    tasks: Iterable[T],
    execution: Execution,
    *,
    label: str,
    identity: Mapping[str, Any],
    threads: bool = False,
    title: str | None = None,
) -> list[R | TaskFailure]:
    """``function`` of each task, in order, with a `TaskFailure` for each that failed.

    A result is made of JSON values and numeric arrays, and must depend on its task alone: put a seed in the
    task. ``label`` names the run in a checkpoint, which can hold several, and its stage if that has no ``title``.
    ``identity`` holds, as JSON values, everything that the results depend on; a checkpoint made with another
    is refused. Failures are not kept, so resuming tries them again. ``threads`` saves the start of local
    worker processes, and suits tasks that spend their time in compiled code.
    """
    work = list(tasks)
    checkpoint, results = None, {}
    if execution.checkpoint is not None:
        checkpoint = Checkpoint(execution.checkpoint, label, {**identity, "number of tasks": len(work)})
        if results := checkpoint.finished(len(work)):
            progress.info("%s: %d of %d found in the checkpoint", label, len(results), len(work))
    waiting = {index: task for index, task in enumerate(work) if index not in results}
    if waiting:
        at_once = (execution.jobs or 1) if execution.scheduler else execution.local_cores
        with (
            stage(title or label, len(work), at_once=at_once, done=len(results)) as running,
            closing(_start(function, waiting, execution, threads)) as outcomes,
        ):
            for index, outcome in outcomes:
                if isinstance(outcome, TaskFailure):
                    running.log(f"{label}: task {index + 1} failed. {outcome}")
                elif checkpoint:
                    checkpoint.store(index, outcome)
                results[index] = outcome if isinstance(outcome, TaskFailure) else decode(outcome)
                running.step()
    return [results[index] for index in range(len(work))]


def _start(
    function: Callable[[Any], Any], tasks: Mapping[int, Any], execution: Execution, threads: bool
) -> Outcomes:
    if execution.scheduler is not None:
        return on_cluster(function, tasks, execution.scheduler, execution.jobs)
    jobs = execution.local_cores
    return (in_threads if threads or jobs == 1 or len(tasks) == 1 else in_processes)(function, tasks, jobs)

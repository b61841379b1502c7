"""Running tasks on an existing Dask cluster."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, wait
from contextlib import suppress
from functools import cache
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

import cloudpickle

from cotail.inference.execution.interrupts import POLL_SECONDS
from cotail.inference.execution.threads import thread_pool
from cotail.inference.execution.workers import Outcome, Outcomes, TaskFailure, attempt_packed
from cotail.inference.settings import progress
from cotail.models.errors import InputError

# Enough to keep a large cluster busy, without holding every task's data at the scheduler.
_MOST_SUBMITTED = 2000
_SAME_CODE = "Install the same cotail on the scheduler and on every worker, and restart them."


@cache
def code_hash() -> str:
    """A hash of all the code that computes, since a version number misses an edited checkout."""
    digest = hashlib.sha256()
    for package in ("cotail.models", "cotail.inference"):
        root = Path(import_module(package).__path__[0])
        for file in sorted(root.rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


def _attempt_if_same(expected: str, packed: bytes) -> Outcome | None:
    """Workers may join at any time, so each task checks the one that it lands on."""
    from distributed import get_worker

    if code_hash() != expected:
        return None
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    # Dask marks a task that its client has given up, but cannot stop it.
    with suppress(CancelledError), thread_pool(1) as pool:
        running = pool.submit(attempt_packed, packed)
        while not wait([running], POLL_SECONDS).done:
            if task.state == "cancelled":
                raise CancelledError
        return running.result()
    return TaskFailure("Cancelled", "The scheduler cancelled this task.")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'cotail[cluster]'") from error
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with 'dask scheduler' and give "
            "the address that it prints, or leave out --scheduler to use this machine."
        ) from error


def _check_code(client: Any) -> None:
    try:
        hashes = client.run(code_hash, on_error="return")
        # The scheduler computes nothing, but it must be able to read the tasks.
        client.run_on_scheduler(code_hash)
    except Exception as error:
        raise InputError(f"The cluster cannot run cotail ({error}). {_SAME_CODE}") from error
    if different := [worker for worker, found in hashes.items() if found != code_hash()]:
        raise InputError(
            f"cotail is missing or differs from this one on {', '.join(different)}. {_SAME_CODE}"
        )
    if not hashes:
        progress.warning("The scheduler has no workers yet. Waiting for one: start it with 'dask worker'.")


def on_cluster(
    function: Callable[[Any], Any], tasks: Mapping[int, Any], address: str, at_once: int | None
) -> Outcomes:
    """Dask itself runs a task again elsewhere when its worker dies."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        _check_code(client)
        waiting, running, positions = iter(tasks.items()), as_completed(loop=client.loop), {}

        def submit(count: int) -> None:
            for index, task in islice(waiting, count):
                packed = cloudpickle.dumps((function, task, 1))
                future = client.submit(_attempt_if_same, code_hash(), packed, pure=False)
                positions[future.key] = index
                running.add(future)

        submit(at_once or _MOST_SUBMITTED)
        for future in running:
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = TaskFailure("WorkerDied", "Every worker that ran this task died. See their logs.")
            except Exception as error:
                raise InputError(
                    f"The cluster at {address} stopped working ({error}). Check its logs and run again; "
                    "--checkpoint keeps finished tasks."
                ) from error
            if outcome is None:
                raise InputError(
                    f"A worker that joined has a cotail that differs from this one. {_SAME_CODE}"
                )
            yield positions.pop(future.key), outcome
            submit(1)

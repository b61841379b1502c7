"""Compiling a first model on two cores. Numba holds one lock for all it compiles, so this takes a second process."""

import os
import subprocess
import sys

from cotail.inference.execution.threads import cores
from cotail.inference.posterior.target import Target, is_compiled
from cotail.models.kernels.cache import cache_directory
from cotail.models.problem import Problem

_BOOT = (
    "import gc, sys; gc.set_threshold(100_000); sys.path[:] = sys.argv[1:]; "
    "from cotail.inference.posterior.target import compiled_density; compiled_density()"
)


def compile_problem(problem: Problem) -> None:
    """The kernels compile here, while the other process leaves PyMC's graph in the cache."""
    if cores() > 1 and sys.executable and not is_compiled() and _can_store():
        command, nowhere = [sys.executable, "-c", _BOOT, *sys.path], subprocess.DEVNULL
        # If it fails, the graph is compiled below, where the error shows.
        with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere) as other:
            try:
                problem.row_log_likelihood(problem.prior_centre)
            except BaseException:
                other.kill()
                raise
    Target(problem)


def _can_store() -> bool:
    folder = cache_directory()
    return os.access(next(path for path in (folder, *folder.absolute().parents) if path.exists()), os.W_OK)

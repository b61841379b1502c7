"""Compiling the sampler's density, in a process of its own.

There the user's PyTensor settings and open PyMC models cannot reach it, and Ctrl-C can end it at any moment.
Numba holds one lock for all it compiles, so it also takes a second process to use a second core.
"""

import os
import shlex
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from cotail.inference.execution import interrupts
from cotail.inference.execution.processes import start_python
from cotail.inference.execution.threads import cores, using_cores
from cotail.inference.settings import progress
from cotail.models.files import scratch_folder
from cotail.models.kernels.cache import cache_directory, is_writable
from cotail.models.kernels.density import Code, compile_density, stored_density
from cotail.models.problem import Problem

_LOCK = threading.Lock()
_LOADED: list[Code] = []


@using_cores()
def compile_problem(problem: Problem) -> None:
    """The kernels compile here, while the other process compiles PyMC's graph."""
    density_address(lambda: cores() > 1 and problem.row_log_likelihood(problem.prior_centre))
    _ = problem.kernel.address


def density_address(meanwhile: Callable[[], object] = lambda: None) -> int:
    with _LOCK:
        if not _LOADED:
            _LOADED.append(stored_density(cache_directory()) or _compile(meanwhile))
        return _LOADED[0].address


def _compile(meanwhile: Callable[[], object]) -> Code:
    interrupts.check()
    kept = cache_directory().absolute() if is_writable(cache_directory()) else None
    with scratch_folder(kept) as scratch:
        _compile_elsewhere(kept or scratch, scratch, meanwhile)
        if code := stored_density(kept or scratch):
            return code
    progress.warning("A second process could not compile and store the model, so this one compiles it.")
    return compile_density()


def _compile_elsewhere(store: Path, scratch: Path, meanwhile: Callable[[], object]) -> None:
    flags = f"base_compiledir={shlex.quote(str(scratch))},numba__cache=False,cxx="
    env = {"PYTENSOR_FLAGS": flags, "PYTENSORRC": os.devnull, "TMPDIR": str(scratch)}
    quiet = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    try:
        other = start_python(compile_density, str(store), env=env, **quiet)
    except (OSError, TypeError):
        return  # an embedded Python may have no interpreter to start
    try:
        meanwhile()
        while other.returncode is None:
            interrupts.check()
            with suppress(subprocess.TimeoutExpired):
                other.wait(interrupts.POLL_SECONDS)
    finally:
        other.kill()
        other.wait()

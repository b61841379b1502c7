"""Compiling the sampler's density, in a process of its own.

There the user's PyTensor settings and open PyMC models cannot reach it, and Ctrl-C can end it at any moment.
Numba holds one lock for all it compiles, so it also takes a second process to use a second core. On a first run,
this process works through the job's kernels from the front, and that one from the back once it has the density.
"""

import gc
import os
import shlex
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from cotail.inference.execution import interrupts
from cotail.inference.execution.processes import start_python
from cotail.inference.execution.threads import cores, using_cores
from cotail.inference.posterior.trajectories import follow
from cotail.inference.settings import progress
from cotail.models.copulas.moving import walk
from cotail.models.dynamics import advance, observe, replay
from cotail.models.files import scratch_folder
from cotail.models.kernels.cache import cache_directory, is_writable
from cotail.models.kernels.density import Code, compile_density, stored_density
from cotail.models.kernels.functions import compile_function, functions_of
from cotail.models.kernels.kernel import Kernel
from cotail.models.likelihood import filter_asset
from cotail.models.problem import Problem
from cotail.models.special.lookup import look_up_all
from cotail.models.special.overlap import overlap
from cotail.models.special.tabulation import tabulate

_LOCK = threading.Lock()
_LOADED: list[Code] = []
_READY = "ready"
# What sampling, forecasting and checking call besides their kernels.
ENTRY_POINTS = (filter_asset, overlap, replay, observe, look_up_all, walk, advance, tabulate, follow)

# Called only on a first run.
type Needed = Callable[[], Iterable[Kernel]]


@using_cores()
def compile_problem(problem: Problem) -> None:
    density_address(lambda: [problem.kernel])
    _ = problem.kernel.address


@using_cores()
def compile_ahead(needed: Needed) -> None:
    """Before a job of several models, so that a first run can share all their kernels between two cores."""
    density_address(lambda: [*needed(), *ENTRY_POINTS])


def density_address(needed: Needed = tuple) -> int:
    with _LOCK:
        if not _LOADED:
            _LOADED.append(stored_density(cache_directory()) or _compile(needed))
        return _LOADED[0].address


def _compile(needed: Needed) -> Code:
    interrupts.check()
    kept = cache_directory().absolute() if is_writable(cache_directory()) else None
    functions = functions_of(needed()) if cores() > 1 else []
    with scratch_folder(kept) as scratch:
        _compile_elsewhere(kept, scratch, functions)
        if code := stored_density(kept or scratch):
            return code
    progress.warning("A second process could not compile and store the model, so this one compiles it.")
    return compile_density()


def _help_compile(store: str, ready: str, *functions: str) -> None:
    gc.set_threshold(100_000)  # the compilers make millions of lasting objects
    compile_density(store)
    Path(ready).touch()
    for function in reversed(functions):
        compile_function(function)


def _compile_elsewhere(kept: Path | None, scratch: Path, functions: list[str]) -> None:
    flags = f"base_compiledir={shlex.quote(str(scratch))},numba__cache=False,cxx="
    env = {"PYTENSOR_FLAGS": flags, "PYTENSORRC": os.devnull, "TMPDIR": str(scratch)}
    quiet = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.DEVNULL)
    arguments = str(kept or scratch), str(scratch / _READY), *(functions if kept else ())
    try:
        other = start_python(_help_compile, *arguments, env=env, **quiet)
    except (OSError, TypeError):
        return  # an embedded Python may have no interpreter to start
    try:
        for function in functions:
            compile_function(function)
        while other.poll() is None and not (scratch / _READY).exists():
            interrupts.check()
            time.sleep(interrupts.POLL_SECONDS)
    finally:
        other.kill()
        other.wait()

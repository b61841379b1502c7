"""Ctrl-C ends a job and all that it started, and leaves the process fit for the next."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time

import cloudpickle
import numpy as np
import pytest

import cotail
from cotail.inference.execution import workers
from cotail.inference.execution.tasks import Execution, run_tasks
from cotail.inference.execution.threads import thread_map, using_cores
from cotail.inference.posterior import compiling, nuts
from cotail.inference.settings import generator
from cotail.models.kernels.kernel import entry_point
from cotail.models.kernels.passes import is_compiling

cloudpickle.register_pickle_by_value(sys.modules[__name__])

ENDLESS = {"draws": 100_000, "chains": 16}


def spy(monkeypatch, module, name):
    """The results of every call from now on."""
    results, function = [], getattr(module, name)

    def call(*arguments, **more):
        results.append(result := function(*arguments, **more))
        return result

    monkeypatch.setattr(module, name, call)
    return results


def assert_at_rest():
    for thread in threading.enumerate():
        if thread.name.startswith("cotail"):
            thread.join(30)
            assert not thread.is_alive()
    before = time.process_time()
    time.sleep(0.2)
    assert time.process_time() - before < 0.02


@pytest.mark.parametrize("method", ["joint", "two-stage"])
def test_sampling_stops_and_the_next_fit_is_as_it_would_have_been(
    market, monkeypatch, interrupted_when, method
):
    model = cotail.Model("normal", "gaussian", "constant")
    before = model.fit(market, method=method, draws=20).to_frame()
    starts = spy(monkeypatch, nuts, "starting_position")
    with interrupted_when(lambda: starts), using_cores(2):
        model.fit(market, method=method, **ENDLESS)
    assert_at_rest()
    assert len(starts) < ENDLESS["chains"]
    assert model.fit(market, method=method, draws=20).to_frame().equals(before)


def test_threads_within_threads_stop(interrupted_when):
    begun = []

    def endless(k):
        begun.append(k)
        for _ in range(10**6):
            generator(k)
        begun.append("finished")

    def inner(k):
        with using_cores(2):
            thread_map(endless, range(9))

    with interrupted_when(lambda: len(begun) == 4), using_cores(2):
        thread_map(inner, range(9))
    assert_at_rest()
    assert sorted(begun) == [0, 0, 1, 1]


def test_scenarios_stop(normal_fit, interrupted_when):
    def simulating():
        return any(thread.name.startswith("cotail") for thread in threading.enumerate())

    with interrupted_when(simulating), using_cores(2):
        normal_fit.risk(horizon=250, simulations=2_000_000)
    assert_at_rest()


def test_workers_stop(tmp_path, monkeypatch, interrupted_when):
    def endless(k):
        (tmp_path / str(k)).touch()
        time.sleep(600)

    started = spy(monkeypatch, workers, "start_python")
    with interrupted_when(lambda: any(tmp_path.iterdir())), using_cores(2):
        run_tasks(endless, range(9), Execution(2), label="Trial", identity={})
    assert [process.returncode for process in started] == [-signal.SIGKILL] * 2


def test_a_first_compile_stops_and_leaves_nothing(tmp_path, monkeypatch, interrupted_when):
    monkeypatch.setenv("COTAIL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiling, "_LOADED", [])
    started = spy(monkeypatch, compiling, "start_python")
    with interrupted_when(lambda: started), using_cores():
        compiling.density_address()
    assert started[0].returncode == -signal.SIGKILL
    assert not list(tmp_path.iterdir())


def test_stored_code_needs_no_second_process(normal_fit, monkeypatch):
    monkeypatch.setattr(compiling, "_LOADED", [])
    monkeypatch.setattr(compiling, "_compile", None)
    assert compiling.density_address()


def test_an_interrupt_inside_the_compiler_is_not_lost(tmp_path, monkeypatch, interrupted_when):
    """LLVM calls back into Python through ctypes, which would swallow it."""
    from numba.core.codegen import CPUCodeLibrary

    monkeypatch.setenv("COTAIL_CACHE_DIR", str(tmp_path))
    optimise, pressed = CPUCodeLibrary._optimize_final_module, []

    def press(library):
        if not pressed:
            pressed.append(is_compiling())
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
        optimise(library)

    monkeypatch.setattr(CPUCodeLibrary, "_optimize_final_module", press)
    total = entry_point(lambda x: x[0] + x[1])
    with interrupted_when(lambda: False), using_cores():
        total(np.ones(2))
    assert pressed == [True]
    assert total(np.ones(2)) == 2


STUCK = """
import ctypes, signal, sys
from cotail.cli import app, main
from cotail.models.files import replacing

@app.command()
def stuck():
    with replacing("r.csv") as scratch:
        scratch.write_text("half")
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        print(flush=True)
        ctypes.CDLL(None).sleep(600)

signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def test_a_command_ends_though_it_is_inside_compiled_code(tmp_path):
    command, pipe = [sys.executable, "-c", STUCK, "stuck"], subprocess.PIPE
    with subprocess.Popen(command, cwd=tmp_path, stdout=pipe, stderr=pipe) as process:
        try:
            process.stdout.readline()
            os.kill(process.pid, signal.SIGINT)
            assert process.communicate(timeout=60) == (b"", b"Interrupted.\n")
        finally:
            process.kill()
    assert process.returncode == 130
    assert not list(tmp_path.iterdir())

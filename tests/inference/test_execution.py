"""Running tasks: locally, from a checkpoint, and on a real Dask cluster on loopback."""

import json
import logging
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import cotail
from cotail.inference.comparison import candidates
from cotail.inference.execution.checkpoints import Checkpoint, encode
from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.execution.threads import cores, using_cores
from cotail.inference.settings import generator
from cotail.models.kernels import kernel
from cotail.models.special.frame import centred

# Workers cannot import a test file.
cloudpickle.register_pickle_by_value(sys.modules[__name__])

# With no __main__ guard. Task 3 holds its worker until the file "go" exists.
SCRIPT = """
import os, pathlib, time
from cotail.inference.execution.tasks import Execution, run_tasks
from cotail.inference.execution.threads import using_cores

def square(k):
    print("a task may print")
    with open("started", "a") as log:
        log.write(f"{k} {os.getpid()}\\n")
    while k == 3 and not os.path.exists("go"):
        time.sleep(0.02)
    return k * k

with using_cores(2):
    print(run_tasks(square, range(8), Execution(checkpoint="kept"), label="Squares", identity={}))
"""


def run(function, tasks, identity=None, threads=False, **where):
    with using_cores(2):
        return run_tasks(
            function, tasks, Execution(**where), label="Trial", identity=identity or {}, threads=threads
        )


def wait_for(condition):
    for _ in range(6000):
        if found := condition():
            return found
        time.sleep(0.02)
    raise AssertionError("It never happened.")


def draw(k):
    return {"values": generator(5, k).normal(size=3), "more": (np.int64(k), float("inf"), None)}


def troubled(k):
    if k == 1:
        raise ZeroDivisionError("one")
    if k == 2:
        os._exit(7)
    if k == 3:
        return {1, 2}
    return cores(), max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def held(task):
    k, folder = task
    if k == 2:
        (folder / f"holder-{os.getpid()}").touch()
        wait_for((folder / "go").exists)
    return draw(k)


@pytest.mark.parametrize("where", [{"jobs": 1}, {"jobs": 2}, {"jobs": 2, "threads": True}])
def test_results_are_in_order_and_the_same_however_they_are_run(where):
    expected = [{"values": draw(k)["values"], "more": [k, np.inf, None]} for k in range(7)]
    np.testing.assert_equal(run(draw, range(7), **where), expected)


def test_an_error_or_a_crash_spoils_no_other_task_and_each_task_has_one_core():
    first, error, crash, unfit, last = run(troubled, range(5), jobs=2)
    assert first == last == [1, 1]
    assert str(error) == "ZeroDivisionError: one"
    assert "in troubled" in error.traceback
    assert (crash.kind, unfit.kind) == ("WorkerDied", "TypeError")
    assert "status 7" in crash.message


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_script_resumes_without_redoing_finished_tasks(tmp_path, stop):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
        # A test run in the background would hand down its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as first:
        try:
            wait_for(lambda: len(list(tmp_path.glob("kept/squares/task-*"))) == 7)
        finally:
            os.killpg(first.pid, stop)
    assert first.returncode == -stop
    (tmp_path / "started").unlink()
    (tmp_path / "go").touch()
    second = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert json.loads(second.stdout.splitlines()[-1]) == [k * k for k in range(8)]
    assert [line.split()[0] for line in (tmp_path / "started").read_text().splitlines()] == ["3"]


def test_failed_and_damaged_tasks_run_again_and_no_others(tmp_path):
    assert isinstance(
        run(lambda k: np.ones(99) * (1 / k), range(4), jobs=1, checkpoint=tmp_path)[0], TaskFailure
    )
    cut, altered = (tmp_path / "trial" / f"task-00000{k}.npz" for k in (1, 2))
    cut.write_bytes(cut.read_bytes()[:-30])
    altered.write_bytes(altered.read_bytes().replace(np.float64(0.5).tobytes(), np.float64(0.6).tobytes(), 1))
    *again, kept = run(lambda k: "again", range(4), jobs=1, checkpoint=tmp_path)
    assert again == ["again"] * 3
    assert (kept == 1 / 3).all()


def test_no_flipped_bit_in_a_checkpoint_gives_another_result(tmp_path, caplog):
    """The array is longer than a zip's first read, so a header that shortens it would hide the checksum."""
    kept, result = Checkpoint(tmp_path, "Trial", {}), {"values": np.arange(999.0)}
    content, path = encode(result), tmp_path / "trial" / "task-000000.npz"
    start = content.index(np.arange(1.0, 3).tobytes())
    caplog.set_level(logging.ERROR, "cotail")
    for place in [*range(start), *range(start + 7984, len(content))]:
        for bit in (1, 4, 32):
            path.write_bytes(content[:place] + bytes([content[place] ^ bit]) + content[place + 1 :])
            for found in kept.finished(1).values():
                np.testing.assert_equal(found, result)


def test_a_checkpoint_that_cannot_be_written_costs_no_result(tmp_path, caplog):
    def spoil(k):
        (tmp_path / "trial" / f"task-00000{k}.npz").mkdir()
        return k

    assert run(spoil, range(3), jobs=1, checkpoint=tmp_path) == [0, 1, 2]
    assert sum("checkpoint is incomplete" in message for message in caplog.messages) == 1


def test_workers_do_not_run_stray_modules_in_the_current_folder(tmp_path, monkeypatch):
    for name in ("signal", "random", "numpy", "cotail"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('stray')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend("")
    assert run(abs, [-1, -2], jobs=2) == [1, 2]


def test_a_checkpoint_of_anything_else_is_refused(tmp_path):
    run(draw, range(2), {"seed": np.int64(1), "data": "x"}, jobs=1, checkpoint=tmp_path)
    with pytest.raises(cotail.InputError, match=r"other data or settings \(seed\)"):
        run(draw, range(2), {"seed": 2, "data": "x"}, checkpoint=tmp_path)
    with pytest.raises(cotail.InputError, match="number of tasks"):
        run(draw, range(3), {"seed": 1, "data": "x"}, checkpoint=tmp_path)
    record = tmp_path / "trial" / "run.json"
    record.write_text('{"format": 2}')
    with pytest.raises(cotail.InputError, match="has format 2"):
        run(draw, range(2), checkpoint=tmp_path)
    with pytest.raises(cotail.InputError, match="Cannot keep a checkpoint"):
        run(draw, range(2), checkpoint=record)
    record.unlink()
    with pytest.raises(cotail.InputError, match=r"no readable run\.json"):
        run(draw, range(2), checkpoint=tmp_path)


GRID = {"marginals": ["t"], "copulas": ["gaussian", "frank"], "volatility": "constant", "draws": 200}


def test_a_comparison_resumes_to_the_same_table_and_refuses_other_data(market, tmp_path, monkeypatch):
    first = cotail.compare(market, **GRID, jobs=1, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(
        cotail.compare(market, **GRID, jobs=2).to_frame(), first.to_frame(), check_exact=True
    )
    monkeypatch.setattr(candidates, "fit_posterior", None)
    resumed = cotail.compare(market, **GRID, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(resumed.to_frame(), first.to_frame(), check_exact=True)
    assert resumed.diagnostics == first.diagnostics
    with pytest.raises(cotail.InputError, match=r"\(data\)"):
        cotail.compare(market.select(rows=slice(1, None)), **GRID, checkpoint=tmp_path)


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(cotail.InputError, match=r"cotail\[cluster\]"):
        run(draw, range(2), scheduler="tcp://127.0.0.1:1")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address, and the worker processes by their ids."""
    from distributed import Client

    folder, started = tmp_path_factory.mktemp("cluster"), []

    def start(*arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        started.append(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
        return started[-1]

    try:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        about = folder / "scheduler.json"
        wait_for(lambda: about.exists() and about.read_text().endswith("}"))
        address = json.loads(about.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, {worker.pid: worker for worker in workers}
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(cluster, tmp_path):
    address, workers = cluster
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, held, [(k, tmp_path) for k in range(9)], scheduler=address)
        try:
            holder: Path = wait_for(lambda: next(tmp_path.glob("holder-*"), None))
            victim = workers[int(holder.name.removeprefix("holder-"))]
            victim.kill()
            victim.wait()
        finally:
            (tmp_path / "go").touch()
        np.testing.assert_equal(running.result(), run(draw, range(9), jobs=1))
    assert len(list(tmp_path.glob("holder-*"))) == 2


def test_a_cluster_fits_pairs_as_this_machine_does(cluster, market):
    there, here = (
        cotail.pairs(market, ["gaussian", "frank"], scheduler=where) for where in (cluster[0], None)
    )
    pd.testing.assert_frame_equal(there.scores, here.scores, check_exact=True)


def test_a_cluster_samples_marginals_as_this_machine_does(cluster, tmp_path, command_line, little_simulation):
    cotail.demo_returns(last=500).frame.to_csv(tmp_path / "long.csv")
    command = ["risk", str(tmp_path / "long.csv"), "--input", "log", "--json", "--draws", "100"]
    there, here = (command_line(*command, *where)[:2] for where in (["--scheduler", cluster[0]], []))
    assert there == here
    assert json.loads(there[1])["method"] == "two-stage"
    status, _, errors = command_line(*command, "--scheduler", cluster[0], "--method", "ifm")
    assert status == 2
    assert "Add --method two-stage" in errors


def test_a_cluster_assesses_funds_as_this_machine_does(cluster, market, tmp_path, command_line):
    index = market.frame["SP500"].iloc[:70]
    noise = np.random.default_rng(1).normal(0, 0.002, index.size)
    simulated = pd.DataFrame({"index": index, "active": index + noise})
    simulated.to_csv(tmp_path / "funds.csv")
    command = ["fund", str(tmp_path / "funds.csv"), "--input", "log", "--benchmark", "index", "--json"]
    command += ["--marginal", "normal", "--copula", "gaussian", "--draws", "30", "--chains", "1"]
    there, here = (
        command_line(*command, *where)[:2] for where in (["--scheduler", cluster[0]], ["--jobs", "1"])
    )
    assert there == here
    assert json.loads(there[1])["tracking_error"]["mean"] == pytest.approx(0.002, rel=0.3)


def test_a_cluster_ranks_by_laplace_and_samples_the_winner_as_this_machine_does(cluster, market):
    asked = {"volatility": "constant", "method": "two-stage", "draws": 30, "chains": 1, "screen": "laplace"}
    there, here = (
        cotail.compare(market, ["normal"], ["gaussian", "frank"], **asked, scheduler=where)
        for where in (cluster[0], None)
    )
    pd.testing.assert_frame_equal(there.to_frame(), here.to_frame(), check_exact=True)
    pd.testing.assert_frame_equal(there.best.to_frame(), here.best.to_frame(), check_exact=True)


def test_a_cluster_ranks_backtests_as_this_machine_does(cluster, market):
    models = [cotail.Model("normal", name, "constant") for name in ("gaussian", "frank")]
    asked = {"window": 370, "refit_every": 30, "method": "ifm", "baselines": ["normal"], "simulations": 4096}
    there, here = (
        cotail.backtest(market, models, levels=0.9, **asked, **where)
        for where in ({"scheduler": cluster[0]}, {"jobs": 1})
    )
    pd.testing.assert_frame_equal(there.to_frame(), here.to_frame(), check_exact=True)


def test_a_cluster_stops_the_tasks_of_a_run_that_was_given_up(cluster, tmp_path, interrupted_when):
    def endless(k):
        (tmp_path / "started").touch()
        try:
            wait_for(lambda: generator(k) is None)
        except KeyboardInterrupt:
            (tmp_path / "stopped").touch()

    with interrupted_when((tmp_path / "started").exists):
        run(endless, [0], scheduler=cluster[0])
    wait_for((tmp_path / "stopped").exists)


def test_a_worker_with_other_code_is_refused(cluster):
    from distributed import Client

    def pretend(different):
        from cotail.inference.execution import cluster

        vars(cluster).setdefault("true_hash", cluster.code_hash)
        cluster.code_hash = (lambda: "other") if different else cluster.true_hash

    with Client(cluster[0], set_as_default=False) as client:
        client.run(pretend, True)
        try:
            with pytest.raises(cotail.InputError, match="differs from this one on tcp"):
                run(draw, range(2), scheduler=cluster[0])
        finally:
            client.run(pretend, False)


def test_threads_that_ask_for_a_new_kernel_together_get_the_same_one(monkeypatch):
    """The first to make the kernel's record is held there until the others have asked for it too."""
    fresh, lay_out, asked, made = centred(-12345.678), kernel.lay_out, [], []

    def slowly(*arguments):
        made.append(lay_out(*arguments))
        record = made[-1]
        wait_for(lambda: len(asked) == 4)
        time.sleep(0.1)
        return record

    def ask(k):
        asked.append(k)
        return fresh.address

    _ = centred(1.0).address
    monkeypatch.setattr(kernel, "lay_out", slowly)
    with ThreadPoolExecutor(4) as pool:
        addresses = list(pool.map(ask, range(4)))
    assert len(made) == 1
    assert addresses == [made[0].ctypes.data] * 4


def test_a_checkpoint_made_when_gjr_was_the_default_resumes(market, tmp_path):
    options = {"method": "ifm", "checkpoint": tmp_path, "jobs": 1}
    first = cotail.compare(market.select(["SP500"]), ["normal"], volatility="gjr", **options)
    again = cotail.compare(market.select(["SP500"]), ["normal"], **options)
    assert again.best.model == first.best.model
    assert again.best.seconds == first.best.seconds

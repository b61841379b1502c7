"""Containers, and the settings of the user's own program, change no result and are not changed."""

import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import cotail
from cotail.inference.execution import threads
from cotail.inference.execution.quota import cpu_quota
from cotail.inference.execution.threads import cores, using_cores
from cotail.models.kernels.cache import cache_directory


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def users_limit():
    import scipy.linalg  # noqa: F401

    with threadpool_limits(2, "blas"):
        yield blas_threads()


def test_overlapping_calculations_hold_blas_until_the_last_ends(users_limit):
    entered, left = threading.Event(), threading.Event()

    def second():
        with using_cores():
            entered.set()
            left.wait()
            return blas_threads()

    with ThreadPoolExecutor(1) as pool:
        with using_cores():
            later = pool.submit(second)
            entered.wait()
        left.set()
    assert (later.result(), blas_threads()) == ({1}, users_limit)


def test_a_limit_that_the_user_set_in_another_thread_changes_no_draw(market, users_limit):
    def fit():
        with using_cores():
            assert blas_threads() == {1}
        return cotail.Model("normal", "gaussian", "constant").fit(market, draws=20, seed=1).to_frame()

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.submit(fit), pool.submit(fit)
    assert blas_threads() == users_limit
    with threadpool_limits(1):
        alone = fit()
    assert first.result().equals(alone)
    assert second.result().equals(alone)


@pytest.mark.parametrize(
    ("group", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        ("2:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
        ("nonsense", {}, None),
    ],
)
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, group, files, expected):
    for name, text in {
        "proc/self/cgroup": group,
        **{f"sys/fs/cgroup/{n}": t for n, t in files.items()},
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(threads, "cpu_quota", lambda: cpu_quota(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert cores() == (expected or 64)


FIRST_FIT = """
import cotail, numpy as np
cotail.marginal_logp
import pymc as pm

with pm.Model() as own:
    fit = cotail.Model("normal", "gaussian", "constant").fit(cotail.demo_returns(last=400), draws=20)
    fit.pymc_model
assert not own.named_vars, own.named_vars
np.save("means.npy", fit.to_frame()["mean"])
"""


def test_a_first_compile_with_no_home_in_single_precision_inside_a_pymc_model(market, tmp_path):
    """They share one test, since each would have to compile the density."""
    expected = cotail.Model("normal", "gaussian", "constant").fit(market, draws=20).to_frame()["mean"]
    shutil.copytree(
        cache_directory(), tmp_path / "code", ignore=shutil.ignore_patterns("_packed_density-*", ".*")
    )
    (tmp_path / "file").touch()  # not even the superuser can make a folder in it
    env = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    env |= {"HOME": f"{tmp_path}/file/home", "COTAIL_CACHE_DIR": "code", "PYTENSOR_FLAGS": "floatX=float32"}
    done = subprocess.run(
        [sys.executable, "-c", FIRST_FIT], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    np.testing.assert_array_equal(np.load(tmp_path / "means.npy"), expected)

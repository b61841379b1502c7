"""What a job loads and compiles before it can begin."""

import subprocess
import sys

import numba
import numpy as np

import cotail
from cotail.inference.posterior.compiling import ENTRY_POINTS
from cotail.models.kernels.functions import declared_types
from cotail.models.kernels.kernel import entry_point

FORECAST = """
import sys, cotail
cotail.Model().fit(cotail.demo_returns(last=500), draws=50).risk(simulations=4096)
print(*{"arch", "arviz", "matplotlib", "nutpie", "pymc", "scipy.integrate", "scipy.stats"} & set(sys.modules))
"""


def test_a_long_samples_forecast_imports_no_slow_library(default_fit):
    done = subprocess.run([sys.executable, "-c", FORECAST], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr


def test_entry_points_are_called_with_the_types_that_are_compiled_ahead(little_simulation):
    quick = {"marginals": ["normal"], "copulas": ["dcc-t"], "draws": 20, "chains": 2, "jobs": 1}
    cotail.analyze(cotail.demo_returns(last=500), simulations=4096, **quick)
    for function in ENTRY_POINTS:
        assert function.signatures == [declared_types(function)], function


def test_a_users_compiled_code_can_share_what_ours_has_compiled(tmp_path, monkeypatch):
    monkeypatch.setenv("COTAIL_CACHE_DIR", str(tmp_path))
    shared = numba.njit(lambda n: np.full(n, 3, np.int16).sum())
    assert entry_point(lambda n: shared(n))(2) == 6
    assert [shared(4), numba.njit(lambda n: np.full(n, 3, np.int16)[0])(5)] == [12, 3]

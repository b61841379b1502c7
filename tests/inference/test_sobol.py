import numpy as np
import pytest
from scipy.stats import qmc

from cotail.inference.risk import sobol


@pytest.mark.parametrize("dimensions", [1, 3, 60, 1000])
def test_the_points_are_those_of_scipy(dimensions):
    own = sobol.sobol_points(dimensions, np.random.default_rng(dimensions))
    peer = qmc.Sobol(dimensions, bits=sobol.BITS, rng=np.random.default_rng(dimensions))
    assert not isinstance(own, qmc.Sobol), "scipy has moved its table"
    for count in (256, 1, 255, 512):
        np.testing.assert_array_equal(own.random(count), peer.random(count))


def test_late_points_are_too():
    own, peer = sobol.sobol_points(5, np.random.default_rng(0)), qmc.Sobol(5, rng=np.random.default_rng(0))
    np.testing.assert_array_equal(own._steps, peer._sv)


def test_without_the_table_scipy_gives_the_same_points(monkeypatch, tmp_path):
    expected = sobol.sobol_points(4, np.random.default_rng(0)).random(64)
    monkeypatch.setattr(sobol, "_TABLE", tmp_path / "absent")
    np.testing.assert_array_equal(sobol.sobol_points(4, np.random.default_rng(0)).random(64), expected)

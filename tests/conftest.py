"""Data and fits that many tests share. Real prices come from the arch package; the rest is simulated."""

import numpy as np
import pandas as pd
import pytest

import cotail


@pytest.fixture(scope="session")
def as_returns():
    def make(values, names="ABCDEFGHIJKL", kind="log"):
        values = np.asarray(values).reshape(len(values), -1)
        dates = pd.bdate_range("2001-01-01", periods=len(values))
        return cotail.Returns(pd.DataFrame(values, dates, list(names)[: values.shape[1]]), kind)

    return make


@pytest.fixture(scope="session")
def market():
    return cotail.demo_returns(last=400)


@pytest.fixture(scope="session")
def default_fit(market):
    return cotail.Model().fit(market, seed=1)


@pytest.fixture(scope="session")
def normal_fit(as_returns):
    """Two correlated normal assets, with enough rows to leave little doubt about the parameters."""
    values = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 1.2], [1.2, 4]], 2000) / 1000
    return cotail.Model("normal", "gaussian", "constant").fit(as_returns(values), seed=1)

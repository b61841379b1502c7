"""A simulated market with a stock at home, one abroad, their exchange rate and a yield."""

import numpy as np
import pandas as pd
import pytest

import cotail

SD = np.array([0.01, 0.012, 0.006, 0.0007])
CORRELATION = np.array([[1, 0.5, -0.2, 0.3], [0.5, 1, -0.3, 0.3], [-0.2, -0.3, 1, 0], [0.3, 0.3, 0, 1]])


@pytest.fixture(scope="session")
def levels():
    """They end at 200, 50, 0.8 and -0.25."""
    moves = np.random.default_rng(4).multivariate_normal(np.zeros(4), CORRELATION, 601) * SD
    paths = moves.cumsum(axis=0) - moves.sum(axis=0)
    values = np.c_[np.exp(paths[:, :3]) * [200, 50, 0.8], 100 * paths[:, 3] - 0.25]
    dates = pd.bdate_range("2019-01-01", periods=601, name="Date")
    return pd.DataFrame(values, dates, ["HOME", "AWAY", "USD_GBP", "10Y"])


@pytest.fixture(scope="session")
def data(levels):
    return cotail.read_returns(levels, yields="10Y", base_currency="GBP", currencies={"AWAY": "USD"})


@pytest.fixture(scope="session")
def plug_in(data):
    return cotail.Model("normal", "gaussian", "constant").fit(data, method="ifm")

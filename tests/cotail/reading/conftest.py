"""Simulated market data, and ways to save them."""

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def prices():
    """Sixty business days of two simulated prices, in cents; A crosses 1,000."""
    moves = np.random.default_rng(7).normal(0, 0.012, (60, 2))
    levels = np.exp(moves.cumsum(axis=0))
    levels = (levels / np.median(levels, axis=0) * [1000, 45]).round(2)
    return pd.DataFrame(levels, pd.bdate_range("2023-01-02", periods=60, name="Date"), ["A", "B"])


@pytest.fixture
def simple(prices):
    """Their simple returns, too coarsely rounded to show whether they are simple or log."""
    return prices.pct_change().iloc[1:].round(5)


@pytest.fixture
def save(tmp_path):
    def save(content, name="market.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        content = content.to_csv() if hasattr(content, "to_csv") else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def check():
    """Assert that a reading gave the log returns of these prices, with their dates and names."""

    def check(returns, prices, names=None):
        expected = np.log(pd.DataFrame(prices)).diff().iloc[1:]
        assert list(returns.assets) == (names or list(expected.columns))
        np.testing.assert_allclose(returns.values, expected, atol=1e-12)
        assert returns.dated == isinstance(expected.index, pd.DatetimeIndex)
        assert not returns.dated or list(returns.frame.index) == list(expected.index)

    return check

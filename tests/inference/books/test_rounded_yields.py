"""A yield that moves by less than its published step."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cotail
from cotail.models.rounding import offsets

SD = 0.6  # basis points a day


@pytest.fixture(scope="module")
def rounded():
    path = 0.2 + np.random.default_rng(2).normal(0, SD / 100, 2001).cumsum()
    return cotail.read_returns(
        pd.Series(path.round(2), pd.bdate_range("2012-01-02", periods=2001), name="2Y"), yields="2Y"
    )


def test_a_yield_that_mostly_stands_still_is_fitted_at_its_true_size(rounded):
    assert (rounded.values == 0).mean() > 0.5
    fit = cotail.Model("t", volatility="constant").fit(rounded, method="mle")
    risk = fit.risk([cotail.Position("2Y", weight=1, duration=1)], 0.99, simulations=2**14)
    # Rounding at both ends, and the spreading, each add a twelfth.
    assert 1e4 * risk.to_frame()["var"].item() == pytest.approx(2.326 * np.sqrt(SD**2 + 3 / 12), rel=0.06)
    assert [note for note in fit.notes if "tied" in note or "spread evenly" in note] == [
        "The changes of 2Y are rounded, so the model sees each one spread evenly over its step. Baselines and "
        "observed losses use them as they are."
    ]


def test_the_spreading_is_even_independent_and_the_same_in_any_window(rounded):
    changes = rounded.frame["2Y"]
    own, other = 1e4 * offsets(changes), 1e4 * offsets(changes.rename("5Y"))
    assert stats.kstest(own, "uniform", (-0.5, 1)).pvalue > 0.01
    assert np.abs(np.corrcoef([own[1:], own[:-1], other[1:]]) - np.eye(3)).max() < 0.07
    assert np.array_equal(1e4 * offsets(changes[500:900]), own[500:900])
    assert not offsets(changes * 1.0037).any()


def test_arviz_and_pymc_get_the_rows_that_the_sampler_saw(rounded):
    fit = cotail.Model("normal", volatility="constant").fit(rounded, draws=10, chains=1)
    observed = fit.idata["observed_data"]["returns"].to_numpy()
    assert observed[:, 0] == pytest.approx(
        rounded.frame["2Y"].to_numpy() + offsets(rounded.frame["2Y"]), abs=1e-12
    )

"""The default model on simulated assets of the kinds that real books hold, each with a known VaR."""

import numpy as np
import pytest
from scipy import signal, stats

import cotail

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

ROWS, Z = 1000, stats.norm.ppf(0.99)


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape or ROWS)


def clustered(shocks):
    """Returns with one threshold ARCH volatility, and its next value."""
    values, scale = np.empty_like(shocks), 0.01
    for t, shock in enumerate(shocks):
        values[t] = scale * shock
        news = np.ravel(values[t])[0]
        scale = 0.0003 + (0.03 + 0.12 * (news < 0)) * abs(news) + 0.9 * scale
    return values, scale


def forecast(returns, weights=None, horizon=1, method=None, **choices):
    fit = cotail.Model(**choices).fit(returns, method=method, draws=None if method else 150, seed=1)
    risk = fit.risk(weights, 0.99, horizon=horizon, simulations=2**15)
    return fit, risk, risk.to_frame().iloc[-1]


@pytest.mark.parametrize(("above", "below"), [([1], [1, -0.4]), ([1, -0.5], [1]), ([1], [1, 0, -0.3])])
def test_autocorrelation_is_followed_asset_by_asset(as_returns, above, below):
    shocks = 0.003 * stats.zscore(noise(2))
    shocks[-20:] *= np.arange(20) % 2 * 1e-3  # so that the next means are nil
    values = np.c_[signal.lfilter(above, below, shocks), 0.01 * noise(3)]
    fit, risk, row = forecast(as_returns(values), [1, 0], 10, "ifm", volatility="constant", mean="auto")
    responses = np.cumsum(signal.lfilter(above, below, np.eye(10)[0]))
    assert row["var"] == pytest.approx(Z * 0.003 * np.linalg.norm(responses), rel=0.1)
    assert fit.model.mean["B"] == "constant"
    assert any("autocorrelated" in note and "(A: " in note for note in risk.notes)


def test_the_default_chooses_means_and_a_released_volatility_does_not(as_returns):
    returns = as_returns(signal.lfilter([1], [1, -0.4], 0.003 * noise(2)))
    means = [cotail.Model(volatility=v).fit(returns, method="ifm").model.mean for v in (None, "pooled-tarch")]
    assert means == ["ar1", "constant"]


@pytest.fixture(scope="module")
def storm():
    values = 0.01 * noise(4, ROWS, 2)
    values[:, 0] = clustered(noise(5))[0]
    values[-10:, 1] *= 8
    return values


def test_news_from_an_unrelated_asset_moves_nothing(as_returns, storm):
    alone = forecast(as_returns(storm[:, 0]))[2]["var"]
    _, risk, row = forecast(as_returns(storm), [1, 0])
    assert row["var"] == pytest.approx(alone, rel=0.05)
    assert not any("news" in text for text in risk.notes + risk.warnings)


def test_pooling_with_unrelated_assets_is_warned_of(as_returns, storm):
    fit = cotail.Model(volatility="pooled-tarch").fit(as_returns(storm), draws=50, seed=1)
    assert any("unrelated assets" in text and "A +" in text for text in fit.warnings)


def test_news_from_a_related_asset_counts_and_is_named(as_returns):
    values = clustered(noise(6, ROWS, 2) @ np.array([[1, 0.7], [0, 0.7]]))[0]
    values[-5:, 0] = -0.05
    fit = cotail.Model().fit(as_returns(values), method="ifm")
    assert fit.to_frame().loc["B.volatility.spillover", "mean"] > 0.5
    assert any("news changes today's volatility" in note and "B +" in note for note in fit.notes)


@pytest.mark.parametrize("direction", [1, -1])
def test_interest_is_no_shock(as_returns, direction):
    rate = (
        np.r_[np.full(400, 0.0005), np.linspace(0.0005, 0.052, 300), np.full(300, 0.052)][::direction] / 252
    )
    _, risk, row = forecast(as_returns(rate + 8e-5 * noise(1)))
    assert row["var"] == pytest.approx(Z * 8e-5 - rate[-1], abs=0.2 * Z * 8e-5)
    assert any("accrue" in note for note in risk.notes)
    assert not risk.warnings


@pytest.mark.parametrize("side", [1, -1])
def test_two_trackers_offset_each_other(as_returns, side):
    law = stats.multivariate_t(shape=2 / 3 * np.array([[1, 0.9995], [0.9995, 1]]), df=6, seed=1)
    values, scale = clustered(law.rvs(ROWS))
    true = np.quantile(-np.expm1(scale * law.rvs(10**6) * [1, side]) @ [0.5, -side / 2], 0.99)
    fit, _, row = forecast(as_returns(values * [1, side]), [0.5, -side / 2])
    assert fit.method == "two-stage"
    assert row["var"] == pytest.approx(true, rel=0.1)


def test_the_default_cannot_explode_and_a_model_that_does_says_so(as_returns):
    """Like a pegged currency: long calm spells, and bursts that feed on themselves."""
    shocks, values, scale = np.random.default_rng(3).standard_t(2.5, ROWS), np.empty(ROWS), 1.0
    for t, shock in enumerate(shocks):
        values[t] = scale * shock
        scale = min(0.05 + 0.33 * abs(values[t]) + 0.67 * scale, 30)
    returns = as_returns(3e-4 * values / values.std())
    fit, risk, _ = forecast(returns, horizon=20)
    assert fit.idata.posterior["A.volatility.persistence"].max() < 1
    assert not any("explosive" in text for text in risk.warnings)
    assert any("explosive" in text for text in forecast(returns, horizon=20, volatility="tarch")[1].warnings)

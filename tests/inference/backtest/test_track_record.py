"""A report's record out of sample, and its pictures of the past. All but ``market`` is simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from arch.univariate import backtest
from scipy import stats

import cotail
from cotail.inference.backtest.track_record import track_record, traffic_light
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.forecast import RiskRequest, forecast_risk
from cotail.inference.risk.past import Past
from cotail.inference.risk.portfolio import make_portfolio
from cotail.models.joint import bind
from cotail.models.specification import Specification


def record_of(returns, volatility="constant", copula="gaussian", weights=None):
    """From a posterior with no draws, since a record may use none."""
    model = bind(Specification("normal", copula, volatility), returns)
    posterior = Posterior(model, "joint", 1, np.empty((0, 0, 0)), Diagnostics())
    return track_record(posterior, make_portfolio(returns, weights))


def normal(rows, assets=1):
    return np.random.default_rng(8).normal(size=(rows, assets)) / 100


def test_the_forecasts_are_those_of_the_earlier_rows_alone(as_returns):
    values = normal(600)[:, 0]
    values[350:] *= 1.6
    record = record_of(as_returns(values))
    earlier, losses = values[:350], -np.expm1(values[350:])
    assert (record.days, record.fitted_rows, record.zone) == (250, 350, "red")
    for row in record.counts.itertuples():
        var = -np.expm1(stats.norm.ppf(1 - row.level, earlier.mean(), earlier.std()))
        own = record.forecasts.query("level == @row.level")
        np.testing.assert_allclose(own["var"], var, rtol=0.005)
        np.testing.assert_allclose(own["loss"], losses)
        assert row.breaches == (losses > var).sum()
        assert row.p_value == pytest.approx(2 * stats.binom.sf(row.breaches - 1, 250, 1 - row.level))
    assert "99% VaR has been too low" in record.warnings[0]
    assert record.to_dict()["forecasts"][0]["date"] == str(as_returns(values).frame.index[350].date())


def test_no_forecast_sees_its_own_day_or_a_later_one(market):
    returns = market.select(rows=slice(290))
    values = returns.values.copy()
    values[270:] *= [3, -2]
    first, second = (
        record_of(own, "pooled-tarch", "dcc-t", [1, -0.8]).forecasts.query("level == 0.99")["var"].to_numpy()
        for own in (returns, returns.with_values(values))
    )
    np.testing.assert_array_equal(first[:21], second[:21])
    assert (second[21:] > 1.02 * first[21:]).all()


def test_the_light_is_basels():
    for count in range(13):
        assert (
            traffic_light(count) == backtest.traffic_light(-2.0 * (np.arange(250) < count), np.ones(250)).zone
        )


def test_there_is_no_light_without_250_days(as_returns):
    short, tiny = record_of(as_returns(normal(300))), record_of(as_returns(normal(260)), "tarch")
    monthly = record_of(
        cotail.Returns(pd.DataFrame({"A": normal(600)[:, 0]}, pd.date_range("1970", periods=600, freq="ME")))
    )
    assert [(own.days, own.zone) for own in (short, monthly, tiny)] == [(150, None), (250, None), (0, None)]
    assert "of the last 250 months" in monthly.summary and "needs 250 daily forecasts" in short.summary
    assert "it needs 270 returns, and there are 260" in tiny.summary
    assert tiny.to_dict()["counts"] == [] and not tiny.warnings


def test_earlier_rows_that_cannot_be_fitted_leave_a_reason(as_returns):
    values = normal(100)
    values[:40] = 0
    record = record_of(as_returns(values))
    assert not record.days and "80% of the returns of A are the same number" in record.summary


def test_a_green_light_does_not_hide_a_var_that_is_far_too_high(as_returns):
    values = normal(500)
    values[250:] /= 3
    record = record_of(as_returns(values))
    assert record.zone == "green" and "95% VaR has been too high: 0 breaches" in record.warnings[0]


@pytest.mark.parametrize(("weights", "day", "tolerance"), [([0.6, 0.4], 200, 0.06), ([1, -0.8], 380, 0.15)])
def test_past_var_is_what_a_forecast_on_that_day_gives(default_fit, weights, day, tolerance):
    """A tight hedge's band is the roughest, since it rests on small differences between the draws."""
    whole = default_fit._posterior
    posterior = replace(whole, points=whole.flat[whole.spread(48)][None])
    model = posterior.model
    drawn = (
        Past(posterior, make_portfolio(model.returns, weights)).var(0.9).loc[model.returns.frame.index[day]]
    )
    then = replace(model, returns=model.returns.select(rows=slice(day)))
    request = RiskRequest.of(then.returns, weights, 0.99, simulations=2**15)
    exact = forecast_risk([(1.0, replace(posterior, model=then))], request).to_frame().iloc[0]
    np.testing.assert_allclose(drawn, exact[drawn.index].astype(float), rtol=tolerance)


def test_past_values_volatilities_and_correlations(as_returns):
    values = normal(200, 4) + normal(200)
    values[20:100, 3] = 0
    returns = as_returns(values)
    model = bind(Specification("normal", "independence", "constant"), returns)
    posterior = Posterior(model, "ifm", 1, model.problem.prior_centre[None, None], Diagnostics())
    past, frame = Past(posterior, make_portfolio(returns, [0.4, 0.3, 0.2, 0.1])), returns.frame
    gains = np.expm1(frame) @ [0.4, 0.3, 0.2, 0.1]
    np.testing.assert_allclose(past.values(), (1 + gains).cumprod() / (1 + gains).prod())
    np.testing.assert_allclose(past.volatilities()["model"], gains.std(), rtol=0.01)
    (table,) = past.correlations().values()
    assert list(table) == ["observed"]
    # A series that stands still has no correlation, and is left out of the mean.
    for end in (90, 200):
        pairs = frame[end - 60 : end].corr().to_numpy()[np.triu_indices(4, 1)]
        assert table["observed"].iloc[end - 1] == pytest.approx(np.nanmean(pairs))
    ruined = Past(posterior, past.book.holding(np.array([30.0, 0, 0, 0])))
    assert ruined.values().index[0] == frame.index[np.flatnonzero(30 * np.expm1(values[:, 0]) <= -1)[-1] + 1]

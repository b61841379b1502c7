"""Backtests over several periods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats

import cotail
from cotail.inference.backtest import breaches, scores
from cotail.inference.backtest.judging import ES_TESTS, VAR_TESTS
from cotail.inference.backtest.running import RunningScenarios
from cotail.inference.posterior.point_estimates import estimate
from cotail.models.joint import bind
from cotail.models.state import State, random_noise

PLAIN = cotail.Model("normal", "gaussian", "constant")


@pytest.mark.parametrize("periods", [1, 4])
def test_running_scenarios_are_those_of_the_model_run_through_the_later_rows(periods, market):
    model = bind(cotail.Model("t", "t", "pooled-tarch"), market.select(rows=slice(300)))
    point, noise = estimate(model, "ifm").point, random_noise(np.random.default_rng(0), 2, 300 * periods)
    running = RunningScenarios([State(model, point)] * 2, [noise] * 2, market, periods)
    for day in range(300, 310):
        running.simple_returns()
        running.observe(day)
    later = State(replace(model, returns=market.select(rows=slice(310)), weights=None), point)
    expected = np.expm1(later.simulate(noise, periods).sum(axis=1))
    assert_allclose(running.simple_returns()[:, 1], expected, rtol=1e-4, atol=1e-6)


def quick(returns, model=PLAIN, **options):
    usual = {"levels": 0.95, "horizon": 5, "window": 300, "refit_every": 100, "method": "ifm", "jobs": 1}
    return model.backtest(returns, **usual | options)


@pytest.fixture(scope="module")
def weekly(market):
    return quick(market, cotail.Model("normal", "gaussian", "gjr"), weights=[1.5, -0.5], simulations=2**12)


def test_losses_are_of_a_book_held_over_the_horizon_and_history_holds_only_finished_spans(weekly, market):
    prices = np.exp(market.frame.cumsum())
    losses = -(prices.shift(-4) / prices.shift(1, fill_value=1) - 1) @ [1.5, -0.5]
    days = weekly.forecasts.pivot(index="date", columns="method")
    assert list(days.index) == list(market.frame.index[300:396])
    assert_allclose(days["loss", "posterior"], losses[300:396])
    history = losses.rolling(296).apply(lambda own: np.sort(own)[281]).shift(5)
    assert_allclose(days["var", "historical"], history[300:396])
    daily = (-np.expm1(market.frame) @ [1.5, -0.5]).shift().rolling(300)
    assert_allclose(days["var", "normal"], (5 * daily.mean() + 1.6448536 * 5**0.5 * daily.std())[300:396])


def test_no_forecast_sees_its_own_rows(weekly, market):
    frame = market.to_frame().iloc[:310]
    frame.iloc[303:] *= -6
    other = quick(replace(market, frame=frame), weekly.model, weights=[1.5, -0.5], simulations=2**12)
    before, after = (b.all_forecasts.set_index("date")[["var", "es"]] for b in (weekly, other))
    last, following = frame.index[303:305]
    assert before[before.index <= last].equals(after[after.index <= last])
    assert not before.loc[following].equals(after.loc[following])


def test_sums_of_normal_rows_have_their_closed_form_and_the_root_of_time_scales_one_row(market):
    alone = market.select(["NASDAQ"], rows=slice(310))
    found = quick(alone, horizon=10, baselines=["sqrt-time"], simulations=2**19).forecasts.set_index(
        "method"
    )["var"]
    mean, sd = alone.values[:300].mean(), alone.values[:300].std()
    assert_allclose(found["posterior"], -np.expm1(10 * mean - 1.6448536 * 10**0.5 * sd), rtol=0.005)
    assert_allclose(found["sqrt-time"], -(10**0.5) * np.expm1(mean - 1.6448536 * sd), rtol=0.002)


def test_the_posteriors_forecast_and_bands_are_those_of_risk(market):
    found = quick(market.select(rows=slice(305)), method="joint", baselines=[]).all_forecasts.iloc[0]
    fresh = PLAIN.fit(market.select(rows=slice(300))).risk(levels=0.95, horizon=5, simulations=2**16)
    names = [measure + end for measure in ("var", "es") for end in ("", "_lower", "_upper")]
    assert_allclose(found[names].astype(float), fresh.to_frame().iloc[0][names], rtol=0.04)


def test_filtered_history_is_archs_bootstrap(market):
    from arch import arch_model

    alone = market.select(["NASDAQ"], rows=slice(310))
    found = quick(alone, horizon=10, baselines=["filtered-historical"], simulations=2**16).forecasts.iloc[1]
    peer = arch_model(100 * np.expm1(alone.values[:300, 0]), o=1, dist="t").fit(disp="off")
    paths = peer.forecast(
        horizon=10, method="bootstrap", simulations=20_000, random_state=np.random.RandomState(0)
    )
    losses = 1 - (1 + paths.simulations.values[-1] / 100).prod(axis=1)
    assert_allclose(found["var"], np.quantile(losses, 0.95), rtol=0.05)


def test_the_report_and_the_document_say_what_was_forecast_and_what_is_blank(weekly, tmp_path):
    page = cotail.write_report(weekly, tmp_path / "page.html").read_text("utf-8")
    assert "of 96 overlapping 5-day spans" in page
    assert "That takes 200 at 95%" in page
    document = weekly.to_dict()
    assert document["horizon"] == 5
    assert pd.isna(document["methods"][0]["zone"])
    assert "sqrt-time" in {row["method"] for row in document["methods"]}


def test_a_checkpoint_belongs_to_its_horizon(market, tmp_path):
    options = {"baselines": [], "simulations": 1024, "checkpoint": tmp_path}
    quick(market, horizon=1, **options)
    with pytest.raises(cotail.InputError, match=r"other data or settings \(horizon\)"):
        quick(market, **options)


@pytest.mark.parametrize(
    ("horizon", "message"),
    [
        (0, "horizon must be"),
        ([1, 10], "horizon must be"),
        (101, "nothing to forecast"),
        (151, "window of 302"),
    ],
)
def test_a_bad_horizon_names_its_fix(horizon, message, market):
    with pytest.raises(cotail.InputError, match=message):
        quick(market, horizon=horizon)


def test_the_likelihood_ratios_are_archs():
    from arch.univariate import backtest

    hits = np.random.default_rng(1).random((3, 300)) < [[0], [0.01], [0.3]]
    tests = backtest.kupiec_pof, lambda *a: backtest.christoffersen_independence(*a[:2])
    expected = [[test(-1.0 * own, np.full(300, 0.5), 0.05).stat for test in tests] for own in hits]
    found = breaches.coverage_statistics(sparse.csr_array(hits.astype(float)), 0.05, 1)
    assert_allclose(found[:, :2], expected, atol=1e-9)


def overlapping_record(rng, sd=1.0):
    """Right forecasts, if ``sd`` is 1, of 1,000 sums of five normal rows."""
    losses = np.convolve(sd * rng.standard_normal(1004), np.full(5, 5**-0.5), "valid")
    var, es = np.full(1000, 1.6448536), np.full(1000, 2.0627128)
    tails = stats.norm.ppf(rng.uniform(0.95, 1, (1000, 2)))
    return breaches.Record(0.95, losses, var, es, stats.norm.sf(losses), tails, 5)


def test_the_tests_keep_their_size_where_those_for_one_period_do_not(monkeypatch):
    monkeypatch.setattr(breaches, "REPLICATIONS", 39)
    rng, names = np.random.default_rng(2), list(VAR_TESTS | ES_TESTS)
    records = [overlapping_record(rng) for _ in range(60)]
    found = pd.DataFrame(breaches.tests(record, rng) for record in records)[names]
    assert (found <= 0.1).mean().max() < 0.2
    assert found.mean().between(0.4, 0.7).all()
    naive = pd.DataFrame(breaches.tests(replace(record, horizon=1), rng) for record in records[:10])
    assert naive["independence_p"].max() < 0.01


def test_the_tests_find_low_forecasts_and_spells_of_volatility():
    rng = np.random.default_rng(3)
    low = breaches.tests(overlapping_record(rng, 1.5), rng)
    assert (
        max(low[name] for name in ("kupiec_p", "acerbi_szekely_p", "mcneil_frey_p", "du_escanciano_p")) < 0.02
    )
    spells = breaches.tests(overlapping_record(rng, np.where(np.arange(1004) // 100 % 5, 0.4, 3)), rng)
    assert (
        max(spells[name] for name in ("independence_p", "dynamic_quantile_p", "du_escanciano_conditional_p"))
        < 0.02
    )


def test_a_forecast_that_is_too_low_does_not_beat_an_equally_good_one_by_luck():
    rng, law = np.random.default_rng(4), stats.norm()

    def cost(var):
        return law.pdf(var) - var * law.sf(var) + 0.025 * var

    rivals = np.array([[2.3], [optimize.brentq(lambda var: cost(var) - cost(2.3), 1, 1.96)]])
    sums = [np.convolve(rng.standard_normal(1009), np.full(10, 10**-0.5), "valid") for _ in range(400)]
    daily = [scores.pinball(losses, rivals, 0.975) for losses in sums]
    found = np.array([scores.compare(own, 10, 0.975, rng) for own in daily])
    assert (
        np.mean(found[:, 0, 1] < 0.05)
        < 0.085
        < 0.12
        < np.mean([scores.diebold_mariano(a - b) < 0.05 for a, b in daily])
    )
    bad = scores.pinball(sums[0], np.array([[1.96], [0.0], [np.nan]]), 0.975)
    assert_allclose(scores.compare(bad, 10, 0.975, rng), [[np.nan, 0, np.nan], [1, 0, np.nan]], atol=0.01)
    assert np.isnan(scores.compare(bad[:, :799], 10, 0.975, rng)).all()


@pytest.mark.parametrize("horizon", [1, 5])
def test_dcc_follows_a_hedge_whose_correlation_has_turned(horizon, as_returns):
    rho = np.where(np.arange(1005) // 252 % 2, 0.9, 0.0)[:, None]
    z = 0.01 * np.random.default_rng(5).standard_normal((1005, 2))
    returns = as_returns(np.hstack([z[:, :1], rho * z[:, :1] + np.sqrt(1 - rho**2) * z[:, 1:]]))
    found = quick(
        returns, weights=[1, -1], window=1000, horizon=horizon, baselines=["dcc"], simulations=2**13
    )
    var = found.forecasts.groupby("method")["var"].mean() / (0.016448536 * np.sqrt(0.2 * horizon))
    assert 0.8 < var["dcc"] < 1.4 < 2 < var["posterior"]


def test_dcc_needs_two_assets(market):
    with pytest.raises(cotail.InputError, match="two assets"):
        quick(market.select(["NASDAQ"]), baselines=["dcc"])

"""What a risk result says of its own figure. All data are simulated, but for the demo's."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

import cotail
from cotail.inference.risk.history import History
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import make_portfolio
from cotail.inference.risk.recent import suspect_rows

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

ROWS, Z = 1000, stats.norm.ppf(0.99)
RATE = np.r_[np.full(400, 0.0005), np.linspace(0.0005, 0.052, 300), np.full(300, 0.052)] / 252


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape or ROWS)


def clustered(shocks):
    """Returns with one threshold ARCH volatility, and its next value."""
    values, scale = np.empty_like(shocks), 0.01
    for t, shock in enumerate(shocks):
        values[t] = scale * shock
        news = np.mean(values[t])
        scale = 0.0003 + (0.03 + 0.12 * (news < 0)) * abs(news) + 0.9 * scale
    return values, scale


def scaled_history(returns, horizon, weights=None):
    history = History.of(returns, make_portfolio(returns.assets, weights))
    return var_es(history.losses((horizon,))[0], 0.99)[0, 0]


def risk(returns, weights=None, horizon=1, volatility="pooled-tarch", method="ifm", **choices):
    model = cotail.Model("t", "gaussian", volatility, mean="constant", **choices)
    fit = model.fit(returns, method=method, draws=100, seed=1)
    return fit.risk(weights, 0.99, horizon=horizon, simulations=2**15)


def said(texts, pattern):
    (found,) = filter(None, (re.search(pattern, text) for text in texts))
    return [float(number) / 100 for number in found.groups()]


def test_scaled_history_follows_todays_volatility(as_returns):
    ratios = []
    for seed in range(20):
        values, scale = clustered(noise(seed))
        ratios.append(scaled_history(as_returns(values), 1) / -np.expm1(-Z * scale))
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)
    assert np.std(ratios) < 0.1


@pytest.mark.parametrize(
    ("echo", "horizon", "weight"), [(0, 100, 1), (0, 100, -1), (0.3, 10, 1), (0.8, 60, 1)]
)
def test_scaled_history_grows_with_the_horizon_as_an_autoregression_does(as_returns, echo, horizon, weight):
    values = signal.lfilter([1], [1, -echo], 0.01 * noise(1, 20_000))
    values -= values.mean()
    values[-1] = 0
    spread = 0.01 * np.linalg.norm((1 - echo ** np.arange(1, horizon + 1)) / (1 - echo))
    truth = -weight * np.expm1(-weight * Z * spread)
    assert scaled_history(as_returns(values), horizon, [weight]) == pytest.approx(truth, rel=0.1)


def test_scaled_history_counts_interest_as_a_mean(as_returns):
    found = scaled_history(as_returns(RATE + 8e-5 * noise(1)), 1)
    assert found == pytest.approx(Z * 8e-5 - RATE[-1], abs=4e-5)


def test_a_sound_model_draws_no_warning_and_stands_beside_history(default_fit):
    result = default_fit.risk(levels=0.975, horizon=[1, 10], simulations=2**14)
    assert not result.warnings
    beside = [row["var"] for row in result.to_dict()["baselines"] if row["method"] == "scaled-history"]
    assert beside == pytest.approx(result.to_frame()["var"].tolist(), rel=0.35)


def test_ignored_autocorrelation_is_named(as_returns):
    returns = as_returns(signal.lfilter([1], [1, -0.4], 0.003 * noise(2)))
    model, history = said(
        risk(returns, horizon=10).warnings, r"is (\S+)%.*gives (\S+)%.*autocorrelation \+0\.[34]"
    )
    assert history > 1.25 * model
    assert not risk(returns).warnings


def test_news_from_an_unrelated_asset_is_named(as_returns):
    values = np.c_[clustered(noise(1))[0], 0.01 * noise(2)]
    values[-1, 1] = np.log(0.6)
    said(risk(as_returns(values), [1, 0], method="two-stage").warnings, "own history.*news from B")


def test_interest_counted_as_shocks_is_named(as_returns):
    said(risk(as_returns(RATE + 8e-5 * noise(1)), volatility="constant").warnings, "own history.*interest")


def test_a_hedge_that_the_model_cannot_see_is_named_in_every_result(as_returns):
    returns = as_returns(0.01 * (noise(1, 300, 1) + 0.1 * noise(2, 300, 2)))
    fit = cotail.Model("normal", "independence", "constant").fit(returns, method="ifm")
    asked = {"levels": 0.95, "simulations": 2**12}
    results = [
        fit.risk([1, -1], **asked),
        fit.contributions([1, -1], **asked),
        fit.weight_grid([[1, -1]], **asked),
        fit.stress([1, -1], fixed={"A": -0.01}, **asked),
    ]
    for result in results:
        history = said(result.warnings, r"own history.*gives (\S+)%.*offset each other")
        assert history == pytest.approx([1.645 * 0.001 * 2**0.5], rel=0.2)
    said(fit.hedge("B", **asked).notes, "of the hedged portfolio is .*own history")
    said(fit.optimize(frontier=2, **asked).notes, "of the best portfolio is .*own history")


def test_constant_volatility_in_a_storm_is_named(as_returns):
    values = 0.01 * noise(1) * np.r_[np.ones(940), np.linspace(1, 4, 60)]
    said(risk(as_returns(values), volatility="constant").warnings, "own history.*holds volatility constant")


@pytest.mark.parametrize(("rows", "words"), [([-4, -3], "and straight back"), ([-1], "-2")])
def test_a_bad_price_is_named_with_the_var_that_clean_prices_give(market, rows, words):
    clean = market.select(["SP500"])
    frame = clean.to_frame()
    frame.iloc[rows, 0] += np.log(0.75) * np.array([1, -1])[: len(rows)]
    spoiled = risk(replace(clean, frame=frame), method="joint")
    pattern = (
        rf"SP500 moves (?=.*{frame.index[rows[0]].date()}).*{words}.* is (\S+)%, and would be about (\S+)%"
    )
    shown, without = said(spoiled.warnings, pattern)
    assert shown == pytest.approx(spoiled.to_frame()["var"].item(), rel=0.01)
    assert without == pytest.approx(risk(clean, method="joint").to_frame()["var"].item(), rel=0.25)
    assert shown > 2 * without


def test_repeated_closes_are_named_with_the_var_of_the_rows_before(as_returns):
    values = clustered(noise(4))[0]
    stale = risk(as_returns(np.r_[values, np.zeros(4)]))
    shown, without = said(stale.warnings, r"last 4 rows.* is (\S+)%, and would be about (\S+)%")
    assert without == pytest.approx(risk(as_returns(values)).to_frame()["var"].item(), rel=0.04)
    assert shown < 0.9 * without


def test_recent_rows_are_judged_against_the_other_assets(as_returns):
    values = 0.01 * (noise(1, ROWS, 1) + noise(2, ROWS, 3) * [0.05, 0.05, 1])

    def suspects(last):
        return suspect_rows(as_returns(np.vstack([values, last])))

    assert not suspects([-0.2, -0.2, -0.15])
    assert [suspect.asset for suspect in suspects([0, 0, -0.15])] == [2]
    # Three of its own deviations, but forty of its gap to its twin.
    assert [suspect.asset for suspect in suspects([-0.03, 0.001, 0.001])] == [0]
    (stale,) = suspects([[0, -0.02, -0.02]] * 3)
    assert stale.mended[-3:] == pytest.approx(-0.02, rel=0.1)


@pytest.mark.parametrize("values", [(1e-4 * noise(1)).round(4), 0.01 * noise(1) * (noise(2) > -0.5)])
def test_repeats_are_normal_for_a_peg_or_a_thinly_traded_stock(as_returns, values):
    assert not suspect_rows(as_returns(np.r_[values, 0, 0, 0, 0]))


def test_the_assumed_return_is_stated_where_it_matters_with_a_flag_that_works(as_returns):
    returns = as_returns(0.01 * (stats.zscore(noise(3)) - 0.08))
    asked = {"volatility": "constant", "method": "joint"}
    sceptical = {"drift": "normal(0, 0.001)"}
    pattern = r"return of (\S+)% over 40 days; the sample's mean gives (\S+)%.*about (\S+)% with the sample's"
    shrunken = risk(returns, horizon=40, priors=sceptical, **asked)
    assumed, sample, var = said(shrunken.notes, pattern + r".*drift=normal\(0, 2\)")
    assert (assumed, sample) == pytest.approx((0, -0.032), abs=0.001)
    assert var == pytest.approx(-np.expm1(-0.032 - Z * 0.01 * 40**0.5), rel=0.04)
    free = risk(returns, horizon=40, priors={"drift": "normal(0, 2)"}, **asked)
    assert free.to_frame()["var"].item() == pytest.approx(var, rel=0.04)
    assert not any("assumes" in note for note in risk(returns, priors=sceptical, **asked).notes)


def test_a_lead_of_one_asset_over_another_is_named(as_returns):
    news = 0.01 * noise(3, ROWS + 1)
    returns = as_returns(np.c_[news[1:], news[:-1] + 0.005 * noise(4)], list("AB"))
    warnings = risk(returns, horizon=10, volatility="constant").warnings
    model, history = said(warnings, r"is (\S+)%.*gives (\S+)%.*one asset leads")
    assert history > 1.2 * model

"""Backtests of simulated histories with a late start and a gap."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import cotail
from cotail.inference.backtest.design import Design, backtest_request
from cotail.inference.backtest.running import RunningScenarios
from cotail.models.joint import bind
from cotail.models.slots import VARIANCE
from cotail.models.state import State, random_noise

VALUES = 0.01 * np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 200)
VALUES[:90] *= 2
TABLE = pd.DataFrame(VALUES, pd.bdate_range("2010-01-04", periods=200), ["A", "B"])
TABLE.iloc[np.r_[:90, 125:195], 1] = np.nan
RETURNS = cotail.read_returns(TABLE, input="log", histories="all")
NORMAL = cotail.Model("normal", "gaussian", "constant")


def run(returns, **options):
    settings = {
        "levels": 0.9,
        "window": 100,
        "simulations": 2**13,
        "jobs": 1,
        "refit_every": 10,
        "baselines": [],
    }
    return NORMAL.backtest(returns, [0, 1], **settings | options)


def test_a_window_counts_every_row_and_reaches_back_for_shared_ones():
    request = backtest_request(RETURNS, None, 0.99, 0.9, None)
    design = Design.of(RETURNS, 100, 1, False, 1.0, request)
    assert design.first_day == 25
    assert design.seen(RETURNS, 25).whole.equals(RETURNS.whole[15:115])
    assert design.seen(RETURNS, 39).whole.equals(RETURNS.whole[99:199])
    assert (
        Design.of(RETURNS, 80, 1, False, 1.0, request).seen(RETURNS, 35).whole.equals(RETURNS.whole[105:195])
    )
    assert Design.of(RETURNS, None, None, False, 1.0, request).first_day == 20
    with pytest.raises(cotail.InputError, match="200 returns, 40 of which all series share"):
        Design.of(RETURNS, 160, 1, False, 1.0, request)


def test_forecasts_are_of_the_shared_rows_and_use_all_that_came_before():
    baselines = ["historical", "filtered-historical", "dcc", "multivariate-t"]
    table = run(RETURNS, method="mle", baselines=baselines).forecasts.set_index(["method", "date"])
    assert table["var"].notna().all()
    assert_allclose(table["loss"]["posterior"], -np.expm1(TABLE["B"].dropna()[25:]))
    for row in (115, 195):
        window, date = TABLE[row - 100 : row], TABLE.index[row]
        line = stats.linregress(*window.dropna().to_numpy().T)
        rest = (window["B"] - line.slope * window["A"]).var(ddof=0)
        mean, variance = (
            line.intercept + line.slope * window["A"].mean(),
            rest + line.slope**2 * window["A"].var(ddof=0),
        )
        assert table["var"]["posterior", date] == pytest.approx(
            -np.expm1(stats.norm.ppf(0.1, mean, variance**0.5)), rel=0.01
        )
        past = -np.expm1(window["B"].dropna())
        assert table["var"]["historical", date] == pytest.approx(
            np.quantile(past, 0.9, method="inverted_cdf")
        )


def test_a_followed_posterior_sees_no_future():
    changed = TABLE.copy()
    changed.iloc[196:] *= 5
    options = {"draws": 100, "chains": 2, "refit_every": 11, "expanding": True}
    first, second = (
        run(cotail.read_returns(t, input="log", histories="all"), **options) for t in (TABLE, changed)
    )
    before = [
        found.forecasts.drop(columns="loss").query("date <= @TABLE.index[196]") for found in (first, second)
    ]
    assert_frame_equal(*before, check_exact=True)
    assert len(before[0]) == 12


def test_volatility_and_correlations_move_on_through_a_gap():
    model = bind(cotail.Model("t", "dcc-t", "linked-tarch"), RETURNS)
    point = model.problem.prior_centre + 0.02
    early, late = (
        State(replace(model, returns=RETURNS.select(rows=slice(row))), point) for row in (120, 196)
    )
    running = RunningScenarios([early], [random_noise(np.random.default_rng(0), 2, 64)], RETURNS, 1)
    for day in range(30, 36):
        running.observe(day)
    assert_allclose(running.moving.q[0], late.copula.q, atol=1e-4)
    assert_allclose(running.tables[0, :, VARIANCE, 0], [asset.next_variance for asset in late.assets])

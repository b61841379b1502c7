"""A hedge's volatility, blended with a filter on its own returns; and moving correlations in a backtest. Simulated."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cotail
from cotail.inference.backtest.running import RunningScenarios
from cotail.inference.risk.blend import find_blend
from cotail.inference.risk.portfolio import make_portfolio
from cotail.models.joint import bind
from cotail.models.state import State, random_noise

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

SPREAD = 0.002


@pytest.fixture(scope="module")
def fit(as_returns):
    """The market ends in a storm, and the gap between its two trackers never feels one."""
    rng, scale, market = np.random.default_rng(0), 0.01, []
    for shock in np.r_[rng.standard_normal(997), -3, 3, -3]:
        market.append(scale * shock)
        scale = 0.0004 + 0.2 * abs(market[-1]) + 0.8 * scale
    values = np.add.outer(market, [0, 0]) + np.outer(SPREAD * rng.standard_normal(1000), [0.5, -0.5])
    return cotail.Model("normal").fit(as_returns(values), draws=100, seed=1)


def test_a_steady_gap_between_stormy_legs_comes_near_its_own_risk(fit):
    risk = fit.risk([1, -1], 0.99, simulations=2**15)
    blend = find_blend(fit._posterior.central, make_portfolio(fit.returns.assets, [1, -1]), (1, 100))
    excess = risk.to_frame()["var"].item() / (SPREAD * stats.norm.ppf(0.99))
    assert 1 < excess < 1.4 < 2 < excess / blend.factors[0]  # the last is the model's alone
    assert blend.factors[0] < blend.factors[1]
    assert blend.note in risk.notes


def test_contributions_add_up_to_the_blended_risk_and_other_jobs_name_it(fit):
    asked = {"levels": 0.99, "simulations": 2**13}
    risk, parts = fit.risk([1, -1], **asked).to_frame(), fit.contributions([1, -1], **asked).to_frame()
    assert parts["es"].sum() == pytest.approx(risk["es"].item())
    assert any(
        "cotail risk also follows" in note
        for note in fit.stress(weights=[1, -1], fixed={"A": -0.02}, **asked).notes
    )


def test_a_long_book_is_left_alone(fit):
    assert find_blend(fit._posterior.central, make_portfolio(fit.returns.assets, None), (1,)) is None


@pytest.mark.parametrize(("copula", "periods"), [("dcc-t", 1), ("dcc-skew-t", 3), ("t", 3)])
def test_a_backtests_running_scenarios_are_those_of_the_longer_data(market, copula, periods):
    model = bind(cotail.Model(copula=copula), market.select(rows=slice(300)))
    point, noise = model.problem.prior_centre + 0.02, random_noise(np.random.default_rng(1), 2, 500 * periods)
    running = RunningScenarios([State(model, point)], [noise], market, periods)
    for day in range(300, len(market)):
        running.observe(day)
    expected = np.expm1(State(replace(model, returns=market), point).simulate(noise, periods).sum(axis=1))
    assert_allclose(running.simple_returns()[:, 0], expected, rtol=2e-3, atol=3e-5)

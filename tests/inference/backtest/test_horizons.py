"""Backtests over several periods."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cotail
from cotail.inference.backtest.running import RunningScenarios
from cotail.inference.posterior.point_estimates import estimate
from cotail.models.joint import bind
from cotail.models.state import State, random_noise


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

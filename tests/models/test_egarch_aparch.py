"""EGARCH and APARCH: the literature's recursions in the returns' own units, and what heavy tails do to them."""

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import integrate, stats

import cotail
from cotail.inference.backtest.design import Design, backtest_request
from cotail.inference.backtest.forecasters import Estimated
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.point_estimates import estimate
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.ceiling import ceiling_warnings
from cotail.inference.risk.figure import Figure
from cotail.inference.risk.forecast import RiskRequest, predictive_losses, scrutiny
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.scenarios import Forecaster
from cotail.models.joint import bind
from cotail.models.reported import reported_parameters
from cotail.models.state import State

VALUES = 0.01 * np.random.default_rng(0).standard_t(5, 300)


def at(returns, volatility, marginal="t", **values):
    model = bind(cotail.Model(marginal, volatility=volatility), returns)
    names = [c.name.rpartition(".")[2] for c in model.coordinates]
    point = [values.get(name, usual) for name, usual in zip(names, model.problem.prior_centre, strict=True)]
    return State(model, np.array(point))


def named(state):
    return {n.rpartition(".")[2]: float(v) for n, v in reported_parameters(state.model, state.point).items()}


@pytest.mark.parametrize("volatility", ["egarch", "aparch"])
@pytest.mark.parametrize(("marginal", "law"), [("normal", "normal"), ("t", "t"), ("skew-t", "skewt")])
def test_estimates_match_arch(volatility, marginal, law):
    returns = cotail.demo_returns().select(["NASDAQ"], rows=slice(2500))
    percent = 100 * returns.values[:, 0]
    peer = arch_model(percent, vol=volatility, o=1, dist=law).fit(
        disp="off", backcast=percent.var(), tol=1e-12
    )
    model = bind(cotail.Model(marginal, volatility=volatility), returns)
    state = State(model, estimate(model, "mle").point)
    ours = named(state)
    if volatility == "egarch":
        ours["omega"] += (1 - ours["beta"]) * np.log(100**2)
    else:
        ours["omega"] *= 100 ** ours["delta"]
    ours["mu"], forecast = 100 * ours["mu"], 100 * ours.pop("next")
    del ours["persistence"]
    # The two start their recursions a little differently.
    assert (np.abs(list(ours.values()) - peer.params) < 0.1 * peer.std_err).all()
    total = model.row_log_likelihood(state.point).sum() - len(returns) * np.log(100)
    assert total == pytest.approx(peer.loglikelihood, abs=0.2)
    assert forecast**2 == pytest.approx(peer.forecast().variance.iloc[-1, 0], rel=0.005)


@pytest.mark.parametrize("volatility", ["egarch", "aparch"])
@pytest.mark.parametrize("size", [1, 1e-3])
def test_reported_parameters_give_the_density_by_the_textbook_recursion(volatility, size, as_returns):
    state = at(as_returns(size * VALUES), volatility, drift=0.1, level=0.8, sign_effect=-0.1, memory=0.8)
    p = named(state)
    sigmas, residuals = [size * VALUES.std()], size * VALUES - p["mu"]
    for e in residuals:
        s = sigmas[-1]
        if volatility == "egarch":
            news = p["alpha"] * (abs(e / s) - np.sqrt(2 / np.pi)) + p["gamma"] * e / s
            sigmas.append(np.exp((p["omega"] + news + p["beta"] * np.log(s**2)) / 2))
        else:
            news = p["alpha"] * (abs(e) - p["gamma"] * e) ** p["delta"]
            sigmas.append((p["omega"] + news + p["beta"] * s ** p["delta"]) ** (1 / p["delta"]))
    terms = stats.t.logpdf(residuals, p["nu"], scale=np.sqrt(1 - 2 / p["nu"]) * np.array(sigmas[:-1]))
    assert_allclose(state.model.row_log_likelihood(state.point)[60:], terms[60:], atol=2e-3)
    assert p["next"] == pytest.approx(sigmas[-1], rel=1e-3)


def test_aparch_persistence_is_the_expected_growth_of_its_power(as_returns):
    p = named(at(as_returns(VALUES), "aparch", "skew-t", skew=-0.3, power=1.7, asymmetry=0.8))
    law = cotail.marginal("skew-t", nu=p["nu"], skew=p["skew"])
    halves = (
        integrate.quad(lambda z: (abs(z) - p["gamma"] * z) ** p["delta"] * law.pdf(z), *ends)[0]
        for ends in ((-np.inf, 0), (0, np.inf))
    )
    assert p["persistence"] == pytest.approx(p["beta"] + p["alpha"] * sum(halves), abs=1e-4)


def test_egarch_stays_within_its_bounds_with_the_right_gradient(as_returns):
    values = VALUES.copy()
    values[[100, 200]] = -0.9, 0.9
    state = at(as_returns(values), "egarch", level=0.7, memory=0.9, size_effect=0.2, sign_effect=-1.2)
    relative = state.assets[0].level * np.sqrt(state.paths(0).variance)
    assert_allclose([relative.min(), relative.max()], [1e-3, 30])
    problem = state.model.problem
    slots, sampled = problem.slots(state.point), problem.source >= 0
    slopes = [
        np.sum(
            problem.kernel.rows(slots + step, problem.data)[0]
            - problem.kernel.rows(slots - step, problem.data)[0]
        )
        for step in 1e-7 * np.eye(slots.size)[sampled]
    ]
    assert_allclose(problem.kernel.rows(slots, problem.data)[1][sampled], np.divide(slopes, 2e-7), rtol=1e-4)
    assert any("30 times" in note for note in state.model.notes)


def figure(state, weight, horizon, seed, simulations):
    posterior = Posterior(state.model, "mle", 0, state.point[None, None], Diagnostics())
    request = RiskRequest.of(state.model.assets, [weight], 0.99, horizon, simulations=simulations)
    forecaster = Forecaster(((1.0, posterior),), (horizon,))
    return Figure(forecaster, request.portfolio, predictive_losses(forecaster, request, seed).losses, 0.99)


@pytest.mark.parametrize(
    ("volatility", "horizon", "simulations"),
    [("egarch", 10, 2**16), ("egarch", 250, 2**14), ("aparch", 10, 2**16)],
)
def test_long_and_short_es_are_steady_under_t_shocks(volatility, horizon, simulations, as_returns):
    state = at(as_returns(VALUES), volatility, tail_index=0.25, memory=0.9, size_effect=0.2, sign_effect=-0.1)
    losses = np.concatenate([figure(state, 1, horizon, seed, simulations).losses for seed in range(3)])
    for own in (losses, -losses):
        es = var_es(own, 0.99)[:, 1, 0]
        assert np.ptp(es) < 0.1 * es.mean()


def test_a_warning_says_when_es_depends_on_the_ceiling(as_returns):
    returns = as_returns(VALUES / 20)
    wild = at(returns, "egarch", tail_index=0.42, memory=0.95, size_effect=0.4, sign_effect=0)
    mild = at(returns, "egarch", tail_index=0.15, memory=0.95, size_effect=0.15, sign_effect=-0.1)
    for weight in (1, -1):
        (warning,) = (text for text in scrutiny(figure(wild, weight, 10, 0, 2**15))[1] if "ceiling" in text)
        assert "99% ES over 10 days" in warning
    assert ceiling_warnings(figure(mild, 1, 10, 0, 2**15)) == []
    assert ceiling_warnings(figure(wild, 1, 1, 0, 2**15)) == []


def test_a_window_with_no_clustering_does_not_trap_the_next_ones_estimate(as_returns):
    rng = np.random.default_rng(2)
    returns = as_returns(np.r_[0.01 * rng.standard_normal(400), cotail.demo_returns(last=400).values[:, 0]])
    design = Design.of(returns, 400, 400, False, 1.0, backtest_request(returns, None, 0.99, 0.9, None))
    for volatility in ("egarch", "aparch"):
        model = bind(cotail.Model("t", volatility=volatility), returns)
        rolling = Estimated(model, returns, design, "mle")
        rolling.at(400)
        state = rolling.at(800)[0]
        best = state.model.row_log_likelihood(estimate(state.model, "mle").point).sum()
        assert state.model.row_log_likelihood(state.point).sum() == pytest.approx(best, abs=0.01)

"""The joint log likelihood: its value from independent pieces, and its gradient from differences."""

from dataclasses import replace

import numpy as np
import pytest
from arch.univariate import GARCH, SkewStudent
from numpy.testing import assert_allclose
from scipy import signal, stats

import cotail
from cotail.models.asset import AssetModel, joint_kernel
from cotail.models.copulas.law import rotated_family
from cotail.models.joint import bind
from cotail.models.likelihood import copula_rows
from cotail.models.marginals import MARGINALS
from cotail.models.marginals.family import FORM_SIZE, SPREAD
from cotail.models.means import MEANS
from cotail.models.reported import reported_parameters
from cotail.models.slots import ASSET_SLOTS, DRIFT, FIRST_SHAPE, LEVEL, RANGE_SHARE
from cotail.models.state import AssetState
from cotail.models.volatility import VOLATILITIES

RETURNS = np.array([[0.7, 0], [0.5, 0.5]]) @ np.random.default_rng(0).standard_t(5, (2, 300))
VALUES = {
    "drift": 0.05,
    "level": 0.9,
    "ar": 0.3,
    "ma": -0.15,
    "memory": 0.85,
    "reaction": 0.7,
    "asymmetry": 0.8,
}


def part(marginal, volatility="gjr", mean="arma"):
    return AssetModel(MARGINALS[marginal], MEANS[mean], VOLATILITIES[volatility])


def kernel(marginals, copula=None, **dynamics):
    joint = None
    if copula:
        rotated = rotated_family(copula, 0, len(marginals))
        size = len(rotated.family.labels("ab"))
        joint = copula_rows.bind(
            log_density=rotated.log_density, link=rotated.family.link, size=size, unlinked=0
        )
    return joint_kernel([part(name, **dynamics) for name in marginals], joint)


def slots(marginal, row=0, **dynamics):
    named = part(marginal, **dynamics).slots(RETURNS[row], linked=False, ranged=False)
    own = np.array([s if isinstance(s, float) else VALUES.get(s.name, s.prior.centre - 0.06) for s in named])
    if MARGINALS[marginal].bounded:
        # Near the floor, where the bend takes part in the gradient.
        own[LEVEL] = 0.99 * level_in_force(marginal, own, RETURNS[row], **dynamics)
    return own


def level_in_force(marginal, own, returns, **dynamics):
    """With the slot raised until the bend reaches it."""
    own = own.copy()
    own[LEVEL] = 0.1
    while np.isnan(level := AssetState.of(part(marginal, **dynamics), own, returns)[0].level):
        own[LEVEL] *= 1.1
    return level


def assert_gradient(model, parameters):
    weights = np.random.default_rng(1).uniform(0, 2, RETURNS.shape[1]) * (np.arange(RETURNS.shape[1]) % 7 > 0)
    values, gradient, _ = model.rows(parameters, RETURNS, weights)
    # A share of 0 switches ranges off, and is then no coordinate. test_bars checks its slope where it is one.
    live = np.delete(np.arange(parameters.size), [RANGE_SHARE, ASSET_SLOTS + RANGE_SHARE])
    steps = 1e-6 * np.eye(parameters.size)[live]
    rises = [model.rows(parameters + h, RETURNS)[0] - model.rows(parameters - h, RETURNS)[0] for h in steps]
    assert np.isfinite(values).all()
    assert_allclose(gradient[live], np.array(rises) @ weights / 2e-6, rtol=1e-4, atol=2e-3)


@pytest.mark.parametrize("copula", [None, "t"])
@pytest.mark.parametrize("marginal", MARGINALS)
def test_gradient_for_every_marginal(marginal, copula):
    parameters = np.r_[slots(marginal), slots("t"), [0.5, 0.2] if copula else []]
    if copula and marginal == "gev":
        # Near its floor this law's probabilities are too small for any t quantile.
        parameters[LEVEL] *= 3
    assert_gradient(kernel([marginal, "t"], copula), parameters)


@pytest.mark.parametrize("volatility", ["constant", "gjr", "linked-tarch"])
@pytest.mark.parametrize("marginal", ["beta", "stable", "gh"])
def test_gradient_where_the_law_shapes_the_volatility(marginal, volatility):
    own = [slots(name, row, volatility=volatility) for row, name in enumerate(["skew-t", marginal])]
    assert_gradient(kernel(["skew-t", marginal], "gumbel-180", volatility=volatility), np.r_[*own, 0.4])


def test_rows_are_archs_gjr_with_skew_t_innovations():
    own, returns = slots("skew-t"), RETURNS[0]
    drift, level, ar, ma, memory, reaction, asymmetry = VALUES.values()
    tail_index, skew, _ = own[FIRST_SHAPE:]
    scale = level / MARGINALS["skew-t"].form.table(np.zeros(FORM_SIZE), own[FIRST_SHAPE:])[0, SPREAD]
    residuals = signal.lfilter([1, -ar], [1, ma], returns - drift)
    news = 2 * (1 - memory) * reaction * scale**2
    omega, alpha, gamma = (
        (1 - memory) * (1 - reaction) * scale**2,
        news * (1 - asymmetry),
        news * (2 * asymmetry - 1),
    )
    backcast = (scale**2 * (1 - memory + memory / level**2) - omega) / (alpha + gamma / 2 + memory)
    variance, bounds = np.zeros(returns.size), np.tile([0.0, 1e9], (returns.size, 1))
    GARCH(1, 1, 1).compute_variance(
        np.array([omega, alpha, gamma, memory]), residuals, variance, backcast, bounds
    )
    expected = SkewStudent().loglikelihood([1 / tail_index, skew], residuals, variance, individual=True)
    assert_allclose(kernel(["skew-t"]).rows(own, RETURNS[:1])[0], expected, atol=1e-10)


def test_t_marginals_with_the_same_t_copula_are_the_multivariate_t():
    still = {"volatility": "constant", "mean": "constant"}
    own = slots("t", **still)
    drift, level, tail_index = own[DRIFT], own[LEVEL], own[FIRST_SHAPE]
    shape = (level / np.exp(tail_index)) ** 2 * np.array([[1, 0.5], [0.5, 1]])
    expected = stats.multivariate_t([drift, drift], shape, 1 / tail_index).logpdf(RETURNS.T)
    assert_allclose(
        kernel(["t", "t"], "t", **still).rows(np.r_[own, own, 1 / 3, tail_index], RETURNS)[0],
        expected,
        atol=1e-7,
    )


@pytest.mark.parametrize("marginal", [name for name, family in MARGINALS.items() if family.bounded])
def test_a_bounded_law_covers_a_crash_from_below_its_floor(marginal):
    own, returns = slots(marginal), np.r_[RETURNS[0], -25, 25][None]
    own[LEVEL] = 0.7 * level_in_force(marginal, own, returns[0])
    values, gradient, _ = kernel([marginal]).rows(own, returns)
    assert np.isfinite(values).all()
    assert np.isfinite(gradient).all()


def test_pooled_tarch_is_its_formula_and_a_marginal_alone_sees_the_same_news(as_returns):
    values = 0.01 * np.random.default_rng(2).standard_t(5, (120, 3)) * [1, 2, 3]
    model = bind(cotail.Model("normal", "independence", "pooled-tarch"), as_returns(values))
    point = model.problem.prior_centre + 0.01
    named, terms = reported_parameters(model, point), []
    for i, asset in enumerate("ABC"):
        omega, alpha, gamma, beta, spillover = (
            named[f"{asset}.volatility.{name}"] for name in ("omega", "alpha", "gamma", "beta", "spillover")
        )
        sd, e = values[:, i].std(), values[:, i] - named[f"{asset}.mu"]
        others = sd * np.delete(values / values.std(axis=0), i, axis=1)
        size = np.hypot(e, 0.05 * sd)
        own = alpha * size + gamma * (size - e) / 2
        pooled = (np.abs(others) * (alpha + gamma * (others < 0))).mean(axis=1)
        sigma = [beta * sd + (1 - beta) * sd * point[6 * i + 1]]
        for news in (1 - spillover) * own + spillover * pooled:
            sigma.append(omega + news + beta * sigma[-1])
        terms.append(stats.norm.logpdf(e, scale=sigma[:-1]))
        assert_allclose(named[f"{asset}.volatility.next"], sigma[-1])
        alone = model.marginal_problem(i).row_log_likelihood(point[6 * i : 6 * i + 6])
        assert_allclose(alone - np.log(sd), terms[-1])
    assert_allclose(model.row_log_likelihood(point), np.sum(terms, axis=0))


@pytest.mark.parametrize("volatility", ["constant", "ewma", "gjr", "tarch", "egarch", "aparch"])
def test_a_change_of_units_keeps_the_forecast(volatility, as_returns):
    returns = as_returns(0.01 * RETURNS.T)
    model = bind(cotail.Model("t", "gaussian", volatility), returns)
    other, point = replace(model, units=model.units * [1.4, 0.7]), model.problem.prior_centre + 0.01
    converted = other.in_own_units(point[None], model.units)[0]
    # The first rows differ by the starting variance, and the last three by their rounded |ε|.
    before, after = model.row_log_likelihood(point)[200:], other.row_log_likelihood(converted)[200:]
    assert_allclose(after, before, atol={"tarch": 0.05, "egarch": 2e-3, "aparch": 2e-3}.get(volatility, 1e-4))

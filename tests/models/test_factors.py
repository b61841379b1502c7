"""Correlation matrices made of common factors. All the data are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import cotail
from cotail.inference.posterior.target import Target
from cotail.models.joint import bind
from cotail.models.state import State

# The first asset moves alone, so anchoring the factors on the first columns would identify nothing.
LOADINGS = np.array([[0, 0], [1, 0.1], [1.5, 0.8], [1.2, -0.9], [-0.8, 0.7], [0.6, 1.1], [1, -0.3]])
COVARIANCE = LOADINGS @ LOADINGS.T + np.eye(7)
CORRELATIONS = (COVARIANCE / np.sqrt(np.outer(*[np.diag(COVARIANCE)] * 2)))[np.triu_indices(7, 1)]


@pytest.fixture(scope="module")
def returns(as_returns):
    return as_returns(stats.multivariate_t(shape=COVARIANCE, df=6, seed=1).rvs(600) / 100)


@pytest.fixture(scope="module")
def fit(returns):
    return cotail.Model("t", "t", "constant", factors=2).fit(returns, method="two-stage", seed=1)


@pytest.mark.parametrize(("copula", "factors"), [("gaussian", 1), ("t", 3), ("skew-t", 2)])
def test_gradients_match_finite_differences(returns, copula, factors):
    target = Target(
        bind(cotail.Model("ranks", copula, factors=factors), returns.select(rows=slice(40))).problem
    )
    at = np.random.default_rng(1).normal(0, 0.5, target.size)
    slopes = [(target(at + e)[0] - target(at - e)[0]) / 2e-4 for e in 1e-4 * np.eye(target.size)]
    assert np.isfinite(slopes).all()
    np.testing.assert_allclose(target(at)[1], slopes, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize(
    ("copula", "factors", "rows"), [("gaussian", 1, 40), ("t", 3, 5000), ("skew-t", 2, 40)]
)
def test_the_likelihood_on_loadings_is_that_of_the_whole_matrix(as_returns, copula, factors, rows):
    """5,000 rows make several blocks."""
    returns = as_returns(stats.multivariate_t(shape=COVARIANCE, df=6, seed=1).rvs(rows) / 100)
    model = bind(cotail.Model("ranks", copula, factors=factors), returns)
    point = model.problem.constrain(np.random.default_rng(1).normal(0, 1, len(model.coordinates)))
    whole = model.copula.log_density.rows(State(model, point).theta, model.data)
    terms, gradient, slopes = model.problem.kernel.rows(model.problem.slots(point), model.data)
    pulled = model.copula.family.link.rows(point, model.data, whole[1])[1]
    # Each block interpolates its own quantiles, to 1e-8 and their slopes to 1e-6.
    np.testing.assert_allclose(terms, whole[0], atol=1e-6)
    np.testing.assert_allclose(slopes, whole[2], atol=1e-4)
    np.testing.assert_allclose(gradient, pulled, rtol=1e-5, atol=1e-5)


def test_the_chains_agree_and_recover_the_truth(fit):
    table = fit.to_frame().filter(regex=r"copula\.(rho|nu)", axis=0)
    errors = (table["mean"] - [*CORRELATIONS, 6]) / table["sd"]
    assert fit.diagnostics.ok
    assert errors.abs().max() < 3.5
    assert table["sd"][:-1].max() < 0.06


def test_the_prior_does_not_depend_on_the_anchors(returns):
    model, rng = bind(cotail.Model("ranks", "gaussian", factors=3), returns), np.random.default_rng(1)
    anchored = replace(model, anchors=(0, 1, 2))
    points = [np.array([c.prior.draw(rng) for c in anchored.coordinates]) for _ in range(4000)]
    correlations = np.array([State(anchored, point).theta for point in points])
    assert min(stats.ks_2samp(column, correlations[:, -1]).pvalue for column in correlations.T) > 1e-4


def test_a_saved_fit_keeps_its_factors(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = cotail.load(tmp_path / "fit.nc")
    assert loaded.model.factors == 2
    assert loaded._posterior.model.anchors == fit._posterior.model.anchors
    np.testing.assert_array_equal(loaded._posterior.central.theta, fit._posterior.central.theta)


def test_a_comparison_gives_factors_to_the_copulas_that_take_them(returns):
    some = returns.select(["B", "C", "G"], slice(200))
    table = cotail.compare(some, ["ranks"], ["t", "clayton"], factors=1, method="mle")
    assert {fit.model.copula: fit.model.factors for fit in table.fits} == {"t": 1, "clayton": None}


def test_mistakes_are_named(returns):
    with pytest.raises(cotail.InputError, match="no correlation matrix"):
        cotail.Model(copula="clayton", factors=1)
    with pytest.raises(cotail.InputError, match="whole number"):
        cotail.Model(factors=0)
    with pytest.raises(cotail.InputError, match="at most 3"):
        cotail.Model(factors=4).fit(returns)
    with pytest.raises(cotail.InputError, match="Leave out --factors"):
        cotail.Model(factors=1).fit(returns.select(["A"]))
    with pytest.raises(cotail.InputError, match="Use --method ifm"):
        cotail.Model("ranks", factors=1).fit(returns, method="tau")

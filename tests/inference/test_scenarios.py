"""`Fit.scenarios` against closed forms and `Fit.risk`. The data are simulated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import cotail

MODEL = cotail.Model("normal", "gaussian", "constant")


def normal(rows, seed=1):
    return np.random.default_rng(seed).multivariate_normal([0.2, 0], [[1, 1.2], [1.2, 4]], rows) / 100


@pytest.fixture(scope="module")
def fit(as_returns):
    return MODEL.fit(as_returns(normal(300)), method="mle")


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_point_estimates_scenarios_are_lognormal(fit, horizon):
    table, values = fit.scenarios(20_001, horizon), fit.returns.values
    assert table.shape == (20_001, 2) and list(table) == ["A", "B"]
    scores = (np.log1p(table) - horizon * values.mean(axis=0)) / values.std(axis=0) / horizon**0.5
    assert min(stats.kstest(scores[name], "norm").pvalue for name in table) > 0.05
    assert scores.corr().iloc[0, 1] == pytest.approx(np.corrcoef(values.T)[0, 1], abs=0.005)
    assert "point estimate" in table.attrs["notes"][-1]


def test_they_have_the_risk_that_risk_gives(normal_fit, little_simulation):
    losses = -normal_fit.scenarios(2**15, 3) @ [1.5, -0.5]
    row = normal_fit.risk([1.5, -0.5], 0.975, horizon=3).to_frame().iloc[0]
    var = losses.quantile(0.975)
    assert [var, losses[losses > var].mean()] == pytest.approx([row["var"], row["es"]], rel=0.02)


def test_any_head_is_a_fair_sample(normal_fit):
    """Half of the draws of A's mean are moved far up, and rows in the draws' order would start with the others."""
    posterior = normal_fit.internals.posterior
    points = posterior.points.copy()
    points[len(points) // 2 :, :, 0] += 8
    moved = cotail.Fit(replace(posterior, points=points)).scenarios(1000)["A"] > 0.004
    assert moved.mean() == pytest.approx(0.5, abs=0.03)
    assert moved.head(200).mean() == pytest.approx(0.5, abs=0.1)


def test_the_seed_decides_the_table(fit):
    assert fit.scenarios(5).equals(fit.scenarios(5, seed=fit.seed))
    assert not fit.scenarios(5).equals(fit.scenarios(5, seed=9))


def test_yields_are_changes_and_bounds_are_stated(as_returns, caplog):
    values = normal(300) * [20, 1]
    returns = replace(as_returns(values), yields=("B",))
    table = MODEL.fit(returns, method="mle").scenarios(2**14, 4)
    # As simple returns they would be skewed by 0.12.
    assert abs(table["B"].skew()) < 0.03
    assert table["B"].std() == pytest.approx(2 * values[:, 1].std(), rel=0.01)
    assert table.attrs["bounded"] == 0 and not caplog.text

    drifting = as_returns(normal(50) + np.array([0.01, 0]))
    table = MODEL.fit(drifting, method="mle").scenarios(300, 400)
    bound = np.expm1(10 * drifting.values[:, 0].std() * 20)
    assert table["A"].max() == pytest.approx(bound)
    assert table.attrs["bounded"] == np.isclose(table["A"], bound).sum() > 100
    assert f"A +{bound:.0%}" in caplog.text


@pytest.mark.parametrize("arguments", [(0,), (1.5,), (10**9,), (10, 0), (10, [1, 2]), (10, 1, -1)])
def test_bad_arguments_are_refused(fit, arguments):
    with pytest.raises(cotail.InputError, match="whole number"):
        fit.scenarios(*arguments)


def test_ranks_have_no_scenarios(fit):
    with pytest.raises(cotail.InputError, match="no marginals"):
        cotail.Model("ranks", "gaussian").fit(fit.returns, method="tau").scenarios(10)

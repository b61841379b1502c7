"""The optimiser on simulated scenarios, against skfolio and the normal closed form."""

import numpy as np
import pytest
from scipy import optimize, stats

import cotail
from cotail.inference.decisions.constraints import Constraints
from cotail.inference.decisions.programme import Programme
from cotail.inference.risk.portfolio import make_portfolio

ASSETS = tuple("ABCDEF")
EQUAL = make_portfolio(ASSETS)
FEW = {"simulations": 2**12, "levels": 0.9, "frontier": 0}


@pytest.fixture(scope="module")
def scenarios():
    rng = np.random.default_rng(1)
    loadings = rng.uniform(0.2, 1.2, (6, 2))
    shape = loadings @ loadings.T + np.diag(rng.uniform(0.2, 1, 6))
    return stats.multivariate_t(np.linspace(0, 0.3, 6), shape, df=4).rvs(1501, random_state=rng) / 100


def programme(scenarios, **limits):
    return Programme(scenarios.T, scenarios.mean(axis=0), 0.95, Constraints.of(EQUAL, **limits))


@pytest.mark.parametrize(
    ("limits", "target", "limit", "theirs"),
    [
        ({}, None, None, {}),
        (
            {"bounds": (-0.3, 0.4)},
            0.003,
            None,
            {"min_weights": -0.3, "max_weights": 0.4, "min_return": 0.003},
        ),
        (
            {"groups": {("A", "B"): (0.7, None), ("C", "F"): (None, 0.05)}},
            None,
            None,
            {"left_inequality": [[-1, -1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 1]], "right_inequality": [-0.7, 0.05]},
        ),
        ({"max_turnover": 0.2}, None, None, {"add_constraints": lambda w: abs_sum(w - 1 / 6) <= 0.2}),
        ({}, None, 0.033, {"max_cvar": 0.033}),
        ({}, None, 0.5, {"max_cvar": 0.5}),
    ],
)
def test_the_optimum_is_skfolios(scenarios, limits, target, limit, theirs):
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk, ObjectiveFunction

    aim = ObjectiveFunction.MINIMIZE_RISK if limit is None else ObjectiveFunction.MAXIMIZE_RETURN
    peer = MeanRisk(objective_function=aim, risk_measure=RiskMeasure.CVAR, cvar_beta=0.95, **theirs).fit(
        scenarios
    )
    ours = programme(scenarios, **limits)
    found = ours.least_es(EQUAL.weights, target) if limit is None else ours.most_return(EQUAL.weights, limit)
    assert found.weights == pytest.approx(peer.weights_, abs=2e-4)
    assert found.es == pytest.approx(peer.predict(scenarios).cvar, rel=1e-5)
    assert ours.meets(found, target, limit)


def abs_sum(values):
    import cvxpy

    return cvxpy.norm1(values)


def test_the_start_does_not_change_the_optimum(scenarios):
    found = [programme(scenarios).least_es(start).es for start in np.eye(6)]
    assert found == pytest.approx([found[0]] * 6, rel=1e-9)


def test_normal_weights_their_interval_and_the_frontier(normal_fit):
    result = normal_fit.optimize(levels=[0.95, 0.9], bounds=(-1, 2), frontier=4, simulations=2**17)
    p = {name: values.ravel()[::5] for name, values in normal_fit._parameters.items()}

    def es(w, k):
        a, b = w * p["A.scale"][k], (1 - w) * p["B.scale"][k]
        mean = w * p["A.mu"][k] + (1 - w) * p["B.mu"][k]
        return 2.062713 * np.sqrt(a * a + b * b + 2 * p["copula.rho"][k] * a * b) - mean

    best = [optimize.minimize_scalar(es, (0, 1), args=(k,)).x for k in range(p["A.mu"].size)]
    row, ends = result.to_frame().iloc[0], np.quantile(best, [0.05, 0.95])
    assert result.level == 0.95
    assert row["weight"] == pytest.approx(np.mean(best), abs=0.01)
    assert [row["weight_lower"], row["weight_upper"]] == pytest.approx(ends, abs=0.25 * np.ptp(ends))
    fresh = normal_fit.risk(result.weights, [0.95, 0.9], simulations=2**17).to_frame()
    assert result.risk["es"].to_numpy() == pytest.approx(fresh["es"].to_numpy(), rel=1e-10)
    assert 0 < abs(result.fitted_es / fresh["es"][1] - 1) < 0.02
    exact = [es(w, slice(None)).mean() for w in result.frontier["weight[A]"]]
    assert result.frontier["es"].to_numpy() == pytest.approx(exact, rel=0.02)
    assert result.frontier["es"].is_monotonic_increasing
    assert result.frontier["weight[A]"].iloc[-1] in (pytest.approx(-1, abs=1e-4), pytest.approx(2, abs=1e-4))


@pytest.mark.usefixtures("rough_intervals")
def test_draws_that_cannot_reach_the_limit_are_counted(normal_fit):
    result = normal_fit.optimize(max_es=1.015 * normal_fit.optimize(**FEW).fitted_es, **FEW)
    assert 0 < result.attainable < 1
    assert any("comes nearest" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": (0, 0.4)}, "upper bounds add up to 0.8"),
        ({"bounds": {"A": (0.7, 1), "B": (0.5, 1)}}, "lower bounds add up to 1.2"),
        ({"bounds": (0, 40)}, "0.4 for 40%"),
        ({"bounds": {"C": (0, 1)}}, "Unknown asset in the bounds"),
        ({"bounds": (0.6, 0.2)}, "Swap them"),
        (
            {"bounds": (0, 0.6), "groups": {("A",): (0.7, None)}},
            "group A, at least 0.7: under the bounds .* most 0.6",
        ),
        (
            {"groups": {("A",): (0.7, 1), ("B",): (0.4, 1)}},
            "group B, at least 0.4: .* on the group A .* most 0.3",
        ),
        ({"bounds": {"A": (0, 0.2)}, "max_turnover": 0.1}, "turnover limit of 0.1: .* sales of 0.6"),
        ({"target_return": 0.01}, "target return of 0.01: .* highest expected return"),
        ({"max_es": 0.0001}, "ES limit of 0.0001: .* least 90% ES"),
        ({"max_es": 3}, "such as 0.03"),
        ({"horizon": [1, 2]}, "one horizon"),
    ],
)
def test_an_infeasible_problem_names_its_constraint(normal_fit, arguments, message):
    with pytest.raises(cotail.InputError, match=message):
        normal_fit.optimize(**arguments, **FEW)

"""Contributions, grids, hedges and stresses of simulated data, against closed forms and brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import cotail
from cotail.inference.decisions.conditioning import Shock
from cotail.inference.decisions.contributions import risk_with_contributions
from cotail.inference.decisions.stress import find_stress
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.point_estimates import estimate
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.forecast import RiskRequest, forecast_risk
from cotail.inference.risk.portfolio import make_portfolio
from cotail.models.joint import bind

FEW = 2**16
Z = {"var": 2.326348, "es": 2.665214}


def moments(fit):
    """The mean and covariance of two normal assets at each posterior draw."""
    p = {name: values.ravel() for name, values in fit._parameters.items()}
    sd = np.array([p["A.scale"], p["B.scale"]]).T
    rho = np.where(np.eye(2), 1, p["copula.rho"][:, None, None])
    return np.array([p["A.mu"], p["B.mu"]]).T, rho * sd[:, :, None] * sd[:, None, :]


def assert_interval(ends, draws, share=0.15):
    """Each end within a share of the exact interval's width."""
    exact = np.quantile(draws, [0.05, 0.95])
    assert np.asarray(ends, dtype=float) == pytest.approx(exact, abs=share * np.ptp(exact))


def plug_in(model, returns, method):
    """A point estimate without the jackknife, whose 50 further fits these tests do not need."""
    bound = bind(model, returns)
    point = estimate(bound, method).point
    return cotail.Fit(
        Posterior(bound, method, 0, point[None, None], Diagnostics(), replicates=np.array([point] * 2))
    )


@pytest.fixture(scope="module")
def t_fit(as_returns):
    shape = np.array([[1, 0.9, 0.2], [0.9, 2.25, 0.6], [0.2, 0.6, 1]]) / 1e4
    values = stats.multivariate_t(shape=shape, df=4).rvs(300, random_state=3)
    return plug_in(cotail.Model(copula="multivariate-t", volatility="constant"), as_returns(values), "mle")


def test_normal_contributions_and_their_intervals(normal_fit):
    weights = [1.5, -0.5]
    result = normal_fit.contributions(weights, 0.99, simulations=2**18)
    table, (mean, covariance) = result.to_frame(), moments(normal_fit)
    pull = covariance @ weights
    sd = np.sqrt(pull @ weights)
    for name, z in Z.items():
        parts = weights * (z * pull / sd[:, None] - mean)
        assert table[name].to_numpy() == pytest.approx(parts.mean(axis=0), abs=0.02 * z * sd.mean())
        for k in range(2):
            assert_interval(table.loc[k, [f"{name}_lower", f"{name}_upper"]], parts[:, k], 0.25)
        alone = z * np.abs(weights) @ np.sqrt(np.diagonal(covariance, axis1=1, axis2=2)).T
        benefit = result.diversification.iloc[0]
        assert benefit[f"{name}_benefit"] == pytest.approx((alone - z * sd).mean(), rel=0.04)
        ends = benefit[[f"{name}_benefit_share_lower", f"{name}_benefit_share_upper"]]
        assert_interval(ends, (alone - z * sd) / (alone - mean @ weights), 0.25)


def test_contributions_add_up_to_the_figures_of_risk(normal_fit):
    asked = ([0.7, 0.3], [0.95, 0.99], [1, 2], 1e6, 0.9, 4096)
    request = RiskRequest.of(normal_fit.returns.assets, *asked)
    risk = forecast_risk(normal_fit._members(), request).to_frame()
    shared, result = risk_with_contributions(normal_fit._members(), request)
    sums = result.to_frame().groupby(["horizon", "level"]).sum(numeric_only=True)
    for name in ("var", "es", "es_money"):
        assert sums[name].to_numpy() == pytest.approx(risk[name].to_numpy(), rel=1e-10)
    assert sums["es_share"].to_numpy() == pytest.approx(1)
    for table in (result.risk, shared.to_frame()):
        assert table[risk.columns].to_numpy() == pytest.approx(risk.to_numpy(), rel=1e-9)


@pytest.mark.usefixtures("rough_intervals")
def test_the_grid_matches_the_normal_closed_form(normal_fit):
    grid = normal_fit.weight_grid(levels=0.99, step=0.25, simulations=2**18)
    mean, covariance = (values.mean(axis=0) for values in moments(normal_fit))
    w = grid.weights.to_numpy()
    assert w[:, 0].tolist() == [1, 0.75, 0.5, 0.25, 0]
    for name, z in Z.items():
        exact = z * np.sqrt(np.einsum("pi,ij,pj->p", w, covariance, w)) - w @ mean
        assert grid.to_frame()[name].to_numpy() == pytest.approx(exact, rel=0.015)


@pytest.mark.usefixtures("rough_intervals")
def test_a_log_var_is_the_simple_var_transformed(t_fit):
    simple, log = (
        t_fit.weight_grid(
            [[0.9, 0.1, 0], {"B": 0.5, "C": 0.5}], 0.99, portfolio_return=kind, simulations=FEW
        ).to_frame()
        for kind in ("simple", "log")
    )
    assert log["var"].to_numpy() == pytest.approx(-np.log1p(-simple["var"].to_numpy()), rel=1e-10)
    assert (log["es"] > -np.log1p(-simple["es"])).all()


def test_a_log_loss_survives_a_return_whose_exponential_underflows():
    logs = np.array([[[-2000.0, -0.1]], [[-900.0, 0.1]]])
    assert make_portfolio(("A", "B"), [1, 0]).log_losses(logs, np.exp(logs))[0] == pytest.approx([2000, 0.1])
    assert make_portfolio(("A", "B")).log_losses(logs, np.exp(logs))[0, 0] == pytest.approx(900 + np.log(2))


def test_under_normal_laws_with_zero_mean_the_hedge_is_the_regression_hedge(as_returns):
    values = np.random.default_rng(4).multivariate_normal([0, 0], [[1, 1.2], [1.2, 4]], 1000) / 1000
    values -= values.mean(axis=0)
    fit = cotail.Model("normal", "gaussian", "constant").fit(as_returns(values), draws=250, seed=1)
    hedge, line = fit.hedge("A", levels=0.9, simulations=2**19), stats.linregress(*np.expm1(values).T)
    assert hedge.regression_ratio == pytest.approx(line.slope)
    assert np.ptp(hedge.regression_interval) == pytest.approx(2 * 1.645 * line.stderr, rel=0.1)
    assert hedge.ratio == pytest.approx(line.slope, abs=0.012)
    assert_interval(
        hedge.ratio_interval, stats.norm(line.slope, line.stderr).ppf(np.arange(0.5, 1000) / 1000), 0.2
    )
    es = hedge.to_frame().set_index("position")["es"]
    assert es["before"] == pytest.approx(1.754983 * values[:, 1].std(), rel=0.015)
    assert 1 - hedge.reduction == pytest.approx(es["after"] / es["before"])
    assert 1 - hedge.reduction == pytest.approx(np.sqrt(1 - line.rvalue**2), rel=0.015)
    assert hedge.curve["es"].min() == pytest.approx(es["after"], rel=1e-3)


@pytest.mark.parametrize("marginal", ["t", "stable"])
@pytest.mark.usefixtures("rough_intervals")
def test_hedged_es_is_steady_across_seeds(as_returns, marginal):
    values = stats.multivariate_t(shape=[[1, 0.8], [0.8, 1]], df=2.5).rvs(150, random_state=2) / 100
    fit = plug_in(cotail.Model(marginal, "gaussian", "constant"), as_returns(values), "ifm")
    hedges = [fit.hedge("A", levels=0.9, simulations=2**17, seed=seed) for seed in range(3)]
    es = [hedge.to_dict()["after"]["risk"][0]["es"] for hedge in hedges]
    assert np.ptp(es) < 0.03 * np.mean(es)
    assert np.ptp([hedge.ratio for hedge in hedges]) < 0.03
    assert any("gains stop at A" in note for note in hedges[0].notes)


def t_parameters(fit):
    p = fit.to_frame()["mean"]
    sd = np.array([p[f"{name}.scale"] for name in "ABC"])
    rho = np.eye(3)
    rho[0, 1], rho[0, 2], rho[1, 2] = (p[f"copula.rho[{pair}]"] for pair in ("A,B", "A,C", "B,C"))
    return (
        np.array([p[f"{name}.mu"] for name in "ABC"]),
        (rho + np.triu(rho, 1).T) * np.outer(sd, sd),
        p["copula.nu"],
    )


def conditional_t(fit, given, values, other):
    mean, shape, nu = t_parameters(fit)
    gap, inverse = np.subtract(values, mean[given]), np.linalg.inv(shape[np.ix_(given, given)])
    slope = shape[other, given] @ inverse
    variance = (
        (shape[other, other] - slope @ shape[given, other]) * (nu + gap @ inverse @ gap) / (nu + len(given))
    )
    return stats.t(nu + len(given), mean[other] + slope @ gap, np.sqrt(variance))


@pytest.mark.usefixtures("rough_intervals")
def test_fixed_returns_give_the_conditional_t(t_fit):
    stress = t_fit.stress([0.5, 0.3, 0.2], 0.99, fixed={"C": -0.02, "A": -0.12}, simulations=FEW)
    law = conditional_t(t_fit, [0, 2], np.log1p([-0.12, -0.02]), 1)
    spread = stress.quantiles[stress.quantiles["name"] == "B"]
    assert spread["return"].to_numpy() == pytest.approx(np.expm1(law.ppf(spread["quantile"])), abs=0.002)
    table = stress.to_frame().set_index("name")
    assert table.loc["A", ["mes", "covar", "coes"]].tolist() == pytest.approx([0.12] * 3)
    assert table.loc["portfolio", "covar"] == pytest.approx(0.064 - 0.3 * np.expm1(law.ppf(0.01)), rel=0.005)
    coes = -integrate.quad(lambda u: np.expm1(law.ppf(u)), 0, 0.01)[0] / 0.01
    assert table.loc["B", "coes"] == pytest.approx(coes, rel=0.01)
    mean, shape, nu = t_parameters(t_fit)
    assert stress.conditions["quantile"][1] == pytest.approx(
        stats.t(nu, mean[0], shape[0, 0] ** 0.5).cdf(np.log(0.88))
    )
    assert stress.probability is None


@pytest.mark.usefixtures("rough_intervals")
def test_covar_beyond_one_in_ten_thousand_matches_the_t(t_fit):
    stress = t_fit.stress(levels=0.95, below={"A": 1e-4}, simulations=FEW)
    mean, shape, nu = t_parameters(t_fit)
    first = stats.t(nu, mean[0], shape[0, 0] ** 0.5)
    covar = stress.to_frame().set_index("name").loc["B", "covar"]
    x, sizes = np.polynomial.legendre.leggauss(30)
    x = (x + 1) / 2
    below = [conditional_t(t_fit, [0], [first.ppf(1e-4 * node**4)], 1).cdf(np.log1p(-covar)) for node in x]
    assert 2 * sizes @ (below * x**3) == pytest.approx(0.05, abs=0.002)
    assert stress.conditions["return"][0] == pytest.approx(np.expm1(first.ppf(1e-4)))
    assert stress.probability == pytest.approx(1e-4)


@pytest.mark.usefixtures("rough_intervals")
def test_two_quantiles_match_rejection(t_fit):
    stress = t_fit.stress(levels=0.9, below={"A": 0.05}, above={"C": 0.8}, simulations=FEW)
    mean, shape, nu = t_parameters(t_fit)
    draws = stats.multivariate_t(mean, shape, nu).rvs(1_000_000, random_state=1)
    scores = (draws - mean) / np.sqrt(np.diag(shape))
    kept = draws[(scores[:, 0] < stats.t.ppf(0.05, nu)) & (scores[:, 2] > stats.t.ppf(0.8, nu))]
    losses, row = -np.expm1(kept).mean(axis=1), stress.to_frame().iloc[0]
    assert stress.probability == pytest.approx(len(kept) / len(draws), rel=0.045)
    assert row["mes"] == pytest.approx(losses.mean(), abs=4 * stats.sem(losses))
    assert row["covar"] == pytest.approx(np.quantile(losses, 0.9), rel=0.04)


def test_normal_mes_at_one_in_ten_thousand_and_its_interval(normal_fit):
    row = normal_fit.stress(levels=0.95, below={"A": 1e-4}, simulations=FEW).to_frame().iloc[2]
    mean, covariance = moments(normal_fit)
    depth = stats.norm.pdf(stats.norm.ppf(1e-4)) / 1e-4
    mes = depth * covariance[:, 0, 1] / np.sqrt(covariance[:, 0, 0]) - mean[:, 1]
    assert row["mes"] == pytest.approx(mes.mean(), rel=0.006)
    assert_interval(row[["mes_lower", "mes_upper"]], mes)


@pytest.mark.usefixtures("rough_intervals")
def test_draws_count_by_the_chance_that_they_give_the_stress(as_returns):
    values = np.random.default_rng(5).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 100) / 1000
    model, shock = cotail.Model("normal", "gaussian", "constant"), np.log1p(-0.003)
    fits = [plug_in(model, as_returns(values * scale), "mle") for scale in ([1, 1], [1.5, -1])]
    means, covariances = (np.concatenate(parts) for parts in zip(*map(moments, fits), strict=True))
    losses = -means[:, 1] - covariances[:, 0, 1] / covariances[:, 0, 0] * (shock - means[:, 0])
    chances = stats.norm.pdf(shock, means[:, 0], np.sqrt(covariances[:, 0, 0]))
    members = [(0.5, replace(fit._posterior, method="joint")) for fit in fits]
    stress = find_stress(
        members, RiskRequest.of(("A", "B"), simulations=4096), (Shock("A", "fixed", -0.003),), 1
    )
    # One of the 32 states is worth 3% of the gap between the two models.
    assert stress.to_frame()["mes"].iloc[-1] == pytest.approx(
        np.average(losses, weights=chances), abs=0.03 * np.ptp(losses)
    )
    assert abs(np.average(losses, weights=chances) - losses.mean()) > 0.3 * np.ptp(losses)
    assert not stress.warnings


@pytest.mark.usefixtures("rough_intervals")
def test_a_stress_that_few_draws_can_explain_says_so(normal_fit):
    far = normal_fit.stress(levels=0.9, fixed={"A": -0.02}, simulations=4096)
    assert any("approximate" in warning for warning in far.warnings)


@pytest.mark.usefixtures("rough_intervals")
def test_conditions_that_leave_few_effective_scenarios_fail_a_diagnostic(as_returns):
    values = np.random.default_rng(6).multivariate_normal(np.zeros(8), 0.5 + 0.5 * np.eye(8), 200) / 100
    fit = plug_in(cotail.Model("normal", "gaussian", "constant"), as_returns(values), "ifm")
    assert fit.stress(levels=0.9, below={"A": 1e-4, "B": 1e-4}, simulations=1024).diagnostics.ok
    hard = fit.stress(levels=0.9, below=dict.fromkeys("ABCDEFGH", 1e-4), simulations=1024)
    assert "hard to meet together" in hard.diagnostics.problems[0]


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("weight_grid", {"step": 0.3}, "does not divide 1"),
        ("weight_grid", {"step": 0.001}, "more than 500 portfolios"),
        ("weight_grid", {"weights": [0.5, 0.5]}, "list of 1 to 500 portfolios"),
        ("weight_grid", {"weights": [[1.5, -0.5]], "portfolio_return": "log"}, "no log return"),
        ("weight_grid", {"portfolio_return": "ln"}, "Unknown portfolio return"),
        ("hedge", {"index": "C"}, "Unknown index"),
        ("hedge", {"index": "A", "weights": [1, 0]}, "nothing but A"),
        ("hedge", {"index": "A", "horizon": [1, 5]}, "one horizon"),
        ("stress", {}, "Say what happens"),
        ("stress", {"fixed": {"A": -5}}, "-0.05 for a fall of 5%"),
        ("stress", {"below": {"A": 5}}, "such as 0.01"),
        ("stress", {"below": {"A": 0.1}, "fixed": {"A": 0}}, "two conditions"),
        ("stress", {"below": {"Z": 0.1}}, "Unknown asset"),
        ("stress", {"fixed": {"A": -0.5}}, "no chance"),
    ],
)
def test_bad_requests_name_their_cause(normal_fit, method, arguments, message):
    with pytest.raises(cotail.InputError, match=message):
        getattr(normal_fit, method)(**arguments)

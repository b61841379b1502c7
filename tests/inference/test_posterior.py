import numpy as np
import pytest
from scipy import special, stats

import cotail
from cotail.inference.posterior.diagnostics import diagnose
from cotail.models.copulas import COPULAS
from cotail.models.marginals import MARGINALS

MARGINAL_TRUTHS = {
    "normal": {},
    "logistic": {},
    "t": {"nu": 4},
    "skew-t": {"nu": 5, "skew": -0.3},
    "two-tail-t": {"nu_lower": 3, "nu_upper": 12, "skew": 0.1},
    "nct": {"nu": 4, "delta": -0.8},
    "lognormal": {"sigma": 0.3},
    "triangular": {"mode": 0.35},
    "beta": {"a": 3, "b": 6},
    "gev": {"xi": 0.15},
    "gpd": {"nu": 3, "xi_lower": 0.3, "xi_upper": 0.1},
    "stable": {"alpha": 1.6, "beta": -0.4},
    "gh": {"p": -0.5, "a": 0.9, "b": -0.25},
}
COPULA_TRUTHS = [
    ("independence", {}),
    ("gaussian", {"rho": -0.6}),
    ("t", {"rho": 0.6, "nu": 4}),
    ("skew-t", {"rho": 0.6, "nu": 5, "gamma": [-0.6, -0.3]}),
    ("clayton", {"theta": 2}),
    ("clayton-90", {"theta": 2}),
    ("gumbel-180", {"theta": 1.8}),
    ("gumbel-270", {"theta": 1.8}),
    ("frank", {"theta": -5}),
    ("a12", {"theta": 2}),
    ("joe", {"theta": 2}),
    ("bb1", {"theta": 0.7, "delta": 1.5}),
    ("bb7", {"theta": 1.8, "delta": 1.2}),
    ("gumbel-180", {"theta": 1.8, "dimension": 4}),
    ("frank", {"theta": 4, "dimension": 3}),
    ("t", {"rho": np.array([[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]]), "nu": 5}),
]


def assert_recovered(fit, truth):
    assert fit.diagnostics.divergences == 0
    for name, value in truth.items():
        draws = fit._parameters[name]
        assert np.quantile(draws, 0.001) <= value <= np.quantile(draws, 0.999), name


def test_every_family_has_a_recovery_case():
    assert set(MARGINAL_TRUTHS) == set(MARGINALS)
    assert {name for name, _ in COPULA_TRUTHS} >= set(COPULAS) - {"gumbel"}


@pytest.mark.parametrize(("name", "shapes"), MARGINAL_TRUTHS.items())
def test_marginals_give_their_parameters_back(as_returns, name, shapes):
    law = cotail.marginal(name, loc=0.002, scale=0.01, **shapes)
    fit = cotail.Model(name, volatility="constant").fit(
        as_returns(law.ppf((np.arange(600) + 0.5) / 600)), draws=400, chains=2
    )
    location = "loc" if "A.loc" in fit._parameters else "mu"
    assert_recovered(fit, {f"A.{k}": v for k, v in (shapes | {location: 0.002, "scale": 0.01}).items()})
    medians = fit.to_frame()["median"]
    found = cotail.marginal(
        name, loc=medians[f"A.{location}"], **{k: medians[f"A.{k}"] for k in [*shapes, "scale"]}
    )
    assert found.cdf(law.ppf([0.05, 0.5, 0.95])) == pytest.approx([0.05, 0.5, 0.95], abs=0.04)
    assert any("caps the losses" in text for text in fit.warnings) == MARGINALS[name].bounded


@pytest.mark.parametrize(("name", "parameters"), COPULA_TRUTHS)
def test_copulas_give_their_parameters_back(as_returns, name, parameters):
    law = cotail.copula(name, **parameters)
    uniforms = as_returns(law.rvs(600, 6), names="0123", kind="uniforms")
    fit = cotail.Model(copula=name).fit(uniforms, draws=400, chains=2)
    assert_recovered(fit, {f"copula.{k}": v for k, v in law.parameters.items()})
    if "copula.tau" in fit._parameters:
        assert fit._parameters["copula.tau"].mean() == pytest.approx(
            np.ravel(law.tau)[-2 % np.size(law.tau)], abs=0.06
        )


@pytest.mark.parametrize("method", ["joint", "two-stage"])
def test_gjr_with_arma_gives_archs_simulation_back(as_returns, method):
    from arch.univariate import ARX, GARCH, SkewStudent

    source = ARX(lags=1, volatility=GARCH(o=1), distribution=SkewStudent(seed=2))
    data = source.simulate([0.03, 0.3, 0.03, 0.03, 0.12, 0.88, 7, -0.2], 2000)["data"] / 100
    fit = cotail.Model(volatility="gjr", mean="arma").fit(
        as_returns(data), method=method, draws=400, chains=2
    )
    volatility = {"omega": 0.03e-4, "alpha": 0.03, "gamma": 0.12, "beta": 0.88}
    truth = {"mu": 0.0003 / 0.7, "ar": 0.3, "ma": 0, "nu": 7, "skew": -0.2}
    assert_recovered(
        fit, {f"A.{k}": v for k, v in truth.items()} | {f"A.volatility.{k}": v for k, v in volatility.items()}
    )


def test_ewma_gives_its_decay_back(as_returns):
    from arch.univariate import EWMAVariance, Normal, ZeroMean

    data = ZeroMean(volatility=EWMAVariance(0.94), distribution=Normal(seed=3)).simulate([], 800, burn=0)[
        "data"
    ]
    fit = cotail.Model("normal", volatility="ewma").fit(as_returns(data / 100), draws=400, chains=2)
    assert_recovered(fit, {"A.volatility.decay": 0.94, "A.volatility.multiplier": 1})


def test_a_copula_posterior_matches_quadrature(as_returns):
    u = cotail.copula("clayton", theta=1).rvs(30, 1)
    taus = np.linspace(0.0005, 0.9995, 1000)
    theta = 2 * taus / (1 - taus)
    log_sum = special.logsumexp(
        -np.multiply.outer(theta, np.c_[np.log(u), np.zeros(30)]), b=[1, 1, -1], axis=2
    )
    weights = special.softmax(
        30 * np.log1p(theta) - (1 + theta) * np.log(u).sum() - (2 + 1 / theta) * log_sum.sum(axis=1)
    )
    row = (
        cotail.Model(copula="clayton")
        .fit(as_returns(u, kind="uniforms"), draws=3000)
        .to_frame()
        .loc["copula.tau"]
    )
    assert row["mean"] == pytest.approx(weights @ taus, abs=0.005)
    assert row["sd"] == pytest.approx(np.sqrt(weights @ taus**2 - (weights @ taus) ** 2), rel=0.05)


def test_the_two_stage_posterior_matches_nested_quadrature(as_returns):
    x = np.random.default_rng(4).multivariate_normal([0, 0], [[1, 0.95], [0.95, 1]], 25) / 100
    fit = cotail.Model("normal", "gaussian", "constant").fit(as_returns(x), method="two-stage", draws=1000)
    p = {name: draws.ravel() for name, draws in fit._parameters.items()}
    a, b = ((x[:, [k]] - p[f"{n}.mu"]) / p[f"{n}.scale"] for k, n in enumerate("AB"))
    taus = np.linspace(-0.999, 0.999, 2000)[:, None]
    rho = np.sin(np.pi / 2 * taus)
    log_c = -12.5 * np.log1p(-(rho**2)) - (rho**2 * (a**2 + b**2).sum(0) - 2 * rho * (a * b).sum(0)) / (
        2 - 2 * rho**2
    )
    # Given each draw of the marginals, the copula's draw must be uniform on its exact conditional CDF.
    positions = (special.softmax(log_c, axis=0) * (taus <= p["copula.tau"])).sum(axis=0)
    assert stats.kstest(positions, "uniform").statistic < 0.03
    # The means err together as the returns do, less what the prior and the rejected moves take away.
    assert 0.75 < np.corrcoef(p["A.mu"], p["B.mu"])[0, 1] < np.corrcoef(x.T)[0, 1]


def test_a_wrong_copula_bends_the_joint_marginals_only():
    returns, model = cotail.demo_returns(last=1000), cotail.Model("t", "gaussian", "constant")
    nu = {
        m: model.fit(returns, method=m, draws=200).to_frame().loc["SP500.nu", "mean"]
        for m in ("joint", "two-stage")
    }
    assert nu["two-stage"] == pytest.approx(stats.t.fit(100 * returns.values[:, 0])[0], abs=0.2)
    assert nu["joint"] > nu["two-stage"] + 0.8


def test_the_default_model_samples_cleanly(default_fit):
    assert default_fit.model == cotail.Model("skew-t", "dcc-t", "linked-tarch", mean="constant", ranges=True)
    assert default_fit.diagnostics.ok
    assert default_fit.idata.log_likelihood["returns"].shape[2] == 400


def test_the_scale_of_the_returns_changes_no_shape(market, as_returns):
    model = cotail.Model("skew-t", "t", "garch")
    small, large = (
        model.fit(as_returns(market.values * k), method="mle").to_frame()["mean"] for k in (1, 100)
    )
    shapes = ["A.nu", "B.skew", "A.volatility.alpha", "copula.rho", "copula.nu"]
    assert large[shapes].to_numpy() == pytest.approx(small[shapes].to_numpy(), rel=1e-4)
    assert large["A.volatility.omega"] == pytest.approx(1e4 * small["A.volatility.omega"], rel=1e-4)


@pytest.mark.parametrize(("assets", "rows", "rho"), [(2, 250, 0.999), (10, 100, 0.6)])
def test_strong_correlation_and_many_assets_on_few_rows(as_returns, assets, rows, rho):
    x = np.random.default_rng(5).multivariate_normal(np.zeros(assets), rho + (1 - rho) * np.eye(assets), rows)
    fit = cotail.Model("normal", "gaussian", "constant").fit(as_returns(x / 100), method="joint")
    sample = np.corrcoef(x.T)[np.triu_indices(assets, 1)].mean()
    assert fit.diagnostics.ok
    assert fit.to_frame()["mean"].filter(like="rho").mean() == pytest.approx(sample, abs=0.1 * (1 - rho))


def test_too_few_draws_fail_the_diagnostics_all_the_way_to_risk(market):
    fit = cotail.Model("t", "gaussian", "constant").fit(market, draws=20)
    risk = fit.risk(simulations=10_000)
    assert not risk.diagnostics.ok
    assert "Raise --draws" in repr(risk)
    assert "Raise --draws" in risk._repr_html_()
    assert risk.to_dict()["diagnostics"]["problems"] == list(fit.diagnostics.problems)


def test_each_diagnostic_can_fail():
    good = np.random.default_rng(0).normal(size=(4, 1000, 2))
    assert diagnose(["a", "b"], good, 0).ok
    assert "divergences" in diagnose(["a", "b"], good, 3).problems[0]
    apart = good + np.multiply.outer([0, 0, 0, 1], [[0, 1]])
    assert "disagree about b" in diagnose(["a", "b"], apart, 0).problems[0]
    assert not diagnose(["a", "b"], np.concatenate([good[:1, :500], good[:1, 500:] + 1], axis=1), 0).ok
    assert not diagnose(["a", "b"], np.zeros((4, 100, 2)), 0).ok


def test_slow_chains_are_extended_with_a_note(market, monkeypatch):
    monkeypatch.setattr("cotail.inference.posterior.diagnostics.LEAST_ESS_BULK", 3000)
    fit = cotail.Model("ranks", "gaussian").fit(market)
    draws = fit.idata.posterior.sizes["draw"]
    assert 500 < draws == fit.idata.sample_stats.sizes["draw"]
    assert f"extended to {draws} draws" in fit.notes[-1]


def test_two_stage_marginals_err_together_and_keep_their_own_posteriors(as_returns):
    values = np.random.default_rng(0).multivariate_normal(np.zeros(4), 0.1 * np.eye(4) + 0.9, 500) / 100
    fit = cotail.Model("normal", "gaussian", "constant").fit(as_returns(values), method="two-stage")
    means = np.array([fit.idata.posterior[f"{asset}.mu"].to_numpy().ravel() for asset in "ABCD"])
    assert np.allclose(means.std(axis=1), values.std(axis=0) / np.sqrt(500), rtol=0.06)
    # Independent draws would give half of the portfolio's standard error.
    assert means.mean(axis=0).std() == pytest.approx(values.mean(axis=1).std() / np.sqrt(500), rel=0.08)


def test_a_marginal_that_had_to_be_extended_is_not_thinned_back_into_failure():
    from scipy import signal

    from cotail.inference.posterior.diagnostics import diagnose
    from cotail.inference.posterior.marginals import _draws_to_keep
    from cotail.inference.posterior.nuts import Chains
    from cotail.inference.posterior.sampling import Run

    def run(draws, memory):
        points = signal.lfilter(
            [1], [1, -memory], np.random.default_rng(1).normal(size=(4, draws, 1)), axis=1
        )
        found = diagnose(["x"], points, 0)
        assert found.ok
        return Run(Chains(points, {}), found)

    assert _draws_to_keep([run(500, 0), run(1000, 0.3)]) == 500
    short = run(500, 0)
    assert (
        _draws_to_keep([Run(Chains(short.chains.points[:, :60], {}), short.diagnostics), run(1000, 0.3)])
        == 1000
    )


@pytest.mark.parametrize(("mean", "spread"), [(0.05, 0.02), (1.0, 0.99)])
def test_the_default_doubts_a_sample_mean_unless_it_is_plain(as_returns, mean, spread):
    from cotail.models.joint import bind

    noise = np.random.default_rng(0).standard_normal(300)
    returns = as_returns(((noise - noise.mean()) / noise.std() + mean) / 100)
    assert str(bind(cotail.Model(), returns).coordinates[0].prior) == f"normal(0, {spread})"
    assert str(bind(cotail.Model(volatility="gjr"), returns).coordinates[0].prior) == "normal(0, 2)"

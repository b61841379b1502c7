import numpy as np
import pytest
from scipy import integrate, stats

import cotail


def test_one_normal_asset_matches_the_conjugate_closed_form(as_returns):
    n, levels = 40, np.array([0.95, 0.99, 0.999])
    x = np.random.default_rng(3).normal(0.001, 0.02, n)
    reference = {"drift": "normal(0, 100)", "level": "lognormal(0, 20)"}
    fit = cotail.Model("normal", volatility="constant", priors=reference).fit(
        as_returns(x), draws=4000, seed=1
    )
    table = fit.risk(levels=levels, simulations=2**22).to_frame()

    mean, sd = x.mean(), x.std(ddof=1)
    predictive = stats.t(n - 1, mean, sd * np.sqrt(1 + 1 / n))
    var = -np.expm1(predictive.ppf(1 - levels))
    es = [integrate.quad(lambda u: -np.expm1(predictive.ppf(u)), 0, 1 - p)[0] / (1 - p) for p in levels]
    assert table["var"].to_numpy() == pytest.approx(var, rel=0.015)
    assert table["es"].to_numpy() == pytest.approx(es, rel=0.015)
    # The posterior of zσ - μ is a scaled non-central t.
    ends = (
        stats.nct(n - 1, stats.norm.ppf(levels) * np.sqrt(n)).ppf([[0.05], [0.95]]) * sd / np.sqrt(n) - mean
    )
    exact = -np.expm1(-ends)
    assert np.allclose(table[["var_lower", "var_upper"]].to_numpy().T, exact, rtol=0.025, atol=0)
    assert (table["var"] > -np.expm1(stats.norm.ppf(1 - levels, mean, sd)) * 1.02).all()


@pytest.mark.parametrize("weights", [[0.6, 0.4], [1, -1], [-1, 0]])
def test_normal_portfolios_long_and_short_over_several_days(normal_fit, weights, rough_intervals):
    values = normal_fit.returns.values
    table = normal_fit.risk(weights, [0.99], horizon=[1, 9], simulations=2**18).to_frame()
    mean, sd = values.mean(axis=0) @ weights, (values @ weights).std()
    days = table["horizon"].to_numpy()
    assert table["var"].to_numpy() == pytest.approx(2.326348 * sd * np.sqrt(days) - mean * days, rel=0.025)
    assert table["es"].to_numpy() == pytest.approx(2.665214 * sd * np.sqrt(days) - mean * days, rel=0.025)


def test_simulation_noise_does_not_widen_the_interval(normal_fit):
    row = normal_fit.risk([1, 0], [0.999], simulations=2**18).to_frame().iloc[0]
    values, z = normal_fit.returns.values[:, 0], stats.norm.ppf(0.999)
    exact = 2 * 1.644854 * values.std() * np.sqrt((1 + z**2 / 2) / values.size)
    assert row.var_upper - row.var_lower == pytest.approx(exact, rel=0.15)


def test_the_monte_carlo_error_matches_the_spread_over_seeds(default_fit):
    runs = [default_fit.risk(levels=0.99, simulations=20_000, seed=k).to_frame().iloc[0] for k in range(8)]
    for name in ("var", "es"):
        spread = np.std([run[name] for run in runs], ddof=1)
        assert 0.3 < spread / np.mean([run[f"{name}_mcse"] for run in runs]) < 1.8


def test_garch_paths_match_arch(market, rough_intervals):
    from arch import arch_model

    alone = market.select(["SP500"])
    fit = cotail.Model("normal", volatility="gjr").fit(alone, method="mle")
    p = fit.to_frame()["mean"].rename(lambda name: name.rpartition(".")[2])
    fixed = arch_model(100 * alone.values[:, 0], o=1).fix(
        [100 * p.mu, 1e4 * p.omega, p.alpha, p.gamma, p.beta]
    )
    rng = np.random.default_rng(0)
    forecast = fixed.forecast(horizon=10, method="simulation", simulations=400_000, rng=rng.standard_normal)
    losses = -np.expm1(forecast.simulations.values[0].cumsum(axis=1)[:, [0, 9]] / 100)
    table = fit.risk(levels=0.99, horizon=[1, 10], simulations=2**18).to_frame()
    assert p["next"] == pytest.approx(np.sqrt(forecast.variance.iloc[0, 0]) / 100, rel=1e-6)
    assert table["var"].to_numpy() == pytest.approx(np.quantile(losses, 0.99, axis=0), rel=0.02)


@pytest.mark.parametrize("marginal", ["t", "stable"])
def test_a_short_positions_es_is_steady_across_seeds(as_returns, marginal):
    returns = as_returns(np.random.default_rng(2).standard_t(2.5, 300) / 100)
    fit = cotail.Model(marginal, volatility="constant").fit(returns, method="mle")
    risks = [fit.risk([-1], 0.99, seed=seed) for seed in range(3)]
    es = [risk.to_frame()["es"].item() for risk in risks]
    assert np.ptp(es) < 0.03 * np.mean(es)
    assert any("gains stop at A +100%" in note for note in risks[0].notes)


def test_baselines_and_money(default_fit, market):
    risk = default_fit.risk({"NASDAQ": 0.4, "SP500": 0.6}, [0.95, 0.999], value=2e6, simulations=50_000)
    losses, baselines = -np.expm1(market.values) @ [0.6, 0.4], risk.baselines.set_index(["method", "level"])
    assert baselines.loc[("historical", 0.95), "var"] == pytest.approx(np.sort(losses)[379])
    assert baselines.loc[("historical", 0.95), "es"] == pytest.approx(np.sort(losses)[380:].mean())
    assert np.isnan(baselines.loc[("historical", 0.999), "var"])
    assert any("left blank" in note for note in risk.notes)
    normal = stats.norm.ppf(0.95, losses.mean(), losses.std(ddof=1))
    assert baselines.loc[("normal", 0.95), "var"] == pytest.approx(normal)
    first = risk.to_dict()["risk"][0]
    assert first["var_interval"][0] < baselines.loc[("plug-in", 0.95), "var"] < first["var_interval"][1]
    assert first["es_money"] == pytest.approx(2e6 * first["es"])
    assert first["var_money_interval"] == pytest.approx(np.multiply(2e6, first["var_interval"]))


def test_results_do_not_depend_on_the_number_of_cores(market):
    from cotail.inference.execution.threads import using_cores

    tables = []
    for cores in (1, 2):
        with using_cores(cores):
            fit = cotail.Model("t", "gaussian", "constant").fit(market, draws=50, seed=4)
            tables.append(fit.risk(simulations=10_000).to_frame())
    assert tables[0].equals(tables[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [1]}, "1 weights for 2 assets"),
        ({"weights": [0.6, 0.6]}, "add up to 1.2"),
        ({"weights": [130, -30]}, "add up to 100"),
        ({"weights": [0, 0]}, "not all zero"),
        ({"weights": [np.nan, 1]}, "finite"),
        ({"weights": {"SP50": 1}}, "Did you mean 'SP500'"),
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"horizon": 1.5}, "horizon must be a whole number"),
        ({"value": -5}, "value must lie"),
        ({"interval": 90}, "such as 0.9"),
        ({"simulations": 10**9}, "50,000,000"),
        ({"simulations": 1000, "levels": 0.999}, "cannot reach"),
    ],
)
def test_bad_requests_name_their_cause(default_fit, arguments, message):
    with pytest.raises(cotail.InputError, match=message):
        default_fit.risk(**arguments)


def test_ranks_have_no_risk(market):
    with pytest.raises(cotail.InputError, match="no marginals"):
        cotail.Model("ranks", "gaussian").fit(market, method="mle").risk()

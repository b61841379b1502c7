import arviz as az
import numpy as np
import pytest
from scipy import stats

import cotail
from cotail.inference.comparison.future import leave_future_out
from cotail.inference.comparison.scores import information_criteria, repair, row_scores
from cotail.inference.comparison.screening import hopeless
from cotail.inference.comparison.search import default_copulas, share_among_twins
from cotail.inference.posterior.sampling import Sampling

REFERENCE_PRIORS = {"drift": "normal(0, 100)", "level": "lognormal(0, 20)"}


def normal_predictive(past, x):
    return stats.t(past.size - 1, past.mean(), past.std(ddof=1) * np.sqrt(1 + 1 / past.size)).logpdf(x)


@pytest.fixture(scope="module")
def grid(market):
    return cotail.compare(
        market, ["normal", "t"], ["gaussian", "gumbel-180", "clayton-90"], volatility="constant", draws=150
    )


def test_lists_run_the_full_grid_and_a_failure_sinks_nothing(grid):
    table = grid.to_frame()
    assert len(table) == 4
    assert table["elpd_loo"].is_monotonic_decreasing
    assert grid.best.model.marginal == "t"
    assert grid.failed["copula"].tolist() == ["clayton-90"] * 2
    assert "Use clayton or clayton-180" in grid.failed["reason"][0]
    assert sum("Left out" in text for text in grid.warnings) == 2


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_and_stacking_match_arviz(grid):
    table = grid.to_frame()
    loos = {k: az.loo(fit.idata, pointwise=True, reff=1.0) for k, fit in enumerate(grid.fits)}
    best = table.iloc[0]
    assert [best.elpd_loo, best.se_loo, best.p_loo] == pytest.approx(
        [loos[0].elpd, loos[0].se, loos[0].p], rel=2e-3
    )
    assert best.pareto_k_max == pytest.approx(loos[0].pareto_k.max().item())
    peer = az.compare(loos, round_to="none").sort_index()
    assert table["weight"].to_numpy() == pytest.approx(peer["weight"].to_numpy(), abs=0.01)
    assert table["elpd_waic"].to_numpy() == pytest.approx(table["elpd_loo"].to_numpy(), abs=1)


def test_criteria_use_the_maximised_likelihood(grid, market):
    row = grid.to_frame().set_index(["marginal", "copula"]).loc["normal", "gaussian"]
    exact = (
        stats.multivariate_normal(market.values.mean(0), np.cov(market.values.T, ddof=0))
        .logpdf(market.values)
        .sum()
    )
    assert row.max_log_likelihood == pytest.approx(exact, abs=1e-5)
    assert row.bic == pytest.approx(-2 * exact + 5 * np.log(400), abs=1e-4)
    expected = {"aic": 206, "aicc": 206.25, "bic": 213.815511, "hqic": 209.163078}
    assert information_criteria(-100, 3, 100) == pytest.approx(expected)


def test_a_high_pareto_k_is_repaired_by_a_refit(as_returns):
    x = np.r_[np.random.default_rng(1).normal(0, 0.01, 24), 0.04]
    posterior = cotail.Model("normal", priors=REFERENCE_PRIORS).fit(as_returns(x), draws=1000)._posterior
    scores = row_scores(posterior)
    assert scores.doubtful.tolist() == [24]
    repaired = repair(posterior, scores, Sampling(draws=4000))
    assert repaired.summary()["high_pareto_k"] == 0
    assert repaired.loo == pytest.approx(
        [normal_predictive(np.delete(x, k), x[k]) for k in range(25)], rel=0.05
    )


def test_leave_future_out_matches_the_conjugate_closed_form(as_returns):
    x = np.random.default_rng(2).normal(0, 0.01, 120) * np.r_[np.ones(100), np.full(20, 2.2)]
    model = cotail.Model("normal", priors=REFERENCE_PRIORS).fit(as_returns(x), draws=10)._posterior.model
    ahead = leave_future_out(model, "joint", Sampling(draws=1000))
    assert ahead.fits > 1
    assert ahead.terms == pytest.approx([normal_predictive(x[:t], x[t]) for t in range(90, 120)], abs=0.25)


def test_a_bounded_law_cannot_stretch_to_cover_the_future(as_returns):
    x = np.r_[np.random.default_rng(3).triangular(-0.01, 0, 0.01, 99), -0.05]
    table = (
        cotail.compare(as_returns(x), ["triangular", "t"], leave_future_out=True)
        .to_frame()
        .set_index("marginal")
    )
    assert table.loc["triangular", "elpd_lfo"] == -np.inf
    assert np.isfinite(table.loc["t", "elpd_lfo"])


def test_by_default_marginals_are_chosen_first_and_then_the_copula(as_returns):
    # In this sample each true marginal leads its nearest rival by more than LOO's Monte Carlo error.
    u = cotail.copula("clayton", theta=2).rvs(600, 2)
    x = np.c_[cotail.marginal("skew-t", nu=4, skew=-0.4).ppf(u[:, 0]), stats.norm.ppf(u[:, 1])] / 100
    result = cotail.compare(as_returns(x), volatility="constant", draws=150, chains=2, screen=True)
    assert result.best.model == cotail.Model({"A": "skew-t", "B": "normal"}, "clayton", "constant")
    alone = result.unsampled.dropna()
    assert len(result.marginals) + len(alone) == 10
    assert ("A", "normal") in zip(alone["asset"], alone["marginal"], strict=True)
    tried = [*result.to_frame()["copula"], *result.unsampled.drop(alone.index)["copula"]]
    assert sorted(tried) == sorted(default_copulas(result.best.returns)) and "skew-t" in tried
    assert result.to_dict()["models"][0]["marginal"] == "A=skew-t,B=normal"


def test_a_screen_drops_only_what_loo_puts_far_behind_and_says_so(as_returns):
    returns = as_returns(
        stats.t.ppf(np.random.default_rng(2).permutation(np.arange(1, 600)) / 600, 2.2) / 100
    )
    asked = {"volatility": "constant", "draws": 150, "chains": 2}
    whole, screened = (cotail.compare(returns, screen=screen, **asked) for screen in (False, True))
    table, gaps = whole.to_frame().set_index("marginal"), screened.unsampled.set_index("marginal")["behind"]
    assert whole.unsampled.empty and gaps.index.tolist() == ["logistic", "normal"]
    assert screened.to_frame()["elpd_loo"].tolist() == table["elpd_loo"].drop(gaps.index).tolist()
    assert gaps.tolist() == pytest.approx(-table["elpd_diff"][gaps.index], rel=0.15)
    assert any("Not sampled" in note and "logistic, normal" in note for note in screened.notes)
    for named in ({"marginals": ["normal", "t"]}, {"priors": {"drift": "normal(0, 1)"}}):
        assert cotail.compare(returns, screen=True, **asked | named).unsampled.empty


@pytest.mark.parametrize(
    ("gap", "noise", "more_parameters", "dropped"),
    [(12, 0, 0, True), (8, 0, 0, False), (12, 0, 3, False), (30, 1, 0, True), (30, 2, 0, False)],
)
def test_hopeless_means_beyond_both_the_margin_and_chance(gap, noise, more_parameters, dropped):
    terms = (more_parameters - gap) / 100 + noise * np.resize([1, -1], 100)
    maxima = [{"terms": np.zeros(100), "parameters": 2}, {"terms": terms, "parameters": 2 + more_parameters}]
    assert hopeless(dict(enumerate(maxima))) == ({1: pytest.approx((gap, 10 * noise))} if dropped else {})


def test_the_skewed_copula_is_left_out_of_a_wide_default_with_a_note(as_returns):
    uniforms = as_returns(cotail.copula("clayton", theta=1, dimension=5).rvs(60, 1), kind="uniforms")
    result = cotail.compare(uniforms, draws=20, chains=1, screen=True)
    assert "skew-t" not in [*result.to_frame()["copula"], *result.unsampled["copula"]]
    assert any("not tried: the copula(s) skew-t" in note for note in result.notes)


def test_assets_that_are_nearly_one_share_a_marginal(as_returns):
    a, b, c = np.random.default_rng(0).standard_normal((3, 200)) / 100
    chosen = {"A": "skew-t", "B": "normal", "C": "two-tail-t"}
    (note,) = share_among_twins(chosen, as_returns(np.c_[a, a + b, c / 20 - a]))
    assert chosen == {"A": "skew-t", "B": "normal", "C": "skew-t"} and note.startswith("C moves")


def test_an_inverse_funds_lower_tail_errs_with_its_indexs_upper_tail(as_returns):
    index = cotail.marginal("two-tail-t", nu_lower=3, nu_upper=20, skew=0, scale=0.01).rvs(200, 1)
    inverse = 2e-4 * np.random.default_rng(2).standard_normal(200) - index
    model = cotail.Model("two-tail-t", "gaussian", "constant", mean="constant")
    draws = model.fit(as_returns(np.c_[index, inverse]), method="two-stage", draws=100, chains=1)._parameters
    for own, other in (("lower", "upper"), ("upper", "lower")):
        assert stats.spearmanr(draws[f"A.nu_{own}"][0], draws[f"B.nu_{other}"][0]).statistic > 0.98


def test_stacked_risk_is_the_quantile_of_the_mixture(as_returns):
    rng = np.random.default_rng(5)
    x = np.where(rng.random(500) < 0.6, rng.triangular(-2.4, 0, 2.4, 500), rng.standard_t(3, 500)) / 100
    result = cotail.compare(
        as_returns(x), ["normal", "t"], volatility="constant", priors={"tail_index": "uniform(0.4, 0.5)"}
    )
    weights = result.to_frame()["weight"]
    assert weights.min() > 0.2
    point = np.log1p(-result.risk(levels=0.99).to_frame()["var"].item())
    below = []
    for fit in result.fits:
        p = fit._parameters
        below.append(stats.t.cdf(point, p.get("A.nu", 1e9), p["A.mu"], p["A.scale"]).mean())
    assert weights @ below == pytest.approx(0.01, rel=0.03)


def test_a_model_with_no_parameters_can_be_compared(market):
    row = cotail.compare(market, ["ranks"], ["independence", "frank"], draws=50).to_frame().iloc[1]
    assert (row.copula, row.parameters, row.max_log_likelihood, row.high_pareto_k) == (
        "independence",
        0,
        0,
        0,
    )
    assert row.elpd_loo == pytest.approx(0, abs=1e-9)


def test_point_estimates_are_ranked_by_aic(market):
    result = cotail.compare(market, ["ranks"], ["frank", "t"], method="ifm")
    assert result.to_frame()["copula"].tolist() == ["t", "frank"]
    assert result.to_frame()["elpd_loo"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"marginals": ["ranks", "t"]}, "cannot share a table"),
        ({"copulas": ["t", "gumbell"]}, "Did you mean 'gumbel'"),
        ({"copulas": []}, "is empty"),
        ({"priors": {"tail_idx": "uniform(0, 0.2)"}}, "Did you mean 'tail_index'"),
        ({"marginals": ["t"], "copulas": ["gumbel-90"]}, "No candidate could be fitted"),
    ],
)
def test_bad_comparisons(market, arguments, message):
    with pytest.raises(cotail.InputError, match=message):
        cotail.compare(market, **arguments)

import re

import numpy as np
import pytest
from scipy import signal, special, stats

import cotail
from cotail.inference.checking.autocorrelation import autocorrelation_tests, rank_autocorrelation
from cotail.inference.checking.goodness import anderson_darling, copula_test, cramer_von_mises, marginal_test
from cotail.inference.checking.tail_counts import joint_counts
from cotail.models.joint import bind


def test_anderson_darling_and_its_p_value_match_scipy(as_returns):
    x = np.random.default_rng(1).standard_t(12, 150) / 100
    peer = stats.goodness_of_fit(stats.norm, x, statistic="ad", n_mc_samples=4000, rng=1)
    assert anderson_darling(special.logit(stats.norm.cdf(x, x.mean(), x.std(ddof=1)))) == pytest.approx(
        peer.statistic
    )
    ours = marginal_test(bind(cotail.Model("normal"), as_returns(x)), 0, 1000, 1)
    assert 0.03 < peer.pvalue < 0.9
    assert ours["p_value"] == pytest.approx(peer.pvalue, abs=0.05)


def test_cramer_von_mises_is_the_integral_it_claims_to_be():
    u = np.random.default_rng(2).random((3, 12))
    grid = stats.qmc.Sobol(3, rng=1).random(2**16)
    empirical = (u.T[:, None] <= grid).all(axis=2).mean(axis=0)
    assert cramer_von_mises(u) == pytest.approx(12 * ((empirical - grid.prod(axis=1)) ** 2).mean(), rel=2e-3)


@pytest.mark.parametrize("decimals", [9, 1])
def test_the_copula_test_keeps_its_size_with_and_without_ties(as_returns, decimals):
    p_values = []
    for seed in range(30):
        x = stats.norm.ppf(cotail.copula("clayton", theta=2).rvs(60, seed)).round(decimals)
        model = bind(cotail.Model("ranks", "clayton"), as_returns(x))
        p_values.append(copula_test(model, model.data, 19, seed)["p_value"])
    assert 0.37 < np.mean(p_values) < 0.68


def test_joint_counts_average_over_pairs():
    ranks = np.array([[0.01, 0.02, 0.99], [0.03, 0.5, 0.98], [0.04, 0.01, 0.5]])
    assert joint_counts(ranks, [0.05]).ravel() == pytest.approx([4 / 3, 1 / 3])


def test_a_wrong_model_is_called_bad_and_the_right_one_is_not(as_returns):
    returns = as_returns(stats.t.ppf(cotail.copula("clayton", theta=2).rvs(600, 3), 3) / 100)
    wrong = cotail.Model("normal", "gumbel", "constant").fit(returns).check(leave_future_out=False)
    assert wrong.fits_badly
    assert "badly" in wrong.verdict
    findings = " ".join(wrong.findings)
    for words in ("normal marginal fits A badly", "gumbel copula does not match", "understates joint losses"):
        assert words in findings
    right = cotail.Model("t", "clayton", "constant").fit(returns).check()
    assert right.verdict == "No check rejects this model."
    assert right.future["rows"].item() == 150


def test_prior_sensitivity_matches_a_refit_under_the_other_prior(as_returns):
    returns = as_returns(np.random.default_rng(4).standard_t(5, 60) / 100)
    table = cotail.Model("t").fit(returns).check(leave_future_out=False).priors.set_index("prior")
    refit = cotail.Model("t", priors={"tail_index": "beta(3, 1)"}).fit(returns, draws=2000)
    assert table.loc["heavier tails", "var"] == pytest.approx(
        refit.risk(levels=0.99).to_frame()["var"].item(), rel=0.025
    )
    assert table.loc["heavier tails", "var_change"] > 0.05
    assert table.loc["lighter tails", "var_change"] < -0.05


def test_the_autocorrelation_tests_keep_their_size_with_heavy_tails_and_many_assets():
    rng, assets = np.random.default_rng(5), tuple("ABCDEFGHIJ")
    least = [
        autocorrelation_tests(assets, rng.standard_cauchy((10, 200)))["p_value"].min() for _ in range(300)
    ]
    assert 0.03 < np.mean(np.less_equal(least, 0.1)) < 0.14
    assert np.mean(np.less_equal(least, 0.01)) < 0.025


def test_changing_volatility_does_not_pass_for_autocorrelation():
    rng = np.random.default_rng(6)
    scale = np.exp(2 * np.sin(np.arange(500) / 20))
    scores = rank_autocorrelation(scale * rng.standard_normal((2000, 500)), [(1, 1), (1, 20)])[1]
    assert scores.std(axis=0) == pytest.approx(1, abs=0.06)


def test_autocorrelated_residuals_and_squares_fail_with_advice(as_returns):
    noise = np.random.default_rng(7).standard_t(6, (600, 2)) / 100
    smoothed = signal.lfilter([1], [1, -0.4], noise[:, 0])
    returns = as_returns(np.c_[smoothed, noise[:, 1] * np.exp(np.sin(np.arange(600) / 30))])
    checks = (
        cotail.Model("t", "gaussian", "constant", mean="constant")
        .fit(returns, method="ifm")
        .check(replications=99)
    )
    table = checks.autocorrelation.set_index(["asset", "of"])
    assert table.loc[("A", "residuals"), "correlation"] == pytest.approx(
        stats.spearmanr(smoothed[1:], smoothed[:-1]).statistic, abs=0.01
    )
    assert checks.fits_badly
    assert table.loc[("B", "residuals"), "p_value"] > 0.01
    findings = [finding for finding in checks.findings if "autocorrelated" in finding]
    assert re.search(r"The residuals .*\(A \+0\.[34]\d at lag 1\).*--mean", findings[0])
    assert re.search(r"squared residuals .*B \+.*--volatility tarch", findings[1])
    followed = cotail.Model("t", volatility="constant", mean="arma").fit(as_returns(smoothed), method="mle")
    assert followed.check(replications=99).autocorrelation["p_value"].min() > 0.01

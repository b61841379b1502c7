import re

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

import cotail
from cotail.inference.checking.autocorrelation import autocorrelation_tests, rank_autocorrelation
from cotail.inference.checking.exposure import Exposure
from cotail.inference.checking.goodness import (
    anderson_darling,
    copula_test,
    cramer_von_mises,
    lower_part,
    marginal_test,
)
from cotail.inference.checking.tail_counts import joint_counts
from cotail.inference.risk.portfolio import make_portfolio
from cotail.models.joint import bind

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")


def test_anderson_darling_and_its_p_value_match_scipy(as_returns):
    x = np.random.default_rng(1).standard_t(12, 150) / 100
    peer = stats.goodness_of_fit(stats.norm, x, statistic="ad", n_mc_samples=4000, rng=1)
    assert anderson_darling(special.logit(stats.norm.cdf(x, x.mean(), x.std(ddof=1)))) == pytest.approx(
        peer.statistic
    )
    ours = marginal_test(bind(cotail.Model("normal"), as_returns(x)), 0, 1000, 1)
    assert 0.03 < peer.pvalue < 0.9
    assert ours["p_value"] == pytest.approx(peer.pvalue, abs=0.05)


def test_the_two_sides_of_anderson_darling_are_the_halves_of_its_integral():
    u = np.random.default_rng(2).beta(2, 3, 15)
    gap = integrate.quad(lambda x: ((u <= x).mean() - x) ** 2 / (x * (1 - x)), 0, 0.5, points=u[u < 0.5])[0]
    logits = special.logit(u)
    assert lower_part(logits) == pytest.approx(15 * gap)
    assert lower_part(logits) + lower_part(-logits) == pytest.approx(anderson_darling(logits))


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


@pytest.mark.parametrize(
    ("weights", "marginal_sides", "joint_tails"),
    [
        ([0.5, 0.5, 0, 0], ["lower"], ["lower"]),
        ([-0.5, -0.5, 0, 0], ["upper"], ["upper"]),
        ([1, -1, 0, 0], ["lower", "upper"], ["lower", "upper"]),
        ([0.6, 0, 0.4, 0], ["lower", "upper"], ["lower", "upper"]),
        ([0.6, 0, 0, 0.4], ["lower"], ["lower"]),
        ([1, 0, 0, -1], ["lower"], ["lower", "upper"]),
        ([1, 0, 0, 0], ["lower"], []),
        ([0, 0.5, 0, 0.5], [], ["lower"]),
    ],
)
def test_what_a_books_loss_rests_on(weights, marginal_sides, joint_tails):
    market, *own = np.random.default_rng(0).standard_normal((5, 1000))
    residuals = np.outer([2, 2, -0.5, 0], market) + own
    book = Exposure.of(make_portfolio(("stock", "other", "bond", "bills"), weights), residuals)
    sides = ("lower", "upper")
    assert [side for side in sides if book.to_marginal("stock", side).matters] == marginal_sides
    assert [side for side in sides if book.to_dependence(side).matters] == joint_tails
    assert book.to_marginal("stock", None).matters == bool(marginal_sides)
    assert book.to_dependence().matters == bool(joint_tails)


def test_the_verdict_says_whether_a_misfit_matters_for_the_book(as_returns):
    u = (np.arange(400) + 0.5) / 400
    values = np.random.default_rng(3).permuted(np.tile(stats.norm.ppf(u), (2, 1)), axis=1)
    # The largest rises of A are bunched, which leaves its mean and variance almost as they were.
    values[0, values[0] > 0.5] = values[0, values[0] > 0.5].mean() + 0.1
    fit = cotail.Model("normal", "gaussian", "constant").fit(as_returns(values.T / 100), method="ifm")
    plain, long, short, none = (fit.check(w, replications=99) for w in (None, [0.5, 0.5], [-1, 0], [0, 1]))
    assert all(checks.fits_badly for checks in (plain, long, short, none))
    assert [c.to_dict()["matters_for_book"] for c in (plain, long, short, none)] == [None, False, True, False]
    assert "book" not in plain.verdict + plain.findings[0]
    assert "but not where it matters" in long.verdict and "badly where it matters" in short.verdict
    assert long.findings[0].endswith("in its rises. This does not matter here: the book is long A.")
    assert short.findings[0].endswith("This matters here: the book is short A.")
    assert none.findings[0].endswith("the book holds no A.")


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

"""The numbers behind the figures, against SciPy, closed forms and plain loops."""

import numpy as np
import pytest
from scipy import integrate, stats

import cotail
from cotail.inference.checking.evidence import Histogram, draw_histogram, figure_draws, loss_histogram
from cotail.inference.checking.evidence_dependence import (
    CONTOUR_MASSES,
    DependenceEvidence,
    joint_tail_shares,
)
from cotail.inference.checking.evidence_marginals import MarginalEvidence, mean_excess

CORRELATIONS = np.array([[1, 0.2, -0.7], [0.2, 1, 0.4], [-0.7, 0.4, 1]])


@pytest.fixture(scope="module")
def t_fit(as_returns):
    """Three simulated assets with unlike correlations, at a point estimate so that parameters are exact."""
    values = stats.multivariate_t(shape=CORRELATIONS, df=4, seed=1).rvs(600) * [0.01, 0.02, 0.03] + 0.002
    return cotail.Model("t", "t", "constant").fit(as_returns(values), method="ifm")


@pytest.fixture(scope="module")
def garch_fit(market):
    return cotail.Model("t", "t", "gjr").fit(market, method="ifm")


def t_law(fit, asset):
    estimates = fit.to_frame()["mean"]
    return stats.t(*estimates[[f"{asset}.nu", f"{asset}.mu", f"{asset}.scale"]])


def test_histogram_counts_what_it_leaves_out():
    histogram = Histogram.of(np.array([-5, 0.1, 0.2, 0.7, 1, 8, 9, 10]), 2, (0, 1))
    assert (histogram.below, histogram.above, histogram.count) == (1, 3, 8)
    assert histogram.density == pytest.approx([0.5, 0.5])


def test_a_far_draw_is_counted_and_the_reported_figure_is_in_view():
    histogram = draw_histogram(np.r_[np.linspace(1, 2, 99), 500], [0.1])
    assert (histogram.edges[0], histogram.below, histogram.above) == (0.1, 0, 1)
    assert histogram.edges[-1] < 5


def test_risk_evidence_belongs_to_its_horizon(normal_fit):
    risk = normal_fit.risk([1, 0], [0.9, 0.99], horizon=[1, 4], simulations=2**16)
    returns = normal_fit.returns.values[:, 0]
    for row in risk.to_frame().query("level == 0.99").itertuples():
        histogram = loss_histogram(risk, row.horizon)
        below = histogram.below / histogram.count + np.cumsum(histogram.density * np.diff(histogram.edges))
        law = stats.norm(row.horizon * returns.mean(), row.horizon**0.5 * returns.std())
        assert below == pytest.approx(law.sf(np.log1p(-histogram.edges[1:])), abs=0.004)
        assert histogram.edges[-1] > row.es
        ends = np.quantile(figure_draws(risk, row.horizon), [0.05, 0.95], axis=1)
        assert ends.ravel() == pytest.approx([row.var_lower, row.es_lower, row.var_upper, row.es_upper])


def test_density_and_quantiles_are_in_the_units_of_the_returns(t_fit):
    evidence, law, returns = (
        MarginalEvidence(t_fit._posterior, 1),
        t_law(t_fit, "B"),
        t_fit.returns.frame["B"],
    )
    assert evidence.observed == pytest.approx(returns.to_numpy())
    curves = evidence.densities()
    assert curves["fitted"].to_numpy() == pytest.approx(law.pdf(curves["x"]), rel=1e-5)
    assert curves["normal"].to_numpy() == pytest.approx(stats.norm(*stats.norm.fit(returns)).pdf(curves["x"]))
    table = evidence.quantiles()
    assert table["observed"].to_numpy() == pytest.approx(np.sort(returns))
    # The least of n values lies below x with probability 1 - (1 - F(x))ⁿ.
    for name, p in (("lower", 0.05), ("fitted", 0.5), ("upper", 0.95)):
        assert table[name].iloc[0] == pytest.approx(law.ppf(1 - (1 - p) ** (1 / 600)), rel=1e-5)


def gjr_volatility(fit, asset):
    names = ["mu", *(f"volatility.{name}" for name in ("omega", "alpha", "gamma", "beta"))]
    mu, omega, alpha, gamma, beta = fit.to_frame()["mean"][[f"{asset}.{name}" for name in names]]
    shocks = fit.returns.frame[asset].to_numpy() - mu
    variances = [shocks.var()]
    for shock in shocks[:-1]:
        variances.append(omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variances[-1])
    return mu, np.sqrt(variances)


def test_residuals_follow_the_textbook_recursion(garch_fit):
    evidence, (mu, volatility) = MarginalEvidence(garch_fit._posterior, 0), gjr_volatility(garch_fit, "SP500")
    expected = (garch_fit.returns.frame["SP500"].to_numpy() - mu) / volatility
    # The two start from different variances, which are forgotten by then.
    assert evidence.observed[150:] == pytest.approx(expected[150:], rel=1e-3)
    nu, curves = garch_fit.to_frame()["mean"]["SP500.nu"], evidence.densities()
    unit_variance = stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    assert curves["fitted"].to_numpy() == pytest.approx(unit_variance.pdf(curves["x"]), rel=1e-5)


def test_mean_excess_by_hand():
    found = mean_excess(np.array([7.0, 1, 2, 2, 3, 4, 5, 6]), np.array([0, 2, 3]))
    assert found == pytest.approx([30 / 8, 3, np.nan], nan_ok=True)


def test_mean_excess_of_both_tails(t_fit):
    tails, law = MarginalEvidence(t_fit._posterior, 2).mean_excesses(), t_law(t_fit, "C")
    returns = t_fit.returns.frame["C"]
    for tail, sign in (("lower", -1), ("upper", 1)):
        for row in tails[tail].iloc[[0, -1]].itertuples():
            beyond = sign * (returns - row.threshold)
            assert row.observed == pytest.approx(beyond[beyond > 0].mean())
        row = tails[tail].iloc[0]
        assert sign * (row.threshold - returns.median()) > 0
        outer = law.expect(**{"ub" if sign < 0 else "lb": row.threshold}, conditional=True)
        assert row["lower"] < row["fitted"] < row["upper"]
        assert row["fitted"] == pytest.approx(abs(outer - row.threshold), rel=0.04)


def test_pareto_thresholds_cut_off_the_chosen_share(market, t_fit):
    fit = cotail.Model("gpd", volatility="constant", threshold=0.15).fit(
        market.select(["SP500"]), method="mle"
    )
    p = fit.to_frame()["mean"]
    # The body is a t, so the thresholds are that law's quantiles.
    expected = stats.t(p["SP500.nu"], p["SP500.mu"], p["SP500.scale"]).ppf([0.15, 0.85])
    assert MarginalEvidence(fit._posterior, 0).pareto_thresholds == pytest.approx(expected, rel=1e-5)
    assert MarginalEvidence(t_fit._posterior, 0).pareto_thresholds is None


def test_pairs_run_from_most_to_least_dependent_when_some_are_left_out(t_fit):
    evidence = DependenceEvidence(t_fit._posterior)
    assert evidence.pairs(3) == [(0, 1), (0, 2), (1, 2)]
    assert evidence.pairs(2) == [(0, 2), (0, 1)]
    assert [evidence.opposed(pair) for pair in evidence.pairs(3)] == [False, True, False]


def test_contours_are_the_pairs_own_copula_on_normal_scores(t_fit):
    rho, nu = t_fit.to_frame()["mean"][["copula.rho[A,C]", "copula.nu"]]
    contours = DependenceEvidence(t_fit._posterior).contours((0, 2))
    scores = np.stack([contours.x, contours.y], axis=-1)[30:90:7, 30:90:7]
    x = stats.t(nu).ppf(stats.norm.cdf(scores))
    expected = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=nu).logpdf(x)
    expected += (stats.norm.logpdf(scores) - stats.t(nu).logpdf(x)).sum(axis=-1)
    assert contours.log_density[30:90:7, 30:90:7] == pytest.approx(expected, abs=1e-4)


def test_gaussian_contours_enclose_their_stated_mass(normal_fit):
    contours = DependenceEvidence(normal_fit._posterior).contours((0, 1))
    rho = normal_fit.to_frame()["median"]["copula.rho"]
    # Outside a bivariate normal's contour lies its density there, as a share of the peak's.
    outside = np.exp(contours.levels) * 2 * np.pi * np.sqrt(1 - rho**2)
    assert 1 - outside == pytest.approx(CONTOUR_MASSES, abs=0.008)
    assert contours.observed_inside == pytest.approx(CONTOUR_MASSES, abs=0.025)
    edge = np.r_[contours.log_density[[0, -1]].ravel(), contours.log_density[:, [0, -1]].ravel()]
    assert edge.max() < contours.levels.min()


def test_simulated_rows_have_their_dates_volatility(garch_fit):
    simulated, estimates = DependenceEvidence(garch_fit._posterior).simulated, garch_fit.to_frame()["mean"]
    mu, volatility = gjr_volatility(garch_fit, "NASDAQ")
    residuals, nu = (simulated[1] - mu) / volatility, estimates["NASDAQ.nu"]
    assert stats.kstest(residuals, stats.t(nu, scale=np.sqrt(1 - 2 / nu)).cdf).pvalue > 0.01
    assert stats.spearmanr(np.abs(simulated[1] - mu), volatility).statistic > 0.15
    assert stats.kendalltau(*simulated).statistic == pytest.approx(estimates["copula.tau"], abs=0.05)


def test_joint_tail_shares_by_hand():
    ranks = np.array([[1, 2, 3, 4, 5, 6], [2, 1, 6, 3, 4, 5]]) / 7
    found = joint_tail_shares(ranks, np.array([1.5, 2.5, 3.5]) / 7)
    assert found == pytest.approx(np.array([[0, 1, 2 / 3], [0, 1 / 2, 2 / 3]]))


def test_tail_curves_match_the_gaussian_copula(normal_fit):
    rho = normal_fit.to_frame()["mean"]["copula.rho"]
    for table in DependenceEvidence(normal_fit._posterior).tail_curves((0, 1)).values():
        for row in table.iloc[[12, 20, -1]].itertuples():
            z = stats.norm.ppf(row.share)
            both = integrate.quad(
                lambda x, z=z: stats.norm.pdf(x) * stats.norm.cdf((z - rho * x) / np.sqrt(1 - rho**2)), -9, z
            )[0]
            assert row.fitted == pytest.approx(both / row.share, abs=0.02)
            assert row.lower < both / row.share < row.upper


def test_an_opposed_pair_is_followed_into_opposite_corners(t_fit):
    evidence, estimates = DependenceEvidence(t_fit._posterior), t_fit.to_frame()["mean"]
    row, ranks = evidence.tail_curves((0, 2))["lower"].iloc[15], t_fit.returns.frame.rank() / 601
    assert row["observed"] == pytest.approx((ranks["C"] > 1 - row["share"])[ranks["A"] < row["share"]].mean())
    assert row["fitted"] > 0.4
    table, nu = evidence.tail_coefficients([(0, 1), (0, 2)], 0.9), estimates["copula.nu"]
    rho = np.outer(estimates[["copula.rho[A,B]", "copula.rho[A,C]"]], [1, 1, -1, -1]).ravel()
    expected = 2 * stats.t(nu + 1).cdf(-np.sqrt((nu + 1) * (1 - rho) / (1 + rho)))
    assert table["estimate"].to_numpy() == pytest.approx(expected)
    assert ((table["lower"] < expected) & (expected < table["upper"])).all()


def test_a_rotation_moves_tail_dependence_to_the_other_tail(market):
    fit = cotail.Model("ranks", "gumbel-180").fit(market, draws=200, seed=1)
    table = DependenceEvidence(fit._posterior).tail_coefficients([(0, 1)], 0.8).set_index("corner")
    draws = 2 - 2 ** (1 / fit._parameters["copula.theta"].ravel())
    names = ["estimate", "lower", "upper"]
    assert list(table.loc["lower", names]) == pytest.approx([draws.mean(), *np.quantile(draws, [0.1, 0.9])])
    assert list(table.loc["upper", names]) == [0, 0, 0]

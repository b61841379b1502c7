"""The C-convolution against the paper's table, closed forms and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

from cotail import InputError, convolution, copula, deconvolution, henriksson_merton, marginal

PERCENTILES = np.array([0.01, 0.025, 0.05, 0.5, 0.95, 0.975, 0.99])
POINTS = np.array([[0.2, 0.7], [0.9, 0.1], [0.03, 0.05]])
# Table 2 of Cherubini, Gobbi and Mulinacci, and its Table 3 as recomputed by numerical integration.
TABLES = {
    (9.1698, 0.0013, 0.1557, 5.8191): [-4.0153, -3.2358, -2.6294, 0.0014, 2.6324, 3.2390, 4.0187],
    (5.0610, 0.0052, -0.5890, 7.5638): [-2.7170, -2.1206, -1.6912, 0.0058, 1.7045, 2.1349, 2.7332],
    (9.6120, -0.0021, -0.2489, 6.4302): [-3.2567, -2.6133, -2.1177, -0.0022, 2.1130, 2.6083, 3.2515],
    (11.8578, 0.0070, -0.3310, 17.0944): [-2.9187, -2.3986, -1.9776, 0.0073, 1.9931, 2.4143, 2.9351],
}


@pytest.mark.parametrize("estimates", TABLES)
def test_table_3_follows_from_table_2(estimates):
    kappa, delta, rho, freedom = estimates
    strategy = marginal("nct", nu=kappa, delta=delta)
    fund = convolution(marginal("normal"), strategy, copula("t", rho=rho, nu=freedom))
    assert fund.ppf(PERCENTILES) == pytest.approx(TABLES[estimates], abs=1e-4)


@pytest.mark.parametrize(
    ("width", "rho", "exposure"),
    [(1, 0.3, 1), (1e-4, -0.5, 1), (2, -0.999, 1), (60, 0.9, 0.5), (0.5, 0.6, -1)],
)
def test_normal_laws_give_the_closed_form(width, rho, exposure):
    x, y = marginal("normal", loc=1, scale=2), marginal("normal", loc=-3, scale=width)
    total = convolution(x, y, copula("gaussian", rho=rho), exposure=exposure)
    exact = stats.norm(exposure - 3, np.sqrt(4 * exposure**2 + width**2 + 4 * rho * exposure * width))
    at = exact.ppf([1e-7, 0.02, 0.5, 0.8, 1 - 1e-7])
    for name in ("cdf", "sf", "pdf"):
        assert getattr(total, name)(at) == pytest.approx(getattr(exact, name)(at), rel=1e-6)
    assert total.ppf(PERCENTILES) == pytest.approx(exact.ppf(PERCENTILES), abs=1e-7 * exact.std())
    assert total.isf(1e-6) == pytest.approx(exact.isf(1e-6), abs=1e-6 * exact.std())
    joined = copula("gaussian", rho=(2 * exposure + rho * width) / exact.std())
    assert total.copula.tau == pytest.approx(joined.tau, abs=1e-5)
    for name in ("cdf", "pdf", "conditional_cdf"):
        assert getattr(total.copula, name)(POINTS) == pytest.approx(getattr(joined, name)(POINTS), abs=1e-6)


def test_a_far_density_has_both_its_peaks():
    """Independent Cauchy laws add their scales. Far out, either one may be the large one."""
    total = convolution(marginal("t", nu=1), marginal("t", nu=1, scale=0.5), copula("independence"))
    at = np.array([-1e4, 3, 500])
    assert total.pdf(at) == pytest.approx(stats.cauchy.pdf(at, scale=1.5), rel=1e-5)
    assert total.ppf(1e-5) == pytest.approx(stats.cauchy.ppf(1e-5, scale=1.5), rel=1e-5)


def test_bounded_laws():
    flat = marginal("beta", a=1, b=1)
    total, exact = convolution(flat, flat, copula("independence")), stats.triang(0.5, 0, 2)
    at = np.array([-1, 0.1, 0.9, 1.7, 3])
    assert total.cdf(at) == pytest.approx(exact.cdf(at), abs=1e-5)
    assert total.pdf(at) == pytest.approx(exact.pdf(at), abs=1e-5)
    assert total.ppf(PERCENTILES) == pytest.approx(exact.ppf(PERCENTILES), abs=1e-5)


@pytest.mark.parametrize("width", [0.4, 3])
def test_a_lopsided_copula_matches_simulation(width):
    x, y = marginal("t", nu=4), marginal("skew-t", nu=5, skew=0.4, scale=width)
    joining = copula("clayton", theta=3, rotation=90)
    u, v = joining.rvs(100_000, 1).T
    sums, total = x.ppf(u) + y.ppf(v), convolution(x, y, joining)
    below = (sums[:, None] <= total.ppf(PERCENTILES)).mean(axis=0)
    assert np.all(np.abs(below - PERCENTILES) < 4 * np.sqrt(PERCENTILES * (1 - PERCENTILES) / u.size))
    both = [np.mean((u <= a) & (sums <= total.ppf(b))) for a, b in POINTS]
    assert total.copula.cdf(POINTS) == pytest.approx(both, abs=0.004)
    assert total.copula.tau == pytest.approx(stats.kendalltau(u, sums).statistic, abs=0.008)


def test_the_inverse_undoes_the_forward_map():
    x, y = marginal("t", nu=5), marginal("skew-t", nu=4, skew=0.2, scale=0.5)
    joining, at = copula("clayton", theta=1, rotation=90), np.array([-2.0, 0.3])
    fund, twin = (convolution(x, y, joining, exposure=0.8) for _ in range(2))
    # With its own copula a sum cancels by algebra. With its twin's, one integral runs inside the other.
    for law in (fund, twin):
        strategy = deconvolution(x, law, fund.copula, exposure=0.8)
        assert strategy.cdf(at) == pytest.approx(y.cdf(at), abs=1e-7)
        assert strategy.pdf(at) == pytest.approx(y.pdf(at), abs=1e-7)
        assert strategy.copula.cdf(POINTS[0]) == pytest.approx(joining.cdf(POINTS[0]), abs=1e-7)


def test_the_inverse_of_normal_laws():
    strategy = deconvolution(
        marginal("normal"), marginal("normal", loc=1, scale=0.9), copula("gaussian", rho=0.99)
    )
    sd = np.sqrt(1 + 0.81 - 2 * 0.99 * 0.9)
    assert strategy.ppf(PERCENTILES) == pytest.approx(stats.norm.ppf(PERCENTILES, 1, sd), abs=1e-7)
    assert strategy.copula.tau == pytest.approx(2 / np.pi * np.arcsin((0.99 * 0.9 - 1) / sd), abs=1e-5)


@pytest.mark.parametrize("gamma", [-0.5, 0.8, 1.0])
def test_henriksson_merton(gamma):
    x, noise = marginal("normal", loc=0.3), marginal("normal", loc=0.1, scale=0.4)
    strategy = henriksson_merton(x, noise, gamma)

    def below(value, exposure, up_to=12):
        def integrand(at):
            return stats.norm.cdf(value - exposure * at - gamma * max(-at, 0), 0.1, 0.4) * stats.norm.pdf(
                at, 0.3
            )

        return integrate.quad(integrand, -12, up_to, points=[0])[0]

    assert convolution(x, strategy, strategy.copula).cdf(-0.5) == pytest.approx(below(-0.5, 1), abs=1e-8)
    assert strategy.copula.cdf([x.cdf(0.5), below(0.2, 0)]) == pytest.approx(below(0.2, 0, 0.5), abs=1e-8)
    draws = x.rvs(100_000, 1)
    simulated = stats.kendalltau(draws, gamma * np.maximum(-draws, 0) + noise.rvs(100_000, 2)).statistic
    assert strategy.copula.tau == pytest.approx(simulated, abs=0.008)


def test_edges_and_refusals():
    normal, pair = marginal("normal"), copula("independence")
    total = convolution(normal, normal, pair)
    np.testing.assert_array_equal(total.cdf([[-np.inf, np.nan], [1e9, np.inf]]), [[0, np.nan], [1, 1]])
    assert total.copula.cdf([[0, 0.4], [1, 0.4], [0.3, 1]]).tolist() == [0, 0.4, 0.3]
    for call, message in [
        (lambda: total.ppf(1e-12), "no quantile further out"),
        (lambda: total.copula.cdf([0.1, 0.2, 0.3]), "2 uniforms"),
        (lambda: convolution(stats.norm(), normal, pair), "cotail.marginal"),
        (lambda: convolution(normal, normal, copula("independence", dimension=3)), "of a pair"),
        (lambda: henriksson_merton(normal, normal, np.nan), "gamma"),
    ]:
        with pytest.raises(InputError, match=message):
            call()

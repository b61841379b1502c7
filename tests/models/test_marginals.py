"""Marginal laws against values from outside the project, and at the edges of their parameters."""

import mpmath as mp
import numpy as np
import pytest
from arch.univariate import SkewStudent
from numpy.testing import assert_allclose
from scipy import special, stats

from cotail.models.errors import InputError
from cotail.models.marginals import MARGINALS
from cotail.models.marginals.law import marginal

# The log density, log CDF and log survival function, computed in high precision from each definition.
REFERENCE = [
    ("t", {"nu": 5}, -1000000000.0, -120.4799009, -101.3660729, -9.490167246e-45),
    ("t", {"nu": 299}, -12, -59.88870415, -61.98726866, -1.200248779e-27),
    ("t", {"nu": 2.2}, 0.3, -1.093464079, -0.5026765664, -0.9286402006),
    ("stable", {"alpha": 1.7, "beta": -0.3}, -4, -4.303409627, -3.748994061, -0.02382294142),
    ("stable", {"alpha": 1.7, "beta": -0.3}, 0.5, -1.328212482, -0.4251543834, -1.060359914),
    ("stable", {"alpha": 1.01, "beta": 0}, -20, -7.162903341, -4.176271566, -0.01547477256),
    ("stable", {"alpha": 1.5, "beta": 0}, 1000, -18.47590788, -6.308169525e-6, -11.97366817),
    ("stable", {"alpha": 1.99, "beta": 0}, 100, -18.38264666, -5.216720179e-7, -14.46622703),
    ("stable", {"alpha": 1.95, "beta": 0.8}, -6, -9.283025153, -8.593813518, -0.0001852654518),
    ("nct", {"nu": 8, "delta": 8.26915191978}, -10, -60.41110216, -60.17986152, -7.31506553e-27),
    ("nct", {"nu": 5.061, "delta": 0.0052}, -3.3383, -4.505034225, -4.605224825, -0.01004978396),
    ("gev", {"xi": 0.25}, 8.6332429, -5.760236856, -0.01005033596, -4.605170175),
    ("gev", {"xi": 0}, -2, -5.389056099, -7.389056099, -0.0006181700171),
    ("gev", {"xi": -0.25}, 3.9, -11.06663875, -3.90625e-7, -14.75551801),
    ("gh", {"p": 1, "a": 3, "b": 2}, 85, -83.73196528, -4.322725245e-37, -83.73176239),
    ("gh", {"p": -0.5, "a": 0.8, "b": -0.1}, -5, -6.177039639, -6.120171426, -0.002200498445),
]
EDGES = [
    *(("t", {"nu": nu}) for nu in (0.05, 0.5, 2, 1e7)),
    *(("skew-t", {"nu": nu, "skew": skew}) for nu, skew in ((2.001, 0.99), (1e7, -0.99))),
    *(
        ("two-tail-t", {"nu_lower": a, "nu_upper": b, "skew": skew})
        for a, b, skew in ((2.001, 1e7, 0.99), (2.001, 1e7, -0.99), (1e7, 3, 0))
    ),
    *(
        ("stable", {"alpha": a, "beta": b})
        for a, b in ((2, 0), (2, 1), (1.05, 1), (1.05, 0), (1.5, -1), (1.999, 0.5))
    ),
    *(("nct", {"nu": nu, "delta": delta}) for nu, delta in ((0.5, 1), (2, -4), (1e7, 3))),
    *(("gh", {"p": p, "a": a, "b": b}) for p, a, b in ((-3, 0.04, 0.039), (2, 400, -100))),
    *(("gev", {"xi": xi}) for xi in (-0.5, 0, 1e-9, 0.5)),
    *(("beta", {"a": a, "b": b}) for a, b in ((1, 1), (1e6, 2), (1e6, 1e6))),
    *(("triangular", {"mode": mode}) for mode in (0, 1)),
    *(("lognormal", {"sigma": sigma}) for sigma in (1e-4, 3)),
    *(("gpd", {"nu": nu, "xi_lower": 0, "xi_upper": 0.5}) for nu in (1, 1e7)),
    ("normal", {}),
    ("logistic", {}),
]


@pytest.mark.parametrize(("name", "parameters", "x", "logpdf", "logcdf", "logsf"), REFERENCE)
def test_reference_values(name, parameters, x, logpdf, logcdf, logsf):
    law = marginal(name, **parameters)
    assert_allclose([law.logpdf(x), law.logcdf(x), law.logsf(x)], [logpdf, logcdf, logsf], rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "parameters", "peer"),
    [
        ("normal", {}, stats.norm()),
        ("t", {"nu": 0.5}, stats.t(0.5)),
        ("t", {"nu": 4}, stats.t(4)),
        ("t", {"nu": 1e7}, stats.t(1e7)),
        ("logistic", {}, stats.logistic()),
        ("nct", {"nu": 4, "delta": -0.5}, stats.nct(4, -0.5)),
        ("gh", {"p": -1, "a": 0.5, "b": -0.1}, stats.genhyperbolic(-1, 0.5, -0.1)),
        ("stable", {"alpha": 2, "beta": 0.7}, stats.norm(0, 2**0.5)),
        ("gev", {"xi": -0.2}, stats.genextreme(0.2)),
        ("lognormal", {"sigma": 0.2}, stats.lognorm(0.2)),
        ("triangular", {"mode": 0.3}, stats.triang(0.3)),
        ("beta", {"a": 30, "b": 2}, stats.beta(30, 2)),
    ],
)
def test_agrees_with_scipy(name, parameters, peer):
    law, u = marginal(name, **parameters), special.expit(np.linspace(-9, 9, 150))
    x = law.ppf(u)
    assert_allclose(law.logpdf(x), peer.logpdf(x), atol=1e-7)
    assert_allclose(peer.cdf(x[::5]), u[::5], rtol=1e-6)


@pytest.mark.parametrize("shape", [(5.0, -0.3), (2.2, 0.6), (80.0, 0.05)])
@pytest.mark.parametrize(("name", "nus"), [("skew-t", ["nu"]), ("two-tail-t", ["nu_lower", "nu_upper"])])
def test_skew_t_is_hansens_and_so_is_two_tail_t_with_equal_tails(name, nus, shape):
    law, peer = marginal(name, **dict.fromkeys(nus, shape[0]), skew=shape[1]), SkewStudent()
    x, u = np.linspace(-5, 5, 201), np.linspace(0.001, 0.999, 201)
    assert_allclose(law.logpdf(x), peer.loglikelihood(shape, x, np.ones(x.size), individual=True), atol=1e-9)
    assert_allclose(law.cdf(x), peer.cdf(x, shape), rtol=1e-7)
    assert_allclose(law.ppf(u), peer.ppf(u, shape), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("lower", "upper", "skew"), [(3, 30, -0.2), (12, 4, 0.5)])
def test_two_tail_t_is_its_definition_integrated_by_mpmath(lower, upper, skew):
    def height(y):
        nu, stretch = (lower, 1 - skew) if y < 0 else (upper, 1 + skew)
        return (1 + (y / stretch) ** 2 / nu) ** (-(nu + 1) / mp.mpf(2))

    def tail(y):
        # In units of the height at y, since quad's tolerance is absolute.
        return height(y) * abs(y) * mp.quad(lambda k: height(k * y) / height(y), [1, 2, mp.inf])

    total, first, second = (mp.quad(lambda y, k=k: y**k * height(y), [-mp.inf, 0, mp.inf]) for k in range(3))
    mean, sd = first / total, mp.sqrt(second / total - (first / total) ** 2)
    law = marginal("two-tail-t", nu_lower=lower, nu_upper=upper, skew=skew)
    for x in (-1e6, -25, -2, -0.3, 0.1, 1.5, 25, 1e6):
        y = mean + sd * x
        beyond, (log_tail, inverse) = (
            tail(y) / total,
            (law.logcdf, law.ppf) if y < 0 else (law.logsf, law.isf),
        )
        expected = [float(mp.log(value)) for value in (sd * height(y) / total, beyond)]
        assert_allclose([law.logpdf(x), log_tail(x), inverse(float(beyond))], [*expected, x], rtol=1e-7)


@pytest.mark.parametrize(("name", "parameters"), EDGES)
def test_extreme_points_give_ordered_numbers(name, parameters):
    law = marginal(name, **parameters)
    sizes = np.array([1e-300, 1e-9, 0.5, 1, 3, 40, 1e3, 1e6, 1e20, 1e100, 1e200, 1e300, np.inf])
    x = np.r_[-sizes[::-1], 0, sizes]
    assert np.all(law.logpdf(x) < np.inf)
    logcdf, logsf = law.logcdf(x), law.logsf(x)
    assert np.all(logcdf[:-1] <= logcdf[1:] * (1 - 1e-9))
    assert_allclose(np.exp(logcdf) + np.exp(logsf), 1)


@pytest.mark.parametrize(("name", "parameters"), EDGES)
def test_extreme_quantiles_are_ordered_and_invert_the_cdf(name, parameters):
    law, u = marginal(name, **parameters), special.expit(-np.geomspace(700, 0.01, 120))
    x = np.r_[law.ppf(u), law.isf(u[::-1])]
    assert np.all(x[:-1] <= x[1:])
    if not MARGINALS[name].bounded:
        finite = np.isfinite(x[: u.size])
        assert_allclose(law.logcdf(x[: u.size][finite]), np.log(u[finite]), rtol=1e-6)


def test_a_nearly_normal_hyperbolic_law_keeps_its_precision():
    zeta, z = 1e12, np.linspace(-6, 6, 200)
    law = marginal("gh", p=-0.5, a=zeta, b=0)
    assert_allclose(law.cdf(z / zeta**0.5), stats.norm.cdf(z), rtol=1e-6)


def test_a_quantile_beyond_the_largest_float_is_infinite():
    law = marginal("t", nu=0.5)
    assert law.ppf(1e-300) == -np.inf
    assert law.isf(1e-300) == np.inf
    # Far out, log F = const - ν log|x|.
    assert_allclose(law.logcdf(-1e300), stats.t(0.5).logcdf(-1e20) - 0.5 * np.log(1e280), rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "parameters", "x", "cdf"),
    [
        ("gev", {"xi": 0.25}, -4.1, 0),
        ("gev", {"xi": -0.25}, 4.1, 1),
        ("lognormal", {"sigma": 1}, -1, 0),
        ("triangular", {"mode": 0.5}, 1.5, 1),
        ("beta", {"a": 2, "b": 3}, -0.1, 0),
        ("beta", {"a": 2, "b": 3}, 1.1, 1),
    ],
)
def test_outside_the_support(name, parameters, x, cdf):
    law = marginal(name, **parameters)
    assert (law.logpdf(x), law.cdf(x)) == (-np.inf, cdf)


def test_location_and_scale():
    law, peer = marginal("t", nu=4, loc=0.1, scale=3), stats.t(4, 0.1, 3)
    assert_allclose([law.logpdf(2), law.sf(2), law.ppf(0.01)], [peer.logpdf(2), peer.sf(2), peer.ppf(0.01)])


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("student", {}, "Unknown marginal"),
        ("t", {}, "needs a value for nu"),
        ("t", {"nu": 4, "df": 4}, "'df'"),
        ("t", {"nu": np.nan}, "nu must lie"),
        ("t", {"nu": 4, "scale": 0}, "scale must lie"),
        ("gh", {"p": 1, "a": 1, "b": 1}, "gh needs"),
    ],
)
def test_bad_parameters_are_named(name, parameters, message):
    with pytest.raises(InputError, match=message):
        marginal(name, **parameters)


@pytest.mark.parametrize(
    ("name", "shapes"), [("gh", {"p": 1, "a": 1e10, "b": 0}), ("beta", {"a": 1e6, "b": 1e5})]
)
def test_a_very_narrow_laws_quantiles_keep_their_accuracy(name, shapes):
    law, u = marginal(name, **shapes), np.linspace(0.001, 0.999, 500)
    assert_allclose(law.cdf(law.ppf(u)), u, atol=1e-7)


def stable_by_fourier(x, alpha, beta):
    """The density and the CDF, from the characteristic function, which is smooth through the edges."""
    nodes, weights = special.roots_legendre(1000)
    t, weights = 40 * ((nodes + 1) / 2) ** 4, 80 * ((nodes + 1) / 2) ** 3 * weights
    phase = np.outer(x, t) + beta * np.tan(np.pi * alpha / 2) * (t - t**alpha)
    weights = weights * np.exp(-(t**alpha)) / np.pi
    return np.array([np.cos(phase) @ weights, 0.5 + np.sin(phase) / t @ weights])


@pytest.mark.parametrize(
    "shape", [(2, 0), (2, 0.5), (2, -1), (1.9, -1), (1.5, 1), (1.1, 1), (2 - 1e-13, 0.3), (1.7, 1 - 1e-14)]
)
def test_the_stable_slopes_are_right_on_the_edges(shape):
    x, stable = np.array([-9, -6, -4, -2, -0.5, 0.1, 1, 3, 5, 8]), MARGINALS["stable"]
    density, logit = (curve.table(x, [*shape, 0]) for curve in (stable.log_density, stable.logit_cdf))
    factors = np.array([np.exp(density[0]), stats.logistic.pdf(logit[0])])
    # Where the density is too small for a float, so is its product with the slope of its logarithm.
    seen = factors[0] > 1e-200
    for k, step in enumerate(1e-4 * np.eye(2)):
        expected = (stable_by_fourier(x, *(shape + step)) - stable_by_fourier(x, *(shape - step))) / 2e-4
        slopes = factors * [density[2 + k], logit[2 + k]]
        assert_allclose(slopes[:, seen], expected[:, seen], rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("shape", [(2, 0), (2, 1), (1.5, -1)])
def test_the_stable_slopes_are_numbers_far_out_on_an_edge(shape):
    stable, x = MARGINALS["stable"], np.sinh(np.linspace(-40, 40, 301))
    for curve, points in (
        (stable.log_density, x),
        (stable.logit_cdf, x),
        (stable.quantile, np.arange(-40, 41)),
    ):
        assert not np.isnan(curve.table(points, [*shape, 0])).any()


@pytest.mark.parametrize("distance", [1e-7, 1e-10, 1e-15])
@pytest.mark.parametrize("beta", [-0.99, 0.5])
def test_a_nearly_normal_stable_law_keeps_its_precision_where_the_power_tail_takes_over(distance, beta):
    stable, shape, logits = MARGINALS["stable"], [2 - distance, beta, 0], np.linspace(-45, 45, 300)
    assert_allclose(stable.logit_cdf(stable.quantile(logits, shape), shape), logits, atol=2e-6)

"""Copulas against values from outside the project, and at the edges of their parameters."""

import numpy as np
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose
from scipy import special, stats

from cotail.models.copulas import COPULAS, skew_t
from cotail.models.copulas.correlation import correlation_coordinates, elliptical_link
from cotail.models.copulas.law import copula
from cotail.models.errors import InputError

# Log densities computed in high precision from each definition.
REFERENCE = [
    ("gumbel", {"theta": 63.3}, 180, 0.002115107, 0.002104631, 8.894364333),
    ("gumbel", {"theta": 1}, 0, 0.3, 0.2, 0),
    ("gumbel", {"theta": 5.4705}, 0, 0.999, 0.01, -37.02672221),
    ("clayton", {"theta": 2}, 90, 0.2, 0.7, 0.4461024183),
    ("clayton", {"theta": 2}, 270, 0.2, 0.7, 0.6425503483),
    ("clayton", {"theta": 1e-12}, 0, 0.5, 0.5, 9.41586528e-14),
    ("clayton", {"theta": 8.9409}, 0, 1e-14, 2e-14, 27.63804925),
    ("frank", {"theta": -5.6136}, 0, 0.1, 0.95, 1.10981641),
    ("frank", {"theta": 80}, 0, 0.5, 0.52, 2.414225153),
    ("a12", {"theta": 3.647}, 0, 0.05, 0.08, 1.959289173),
    ("a12", {"theta": 3.647}, 0, 0.9999, 0.9998, 7.523245884),
    ("gaussian", {"rho": 0.5}, 0, 1e-19, 1e-19, 27.22352666),
    ("gaussian", {"rho": 0.999}, 0, 0.3, 0.31, 3.034028792),
    ("t", {"rho": -0.589, "nu": 7.5638}, 0, 0.01, 0.97, 1.928190866),
    ("t", {"rho": 0.9, "nu": 2.5}, 0, 1e-12, 1e-11, 22.05926905),
    ("skew-t", {"rho": 0.7, "nu": 6, "gamma": [-0.3, -0.2]}, 0, 0.01, 0.02, 2.6197906),
    ("skew-t", {"rho": 0.7, "nu": 6, "gamma": [-0.3, -0.2]}, 0, 0.99, 0.98, 2.417382392),
    ("skew-t", {"rho": 0.7, "nu": 6, "gamma": [0, 0]}, 0, 0.3, 0.6, -0.06143819836),
    ("t", {"rho": 0.7, "nu": 6}, 0, 0.3, 0.6, -0.06143819836),
]
EDGES = [
    *(("gaussian", [rho]) for rho in (0, 0.999999)),
    *(("t", [0.9, nu]) for nu in (1, 2, 1e7)),
    *(("skew-t", [0.7, nu, *gamma]) for nu in (2, 6, 1e7) for gamma in ((0, 0), (-0.3, 0.2), (1e-9, -1))),
    *(("clayton", [theta]) for theta in (1e-17, 1e4)),
    *((name, [theta]) for name in ("gumbel", "joe", "a12") for theta in (1, 3000)),
    *(("frank", [theta]) for theta in (-2000, 0, 1e-12, 2000)),
    *(("bb1", theta) for theta in ([1e-9, 1 + 1e-9], [1, 1], [100, 100])),
    *(("bb7", theta) for theta in ([1, 1e-3], [100, 100])),
]


@pytest.mark.parametrize(("name", "parameters", "rotation", "u", "v", "logpdf"), REFERENCE)
def test_reference_values(name, parameters, rotation, u, v, logpdf):
    assert copula(name, rotation=rotation, **parameters).logpdf([u, v]) == pytest.approx(logpdf, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "theta", "cdf"),
    [
        ("frank", 80, 0.4913356602),
        ("clayton", 1e4, 0.4999653438),
        ("gumbel", 3000, 0.4999199217),
        ("clayton", 1e-17, 0.25),
    ],
)
def test_cdf_at_extreme_strengths(name, theta, cdf):
    assert copula(name, theta=theta).cdf([0.5, 0.5]) == pytest.approx(cdf, abs=1e-10)


@pytest.mark.parametrize(
    ("name", "theta"), [("gumbel", 5.4705), ("clayton", 8.9409), ("a12", 3.6470), ("frank", 20.090)]
)
def test_tang_and_suns_tau_inversions(name, theta):
    assert copula(name, tau=0.8172).parameters["theta"] == pytest.approx(theta, rel=3e-5)


@pytest.mark.parametrize(
    ("name", "tau"), [("joe", 0.355), ("frank", -0.4), ("clayton-90", -0.6), ("gaussian", -0.2)]
)
def test_tau_comes_back(name, tau):
    assert copula(name, tau=tau).tau == pytest.approx(tau, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "parameters", "rotation"),
    [
        ("gaussian", {"rho": -0.6}, 0),
        ("t", {"rho": 0.7, "nu": 3.5}, 0),
        ("frank", {"theta": -5.0}, 0),
        ("frank", {"theta": 9.0}, 0),
        *(("clayton", {"theta": 2.0}, rotation) for rotation in (0, 90, 180, 270)),
        ("gumbel", {"theta": 2.5}, 180),
        ("joe", {"theta": 2.5}, 90),
        ("bb1", {"theta": 0.6, "delta": 1.8}, 0),
        ("bb7", {"theta": 1.8, "delta": 1.3}, 270),
    ],
)
def test_agrees_with_vinecopulib(name, parameters, rotation):
    ours = copula(name, rotation=rotation, **parameters)
    family = getattr(pv.BicopFamily, "student" if name == "t" else name)
    peer = pv.Bicop(family=family, rotation=rotation, parameters=np.array([list(parameters.values())]).T)
    u = np.random.default_rng(1).uniform(0.01, 0.99, (200, 2))
    assert_allclose(ours.pdf(u), peer.pdf(u), rtol=1e-6)
    assert_allclose(ours.rosenblatt(u)[:, 1], peer.hfunc1(u), atol=1e-7)
    assert_allclose(ours.conditional_cdf(u, given=1), peer.hfunc2(u), atol=1e-7)
    assert ours.tau == pytest.approx(peer.tau, abs=1e-6)
    # Vinecopulib's t CDF interpolates between whole degrees of freedom.
    if name != "t":
        assert_allclose(ours.cdf(u[:10]), peer.cdf(u[:10]), atol=1e-7)


def test_t_in_four_dimensions_agrees_with_scipy():
    rng = np.random.default_rng(2)
    rho, u = np.corrcoef(rng.normal(size=(4, 8))), rng.uniform(size=(300, 4))
    x = stats.t(4.5).ppf(u)
    expected = stats.multivariate_t(shape=rho, df=4.5).logpdf(x) - stats.t(4.5).logpdf(x).sum(axis=1)
    assert_allclose(copula("t", rho=rho, nu=4.5).logpdf(u), expected, atol=1e-6)


@pytest.mark.parametrize(("name", "theta"), EDGES)
def test_extreme_logits_and_ties_give_numbers(name, theta):
    sides = np.array([-700, -100, -30, -1, 0, 0, 1e-12, 30, 100, 700])
    logits = np.reshape(np.meshgrid(sides, sides), (2, -1))
    for result in COPULAS[name].log_density.rows(theta, logits):
        assert np.isfinite(result).all()


@pytest.mark.parametrize(("name", "theta"), EDGES)
def test_rosenblatt_transform_at_extreme_strengths(name, theta):
    logits = np.reshape(np.meshgrid([-30, -1, 0, 30], [-30, 0, 2, 30]), (2, -1))
    uniforms = COPULAS[name].rosenblatt(np.array(theta, float), logits)
    assert np.all((uniforms >= 0) & (uniforms <= 1))


def test_the_t_copula_keeps_its_power_law_where_squares_would_overflow():
    """Along a ray of the corner, c(εu, εv) grows as 1/ε."""
    law = copula("t", rho=0.5, nu=1.5)
    near, far = law.logpdf([[1e-30, 3e-30], [1e-300, 3e-300]])
    assert far - near == pytest.approx(270 * np.log(10), rel=1e-9)


def test_a_density_beyond_the_range_of_floats_is_refused():
    with pytest.raises(ArithmeticError, match="too near"):
        copula("t", rho=0.5, nu=0.3).logpdf([1e-300, 0.5])


def test_skew_t_without_skew_is_the_t():
    u = special.expit(np.random.default_rng(3).normal(0, 4, (300, 3)))
    skewed, plain = copula("skew-t", rho=0.6, nu=3, gamma=[0, 0, 0]), copula("t", rho=0.6, nu=3, dimension=3)
    assert_allclose(skewed.logpdf(u), plain.logpdf(u), atol=1e-6)
    assert_allclose(skewed.rosenblatt(u), plain.rosenblatt(u), atol=1e-7)


def test_the_correlation_prior_keeps_taus_uniform_among_many_assets():
    rng, size = np.random.default_rng(4), 12
    priors = [coordinate.prior for coordinate in correlation_coordinates([str(i) for i in range(size)])]
    rho = np.array(
        [
            elliptical_link.rows([p.draw(rng) for p in priors], np.zeros((size, 1)), np.zeros(len(priors)))[0]
            for _ in range(1500)
        ]
    )
    p_values = stats.kstest(2 / np.pi * np.arcsin(rho), stats.uniform(-1, 2).cdf).pvalue
    assert p_values.min() > 0.01 / len(priors)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("gumble", {"theta": 2}, "Did you mean 'gumbel'"),
        ("gumbel", {"theta": 0.5}, "theta must lie"),
        ("gumbel-45", {"theta": 2}, "cannot be rotated"),
        ("gumbel-90", {"theta": 2, "dimension": 3}, "at most 2"),
        ("a12", {"tau": 0.2}, "tau must lie"),
        ("frank", {"theta": -1, "dimension": 3}, "only for a pair"),
        ("gaussian", {"rho": -0.6, "dimension": 3}, "positive definite"),
    ],
)
def test_bad_parameters_are_named(name, parameters, message):
    with pytest.raises(InputError, match=message):
        copula(name, **parameters)


@pytest.mark.parametrize(("nu", "gamma"), [(2.1, 0.05), (6, -0.4), (6, 3), (150, 1)])
def test_the_skew_ts_conditional_law_is_its_mixture_near_and_far(nu, gamma):
    """The last points are too sharp for the trapezoid rule."""
    order, x, chi = (nu + 1) / 2, np.array([0.3, -4, 9, 300 * gamma, 1e4 * gamma]), np.sqrt(nu) * np.ones(5)
    drift, psi = np.array([1, 1, 1, 100, 5000]) * gamma, np.full(5, abs(gamma))
    w = np.exp(np.linspace(-8, 25, 400_001))[:, None]
    weights = special.softmax(-order * np.log(w) - (nu / w + gamma**2 * w) / 2)
    expected = (weights * special.ndtr((x - drift * w) / np.sqrt(w))).sum(axis=0)
    assert skew_t._mixture_cdf(x, drift, order, chi, psi) == pytest.approx(expected, abs=1e-6)

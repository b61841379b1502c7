"""The numerical building blocks against mpmath, and interpolation on awkward sets of points."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from cotail.models.kernels.dual import argument, parameter, store
from cotail.models.kernels.kernel import curve, link
from cotail.models.marginals import MARGINALS
from cotail.models.special import functions as f
from cotail.models.special.bessel import log_bessel_k_scaled
from cotail.models.special.frame import centred
from cotail.models.special.interpolation import interpolated

SIZES = np.geomspace(1e-12, 600, 61)
LINE, WIDE = np.r_[-SIZES, SIZES], np.geomspace(1e-300, 1e300, 61)
FUNCTIONS = {
    "exp": (mp.exp, LINE, 2e-15),
    "expm1": (mp.expm1, LINE, 2e-15),
    "log": (mp.log, np.r_[WIDE[WIDE != 1], 1 + SIZES], 2e-15),
    "log1p": (mp.log1p, np.r_[SIZES, -SIZES[SIZES < 1]], 2e-15),
    "log1p_square": (lambda x: mp.log1p(x * x), np.r_[LINE, -1e200, 1e300], 2e-15),
    "softplus": (lambda x: mp.log1p(mp.exp(x)), LINE, 2e-15),
    "log1m_exp": (lambda x: mp.log1p(-mp.exp(x)), -SIZES, 2e-15),
    "log_half_step": (
        lambda a: mp.loggamma(a + 0.5) - mp.loggamma(a) - mp.log(a) / 2,
        np.geomspace(0.01, 1e8, 61),
        1e-10,
    ),
    "normal_logit": (lambda x: mp.log(mp.ncdf(x) / mp.ncdf(-x)), LINE[np.abs(LINE) > 0.01], 1e-12),
}


@curve
def _function(self, x, shape, out):
    which = link(self, "which")
    for i in range(x.size):
        z = argument(x[i])
        values = (
            f.exp(z),
            f.expm1(z),
            f.log(z),
            f.log1p(z),
            f.log1p_square(z),
            f.softplus(z),
            f.log1m_exp(z),
            f.log_half_step(z if x[i] > 0 else argument(1.0)),
            f.normal_logit(z),
        )
        store(out, i, values[which])


@curve
def _bessel(self, x, shape, out):
    for i in range(x.size):
        store(out, i, log_bessel_k_scaled(parameter(shape, 0), argument(x[i])))


def function(name):
    return _function.bind(which=list(FUNCTIONS).index(name))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_values_and_slopes_agree_with_mpmath(name):
    exact, points, tolerance = FUNCTIONS[name]
    table = function(name).table(points)
    with mp.workdps(330 if name == "expm1" else 60):
        assert_allclose(table[0], [float(exact(mp.mpf(x))) for x in points], rtol=tolerance)
        slopes = [float(mp.diff(exact, mp.mpf(x), h=abs(mp.mpf(x)) / 10**22)) for x in points]
    assert_allclose(table[1], slopes, rtol=100 * tolerance)


def test_exp_and_log_at_the_ends_of_the_floats():
    x = np.array(
        [-np.inf, -1e300, -746, -745, -710, -1, 0, 5e-324, 1e-310, 709.78, 709.79, 1.7e308, np.inf, np.nan]
    )
    with np.errstate(all="ignore"):
        for name in ("exp", "expm1", "log", "log1p"):
            assert_allclose(function(name)(x), getattr(np, name)(x), rtol=1e-13)


@pytest.mark.parametrize("order", [-3.2, 0.01, 1.5, 40.3])
def test_bessel_agrees_with_mpmath(order):
    def exact(order, z):
        return mp.log(mp.besselk(order, z)) + z

    points = [1e-6, 0.3, 7, 900, 1e13]
    with mp.workdps(40):
        expected = [[float(mp.diff(exact, (order, z), n)) for z in points] for n in ((0, 0), (0, 1), (1, 0))]
    assert_allclose(_bessel.table(points, [order])[:3], expected, rtol=1e-8, atol=1e-11)


@pytest.mark.parametrize(
    "x",
    [
        np.zeros(0),
        np.zeros(500),
        np.repeat([-1.5, 0, 0.25], 300),
        np.r_[np.linspace(-3, 3, 1500), -1e12, 1e40],
        np.sinh(np.linspace(-60, 60, 5000)),
    ],
    ids=["empty", "one tie", "three ties", "outliers", "wide"],
)
def test_interpolation_on_awkward_points(x):
    expected = stats.t(3).logcdf(x) - stats.t(3).logsf(x)
    assert_allclose(MARGINALS["t"].logit_cdf(x, [3]), expected, rtol=1e-8, atol=1e-8)


def test_interpolation_confines_bad_points_to_themselves():
    x = np.r_[np.nan, np.linspace(-3, 3, 200), np.inf]
    logits = MARGINALS["t"].logit_cdf(x, [3])
    assert_allclose(special.expit(logits[1:-1]), stats.t(3).cdf(x[1:-1]), rtol=1e-7)
    assert np.isnan(logits[[0, -1]]).all()


def test_interpolation_does_not_smooth_a_kink_or_an_edge():
    exact, x = (
        MARGINALS["triangular"].log_density,
        np.r_[np.linspace(-0.5, 1.5, 3001), np.full(200, 0.3), np.zeros(200)],
    )
    values, expected = interpolated(exact, centred(1))(x, [0.3]), exact(x, [0.3])
    assert_array_equal(np.isfinite(values), np.isfinite(expected))
    assert_allclose(values, expected, atol=5e-8)


@pytest.mark.parametrize(
    ("family", "shape"), [("t", [2.5]), ("stable", [1.2, 0.7]), ("stable", [1.97, -0.3]), ("nct", [4, 1.5])]
)
@pytest.mark.parametrize(("low", "high"), [(-9, 9), (2, 2.001), (-40, 3)])
def test_many_quantiles_at_once_are_those_solved_one_by_one(family, shape, low, high):
    quantile, logits = MARGINALS[family].quantile, np.linspace(low, high, 400)
    together = quantile.table(logits, shape)[:, ::7]
    alone = np.hstack([quantile.table([logit], shape) for logit in logits[::7]])
    assert_allclose(together[0], alone[0], rtol=3e-8, atol=3e-8)
    for slopes, expected in zip(together[1:], alone[1:], strict=True):
        assert_allclose(slopes, expected, atol=3e-6 * np.abs(expected).max())

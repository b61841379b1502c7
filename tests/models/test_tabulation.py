import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from cotail.models.marginals import marginal_family
from cotail.models.special.tabulation import values_of

LOGITS = np.r_[np.random.default_rng(1).logistic(size=6000), 0, -30, 30, np.linspace(-14, 14, 999)]


@pytest.mark.parametrize(
    ("name", "shape", "law"),
    [
        ("normal", [], stats.norm()),
        ("t", [2.1], stats.t(2.1)),
        ("t", [0.5], stats.t(0.5)),
        ("logistic", [], stats.logistic()),
    ],
)
def test_quantiles_and_back_are_scipys(name, shape, law):
    family, x = marginal_family(name), -np.sign(LOGITS) * law.ppf(special.expit(-np.abs(LOGITS)))
    assert_allclose(values_of(family.quantile, LOGITS, shape), x, rtol=1e-7, atol=3e-8)
    assert_allclose(values_of(family.logit_cdf, x, shape), LOGITS, rtol=3e-8, atol=5e-8)


@pytest.mark.parametrize(("name", "shape"), [("skew-t", [4, -0.7]), ("triangular", [0.3])])
def test_a_kink_costs_no_precision(name, shape):
    quantile = marginal_family(name).quantile
    assert_allclose(values_of(quantile, LOGITS, shape), quantile(LOGITS, shape), rtol=5e-8, atol=5e-8)


def test_points_that_are_not_finite_get_the_curves_own_values():
    x, curve = np.r_[np.nan, np.inf, -np.inf, 1e200, LOGITS], marginal_family("normal").logit_cdf
    np.testing.assert_array_equal(values_of(curve, x)[:4], curve(x[:4]))

"""What every registered marginal must satisfy, at parameters drawn from its own priors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from cotail.models.marginals import MARGINALS
from cotail.models.marginals.family import CENTRE, FORM_SIZE, LOWER, SHAPES, SPREAD, UPPER
from cotail.models.marginals.law import Marginal


def form_table(family, coordinates):
    return family.form.table(np.zeros(FORM_SIZE), np.r_[coordinates, np.zeros(SHAPES)])


def slope(function, at, step):
    """A five-point central difference."""
    near, far = (function(at + k * step) - function(at - k * step) for k in (1, 2))
    return (8 * near - far) / (12 * np.max(np.abs(step)))


class Case:
    def __init__(self, name, seed):
        self.family, self.rng = MARGINALS[name], np.random.default_rng(seed)
        self.coordinates = np.array([c.prior.draw(self.rng) for c in self.family.coordinates])
        self.form = form_table(self.family, self.coordinates)[0]
        self.shape = self.form[:SHAPES]
        self.law = Marginal(self.family, tuple(self.shape[: len(self.family.parameters)]))


@pytest.fixture(params=[(name, seed) for name in MARGINALS for seed in range(4)], ids=str)
def case(request):
    return Case(*request.param)


def test_the_density_integrates_to_the_cdf_and_to_one(case):
    edges = case.law.ppf(special.expit(np.linspace(-16, 16, 2001)))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges) / 2
    total = np.cumsum(half * (weights @ case.law.pdf(edges[:-1] + np.outer(nodes + 1, half))))
    assert total[-1] == pytest.approx(1, abs=1e-6)
    assert_allclose(total + case.law.cdf(edges[0]), case.law.cdf(edges[1:]), rtol=1e-6)


@pytest.mark.parametrize("count", [3, 2000])
def test_cdf_and_quantile_invert_each_other(case, count):
    logits = np.linspace(-18, 18, count)
    x = case.family.quantile(logits, case.shape)
    assert_allclose(case.family.logit_cdf(x, case.shape), logits, atol=2e-6)


def test_many_points_agree_with_one_at_a_time(case):
    logits = case.rng.logistic(scale=1.5, size=3000)
    x = case.family.quantile(logits, case.shape)
    chosen = np.argsort(x)[np.linspace(0, x.size - 1, 25).astype(int)]
    for curve, points in (
        (case.family.log_density, x),
        (case.family.logit_cdf, x),
        (case.family.quantile, logits),
    ):
        together = curve.table(points, case.shape)[:, chosen]
        alone = np.hstack([curve.table(points[i], case.shape) for i in chosen])
        assert_allclose(together[0], alone[0], rtol=3e-8, atol=3e-8)
        assert np.all(np.abs(together - alone).max(axis=1) <= 3e-6 * np.abs(alone).max(axis=1) + 1e-11)


def test_draws_follow_the_cdf(case):
    assert stats.kstest(case.law.rvs(4000, random_state=1), case.law.cdf).pvalue > 1e-3


def test_gradients_of_the_curves(case):
    logits = np.array([-7, -2.6, -0.7, 0.2, 1.3, 3.1, 6])
    x = case.family.quantile(logits, case.shape)
    for curve, points in (
        (case.family.log_density, x),
        (case.family.logit_cdf, x),
        (case.family.quantile, logits),
    ):
        table = curve.table(points, case.shape)
        expected = slope(lambda p, curve=curve: curve(p, case.shape), points, 1e-5)
        assert_allclose(table[1], expected, rtol=1e-4, atol=1e-5)
        for k in range(SHAPES):
            step = 1e-5 * np.eye(SHAPES)[k] * max(abs(case.shape[k]), 0.1)
            expected = slope(lambda s, curve=curve, p=points: curve(p, s), case.shape, step)
            assert_allclose(table[2 + k], expected, rtol=1e-4, atol=1e-5)


def test_the_form_gives_its_gradients_and_the_support(case):
    table, finite = form_table(case.family, case.coordinates), np.isfinite(case.form)
    for k, unit in enumerate(np.eye(case.coordinates.size)):
        expected = slope(lambda c: form_table(case.family, c)[0, finite], case.coordinates, 1e-6 * unit)
        assert_allclose(table[2 + k, finite], expected, rtol=1e-5, atol=1e-6)
    assert_allclose(case.law.ppf([0, 1]), case.form[[LOWER, UPPER]])
    assert case.family.bounded == finite[[LOWER, UPPER]].any()


def test_second_moment(case):
    logits, step = np.linspace(-600, 600, 60001, retstep=True)
    z = (case.family.quantile(logits, case.shape) - case.form[CENTRE]) / case.form[SPREAD]
    terms = (z * np.exp((special.log_expit(logits) + special.log_expit(-logits)) / 2)) ** 2 * step
    if case.family.second_moment is None:
        assert terms.sum() > 1e6
    else:
        # Beyond the grid, the terms of a power tail are a geometric series.
        rest = sum(
            last * last / (before - last) for last, before in (terms[:2], terms[:-3:-1]) if last > 1e-12
        )
        assert case.family.second_moment(case.form[:, None])[0] == pytest.approx(terms.sum() + rest, rel=1e-4)


@pytest.mark.parametrize("name", MARGINALS)
def test_no_nan_at_the_corners_of_the_priors(name):
    family, rng = MARGINALS[name], np.random.default_rng(0)
    ends = [np.quantile([c.prior.draw(rng) for _ in range(20000)], [0, 1]) for c in family.coordinates]
    for corner in np.ndindex(*[2] * len(ends)):
        form = form_table(family, [end[side] for end, side in zip(ends, corner, strict=True)])
        x = form[0, CENTRE] + form[0, SPREAD] * np.sinh(np.linspace(-5, 5, 300))
        assert not np.isnan(form).any()
        for curve, points in (
            (family.log_density, x),
            (family.logit_cdf, x),
            (family.quantile, np.linspace(-40, 40, 300)),
        ):
            assert not np.isnan(curve.table(points, form[0, :SHAPES])).any(), (corner, curve)


CLOSED_ENDS = [
    (name, k, end, inward)
    for name, family in MARGINALS.items()
    for k, p in enumerate(family.parameters)
    for end, inward, mark in zip((p.lower, p.upper), (1, -1), p.ends, strict=True)
    if mark in "[]"
]


@pytest.mark.parametrize(("name", "k", "end", "inward"), CLOSED_ENDS)
def test_gradients_where_a_shape_is_on_the_end_of_its_range(name, k, end, inward):
    case = Case(name, 0)
    shape, step = case.shape.copy(), 3e-6 * inward * np.eye(SHAPES)[k]
    shape[k], logits = end, np.array([-3.1, -0.7, 0.2, 1.3, 3.1])
    x = case.family.quantile(logits, shape)
    for curve, points in (
        (case.family.log_density, x),
        (case.family.logit_cdf, x),
        (case.family.quantile, logits),
    ):
        here, near, far = (curve(points, shape + j * step) for j in range(3))
        expected = (4 * near - 3 * here - far) / (2 * step[k])
        assert_allclose(curve.table(points, shape)[2 + k], expected, rtol=1e-3, atol=1e-4)

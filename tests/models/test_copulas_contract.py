"""What every registered copula must satisfy in every rotation, at parameters drawn from its own priors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from cotail.models.copulas import COPULAS
from cotail.models.copulas.law import Copula
from cotail.models.copulas.rotated import RotatedCopula
from cotail.models.copulas.rotation import SIGNS
from cotail.models.likelihood import copula_rows

PAIRS = [(name, rotation, 2) for name in COPULAS for rotation in SIGNS]
LARGER = [
    (name, rotation, size)
    for name, family in COPULAS.items()
    for rotation, size in ((0, 3), (180, 7))
    if size <= family.most_assets
]


class Case:
    def __init__(self, name, rotation, size):
        self.rng = np.random.default_rng([rotation, size])
        self.family, self.size = COPULAS[name], size
        self.rotated = RotatedCopula(self.family, rotation, size)
        assets = [str(i) for i in range(size)]
        self.priors = [c.prior for c in self.family.coordinates(assets)]
        # Halfway to the prior's centre, where a fixed grid still resolves the density.
        self.coordinates = np.array([(p.draw(self.rng) + p.centre) / 2 for p in self.priors])
        count = len(self.family.labels(assets))
        self.theta = self.family.link.rows(self.coordinates, np.zeros((size, 1)), np.zeros(count))[0]
        self.law = Copula(self.rotated, self.theta)
        self.sampled = copula_rows.bind(
            log_density=self.rotated.log_density, link=self.family.link, size=count, unlinked=0
        )


@pytest.fixture(params=PAIRS, ids=str)
def pair(request):
    return Case(*request.param)


@pytest.fixture(params=PAIRS + LARGER, ids=str)
def case(request):
    return Case(*request.param)


def test_the_density_has_uniform_margins_and_the_stated_tau(pair):
    logits, step = np.linspace(-16, 16, 321, retstep=True)
    u, weights = special.expit(logits), stats.logistic.pdf(logits) * step
    density = pair.law.pdf(np.stack(np.meshgrid(u, u, indexing="ij"), axis=-1))
    inner = np.abs(logits) < 4
    assert_allclose([(density @ weights)[inner], (weights @ density)[inner]], 1, atol=1e-4)
    mass = density * np.outer(weights, weights)
    assert mass.sum() == pytest.approx(1, abs=1e-4)
    order = np.sign(np.subtract.outer(u, u))
    assert np.sum(mass * (order @ mass @ order.T)) == pytest.approx(pair.law.tau, abs=4e-3)


def test_the_conditionals_are_the_slopes_of_the_cdf(pair):
    u = np.array([[0.2, 0.3], [0.7, 0.45]])
    for given, step in enumerate(1e-3 * np.eye(2)):
        above, below = pair.law.cdf([u + step, u - step])
        assert_allclose(pair.law.conditional_cdf(u, given), (above - below) / 2e-3, atol=1e-4)


@pytest.mark.parametrize("given", [0, 1])
def test_the_conditional_quantile_inverts_the_conditional(pair, given):
    u = pair.rng.uniform(0.01, 0.99, (4, 2))
    solved = u.copy()
    solved[:, 1 - given] = pair.law.conditional_ppf(u, given)
    assert_allclose(pair.law.conditional_cdf(solved, given), u[:, 1 - given], atol=1e-7)


def test_tail_dependence_is_the_limit_along_the_diagonal(pair):
    """d C(u, u) / du is the sum of the two conditionals."""
    for side, coefficient in zip((-1, 1), pair.law.tail_dependence, strict=True):
        logits = np.full((2, 1), side * 90.0)
        below = sum(pair.rotated.conditional(pair.theta, logits, given)[0] for given in (0, 1))
        assert (below if side < 0 else 2 - below) == pytest.approx(coefficient, abs=5e-3)


def test_the_density_is_the_jacobian_of_the_rosenblatt_transform(case):
    u = case.law.rvs(8, random_state=1)
    steps = 1e-4 * np.eye(case.size)[:, None] * u * (1 - u)
    rises = [np.diff([case.law.rosenblatt(u - h), case.law.rosenblatt(u + h)], axis=0)[0] for h in steps]
    slopes = [rises[k][:, k] / (2 * steps[k][:, k]) for k in range(case.size)]
    assert_allclose(np.log(slopes).sum(axis=0), case.law.logpdf(u), atol=1e-4)


def test_draws_follow_the_law(case):
    u = case.law.rvs(2500, random_state=2)
    uniforms = case.law.rosenblatt(u)
    scores = special.ndtri(uniforms)
    radius = stats.chi2.cdf((scores**2).sum(axis=1), case.size)
    assert stats.kstest(np.c_[u, uniforms, radius], stats.uniform.cdf).pvalue.min() > 1e-4
    assert_allclose(np.corrcoef(scores.T), np.eye(case.size), atol=0.08)
    tau = case.rotated.tau(case.theta, 0, case.size - 1)
    assert stats.kendalltau(u[:, 0], u[:, -1]).statistic == pytest.approx(tau, abs=0.045)


@pytest.mark.parametrize("count", [4, 400])
def test_gradients_in_the_sampled_coordinates_and_the_logits(case, count):
    logits = special.logit(case.law.rvs(count, random_state=3).T)
    weights, direction = case.rng.uniform(0, 2, count), case.rng.normal(size=logits.shape)
    _, gradient, d_logits = case.sampled.rows(case.coordinates, logits, weights)

    def slope(step, shift):
        up, down = (
            case.sampled.rows(case.coordinates + h * step, logits + h * shift)[0] for h in (1e-5, -1e-5)
        )
        return (up - down) / 2e-5

    expected = [weights @ slope(unit, 0) for unit in np.eye(gradient.size)]
    assert_allclose(gradient, expected, rtol=1e-4, atol=1e-5 * count)
    assert_allclose((d_logits * direction).sum(axis=0), weights * slope(0, direction), rtol=1e-4, atol=1e-4)


def test_no_nan_at_the_corners_of_the_priors(pair):
    ends = [np.quantile([p.draw(pair.rng) for _ in range(3000)], [0, 1]) for p in pair.priors]
    logits = pair.rng.logistic(scale=3, size=(2, 200))
    for corner in np.ndindex(*[2] * len(ends)):
        coordinates = [end[side] for end, side in zip(ends, corner, strict=True)]
        assert all(np.isfinite(result).all() for result in pair.sampled.rows(coordinates, logits)), corner


CLOSED_ENDS = [
    (name, k, p.lower)
    for name, family in COPULAS.items()
    for k, p in enumerate(family.parameters)
    if p.ends[0] == "["
]


@pytest.mark.parametrize(("name", "k", "end"), CLOSED_ENDS)
def test_gradients_where_a_parameter_is_on_the_end_of_its_range(name, k, end):
    case = Case(name, 0, 2)
    theta, step = case.theta.copy(), 1e-6 * np.eye(case.theta.size)[k]
    theta[k], logits = end, case.rng.logistic(size=(2, 12))
    here, near, far = (case.rotated.log_density.rows(theta + j * step, logits)[0].sum() for j in range(3))
    gradient = case.rotated.log_density.rows(theta, logits, np.ones(12))[1]
    assert gradient[k] == pytest.approx((4 * near - 3 * here - far) / 2e-6, rel=1e-4, abs=1e-4)

"""Conditional draws from every copula, against its own CDFs, closed forms and plain rejection."""

import numpy as np
import pytest
from scipy import special, stats

from cotail.inference.risk.scenarios import Uniforms
from cotail.models.copulas import COPULAS
from cotail.models.copulas.conditional import ABOVE, BELOW, FIXED, Condition, simulate_given
from cotail.models.copulas.rotated import RotatedCopula, parse_copula
from cotail.models.state import random_noise

PAIRS = {
    "independence": [],
    "gaussian": [0.7],
    "t": [0.6, 4],
    "skew-t": [0.6, 6, -0.5, -0.2],
    "clayton": [2.0],
    "gumbel": [2.5],
    "frank": [-5.0],
    "a12": [1.6],
    "joe": [2.2],
    "bb1": [0.7, 1.8],
    "bb7": [1.9, 1.4],
    "clayton-90": [1.5],
    "gumbel-180": [1.8],
    "joe-270": [1.7],
}
RHO = [0.6, 0.3, -0.2, 0.5, 0.1, 0.4]
FOURS = {
    "gaussian": RHO,
    "t": [*RHO, 5],
    "skew-t": [*RHO, 7, -0.4, 0.3, -0.1, -0.6],
    "clayton": [1.2],
    "gumbel-180": [1.6],
    "frank": [4.0],
}


def draw(name, theta, size, conditions, paths=2**14):
    copula = RotatedCopula(*parse_copula(name), size)
    noise = next(Uniforms(size, 1, np.random.default_rng(1)).take(paths))
    given = {i: Condition(side, special.logit(u)) for i, (side, u) in conditions.items()}
    logits, log_weights = simulate_given(copula, np.array(theta, dtype=float), given, noise)
    return copula, logits, np.exp(log_weights)


def test_every_family_has_a_case():
    assert set(COPULAS) <= set(PAIRS)


@pytest.mark.parametrize("name", PAIRS)
@pytest.mark.parametrize(("given", "u"), [(0, 1e-4), (1, 1e-4), (1, 1 - 1e-4)])
def test_given_one_value_the_other_follows_the_conditional_cdf(name, given, u):
    copula, logits, weights = draw(name, PAIRS[name], 2, {given: (FIXED, u)})
    shares = np.array([0.01, 0.25, 0.5, 0.9, 0.99])
    assert logits[given] == pytest.approx(special.logit(u), rel=1e-5)
    assert weights == pytest.approx(1)
    points = np.quantile(logits, shares, axis=1).T
    assert copula.conditional(np.array(PAIRS[name]), points, given) == pytest.approx(shares, abs=0.002)


@pytest.mark.parametrize("name", PAIRS)
def test_beyond_one_in_ten_thousand_the_other_follows_the_integrated_cdf(name):
    copula, logits, weights = draw(name, PAIRS[name], 2, {1: (BELOW, 1e-4)})
    assert logits[1].max() < special.logit(1e-4) + 1e-5
    assert weights == pytest.approx(1e-4, rel=1e-3)
    nodes, sizes = np.polynomial.legendre.leggauss(40)
    # With u = 1e-4 · x⁴, the integrand is smooth enough for Gauss's rule.
    x = (nodes + 1) / 2
    for share in (0.05, 0.5, 0.95):
        points = np.array([np.full(x.size, np.quantile(logits[0], share)), special.logit(1e-4 * x**4)])
        below = copula.conditional(np.array(PAIRS[name]), points, 1)
        assert 2 * sizes @ (below * x**3) == pytest.approx(share, abs=0.004)


@pytest.mark.parametrize("name", FOURS)
def test_several_thresholds_match_rejection(name):
    conditions = {2: (BELOW, 0.1), 0: (BELOW, 0.15), 3: (ABOVE, 0.4)}
    copula, logits, weights = draw(name, FOURS[name], 4, conditions)
    noise = random_noise(np.random.default_rng(2), 4, 400_000)
    u = special.expit(copula.simulate(np.array(FOURS[name]), noise))
    kept = u[:, (u[2] < 0.1) & (u[0] < 0.15) & (u[3] > 0.4)]
    error = 4 / np.sqrt(kept.shape[1])
    assert weights.mean() == pytest.approx(kept.shape[1] / u.shape[1], rel=error)
    means = np.average(special.expit(logits), axis=1, weights=weights)
    assert (np.abs(means - kept.mean(axis=1)) < error * kept.std(axis=1)).all()


@pytest.mark.parametrize("name", FOURS)
def test_fixed_values_with_a_threshold_match_the_rosenblatt_transform(name):
    conditions = {0: (FIXED, 1e-4), 1: (FIXED, 0.03), 2: (BELOW, 0.02)}
    theta = np.array(FOURS[name])
    copula, logits, weights = draw(name, theta, 4, conditions, 2**10)
    edge = copula.rosenblatt(theta, special.logit([[1e-4], [0.03], [0.02], [0.5]]))[2, 0]
    uniforms = copula.rosenblatt(theta, logits)
    for values in (uniforms[2] / edge, uniforms[3]):
        assert stats.kstest(values, "uniform").statistic < 0.02
    pair = RotatedCopula(copula.family, copula.rotation, 2)
    log_density = pair.log_density.rows(copula.family.pair(theta, 4, 0, 1), logits[:2, :1])[0]
    assert weights == pytest.approx(edge * np.exp(log_density[0]), rel=1e-3)


def test_frank_keeps_a_value_that_rounds_to_one():
    logits = draw("frank", [-5.0], 2, {0: (FIXED, 1e-40)}, 64)[1]
    assert logits[0] == pytest.approx(special.logit(1e-40))


def test_two_far_thresholds_have_claytons_closed_form():
    weights = draw("clayton", [0.8], 3, {0: (BELOW, 1e-4), 2: (BELOW, 1e-3)})[2]
    assert weights.mean() == pytest.approx((1e-4**-0.8 + 1e-3**-0.8 - 1) ** (-1 / 0.8), rel=1e-3)

"""The economies that many coordinates bring, against plain NUTS. The data are simulated."""

import numpy as np
import pytest

import cotail
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.sampling import Sampling, sample
from cotail.inference.posterior.two_stage import _carry
from cotail.models.joint import bind


@pytest.fixture(scope="module")
def target(as_returns):
    values = np.random.default_rng(1).multivariate_normal(np.zeros(15), 0.4 + 0.6 * np.eye(15), 150)
    return whiten(bind(cotail.Model("ranks", "gaussian"), as_returns(values, "ABCDEFGHIJKLMNO")).problem)


def assert_same_law(found, reference):
    found, reference = (draws.reshape(-1, draws.shape[-1]) for draws in (found, reference))
    assert np.abs((found.mean(axis=0) - reference.mean(axis=0)) / reference.std(axis=0)).max() < 0.2
    assert (found.std(axis=0) / reference.std(axis=0)).mean() == pytest.approx(1, abs=0.02)


def test_short_trajectories_pass_every_check_and_give_the_same_posterior(target):
    short, full = sample(target, Sampling(seed=1)), sample(target, Sampling(300, seed=2))
    assert short.chains.statistics["n_steps"].max() == 7 < full.chains.statistics["n_steps"].max()
    assert short.diagnostics.ok
    assert_same_law(short.chains.points, full.chains.points)


def test_moves_carry_draws_to_the_posterior_of_other_data(target):
    rng = np.random.default_rng(1)
    shifted = target.on(data=1.05 * target.problem.data + rng.normal(0, 0.15, target.problem.data.shape))
    before, after = (sample(t, Sampling(250, seed=1)).chains.points for t in (target, shifted))
    starts = target.position(before.reshape(-1, target.size))
    moved = _carry(target, [shifted.problem.data] * len(starts), starts, starts.mean(axis=0), 2, rng)[0]
    assert_same_law(moved, after)
    with pytest.raises(AssertionError):
        assert_same_law(before, after)

"""The quick second stage for moving correlations, against a closed form and against NUTS. Data are simulated."""

from functools import partial

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, stats

import cotail
from cotail.inference.posterior import two_stage
from cotail.inference.posterior.chained import Funnel

AXIS = np.array([0.0, 0.6, 0.0, 0.8])


def test_straightening_makes_a_funnel_a_standard_normal():
    funnel, centre, rng = Funnel(AXIS, 0.2, 1.5), np.arange(4.0), np.random.default_rng(0)

    def log_density(x):
        along = (x - centre) @ AXIS
        across = x - centre - along * AXIS
        return -((along / 1.5) ** 2) / 2 - across @ across * np.exp(-0.4 * along) / 2 - 3 * 0.2 * along

    def bent(points):
        slope = partial(optimize.approx_fprime, f=log_density)
        return np.array([log_density(x) for x in points]), np.array([slope(x) for x in points])

    straight = rng.standard_normal((5, 4))
    logp, gradients = funnel.density(bent, centre, straight)
    assert_allclose(logp, -(straight**2).sum(axis=1) / 2)
    assert_allclose(gradients, -straight, atol=1e-5)
    assert_allclose(funnel.straighten(funnel.bend(straight)), straight)
    found = Funnel.of(bent(centre[None])[1][0], funnel.bend(rng.standard_normal((4000, 4))))
    assert_allclose([*found.axis, found.flare, found.length], [*AXIS, 0.2, 1.5], atol=0.04)


def test_the_chained_posterior_is_that_of_nuts(as_returns, monkeypatch):
    rng = np.random.default_rng(1)
    loading = 0.8 + 0.7 * np.sin(np.arange(600) / 40)[:, None]
    values = 0.01 * (rng.standard_normal((600, 4)) + loading * rng.standard_normal((600, 1)))
    model, returns = cotail.Model("normal", "dcc-gaussian", "constant"), as_returns(values, list("ABCD"))
    by_nuts = model.fit(returns, method="two-stage", seed=1)
    monkeypatch.setattr(two_stage, "_FEWEST_CHAINED_ASSETS", 4)
    chained = model.fit(returns, method="two-stage", seed=1)
    assert chained.diagnostics.ok
    assert [any("fixed length" in note for note in fit.notes) for fit in (by_nuts, chained)] == [False, True]
    right, found = (fit.to_frame().filter(like="copula", axis=0) for fit in (by_nuts, chained))
    assert (abs(found["mean"] - right["mean"]) < stats.norm.isf(1e-4) * np.sqrt(2 / 400) * right["sd"]).all()
    assert_allclose(found["sd"], right["sd"], rtol=0.15)

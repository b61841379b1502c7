"""R-hat and ESS against ArviZ, on simulated chains."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_allclose
from scipy import signal

from cotail.inference.posterior.mixing import mixing


@pytest.mark.parametrize(("chains", "draws"), [(4, 500), (2, 101), (1, 203), (3, 10), (64, 13)])
def test_the_figures_are_those_of_arviz(chains, draws):
    noise = np.random.default_rng(draws).standard_normal((7, chains, draws))
    columns = [
        signal.lfilter([1], [1, -rho], own) for rho, own in zip((-0.9, 0, 0.5, 0.99), noise, strict=False)
    ]
    apart, wider = noise[4] + np.arange(chains)[:, None], noise[5] * (1 + np.arange(chains)[:, None])
    missing = np.where(np.arange(draws) == 3, np.nan, noise[0])
    values = np.stack([*columns, apart, wider, noise[6].round(), np.ones((chains, draws)), missing], axis=-1)
    halves = values if chains > 1 else np.concatenate(np.split(values[:, draws % 2 :], 2, axis=1))
    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(invalid="ignore", divide="ignore"):
        right = [
            array_stats.rhat(halves, **axes),
            array_stats.ess(values, **axes),
            array_stats.ess(values, **axes, method="tail", prob=(0.05, 0.95)),
        ]
    assert_allclose(mixing(values), right, rtol=1e-9)

from types import SimpleNamespace

import numpy as np
import pytest

import cotail
from cotail.inference.risk.intervals import VAR_THEN_ES, corrected, interval_ends


def test_draws_of_very_different_sizes_are_corrected_in_proportion():
    sizes = np.geomspace(0.001, 1, 64)[:, None, None]
    truth, rough = sizes * [[1.0], [1.5]], sizes * [[1.1], [2.2]]
    assert corrected(rough, rough[::4], truth[::4], VAR_THEN_ES) == pytest.approx(truth)


def test_similar_draws_are_shifted_alike():
    truth = np.linspace(1, 1.2, 64)[:, None, None] * [[1.0], [1.5]]
    rough = truth + np.array([[0.02], [0.1]])
    assert corrected(rough, rough[::4], truth[::4], VAR_THEN_ES) == pytest.approx(truth)


def test_a_jackknife_interval_of_es_covers_the_truth_and_stays_above_that_of_var():
    """Simulated estimates whose gap has an error as large as itself."""
    rng, point, covered = np.random.default_rng(1), SimpleNamespace(bayesian=False), []

    def figures(parts):
        return np.stack([parts[..., 0], parts[..., 0] + parts[..., 1] ** 2], axis=-1)[..., None]

    for _ in range(200):
        estimate = rng.normal([1, 1], [0.05, 0.45])
        replicates = estimate + rng.normal(0, [0.05, 0.45], (50, 2)) / 7
        var, es = interval_ends(point, figures(estimate), figures(replicates), 0.9, VAR_THEN_ES)[..., 0].T
        assert (es >= var).all()
        covered.append(es[0] < 2 < es[1])
    assert 0.84 < np.mean(covered) < 0.96


@pytest.mark.parametrize(("method", "seed"), [("joint", 11), ("mle", 5)])
def test_no_result_starts_an_es_interval_below_vars(as_returns, method, seed):
    """A simulated peg: long calm spells and bursts, which leave the tail and the persistence in doubt."""
    rng = np.random.default_rng(seed)
    values = 1e-4 * rng.standard_t(2.2, 150) * np.exp(np.cumsum(rng.normal(0, 0.25, 150)))
    fit = cotail.Model("t", volatility="tarch", mean="constant").fit(
        as_returns(values), method=method, draws=100, seed=1
    )
    asked = {"levels": 0.99, "horizon": 30, "simulations": 2**12}
    split = fit.contributions(**asked)
    for table, part in ((fit.risk(**asked).to_frame(), ""), (split.risk, ""), (split.to_frame(), "_alone")):
        for end in ("lower", "upper"):
            assert (table[f"es{part}_{end}"] > table[f"var{part}_{end}"]).all()

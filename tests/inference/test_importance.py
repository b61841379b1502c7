import numpy as np
import pytest
from arviz_stats.base import array_stats

from cotail.inference.comparison.importance import smoothed_rows, smoothed_weights


def test_weights_tilt_a_normal_law_to_the_known_mean():
    x = np.random.default_rng(0).normal(size=4000)
    assert np.exp(smoothed_weights(0.5 * x)[0]) @ x == pytest.approx(0.5, abs=0.06)


@pytest.mark.parametrize("draws", [25, 100, 226, 2000])
def test_the_weights_and_k_are_those_of_arviz(draws):
    rng = np.random.default_rng(draws)
    rows = np.vstack(
        [np.geomspace(0.01, 8, 35)[:, None] * rng.normal(size=(35, draws)), rng.standard_t(3, (3, draws))]
    )
    # A chain repeats its draws.
    rows[-1] = np.repeat(rows[-1], 2)[:draws]
    even = np.log(np.linspace(1, 3, 400))
    sign = 1 if np.diff(array_stats.psislw(even)[0])[0] > 0 else -1  # ArviZ negates its input, and may stop
    for row, log_weights, k in zip(rows, *smoothed_rows(rows), strict=True):
        expected, expected_k = array_stats.psislw(sign * row)
        assert k == pytest.approx(float(expected_k), abs=1e-8, nan_ok=True)
        np.testing.assert_allclose(np.sort(log_weights), np.sort(expected), atol=1e-8)


def test_rows_that_cannot_be_smoothed_say_so_and_spare_the_others():
    rows = np.random.default_rng(1).normal(size=(5, 100))
    rows[0], rows[1, 3], rows[2, :40], rows[3, :15] = 2.0, np.inf, 9.0, 1.5
    rows[3, 15:] = np.r_[np.linspace(2, 3, 10), np.zeros(75)]
    log_weights, k = smoothed_rows(rows)
    np.testing.assert_array_equal(k[:4], [-np.inf, np.inf, np.inf, np.nan])
    np.testing.assert_allclose(np.exp(log_weights[:2]), 0.01)
    np.testing.assert_allclose(
        np.exp(log_weights[2:4]), np.exp(rows[2:4]) / np.exp(rows[2:4]).sum(1, keepdims=True)
    )
    assert k[4] == smoothed_weights(rows[4])[1] < 0.7
    assert smoothed_weights(np.arange(24.0))[1] == np.inf

"""The tests and scores of a backtest, against their textbook formulas and by simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from cotail.inference.backtest import breaches, scores
from cotail.inference.backtest.judging import ES_TESTS, VAR_TESTS


def record(losses, level, sd=1.0, seed=0):
    """Normal forecasts."""
    sd, z = np.broadcast_to(sd, losses.shape), stats.norm.ppf(level)
    tails = sd[:, None] * stats.norm.ppf(np.random.default_rng(seed).uniform(level, 1, (losses.size, 2)))
    es = sd * stats.norm.pdf(z) / (1 - level)
    return breaches.Record(level, losses, sd * z, es, stats.norm.sf(losses / sd), tails)


def judged(found):
    return breaches.tests(found, np.random.default_rng(1))


@pytest.mark.parametrize(
    ("days", "count", "level", "ratio"), [(250, 0, 0.99, 5.025168), (5000, 280, 0.95, 3.653938)]
)
def test_kupiec_at_zero_breaches_and_on_a_long_record(days, count, level, ratio):
    found = judged(record(np.where(np.arange(days) < count, 3.0, 0.0), level))
    assert_allclose(found["kupiec_p"], stats.chi2.sf(ratio, 1), rtol=1e-5)
    assert np.isfinite([found[name] for name in (*VAR_TESTS, "acerbi_szekely_p", "du_escanciano_p")]).all()
    assert np.isnan(found["mcneil_frey_p"]) == (count == 0)


def test_a_very_long_record_is_tested_in_chunks(monkeypatch):
    monkeypatch.setattr(breaches, "REPLICATIONS", 99)
    monkeypatch.setattr(breaches, "_MOST_CELLS", 50_000)
    losses = np.random.default_rng(2).standard_normal(200_000)
    right, low = judged(record(losses, 0.99)), judged(record(losses, 0.99, 0.96))
    assert min(right[name] for name in VAR_TESTS | ES_TESTS) > 0.02
    assert max(low[name] for name in ("kupiec_p", "dynamic_quantile_p", "acerbi_szekely_p")) <= 0.01


@pytest.mark.parametrize(("count", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")])
def test_the_traffic_light_is_basels_on_the_last_250_days(count, zone):
    losses = np.r_[np.full(30, 9.0), np.zeros(250 - count), np.full(count, 9.0)]
    assert judged(record(losses, 0.99))["zone"] == zone


def test_breaches_of_var_and_of_es_are_counted_apart():
    found = breaches.counts(record(np.array([0, 2.4, 2.7, 5.0]), 0.99))
    assert (found["breaches"], found["es_breaches"], found["es_rate"]) == (3, 2, 0.5)


def test_dynamic_quantile_is_its_regression():
    rng = np.random.default_rng(3)
    hits, var = (rng.random(400) < 0.1).astype(float), rng.lognormal(size=400)
    x = np.column_stack([np.ones(396), var[4:], *(hits[4 - k : -k] - 0.05 for k in range(1, 5))])
    fitted = x @ np.linalg.lstsq(x, hits[4:] - 0.05)[0]
    found = breaches.dynamic_quantile_statistic(sparse.csr_array(hits[None]), var, 0.05)
    assert_allclose(found, fitted @ fitted / (0.05 * 0.95))


def test_du_escanciano_is_its_formula():
    depths = np.maximum(1 - np.random.default_rng(4).random(500) / 0.1, 0)
    centred = depths - 0.05
    covariances = np.array([np.mean(centred[k:] * centred[: 500 - k]) for k in range(6)])
    expected = [
        centred.mean() / np.sqrt(0.1 * (1 / 3 - 0.025) / 500),
        500 * sum((covariances[1:] / covariances[0]) ** 2),
    ]
    assert_allclose(
        breaches.cumulative_violation_statistics(sparse.csr_array(depths[None]), 0.1)[0], expected
    )


def test_simulated_p_values_are_uniform_for_right_forecasts(monkeypatch):
    monkeypatch.setattr(breaches, "REPLICATIONS", 49)
    rng, found = np.random.default_rng(5), []
    for seed in range(150):
        sd = rng.lognormal(0, 0.3, 400)
        own = record(sd * rng.standard_normal(400), 0.95, sd, seed)
        tests = (
            breaches.dynamic_quantile(own, rng),
            breaches.acerbi_szekely(own, rng)[1],
            breaches.mcneil_frey(own, rng),
        )
        found.append([*tests, *breaches.du_escanciano(own, rng)])
    assert_allclose(np.mean(found, axis=0), 0.51, atol=0.075)
    assert np.mean(np.array(found) <= 0.1, axis=0).max() < 0.18


def test_each_fault_is_found_by_the_tests_that_look_for_it():
    rng = np.random.default_rng(6)
    normal = rng.standard_normal(2000)
    bursts = np.where(np.arange(2000) // 50 % 5 == 0, 1.9, 0.6) * normal
    clustered = judged(record(bursts, 0.95, np.quantile(bursts, 0.95) / 1.645))
    assert clustered["kupiec_p"] > 0.5
    assert (
        max(clustered[n] for n in ("independence_p", "dynamic_quantile_p", "du_escanciano_conditional_p"))
        < 0.01
    )
    deep = judged(record(np.where(normal > 1.645, 1.5 * normal, normal), 0.95))
    assert deep["kupiec_p"] > 0.05
    assert max(deep[name] for name in ("acerbi_szekely_p", "mcneil_frey_p", "du_escanciano_p")) < 0.01
    assert deep["acerbi_szekely_z"] < 0


def test_scores_are_least_at_the_true_figures():
    losses = 0.01 * stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    var, es = np.array(0.01959964), np.array(0.02337803)
    best = scores.fz0(losses, var, es, 0.975).mean()
    assert_allclose(best, np.log(2.337803), atol=1e-4)
    assert_allclose(scores.pinball(losses, var, 0.975).mean(), 0.025 * es, rtol=1e-4)
    for a, b in ((1.05, 1), (0.95, 1), (1, 1.05), (1, 0.95)):
        assert scores.fz0(losses, a * var, b * es, 0.975).mean() > best
    assert np.isnan(scores.fz0(losses, var, -es, 0.975)).all()


def test_comparisons_allow_for_autocorrelation_and_keep_each_methods_place():
    rng = np.random.default_rng(7)
    noise = rng.standard_normal(3000)
    assert_allclose(scores.diebold_mariano(noise + 0.04), stats.ttest_1samp(noise + 0.04, 0).pvalue, rtol=0.5)
    slow = np.repeat(noise[:300] - noise[:300].mean(), 10) + 0.05
    assert stats.ttest_1samp(slow, 0).pvalue < 0.01 < 0.2 < scores.diebold_mariano(slow)
    worse, blank = rng.standard_normal(3000) + 0.3, np.full(3000, np.nan)
    found = scores.confidence_set(np.array([worse, blank, noise, noise]), rng)
    assert_allclose(found, [0, np.nan, 1, 1])

"""A report's shortcuts, against closed forms and against the full way."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cotail
from cotail.inference.checking.goodness import ENOUGH_AS_BAD, _samples, marginal_test
from cotail.inference.comparison import candidates, deferred
from cotail.inference.comparison.future import future_at_modes
from cotail.inference.comparison.laplace import Modes
from cotail.inference.comparison.scores import left_out
from cotail.inference.execution.threads import using_cores
from cotail.models.joint import bind

FLAT = cotail.Model(
    "normal", None, "constant", priors={"drift": "normal(0, 100)", "level": "lognormal(0, 20)"}
)
GRID = {"marginals": ["normal", "t"], "copulas": ["gaussian"], "volatility": "constant"}


def predictive(past, x):
    return stats.t(past.size - 1, past.mean(), past.std(ddof=1) * np.sqrt(1 + 1 / past.size)).logpdf(x)


def test_laplace_matches_the_conjugate_loo_even_for_an_outlier(as_returns):
    x = np.r_[np.random.default_rng(1).normal(0, 0.01, 399), 0.12]
    scores = Modes.of(bind(FLAT, as_returns(x)), "joint").scores()[0]
    exact = np.array([predictive(np.delete(x, k), x[k]) for k in range(400)])
    assert scores.refitted == 1
    assert abs(scores.waic[-1] - exact[-1]) > 2
    assert scores.loo[-1] == pytest.approx(exact[-1], abs=0.5)
    assert scores.loo[:-1] == pytest.approx(exact[:-1], abs=0.02)
    assert scores.loo.sum() == pytest.approx(exact.sum(), abs=0.5)


def test_the_future_at_modes_matches_the_conjugate_form_and_sees_a_change(as_returns):
    x = np.random.default_rng(2).normal(0, 0.01, 600) * np.r_[np.ones(450), np.full(150, 2)]
    modes = Modes.of(bind(FLAT, as_returns(x)), "joint")
    scores, at_mode = modes.scores()
    ahead = future_at_modes(modes, "joint", scores.loo - at_mode).terms
    exact = sum(predictive(x[: t // 5 * 5], x[t]) for t in range(450, 600))
    gap = exact - scores.loo[450:].sum()
    assert gap < -20
    assert ahead.sum() == pytest.approx(exact, abs=0.1 * -gap)


def test_laplace_matches_the_draws_of_a_two_stage_posterior(default_fit):
    """These assets are so alike that weighing the draws by the rows' whole terms would be 5 points too low."""
    posterior, rows = default_fit._posterior, slice(-100, None)
    quick = Modes.of(posterior.model, "two-stage").scores()[0]
    assert quick.loo[rows].sum() == pytest.approx(left_out(posterior, rows).sum(), abs=1.5)


def test_a_ranking_by_laplace_is_the_samplers_and_samples_each_fit_only_on_use(market, monkeypatch):
    sampled, fit = [], deferred.fit_posterior
    monkeypatch.setattr(deferred, "fit_posterior", lambda *given: sampled.append(given[0]) or fit(*given))
    asked = GRID | {"draws": 250, "chains": 2}
    quick, full = (cotail.compare(market, **asked, screen=screen) for screen in ("laplace", False))
    ours, theirs = quick.to_frame(), full.to_frame()
    pd.testing.assert_frame_equal(ours[["marginal", "copula"]], theirs[["marginal", "copula"]])
    for name, tolerance in (("elpd_loo", 1), ("elpd_waic", 1), ("p_loo", 1), ("aic", 0.01)):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=tolerance)
    assert list(ours) == list(theirs) and ours["pareto_k_max"].isna().all()
    assert ["Laplace" in " ".join(own.to_dict()["notes"]) for own in (quick, full)] == [True, False]
    assert len(sampled) == 1
    for k in (0, 1):
        np.testing.assert_array_equal(quick.fits[k]._posterior.points, full.fits[k]._posterior.points)
        assert quick.fits[k].diagnostics == full.fits[k].diagnostics
    assert len(sampled) == 2


@pytest.mark.parametrize(
    ("rows", "marginal", "found"), [(299, "t", 1), (300, "triangular", 1), (300, "t", 0)]
)
def test_where_laplace_cannot_be_trusted_the_candidates_are_sampled(
    market, monkeypatch, rows, marginal, found
):
    def fail(*_):
        raise cotail.FitError("No mode.")

    if not found:
        monkeypatch.setattr(candidates.Modes, "of", fail)
    returns = market.select(["SP500"], slice(rows))
    ranking = cotail.compare(returns, [marginal], volatility="constant", draws=30, chains=1, screen="laplace")
    assert ranking.to_frame()["pareto_k_max"].notna().all()
    assert not any("Laplace" in note for note in ranking.notes)


def test_a_report_samples_its_winner_alone_and_names_its_shortcuts(
    market, monkeypatch, little_simulation, tmp_path
):
    sampled, fit = [], deferred.fit_posterior
    monkeypatch.setattr(deferred, "fit_posterior", lambda *given: sampled.append(given[0]) or fit(*given))
    analysis = cotail.analyze(market.select(["SP500"]), **GRID, draws=100, chains=2, limits=False)
    cotail.write_report(analysis, tmp_path / "report.html")
    assert len(analysis.to_dict()["models"]) == 2
    assert [model.specification for model in sampled] == [analysis.fit.model]
    for words in ("the scores come from Laplace", "Each bootstrap stopped", "The check of drift predicts"):
        assert words in (tmp_path / "report.html").read_text()


def test_a_mistyped_screen_is_refused(market):
    with pytest.raises(cotail.InputError, match='True, False or "laplace"'):
        cotail.compare(market, screen="quick")


def test_a_sequential_test_is_valid_and_gives_the_full_tests_verdict():
    rng, sizes = np.random.default_rng(3), []
    for observed, *values in rng.uniform(size=(300, 200)):
        with using_cores(1):
            samples = _samples(lambda k, own=values: [own[k]], [observed], 199, True)
        as_bad = sum(value >= observed for value in values)
        assert (samples >= observed).sum() == min(as_bad, ENOUGH_AS_BAD)
        assert len(samples) == 199 or samples[-1] >= observed
        sizes.append(len(samples))
    # Besag and Clifford's mean length under the null hypothesis is about h + h log(n / h).
    assert np.mean(sizes) == pytest.approx(5 + 5 * np.log(199 / 5), rel=0.15)


def test_a_bootstrap_stops_early_only_where_it_does_not_reject(as_returns):
    rng = np.random.default_rng(4)
    fitting, heavy = (bind(FLAT, as_returns(x / 100)) for x in (rng.normal(size=200), rng.standard_t(2, 200)))
    assert marginal_test(heavy, 0, 99, 1, True) == marginal_test(heavy, 0, 99, 1)
    found = []
    for cores in (1, 2):
        with using_cores(cores):
            found.append(marginal_test(fitting, 0, 199, 1, True))
    assert found[0] == found[1] and found[0]["replications"] < 100
    assert found[0]["p_value"] == pytest.approx(marginal_test(fitting, 0, 199, 1)["p_value"], abs=0.2)

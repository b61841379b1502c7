"""Everything in an analysis is of one fit, or says that it is of the stacked mixture."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cotail
from cotail.inference import analysis as analysis_module
from cotail.inference.checking.sensitivity import prior_sensitivity
from cotail.inference.risk.forecast import RiskRequest, forecast_risk

ASKED = {"weights": [0.7, 0.3], "horizon": [1, 2], "interval": 0.8, "simulations": 2**13}


@pytest.fixture(autouse=True)
def short_checks(monkeypatch):
    monkeypatch.setattr("cotail.inference.analysis.DEFAULT_REPLICATIONS", 99)
    monkeypatch.setattr("cotail.inference.comparison.future.MOST_ROWS_AHEAD", 5)


def assert_starts_from_the_headline(analysis):
    headline = analysis.to_frame().query("horizon == 1 and level == 0.99").iloc[0]
    as_fitted = analysis.checks.priors.set_index("prior").loc["as fitted"]
    assert as_fitted["var"] == headline["var"]
    assert as_fitted["es"] == pytest.approx(headline["es"], rel=1e-14)  # summed in another order


def test_a_refitted_winner_supplies_everything(market, little_simulation):
    returns = market.select(list(market.assets[:2]), slice(250))
    analysis = cotail.analyze(
        returns,
        marginals=["normal"],
        copulas=["gaussian"],
        volatility="pooled-tarch",
        draws=100,
        seed=3,
        **ASKED,
    )
    assert analysis.comparison.best.method == "joint"
    alone = cotail.Model("normal", "gaussian", "pooled-tarch").fit(returns, draws=100, seed=3, interval=0.8)
    assert analysis.fit.method == alone.method == analysis.to_dict()["method"] == "two-stage"
    pd.testing.assert_frame_equal(analysis.fit.to_frame(), alone.to_frame())
    assert analysis.to_dict()["parameters"] == alone.to_dict()["parameters"]
    figures = ["var", "es"]
    np.testing.assert_allclose(analysis.to_frame()[figures], alone.risk(**ASKED).to_frame()[figures])
    checks = alone.check(replications=99)
    for table in ("copula", "tail_counts", "future"):
        pd.testing.assert_frame_equal(getattr(analysis.checks, table), getattr(checks, table))
    assert_starts_from_the_headline(analysis)
    assert analysis.diagnostics.ess_bulk == min(
        fit.diagnostics.ess_bulk for fit in (alone, analysis.comparison.best)
    )


def test_a_stacked_analysis_varies_the_priors_of_the_mixture(as_returns, monkeypatch):
    monkeypatch.setattr("cotail.inference.comparison.candidates.stacking_weights", lambda _: [0.6, 0.4])
    returns = as_returns(np.random.default_rng(2).logistic(size=80) / 100)
    analysis = cotail.analyze(
        returns, marginals=["normal", "t"], volatility="constant", stack=True, simulations=2**13
    )
    assert analysis.risk.model.startswith("a stacked mixture: 60%")
    assert_starts_from_the_headline(analysis)
    assert any("best model alone, which has 60%" in note for note in analysis.notes)


def test_another_prior_leaves_the_shares_of_a_mixture_alone(as_returns):
    """A quarter of the scenarios lose nothing, so that the mixture's 99.25% is the other model's 99%."""
    values = np.random.default_rng(4).standard_t(5, 60) / 100
    wide, narrow = (
        cotail.Model(name, volatility="constant").fit(as_returns(values * scale))._posterior
        for name, scale in (("t", 1), ("normal", 1e-6))
    )
    request = RiskRequest.of(("A",), simulations=2**17)
    alone, mixed = (
        prior_sensitivity(forecast_risk(members, request)._pooled, level).set_index("prior")["var"]
        for members, level in (([(1.0, wide)], 0.99), ([(0.75, wide), (0.25, narrow)], 0.9925))
    )
    assert alone["heavier tails"] > 1.05 * alone["as fitted"]
    np.testing.assert_allclose(mixed[alone.index], alone, rtol=0.03)


def test_contributions_stay_when_memory_is_short(normal_fit, monkeypatch):
    monkeypatch.setattr(analysis_module, "_MOST_CELLS", 2**14)
    request, notes = RiskRequest.of(normal_fit.returns, [0.7, 0.3], 0.95, [1, 2], simulations=2**14), []
    few = replace(normal_fit._posterior, points=normal_fit._posterior.points[:1, :16])
    risk, split = analysis_module._forecast([(1.0, few)], request, notes)
    assert (risk.simulations, split.simulations) == (
        2**14,
        2**12,
    ) and "4,096 scenarios of their own" in notes[0]
    np.testing.assert_allclose(
        split.to_frame().groupby("horizon")["es"].sum(), risk.to_frame()["es"], rtol=0.02
    )
    far = analysis_module._within_memory(replace(request, levels=np.array([0.99, 0.999])))
    assert (far.horizons, far.levels.tolist(), far.simulations) == ((1,), [0.99], 2**13)

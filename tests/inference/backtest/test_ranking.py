"""A backtest of several models: each forecasts as it would alone, and all are scored on the same days."""

import json

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats

import cotail
from cotail.inference.backtest import rivals, rolling
from cotail.inference.backtest.scores import joint_confidence_set
from cotail.inference.backtest.standings import against_the_best, in_words
from cotail.models.errors import FitError

MODELS = [cotail.Model("normal", "gaussian", "constant"), cotail.Model("t", "gaussian", "gjr")]
NAMES = ["normal/gaussian/constant", "t/gaussian/gjr"]
QUICK = {"levels": 0.9, "window": 250, "refit_every": 75, "simulations": 1024, "method": "ifm", "jobs": 1}


@pytest.fixture(scope="module")
def ranking(market):
    return cotail.backtest(market, MODELS, [0.7, 0.3], **QUICK, baselines=["historical", "normal"])


def daily_fz0(ranking):
    days = ranking.forecasts
    score = (
        (np.maximum(days["loss"] - days["var"], 0) / 0.1 + days["var"]) / days["es"]
        + np.log(100 * days["es"])
        - 1
    )
    return days.assign(score=score).pivot(index="date", columns="method", values="score")


def scored(scores, horizon=1, level=0.9, fz0=None):
    daily = {"pinball": scores, "fz0": scores if fz0 is None else fz0}
    return against_the_best(daily, np.isfinite(scores), horizon, level, np.random.default_rng(0))


def test_a_model_forecasts_as_it_does_alone(ranking, market):
    alone = MODELS[1].backtest(market, [0.7, 0.3], **QUICK, baselines=["historical"]).all_forecasts
    ours = ranking.all_forecasts.replace({"method": {NAMES[1]: rolling.MODEL}})
    assert_frame_equal(
        ours[ours["method"].isin(alone["method"])].reset_index(drop=True), alone, check_exact=True
    )


def test_the_table_is_in_order_with_archs_confidence_set_and_newey_wests_test(ranking):
    table, scores = ranking.to_frame().set_index("method"), daily_fz0(ranking)
    assert list(table.index) == list(scores.mean().sort_values().index) and list(table["rank"]) == [
        1,
        2,
        3,
        4,
    ]
    assert_allclose(table["fz0"], scores.mean()[table.index])
    peer = MCS(scores, 0.1, reps=4000, seed=1)
    peer.compute()
    assert_allclose(table["fz0_mcs_p"], peer.pvalues["Pvalue"][table.index], atol=0.04)
    assert len(ranking.pairs) == 6
    for pair in ranking.pairs.itertuples():
        gaps = (scores[pair.rival] - scores[pair.method]).to_numpy()
        # arch chooses the bandwidth from the data, so the variances are only close.
        covariances = np.correlate(gaps - gaps.mean(), gaps - gaps.mean(), "full") / gaps.size
        variance = covariances @ np.maximum(1 - np.abs(np.arange(1 - gaps.size, gaps.size)) / 8, 0)
        assert pair.behind == pytest.approx(gaps.mean())
        assert stats.norm.isf(pair.dm_p / 2) == pytest.approx(
            pair.behind / np.sqrt(variance / gaps.size), rel=0.2
        )
    assert_allclose(ranking.pairs["dm_p"][:3], table["fz0_dm_p"][1:])


def test_overlapping_scores_keep_equal_methods_in_the_set_and_drop_a_poor_one():
    rng, lost = np.random.default_rng(0), []
    for _ in range(150):
        sums = np.cumsum(rng.standard_normal((5, 1020)), axis=1)
        scores = sums[:, 20:] - sums[:, :-20] + np.c_[[0, 0, 0, 0, 6]]
        lost.append(joint_confidence_set(scores, 20, 0.9, rng) < 0.1)
    assert np.mean(lost, axis=0)[4] > 0.9
    assert stats.binomtest(int(np.array(lost)[:, :4].any(axis=1).sum()), 150, 0.1, "greater").pvalue > 0.01
    assert_array_equal(scored(scores, horizon=20)["fz0_mcs_p"] < 0.1, lost[-1])


def test_missing_a_crisis_does_not_flatter_a_method():
    scores = np.random.default_rng(0).normal(0, 0.01, (3, 100)) + np.c_[[1, 2, 0]]
    scores[:, 40:50] += 50
    scores[1, 40:50], scores[2, 30:] = np.nan, np.nan
    found = scored(scores)
    assert_allclose(found["rank"], [1, 2, np.nan])
    assert_allclose(found["fz0"], [1, 2, np.nan], atol=0.01)
    assert found["shared_days"][0] == 90


def test_fixed_forecasts_that_are_never_breached_are_not_tested():
    found = scored(np.sin(np.arange(50)) + np.c_[[0.1, 0.3]])
    assert list(found["rank"]) == [1, 2] and np.isnan([found["fz0_dm_p"], found["fz0_mcs_p"]]).all()


def test_pinball_ranks_where_an_es_is_not_positive():
    pinball = np.random.default_rng(0).normal(0, 0.01, (2, 100)) + np.c_[[2, 1]]
    fz0 = -pinball
    fz0[1, 7] = np.nan
    found = scored(pinball, fz0=fz0)
    assert list(found["rank"]) == [2, 1] and found["ranked_by"][0] == "pinball" and np.isnan(found["fz0"][1])


@pytest.mark.parametrize(
    ("p_values", "words"),
    [
        ([1, 0.5, 0.2, 0.1], "holds them all"),
        ([1, 0.05, 0.05, 0.0], "holds it alone"),
        ([1, 0.05, 0.2, 0.01], "too erratic"),
        ([np.nan] * 4, "cannot say"),
    ],
)
def test_the_verdict_follows_the_set(p_values, words, ranking):
    assert words in in_words(ranking.to_frame().assign(fz0_mcs_p=p_values))


def test_a_model_that_fails_spoils_no_other(market, monkeypatch):
    def refit(method, day):
        if method.estimated.model.volatility.name == "garch" or (
            day > 250 and method.estimated.model.filtered
        ):
            raise FitError("No luck.")
        return real(method, day)

    real = rolling.PlugIn.refit
    monkeypatch.setattr(rolling.PlugIn, "refit", refit)
    models = [
        *MODELS,
        cotail.Model("normal", "clayton-90", "constant"),
        cotail.Model("t", "gaussian", "garch"),
    ]
    found = cotail.backtest(market, models, **QUICK, baselines=[])
    assert list(found.models) == NAMES and list(found.failed["name"].str[-5:]) == ["stant", "garch"]
    assert sum("Left out" in text for text in found.warnings) == 2
    assert any("75 of 150" in text for text in found.warnings)
    assert not found.diagnostics.ok and found.diagnostics.problems[0].startswith(NAMES[1])


def test_a_checkpoint_resumes_and_refuses_other_models(market, tmp_path, monkeypatch):
    asked = QUICK | {"window": 370, "horizon": 2, "baselines": ["normal"], "checkpoint": tmp_path}
    first = cotail.backtest(market, MODELS, **asked)
    monkeypatch.setattr(rivals, "forecast_stretch", None)
    assert_frame_equal(cotail.backtest(market, MODELS, **asked).to_frame(), first.to_frame())
    with pytest.raises(cotail.InputError, match="models"):
        cotail.backtest(market, MODELS[::-1], **asked)


def test_names_are_distinct(market):
    other = cotail.Model("t", "gaussian", "gjr", mean="ar1")
    assert list(rivals._named([*MODELS, MODELS[1], other], market)) == [*NAMES, f"{NAMES[1]} (2)"]
    alone = [cotail.Model("t", copula, "gjr") for copula in ("t", "frank")]
    assert list(rivals._named(alone, market.select(["SP500"]))) == ["t/gjr"]


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([], {}, "Give the models"),
        (MODELS[0], {}, "Give the models"),
        (["gjr"], {}, "Give the models"),
        ({"historical": MODELS[0]}, {}, "name of a method"),
        (MODELS, {"baselines": ["ifm"]}, "one model's point estimate"),
        ([cotail.Model("ranks")], {}, "no marginals"),
        ([cotail.Model("t", priors={"tial_index": "beta(2, 2)"})], {}, "tail_index"),
    ],
)
def test_a_bad_request_is_refused(models, options, message, market):
    with pytest.raises(cotail.InputError, match=message):
        cotail.backtest(market, models, **QUICK, **options)


def test_the_page_shows_posteriors_by_their_own_names(market, tmp_path):
    models = {"<b>plain</b>": MODELS[0], "frank & co": cotail.Model("normal", "frank", "constant")}
    asked = QUICK | {"window": 75, "method": "joint", "draws": 32, "chains": 1, "baselines": ["normal"]}
    found = cotail.backtest(market.select(rows=slice(100)), models, **asked)
    page = cotail.write_report(found, tmp_path / "page.html").read_text("utf-8")
    for piece in ("&lt;b&gt;plain", "frank &amp; co", "When the gaps opened", "each pair", "copula.tau"):
        assert piece in page
    assert "<b>plain" not in page and set(found.windows["method"]) == set(models)


def test_the_command_line_ranks_lists_but_keeps_a_marginal_for_each_asset(market, tmp_path, command_line):
    market.frame.to_csv(path := tmp_path / "returns.csv")
    flags = "--input log --window 375 --refit-every 25 --method ifm --simulations 4096 --levels 0.9 --jobs 1"
    words = ["backtest", str(path), *flags.split(), "--baselines", "none", "--copula", "gaussian"]
    words += ["--volatility", "constant", "--marginal", "normal,t"]
    code, out, err = command_line(*words, "--json")
    assert code == 0 and json.loads(out)["model"]["marginal"] == {"SP500": "normal", "NASDAQ": "t"}
    assert "--rank" in err
    code, out, _ = command_line(*words, "--rank", "--json", "--forecasts", str(tmp_path / "days.csv"))
    assert code == 0 and [row["marginal"] for row in json.loads(out)["models"]] == ["normal", "t"]
    assert {row["method"] for row in json.loads(out)["methods"]} == set(
        pd.read_csv(tmp_path / "days.csv")["method"]
    )

"""Rolling forecasts: they see no future, and their shortcuts agree with fresh fits."""

import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import cotail
from cotail.cli import main
from cotail.inference.backtest import design, following, rolling
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.sampling import Sampling
from cotail.models.joint import bind

PLAIN = cotail.Model("normal", "gaussian", "constant")
FIGURES = ["date", "asset", "method", "level", "var", "es", "var_lower", "var_upper", "es_lower", "es_upper"]
OF_DEFAULT = {"window": 560, "refit_every": 8, "simulations": 2**16, "decay": 0.9999}


def quick(model, returns, **options):
    return model.backtest(returns, **{"levels": 0.975, "simulations": 2**14, "jobs": 1} | options)


@pytest.fixture(scope="module")
def history(market):
    return market.select(rows=slice(100, 400))


@pytest.fixture(scope="module")
def longer():
    return cotail.demo_returns(last=600)


@pytest.fixture(scope="module")
def default(longer):
    return quick(cotail.Model(), longer, **OF_DEFAULT)


def test_changing_the_future_leaves_earlier_forecasts_identical(default, longer):
    frame = longer.to_frame()
    frame.iloc[571:] = 6 * frame.iloc[571:].to_numpy()[::-1] + [0.02, -0.03]
    other = quick(cotail.Model(), replace(longer, frame=frame.iloc[:574]), **OF_DEFAULT)
    day, following_day = longer.frame.index[571:573]
    tables = [backtest.all_forecasts[FIGURES] for backtest in (default, other)]
    before, after = (table[table["date"] <= day].reset_index(drop=True) for table in tables)
    assert set(before["method"]) == {rolling.MODEL, *rolling.BASELINES} - {"sqrt-time"}
    assert "reused" in set(other.windows["how"])
    assert_frame_equal(before, after, check_exact=True)
    later = [table["es"][table["date"] == following_day].to_numpy() for table in tables]
    assert (later[0] != later[1]).mean() > 0.6


def test_a_forecast_agrees_with_a_fresh_fit_of_its_window(history):
    model = cotail.Model("normal", "gaussian", "pooled-tarch")
    found = quick(model, history, window=279, refit_every=20, simulations=2**17, baselines=[], method="joint")
    assert "moved" in set(found.windows["how"])
    last = found.all_forecasts.iloc[20]
    fresh = (
        model.fit(history.select(rows=slice(20, 299)), method="joint", seed=5)
        .risk(levels=0.975)
        .to_frame()
        .iloc[0]
    )
    assert_allclose(last[["var", "es"]].astype(float), fresh[["var", "es"]], rtol=0.02)
    assert_allclose(last[FIGURES[6:]].astype(float), fresh[FIGURES[6:]], rtol=0.07)


@pytest.mark.parametrize(
    ("method", "expanding", "decay"),
    [("joint", False, 1.0), ("joint", True, 0.98), ("two-stage", False, 1.0)],
)
def test_followed_draws_match_nuts_through_a_crash(method, expanding, decay, as_returns):
    values = 0.01 * np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 130)
    values[104] = -0.09, -0.03
    returns = as_returns(values)
    plan = design.Design.of(
        returns, 80, 1, expanding, decay, design.backtest_request(("A", "B"), None, 0.99, 0.9, None)
    )
    model = bind(PLAIN, plan.seen(returns, 80))
    follower, ways = following.Follower(model, returns, plan, method, Sampling()), set()
    for day in range(80, 130 if method == "joint" else 86):
        update = follower.update(day)
        if day in (85, 105, 129):
            fresh = following.Follower(model, returns, plan, method, Sampling(seed=9)).update(day).posterior
            points = fresh.model.in_own_units(update.posterior.flat, update.posterior.model.units)
            mean = np.average(points, axis=0, weights=update.weights)
            sd = np.sqrt(np.average((points - mean) ** 2, axis=0, weights=update.weights))
            assert_allclose((mean - fresh.flat.mean(axis=0)) / fresh.flat.std(axis=0), 0, atol=0.25)
            assert_allclose(sd, fresh.flat.std(axis=0), rtol=0.15)
            ways.add(update.how)
    assert ways >= ({"reused", "moved"} if method == "joint" else {"reused"})


def test_the_predictive_of_a_normal_window_is_students_t(as_returns):
    values = 0.01 * np.random.default_rng(1).standard_normal(70)
    found = quick(
        PLAIN, as_returns(values), window=40, refit_every=1, simulations=2**17, baselines=["normal"]
    )
    windows = np.lib.stride_tricks.sliding_window_view(values, 40)[:-1]
    scale = windows.std(axis=1, ddof=1) * np.sqrt(1 + 1 / 40)
    var = found.forecasts.pivot(index="date", columns="method", values="var")
    assert_allclose(
        var["posterior"], -np.expm1(stats.t.ppf(0.025, 39, windows.mean(axis=1), scale)), rtol=0.035
    )
    losses = -np.expm1(windows)
    assert_allclose(var["normal"], stats.norm.ppf(0.975, losses.mean(axis=1), losses.std(axis=1, ddof=1)))
    assert found.assets.empty
    assert found.tail_dependence.empty


def test_between_refits_volatility_moves_as_archs_does(history):
    from arch import arch_model

    alone = history.select(["NASDAQ"])
    model = cotail.Model("normal", volatility="garch")
    found = quick(model, alone, window=260, refit_every=40, method="mle", baselines=["filtered-historical"])
    var = found.forecasts.pivot(index="date", columns="method", values="var")
    peer = arch_model(100 * alone.values[:, 0]).fit(last_obs=260, disp="off")
    sigma = np.sqrt(peer.forecast(start=259).variance.to_numpy()[:-1, 0])
    assert_allclose(var["posterior"], -np.expm1((peer.params["mu"] - 1.959964 * sigma) / 100), rtol=0.05)
    gains = 100 * np.expm1(alone.values[:, 0])
    peer = arch_model(gains[:260], o=1, dist="t").fit(disp="off")
    worst = np.sort(peer.std_resid)[6] * np.sqrt(peer.forecast().variance.iloc[-1, 0]) + peer.params["mu"]
    assert_allclose(var["filtered-historical"].iloc[0], -worst / 100, rtol=0.05)
    assert any("plug-in forecasts" in note for note in found.notes)


def test_each_asset_and_the_portfolio_get_their_own_losses_and_history(history):
    found = quick(PLAIN, history, weights=[1.5, -0.5], window=280, method="ifm", baselines=["historical"])
    days = found.all_forecasts.query("method == 'historical'")
    simple = np.expm1(history.frame)
    for rows, gains in (
        (days[days["asset"].isna()], simple @ [1.5, -0.5]),
        (days.query("asset == 'NASDAQ'"), simple["NASDAQ"]),
    ):
        assert_allclose(rows["loss"], -gains[280:])
        assert_allclose(rows["var"], (-gains).rolling(280).apply(lambda x: np.sort(x)[272]).shift()[280:])
    own = days.query("asset == 'NASDAQ'")
    counted = found.assets.query("asset == 'NASDAQ' and method == 'historical'")
    assert counted["breaches"].item() == (own["loss"] > own["var"]).sum()
    assert any("short position" in note for note in found.notes)


def test_tail_dependence_is_the_copulas(history):
    found = quick(PLAIN, history, window=295, refit_every=5, method="ifm", baselines=[], simulations=2**18)
    rho, z = np.corrcoef(history.values[:295].T)[0, 1], stats.norm.ppf(0.05)
    expected = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([z, z]) / 0.05
    assert_allclose(found.tail_dependence[["losses", "gains"]], expected, atol=0.01)


def test_workers_and_checkpoints_change_nothing(history, tmp_path, monkeypatch):
    monkeypatch.setattr(design, "_TASK_DAYS", 1)
    options = {
        "window": 270,
        "refit_every": 4,
        "baselines": ["normal"],
        "checkpoint": tmp_path,
        "method": "ifm",
    }
    first = quick(PLAIN, history, **options | {"jobs": 2})
    (tmp_path / "backtest" / "task-000001.npz").unlink()
    resumed = quick(PLAIN, history, **options)
    assert_frame_equal(first.all_forecasts, resumed.all_forecasts, check_exact=True)
    assert_frame_equal(first.to_frame(), resumed.to_frame(), check_exact=True)
    with pytest.raises(cotail.InputError, match=r"other data or settings \(decay\)"):
        quick(PLAIN, history, **options, decay=0.99)


def test_a_window_that_cannot_be_fitted_is_blank_and_reported(as_returns):
    values = 0.01 * np.random.default_rng(2).standard_normal(130)
    values[50:80] = 0
    found = quick(PLAIN, as_returns(values), window=40, refit_every=10, method="ifm", baselines=["normal"])
    assert list(found.to_frame()["days"]) == [50, 90]
    assert found.forecasts.query("method == 'posterior'")["var"].isna().sum() == 40
    assert "4 of 9 refits could not be made" in found.diagnostics.problems[0]
    assert "2001-04-09" in found.diagnostics.problems[0]


def test_failed_diagnostics_are_refitted_counted_and_reported(history, monkeypatch):
    real, calls = following.fit_posterior, []

    def failing_at_first(*arguments):
        calls.append(posterior := real(*arguments))
        return (
            replace(posterior, diagnostics=Diagnostics(problems=("It failed.",)))
            if len(calls) < 4
            else posterior
        )

    monkeypatch.setattr(following, "fit_posterior", failing_at_first)
    found = quick(
        PLAIN, history.select(rows=slice(70)), window=30, refit_every=30, baselines=[], method="two-stage"
    )
    assert found.windows[["ok", "retried"]].to_numpy().tolist() == [[False, True], [True, True]]
    assert (found.to_dict()["windows"]["retried"], found.to_dict()["windows"]["failed"]) == (2, 1)
    assert "1 of 2 refits failed their diagnostics" in found.diagnostics.problems[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 300}, "leaves nothing to forecast"),
        ({"window": 5}, "window must be"),
        ({"refit_every": 0}, "refit_every must be"),
        ({"decay": 1.2}, "decay"),
        ({"decay": 0.9}, "only 10 rows"),
        ({"levels": 0.05}, "use 0.95"),
        ({"baselines": ["historic"]}, "Did you mean 'historical'"),
    ],
)
def test_bad_settings_name_their_fix(options, message, history):
    with pytest.raises(cotail.InputError, match=message):
        quick(PLAIN, history, **options)


def test_ranks_are_refused(history):
    with pytest.raises(cotail.InputError, match="no marginals"):
        quick(cotail.Model("ranks"), history)


def test_the_report_has_the_verdicts_and_a_plot_of_each_series(default, tmp_path):
    page = cotail.write_report(default, tmp_path / "page.html").read_text("utf-8")
    row = default.to_frame().iloc[0]
    assert f"{row['breaches']} of 40 days" in page
    assert page.count('class="panel wide"') == 4
    assert f"{row['fz0']:.3f}" in page
    assert default.verdicts[0].startswith(f"At 97.5%, losses went beyond VaR on {row['breaches']} of 40 days")


def test_the_command_prints_json_and_writes_the_forecasts(history, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    history.frame.reset_index(drop=True).set_axis(["<b>", "=1+1"], axis=1).to_csv("returns.csv", index=False)
    words = (
        "backtest returns.csv --input log --marginal normal --copula gaussian --window 270 --refit-every 30"
    )
    words += " --volatility constant --levels 0.95,0.99 --baselines historical --simulations 8192 --json"
    words += " --forecasts out.csv --all-forecasts all.csv --report page.html"
    monkeypatch.setattr(sys, "argv", ["cotail", *words.split()])
    with pytest.raises(SystemExit) as stopped:
        main()
    rows, days = json.loads(capsys.readouterr().out)["methods"], pd.read_csv("out.csv")
    assert stopped.value.code == 0
    assert list(days) == ["date", "method", "level", "loss", "var", "es"]
    assert [(row["method"], row["days"]) for row in rows] == [("posterior", 30), ("historical", 30)] * 2
    for row in rows:
        loss, var, es = (
            100 * days.query("method == @row['method'] and level == @row['level']").iloc[:, 3:].T.to_numpy()
        )
        assert row["breaches"] == (loss > var).sum()
        assert_allclose(
            row["fz0"],
            np.mean(np.maximum(loss - var, 0) / ((1 - row["level"]) * es) + var / es + np.log(es) - 1),
        )
    assert "'=1+1" in set(pd.read_csv("all.csv")["asset"])
    assert "&lt;b&gt;" in (tmp_path / "page.html").read_text("utf-8")

"""The five studies, shrunk to a few draws. All data here are simulated, or the arch package's real prices."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import cotail
from cotail.cli import app
from cotail.inference.execution.tasks import Execution
from cotail.replication import (
    active_funds,
    active_funds_printed,
    china_funds,
    equity_pairs,
    fund_of_funds,
    thai_tourism,
    unit_scale,
)
from cotail.replication.study import Study
from cotail.replication.verdicts import decide, exceeds, leads

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")


@pytest.fixture
def tiny(monkeypatch):
    monkeypatch.setattr("cotail.replication.study._SAMPLING", {"draws": 20, "chains": 1})
    monkeypatch.setattr(unit_scale, "GROUPS", 3)
    return monkeypatch


def audited(audit):
    study = Study("any", None, {}, False, 0, Execution())
    study.fail("Nothing was fitted.")
    audit(study)
    return study.result("", "")


def verdict(result, words):
    (row,) = result.to_frame().query("part == 'findings' and claim.str.contains(@words)").to_dict("records")
    return row["paper_method"], row["bayesian"]


def page(result, folder):
    return cotail.write_report(result, folder / "study.html").read_text("utf-8")


def normal_returns(as_returns, copula, rows):
    return as_returns(0.01 * stats.norm.ppf(copula.rvs(rows, 1)))


def test_overlapping_intervals_and_small_gaps_decide_nothing():
    def table(*ends):
        return pd.DataFrame(ends, columns=["posterior_lower", "posterior_upper"])

    low = table((1, 2), (1, 2))
    cases = table((3, 4), (3, 4)), table((3, 4), (1.5, 4)), table((3, 4), (0, 0.5))
    assert [exceeds(case, low) for case in cases] == ["holds", "undecided", "fails"]
    scores = pd.DataFrame({"elpd_diff": [0, -1, -9], "se_diff": [0, 1, 1]}, ["a", "b", "c"])
    assert [leads(scores, name) for name in "abcd"] == ["undecided", "undecided", "fails", "untested"]
    assert leads(scores.drop("b"), "a") == "holds" and decide([True, False]) == "fails"


def test_table_3_of_active_funds_has_two_misprints():
    tables = audited(active_funds_printed.reproduce).tables
    wrong = tables["table-3-strategy-misprints"]
    assert wrong[["fund", "percentile"]].to_numpy().tolist() == [["BIL", "5%"], ["CIG", "97.5%"]]
    np.testing.assert_allclose(wrong["recomputed"], [-1.8277, 2.1902], atol=1e-4)
    np.testing.assert_allclose(tables["table-3-fund"]["recomputed"][[0, 27]], [-4.0153, 2.9351], atol=1e-4)
    assert "table-3-fund-misprints" not in tables


def test_the_other_papers_printed_figures():
    china = audited(china_funds._audit).tables
    assert china["theta-from-tau"]["copula"].tolist() == ["gumbel", "clayton", "a12"]
    assert china["theta-from-tau-misprints"]["recomputed"].item() == pytest.approx(20.090, abs=1e-3)
    assert len(china["var-bounds-misprints"]) == 5 and "var-bounds" not in china
    ratios = audited(thai_tourism._audit).tables["normal-ratios-misprints"]
    assert ratios.loc[0, ["printed", "recomputed"]].tolist() == pytest.approx([1.0265, 1.1457], abs=1e-4)
    penalties = audited(equity_pairs._audit).tables["penalties-misprints"]
    assert penalties["figure"].tolist() == ["HQIC with k = 1", "HQIC with k = 2"]
    assert audited(fund_of_funds._audit).to_frame()["verdict"].tolist() == ["reproduced"]


def test_a_corrected_figure_leaves_the_misprints(monkeypatch):
    corrected = china_funds.FITS.copy()
    corrected.loc["frank", "theta"] = 20.09
    monkeypatch.setattr(china_funds, "FITS", corrected)
    result = audited(china_funds._audit)
    assert "theta-from-tau-misprints" not in result.tables
    assert result.to_frame()["verdict"][0] == "reproduced"


def test_the_unit_scale_estimator_agrees_with_scipy_and_survives_a_huge_rise(monkeypatch):
    monkeypatch.setattr(unit_scale, "GROUPS", 10)
    u = cotail.copula("gaussian", rho=-0.5).rvs(600, 1)
    x, y = stats.norm.ppf(u[:, 0]), stats.t.ppf(u[:, 1], 5)
    x[0], y[0] = 9, -20
    found = unit_scale.estimate(x, y, "t")
    nu = stats.t.fit(y, floc=0, fscale=1)[0]
    assert found.loc[("strategy", "nu"), "estimate"] == pytest.approx(nu, rel=1e-3)
    rho = found.loc[("gaussian copula", "rho")]
    assert rho["estimate"] == pytest.approx(-0.5, abs=0.08) and 0.01 < rho["se"] < 0.07
    assert found["converged"].all()


def test_china_funds_finds_a_clayton_copula_of_losses(tiny, as_returns, tmp_path):
    # The 99.9% level would take most of the time.
    tiny.setattr(china_funds, "LEVELS", levels := (0.95, 0.99, 0.9))
    tiny.setattr(china_funds, "MEASURES", [(measure, level) for measure in ("var", "es") for level in levels])
    returns = normal_returns(as_returns, cotail.copula("clayton", theta=4, rotation=180), 300)
    result = cotail.replicate("china-funds", returns, jobs=1)
    assert verdict(result, "Clayton") == ("holds", "holds")
    assert verdict(result, "Neither series") == ("fails", "untested")
    theta = result.tables["table-2-theta"].set_index("copula").loc["clayton"]
    assert theta[["by_tau", "by_ifm", "posterior"]].tolist() == pytest.approx([4] * 3, rel=0.25)
    even = result.tables["table-3"].query("weights == '50% / 50%' and measure == 'VaR' and level == 0.95")
    observed = -np.quantile(returns.values.mean(axis=1), 0.05)
    assert even["printed"].item() == 0.1061
    assert even[["paper_method", "posterior"]].iloc[0].tolist() == pytest.approx([observed] * 2, rel=0.2)
    # Twenty draws cannot pass, and the page must say so.
    assert not result.diagnostics.ok and "Do not rely on these figures" in page(result, tmp_path)


def test_thai_tourism_keeps_each_portfolio_on_its_own_dates(tiny, tmp_path):
    tiny.setattr(thai_tourism, "LAWS", ("normal", "logistic", "t"))
    tiny.setattr(thai_tourism, "UNBOUNDED", ("normal", "t"))
    shocks = np.random.default_rng(1).standard_t(3, (300, 6)) * [0.005, 0.005, 0.005, 0.005, 0.03, 0.03]
    prices = pd.DataFrame(
        100 * np.exp(shocks.cumsum(axis=0)), pd.bdate_range("2010", periods=300), [*"ABCDEF"]
    )
    prices.iloc[:50, 5] = np.nan
    result = cotail.replicate("thai-tourism", prices, jobs=1)
    assert [len(returns) for returns in result.data.values()] == [299, 249]
    assert verdict(result, "riskier") == ("holds", "holds")
    losses = -prices[[*"ABCD"]].pct_change().dropna().mean(axis=1)
    first = result.tables["table-3"].iloc[0]
    assert first["printed"] == pytest.approx(0.012969)
    assert first["paper_method"] == pytest.approx(stats.norm.ppf(0.99, losses.mean(), losses.std()))
    values = shocks[1:, 0]
    known = {"loc": values.mean(), "scale": values.std()}
    distance = stats.goodness_of_fit(stats.norm, values, known_params=known, n_mc_samples=1, rng=1).statistic
    assert result.tables["marginals-large"]["normal"][0] == pytest.approx(distance, rel=1e-3)
    assert "Figures 6 to 9" in page(result, tmp_path)


def test_active_funds_says_that_it_simulates_and_recovers_the_printed_copula(tiny, tmp_path):
    tiny.setattr(active_funds, "reproduce", lambda study: None)
    tiny.setattr(
        active_funds, "ESTIMATES", {m: dict([*own.items()][1:2]) for m, own in active_funds.ESTIMATES.items()}
    )
    tiny.setattr(active_funds, "ROWS", 400)
    result = cotail.replicate("active-funds", jobs=1)
    assert result.source == "simulated" and result.tables["table-2"]["fund"][0] == "simulated AzMon"
    rho = result.tables["table-2"].query("model == 't copula' and parameter == 'rho'").iloc[0]
    assert rho[["paper_method", "at_free_scale", "posterior"]].tolist() == pytest.approx(
        [-0.589] * 3, abs=0.1
    )
    assert verdict(result, "against the benchmark") == ("holds", "holds")
    assert "simulated from" in page(result, tmp_path).split("</header>")[0]


def test_fund_of_funds_counts_a_crash_for_the_right_series(tiny, as_returns, tmp_path):
    for name, value in {"MARGINAL": "logistic", "COPULA": "gaussian", "WINDOW": 60}.items():
        tiny.setattr(fund_of_funds, name, value)
    frame = normal_returns(as_returns, cotail.copula("gaussian", rho=0.6, dimension=3), 63).to_frame()
    frame.iloc[-3:] = [[0.001, 0.002, 0.003], [0.002, 0.001, 0.0], [0.003, -0.2, -0.1]]
    result = cotail.replicate("fund-of-funds", cotail.Returns(frame), jobs=1)
    table = result.tables["exceedances"].set_index(["series", "method"])
    for method in ("paper_method", "posterior"):
        assert table.loc[("FoF", method), ["days", "beyond_var", "beyond_etl"]].tolist() == [3, 1, 1]
        assert table.loc[("A", method), "beyond_var"] == 0
    assert table.loc[("index", "printed"), "beyond_var"] == 34
    assert verdict(result, "VaR of FoF") == ("untested", "untested")
    assert "posterior" in result.tables["tails"] and "Figure 5" in page(result, tmp_path)


def test_the_command_writes_json_tables_and_a_page(as_returns, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = normal_returns(as_returns, cotail.copula("clayton", theta=3, dimension=3), 300).frame
    (100 * np.exp(frame.cumsum())).set_axis(["<b>$A$", "=B_1", "C"], axis=1).to_csv("prices.csv")
    flags = ["--json", "--tables", "out", "--jobs", "1", "--last", "250", "--checkpoint", "kept"]
    done = CliRunner().invoke(app, ["replicate", "equity-pairs", "prices.csv", *flags])
    assert done.exit_code == 0, done.output
    content = json.loads(done.stdout)
    assert content["source"] == "given" and content["data"][0]["rows"] == 250
    assert [v["verdict"] for v in content["verdicts"] if "best of the five" in v["claim"]] == ["fails"]
    assert pd.read_csv("out/equity-pairs-wins.csv").set_index("copula").loc["clayton", "loo"] == 3
    assert len(list((tmp_path / "out").glob("*.tex"))) == len(content["tables"]) + 1
    text = (tmp_path / "equity-pairs.html").read_text("utf-8")
    assert "&lt;b&gt;$A$" in text and "<b>$A$" not in text
    assert list((tmp_path / "kept").rglob("task-*.npz"))


def test_a_stream_is_read_once_and_a_quick_run_says_what_it_left_out(as_returns, monkeypatch):
    monkeypatch.setattr(equity_pairs, "QUICK_STOCKS", 2)
    frame = normal_returns(as_returns, cotail.copula("t", rho=0.5, nu=2.5, dimension=3), 600).frame
    result = cotail.replicate("equity-pairs", io.StringIO(frame.to_csv()), quick=True, input="log", jobs=1)
    assert verdict(result, "best of the five") == ("holds", "holds")
    assert any("first 2 of 3 series" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("name", "columns", "kind", "reading", "message"),
    [
        ("china-fund", 2, "log", {}, "Did you mean 'china-funds'"),
        ("china-funds", 1, "log", {}, "needs two indices or funds"),
        ("thai-tourism", 4, "uniforms", {}, "not uniforms"),
        ("active-funds", 0, "log", {"last": 100}, "--last says how to read data"),
    ],
)
def test_bad_input_is_refused(as_returns, name, columns, kind, reading, message):
    data = as_returns(np.random.default_rng(1).uniform(0, 0.1, (50, columns)), kind=kind) if columns else None
    with pytest.raises(cotail.InputError, match=message):
        cotail.replicate(name, data, **reading)

"""Limits, trades and replays on the command line. The prices are simulated."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cotail
from cotail.cli import sources
from cotail.inference.posterior.diagnostics import Diagnostics

pytestmark = pytest.mark.usefixtures("little_simulation")
MODEL = ("--marginal", "normal", "--copula", "gaussian", "--volatility", "constant", "--draws", "20")
QUICK = ("--simulations", "4096", "--levels", "0.99")


@pytest.fixture(autouse=True)
def prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    moves = 0.01 * np.random.default_rng(1).standard_normal((300, 4))
    dates = pd.bdate_range("2020-01-01", periods=300, name="Date")
    table = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, ["A", "<B>", "C", "D"])
    table.to_csv("prices.csv")
    return table


def test_a_broken_limit_has_its_own_status_even_when_diagnostics_fail(command_line, normal_fit, monkeypatch):
    model = replace(normal_fit._posterior.model, returns=normal_fit.returns.select(rows=slice(100)))
    good = replace(normal_fit._posterior, model=model)
    fits = {"good.nc": good, "bad.nc": replace(good, diagnostics=Diagnostics(problems=("It failed.",)))}
    monkeypatch.setattr(sources, "saved_fit", lambda files, *_: cotail.Fit(fits[files[0]]))
    cases = {
        ("good.nc", "--max-var", "0.001"): 0,
        ("good.nc", "--max-var", "0.001", "--fail-on-limit"): 4,
        ("bad.nc", "--fail-on-limit"): 3,
        ("bad.nc", "--max-var", "0.001", "--fail-on-limit"): 4,
        ("good.nc", "--no-limits", "--fail-on-limit"): 2,
    }
    assert {words: command_line("risk", *words, *QUICK)[0] or 0 for words in cases} == cases


def test_everything_reaches_the_json_the_page_and_the_exports(command_line, prices):
    cotail.Model("normal", "gaussian", "constant").fit(prices.iloc[:-1, :3], draws=20).save("old.nc")
    asked = (
        "--weights",
        "A=1",
        "--reference",
        "<B>",
        "--trade",
        "C=10%",
        "--previous",
        "old.nc",
        "--max-var",
        "0.05",
    )
    files = ("--report", "page.html", "--export", "all.xlsx")
    status, printed, warned = command_line("risk", "prices.csv", *MODEL, *QUICK, *asked, *files, "--json")
    found, page = json.loads(printed), Path("page.html").read_text("utf-8")
    assert status == 3 and "breaks the absolute limit of 5%" in warned and "previous fit failed" in warned
    assert found["reference_weights"] == {"<B>": 1} and found["trade_weights"]["cash"] == -0.1
    assert [row["broken"] for row in found["limits"]] == [True, False]
    assert "Relative VaR" in page and "After the trade" in page
    assert "<B>" not in page and "BROKEN" in page and f"{found['stressed_es']['es']:.2%}" in page
    sheets = pd.read_excel("all.xlsx", sheet_name=None, engine="openpyxl")
    assert list(sheets) == ["cotail", "limits", "stressed_es", "relative", "trade", "change", "worst_spells"]
    assert sheets["cotail"].loc[0, ["ratio", "trade_var", "var_market"]].tolist() == [
        found["relative"][0]["ratio"],
        found["trade"][0]["var"],
        found["change"][0]["market"],
    ]


def test_a_replay_needs_no_fit(command_line, prices, monkeypatch):
    monkeypatch.delattr(cotail.Model, "fit")
    dates = ("--replay", "2020-01-06:2020-01-10", "--replay", "2020-03")
    files = ("--report", "page.html", "--export", "replay.csv", "--table", "replay")
    status, printed, _ = command_line("stress", "prices.csv", "--weights", "C=1", *dates, *files)
    loss = 1 - prices.loc["2020-01-10", "C"] / prices.loc["2020-01-03", "C"]
    assert not status and f"{loss:.2%}" in printed and "drawdown" in Path("page.html").read_text("utf-8")
    assert pd.read_csv("replay.csv")["loss"].tolist() == [pytest.approx(loss), pytest.approx(0, abs=0.2)]


@pytest.mark.parametrize(
    ("text", "size", "amounts"),
    [
        ("A=0.05,B=-1", "weight", [0.05, -1]),
        ("A=60%,B=40%", "weight", [0.6, 0.4]),
        ("A=5000,B=-4999", "value", [5000, -4999]),
        ("A=$100", "value", [100]),
        ("asset,weight (%)\nA,1", "weight", [0.01]),
        ("asset,value\nA,60\nB,40", "value", [60, 40]),
        ("asset,side,quantity\nA,Buy,100\nB,Sell,100", "quantity", [100, -100]),
    ],
)
def test_a_trades_unit_never_comes_from_its_sum(text, size, amounts):
    Path("trade.csv").write_text(text)
    book = cotail.read_holdings("trade.csv" if "\n" in text else text, trade=True)
    assert [getattr(p, size) or p.base_value for p in book.positions] == pytest.approx(amounts)


def test_a_trade_of_unknown_unit_is_refused(command_line):
    status, _, error = command_line("risk", "prices.csv", "--trade", "A=100")
    assert status == 2 and "--trade: A trade of 100 may be percent, money or a quantity" in error

"""The decision commands, as outside scripts see them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import cotail
from cotail.cli import app
from cotail.inference.decisions import outlook
from cotail.reports import kinds

ODD = "<b>$x$"
MODEL = "--marginal normal --copula gaussian --volatility constant --draws 20"


@pytest.fixture(scope="module")
def folder(tmp_path_factory, market):
    """Prices with an awkward name, and a fit of them with too few draws to pass its diagnostics."""
    path = tmp_path_factory.mktemp("decisions")
    (100 * np.exp(market.frame.cumsum())).rename(columns={"NASDAQ": ODD}).to_csv(path / "prices.csv")
    cotail.Model("normal", "gaussian", "constant").fit(path / "prices.csv", draws=20).save(path / "fit.nc")
    return path


@pytest.fixture
def run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    # These tests are of what is printed and written, so the simulations are kept very small.
    monkeypatch.setattr("cotail.inference.risk.forecast._MOST_STATES", 16)
    monkeypatch.setattr("cotail.inference.decisions.conditioning._POOL", 64)
    monkeypatch.setattr("cotail.inference.decisions.market_tails._DRAWS", 16)
    monkeypatch.setattr(outlook, "interval_plan", lambda forecaster, *_, **__: (forecaster.states(16), 512))
    # The fit's own sections are tested elsewhere, and take most of a page's time.
    monkeypatch.setattr(kinds, "KINDS", [kind for kind in kinds.KINDS if kind.result is not cotail.Fit])
    return lambda line: CliRunner().invoke(app, line.split())


@pytest.mark.parametrize(
    ("command", "fields", "heading"),
    [
        ("contributions", {"contributions", "diversification", "risk"}, "Where the risk is"),
        ("grid --weights 0.9,0.1 --weights SP500=1", {"grid"}, "Risk by weights"),
        (
            "optimize --bounds 0:0.9,SP500=:0.7 --frontier 3",
            {"weights", "risk", "frontier"},
            "Optimal weights",
        ),
        ("hedge --with SP500", {"ratio", "ratio_interval", "before", "after"}, "Hedge with SP500"),
        ("stress --fixed SP500=-2%", {"portfolio", "assets", "conditions"}, "Stress test"),
    ],
)
def test_json_tables_and_pages_carry_the_failed_diagnostics(run, command, fields, heading):
    asked = f"{command} fit.nc --levels 0.95 --simulations 1000 --value 5000"
    as_json, shown = run(f"{asked} --json"), run(f"{asked} --report page.html --export table.csv")
    found, page = json.loads(as_json.stdout), Path("page.html").read_text()
    assert (as_json.exit_code, shown.exit_code) == (3, 3)
    assert set(found) >= fields
    assert not found["diagnostics"]["ok"]
    assert "Diagnostics FAILED" in shown.stdout
    assert all(text in page for text in (f">{heading}</h2>", "Raise --draws", "&lt;b&gt;$x$"))
    assert ODD not in page
    assert any(name.endswith("_upper") for name in pd.read_csv("table.csv"))
    if "weights" in fields:
        assert found["weights"] == pytest.approx({"SP500": 0.7, ODD: 0.3})
    if "after" in fields:
        assert found["after"]["risk"][0]["es"] < found["before"]["risk"][0]["es"] / 2


def test_a_stacked_mixture_is_stressed_too(run):
    asked = "--copula gaussian,gumbel-180 --stack --jobs 1 --below SP500=0.01 --simulations 2000 --json"
    found = json.loads(run(f"stress prices.csv {MODEL} {asked}").stdout)
    assert "a stacked mixture" in found["model"]
    assert found["assets"][0]["mes"] == pytest.approx(found["assets"][0]["risk"][-1]["es"], rel=0.1)


def test_a_fund_of_funds_goes_into_another_command(run):
    shown = run(f"fund-of-funds prices.csv --market SP500 {MODEL} --series fof.csv --report page.html")
    assert "makes the two tails alike" in shown.stderr
    assert "Funds alive" in Path("page.html").read_text()
    hedge = json.loads(run(f"hedge fof.csv --with SP500 {MODEL} --simulations 2000 --json").stdout)
    slope = np.polyfit(*pd.read_csv("prices.csv", index_col=0).pct_change().dropna().to_numpy().T, 1)[0]
    assert hedge["regression"]["ratio"] == pytest.approx(slope)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("optimize --bounds 0.3", "Cannot read '0.3' in --bounds"),
        ("optimize --bounds :0.3", "upper bounds add up to 0.6"),
        ("optimize --group 0:0.5", "names no assets"),
        ("hedge --with SP50", "Did you mean 'SP500'"),
        ("stress --fixed -0.05", "Cannot read --fixed"),
        ("stress --below SP500=0.01,SP500=0.02", "twice"),
        ("stress --below SP500=0.01 --horizon 10", "--resample"),
        ("grid --step 0.1 --weights 1,0", "only one of the two"),
        ("fund-of-funds --market SP500 --series out.tex", ".csv or .xlsx"),
    ],
)
def test_bad_input_is_refused_before_any_sampling(run, line, cause):
    result = run(f"{line} prices.csv")
    assert isinstance(result.exception, cotail.InputError)
    assert cause in str(result.exception)
    assert "Sampling" not in result.stderr

"""The commands that fit models, as outside scripts see them."""

import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cotail
from cotail.models.copulas import COPULAS
from cotail.models.marginals import MARGINALS
from cotail.models.means import MEANS
from cotail.models.volatility import VOLATILITIES

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

QUICK = ["--marginal", "t", "--copula", "gaussian", "--volatility", "constant"]
FEW = ["--simulations", "20000"]


@pytest.fixture
def run(command_line, monkeypatch, tmp_path, market):
    monkeypatch.chdir(tmp_path)
    prices = 100 * np.exp(market.frame.cumsum())
    prices.to_csv("prices.csv")
    prices.assign(COPY=prices["SP500"], FLAT=50.0).to_csv("odd.csv")
    return command_line


@pytest.mark.usefixtures("little_simulation")
def test_a_saved_fit_stands_for_the_files(run):
    code, out, err = run("fit", "prices.csv", *QUICK, "--save", "fit.nc", "--json", "--seed", "3")
    fit = json.loads(out)
    assert code == 0
    assert "Sampling" in err
    assert set(fit["parameters"][0]) >= {"name", "mean", "sd", "interval", "ess_bulk", "r_hat"}
    assert {"SP500.nu", "copula.rho"} <= {row["name"] for row in fit["parameters"]}
    assert (fit["divergences"], set(fit["seconds"])) == (0, {"compile", "sample"})
    asked = ["--weights", "NASDAQ=0.4,SP500=0.6", "--levels", "0.99", "--horizon", "1,5", *FEW, "--json"]
    from_fit = json.loads(run("risk", "fit.nc", *asked)[1])
    assert from_fit == json.loads(run("risk", "prices.csv", *QUICK, "--seed", "3", *asked)[1])
    assert [row["horizon"] for row in from_fit["risk"]] == [1, 5]
    assert set(from_fit["risk"][0]) == {
        "level",
        "horizon",
        "var",
        "es",
        "var_interval",
        "es_interval",
        "var_mcse",
        "es_mcse",
    }
    assert "already fitted" in run("risk", "fit.nc", "--copula", "t")[2]
    assert "Anderson-Darling" in run("check", "fit.nc")[1]


def test_compare(run):
    code, out, _ = run(
        "compare", "prices.csv", "--marginal", "ranks", "--copula", "frank,t", "--json", "--export", "r.csv"
    )
    models = json.loads(out)["models"]
    assert code == 0
    assert [model["copula"] for model in models] == ["t", "frank"] == pd.read_csv("r.csv")["copula"].tolist()
    assert set(models[0]) >= {
        "marginal",
        "elpd_loo",
        "elpd_waic",
        "weight",
        "max_log_likelihood",
        "aic",
        "aicc",
        "bic",
        "hqic",
    }


def test_report_never_overwrites_an_earlier_one_unasked(run, tmp_path):
    (tmp_path / "cotail-report.html").write_text("earlier")
    code, out, _ = run("report", "prices.csv", *QUICK, *FEW, "--value", "1000000")
    assert code == 0
    assert "Loss on 1,000,000" in out
    assert "historical" in out
    assert (tmp_path / "cotail-report.html").read_text() == "earlier"
    assert "NASDAQ" in (tmp_path / "cotail-report-2.html").read_text()


def test_failed_diagnostics_exit_with_3_and_still_write_the_results(run, tmp_path):
    code, out, err = run("risk", "prices.csv", *QUICK, *FEW, "--draws", "20", "--report", "r.html")
    assert code == 3
    assert "Diagnostics FAILED" in out
    assert "Raise --draws" in err
    assert "Raise --draws" in (tmp_path / "r.html").read_text()


@pytest.mark.usefixtures("little_simulation")
def test_point_estimates_stacking_and_the_estimators_table(run):
    assert "error" in run("fit", "prices.csv", *QUICK, "--method", "ifm")[1]
    assert (
        "two-stage" in run("fit", "prices.csv", "--marginal", "ranks", "--copula", "frank", "--estimators")[1]
    )
    out = run("risk", "prices.csv", *QUICK, "--copula", "gaussian,gumbel-180", "--stack", *FEW)[1]
    assert "a stacked mixture" in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("risk absent.csv", "absent.csv"),
        ("risk absent.nc", "absent.nc"),
        ("risk prices.csv --columns SP500,NASDAK", "NASDAK"),
        ("risk prices.csv --copula student", "Unknown copula 'student'"),
        ("risk prices.csv --copula t,gaussian", "--stack"),
        ("fit prices.csv --marginal SP500=t,normal", "Name every asset"),
        ("fit prices.csv --prior tail_index", "NAME=LAW"),
        ("fit prices.csv --method bayes", "Unknown method"),
        ("fit prices.csv --draws 0", "draws must be"),
        ("risk odd.csv --columns SP500,FLAT --input prices", "FLAT are constant"),
        ("risk odd.csv --columns SP500,COPY", "SP500 and COPY are duplicates"),
        ("risk prices.csv --last 5", "Too few rows"),
        ("risk prices.csv --weights 0.5,0.3,0.2", "3 weights for 2 assets"),
        ("report prices.csv --weights 0.9,0.9", "add up to 1.8"),
        ("risk prices.csv --levels high", "Cannot read --levels"),
        ("report prices.csv --report nowhere/r.html", "does not exist"),
        ("risk prices.csv --export prices.csv", "already an input"),
        ("data prices.csv --export prices.csv", "already an input"),
    ],
)
def test_bad_input_exits_with_2_before_any_sampling(run, arguments, cause):
    code, out, err = run(*arguments.split())
    assert (code, out) == (2, "")
    assert cause in err
    assert "Sampling" not in err


def test_help_and_import_load_no_numerical_library():
    code = """
import cotail.cli, sys
for arguments in (["--help"], ["--version"], ["data", "--help"]):
    cotail.cli.app(arguments, standalone_mode=False)
print("loaded:", *sorted({'numpy', 'pandas', 'numba', 'pymc'} & set(sys.modules)))
"""
    shown = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "Bayesian copula models" in shown and shown.endswith("loaded:\n")


@pytest.mark.parametrize("table", [MARGINALS, COPULAS, VOLATILITIES, MEANS])
def test_help_lists_whatever_the_tables_hold(table, command_line, monkeypatch):
    monkeypatch.setitem(table, "brand-new", None)
    status, shown, _ = command_line("fit", "--help")
    assert status == 0 and "$" not in shown
    assert set(table) <= set(re.findall(r"[\w-]+", shown))


def test_every_public_name_loads():
    """And is the one that type checkers are shown."""
    shown = re.findall(r"from (\S+) import (\w+) as \2", Path(cotail.__file__).read_text("utf-8"))
    assert sorted(name for _, name in shown) == cotail.__all__
    assert all(getattr(cotail, name) is getattr(import_module(home), name) for home, name in shown)

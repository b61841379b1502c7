"""Exported tables compile with a real pdfLaTeX, in a document that loads only what they ask for."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cotail

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

NAMES = ["A_&_50%", "#1 {$x^2} ~\\", "[上证 Сбер]", "*α ≥ Łąka «é»"]


@pytest.fixture
def compile_tables(tmp_path, monkeypatch):
    """Compile every table in the working folder, and give the log."""
    if not shutil.which("pdflatex"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No pdflatex is on PATH.")
    monkeypatch.chdir(tmp_path)

    def run():
        tables = sorted(Path().glob("*.tex"))
        needs = {table.read_text("utf-8").splitlines()[0].removeprefix("% Needs ") for table in tables}
        body = "".join(f"\\input{{{table}}}\\clearpage\n" for table in tables)
        text = f"\\documentclass{{article}}{''.join(needs)}\\begin{{document}}\n{body}\\end{{document}}\n"
        Path("paper.ltx").write_text(text, "utf-8")
        # A draft typesets everything, and skips only the slow making of bitmap fonts.
        command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "-halt-on-error", "paper.ltx"]
        done = subprocess.run(command, capture_output=True, errors="replace", timeout=120, check=False)
        assert done.returncode == 0, done.stdout[-2000:]
        log = Path("paper.log").read_text("utf-8", "replace")
        assert "Missing character" not in log and all(table.name in log for table in tables)

    return run


@pytest.fixture(scope="module")
def returns(as_returns):
    rng = np.random.default_rng(0)
    return as_returns(0.006 * (rng.standard_t(6, (130, 1)) + rng.standard_t(6, (130, 4))), NAMES)


def test_a_comparison_study_is_two_commands(returns, compile_tables, command_line):
    returns.frame.iloc[:, [0, 2]].to_csv("returns.csv")
    models = [
        "returns.csv",
        "--input",
        "log",
        "--marginal",
        f"{NAMES[0]}=t,{NAMES[2]}=normal",
        "--method",
        "ifm",
    ]
    models += ["--copula", "gaussian", "--volatility", "gjr,egarch", "--jobs", "1"]
    code, out, _ = command_line("compare", *models, "--export", "fit.tex")
    assert code == 0 and "2 model(s)" in out
    days = ["--window", "100", "--refit-every", "30", "--simulations", "4096", "--levels", "0.9"]
    files = ["--baselines", "historical", "--export", "forecast.tex", "--all-forecasts", "days.tex"]
    code, out, _ = command_line("backtest", *models, *days, *files)
    assert code == 0 and "2 model(s)" in out and "MCS p" in out
    assert Path("forecast.tex").read_text("utf-8").count(r"A\_\&\_50\%") == 2
    compile_tables()


def test_every_kind_of_table_compiles(returns, compile_tables):
    returns = returns.select(rows=slice(24))
    fit = cotail.Model("normal", "gaussian", "constant").fit(returns, method="ifm")
    few = {"levels": 0.9, "simulations": 1024}
    tables = [
        returns.frame.head(),
        cotail.describe(returns),
        fit,
        risk := fit.risk(**few, value=1e6),
        risk.baselines,
        fit.contributions(**few),
        cotail.pairs(returns, ["gaussian", "frank"], jobs=1),
        pd.DataFrame({"text": ["".join(map(chr, range(k, k + 32))) for k in range(0, 0x500, 32)]}),
    ]
    for k, table in enumerate(tables):
        cotail.export(table, f"table-{k}.tex")
    compile_tables()


def test_a_table_too_large_for_texs_memory_runs_over_pages(compile_tables):
    cotail.export(pd.DataFrame(np.random.default_rng(0).random((1400, 30))), "long.tex")
    compile_tables()

"""The examples in the manual run, and the manual's links lead somewhere.

`make docs` runs the examples whose output the manual shows, and checks the links' anchors.
"""

import io
import pkgutil
import re
import shlex
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer import main

import cotail
from cotail import replication
from cotail.cli import app
from cotail.inference.posterior.sampling import Sampling

pytestmark = pytest.mark.usefixtures("little_simulation")

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("docs/examples/*.md")])]
WORKED = re.compile(r"^```\w+\n(?:(?!^```).)*^```\n<!-- output -->$", re.MULTILINE | re.DOTALL)
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHELL = re.compile(r"^```(?:sh|bash|shell)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"`(\w+\.csv)`:\n\n```csv\n(.*?)^```", re.MULTILINE | re.DOTALL)
LITTLE_WORK = {"--draws": "20", "--chains": "2", "--simulations": "4096", "--jobs": "1", "--quick": ""}
MORE_FLAGS = {
    "report": {"--marginal": "normal", "--copula": "gaussian", "--last": "100"},
    "risk": {"--last": "200"},
    "hedge": {"--levels": "0.9"},
    "grid": {"--last": "300", "--levels": "0.95"},
    "fund": {"--marginal": "normal", "--copula": "gaussian"},
}
# An example that spells out the fit which the tests have already gets that one.
FIT = "cotail.Model().fit(cotail.demo_returns(last=400), seed=1)"
OUTPUTS = ("--report", "--export", "--save", "--series", "--forecasts", "--tables", "--checkpoint")


def blocks(kind, page):
    return kind.findall(WORKED.sub("", page.read_text("utf-8")))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(EXAMPLE, p)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch, market, default_fit):
    monkeypatch.chdir(tmp_path)
    (100 * (1 + market.frame).cumprod()).to_csv("prices.csv")
    code = "\n".join(blocks(EXAMPLE, page)).replace(FIT, "default_fit")
    if "diagnostics.ok" not in code:
        monkeypatch.setattr(Sampling, "first_draws", 50)
        monkeypatch.setattr("cotail.inference.posterior.sampling._MOST_RUNS", 1)
    exec(compile(code, page.name, "exec"), {"__name__": "example", "default_fit": default_fit})


@pytest.fixture
def example_files(tmp_path, monkeypatch):
    """Simulated prices under each name that an example reads, as few as it allows."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)

    def prices(names, rows=100):
        values = 0.006 * (rng.standard_t(6, (rows, 1)) + rng.standard_t(6, (rows, len(names))))
        dates = pd.bdate_range("2020-01-01", periods=rows, name="Date")
        return pd.DataFrame(100 * np.exp(values.cumsum(axis=0)), dates, names)

    for name, column in prices(["AAPL", "MSFT", "SP500", "NASDAQ"], 200).items():
        column.rename("Close").to_csv(f"{name}.csv")
    prices(["SP500", "XLK"], 1020).to_csv("prices.csv")
    prices(["USD", "JPY"], 200).to_csv(
        "rates.zip", compression={"method": "zip", "archive_name": "rates.csv"}
    )
    (prices(["FTSE", "SP500", "GBPUSD=X"]) / [1, 1, 80]).to_csv("markets.csv")
    (prices(["2Y", "10Y"]) / 25).round(2).to_csv("yields.csv")
    prices(["INDEX", "A", "B"]).to_csv("funds.csv")
    for name, count in (("stocks", 3), ("thirty_stocks", 3), ("hundred_stocks", 7)):
        prices(list("ABCDEFG"[:count])).to_csv(f"{name}.csv")


def shell_examples(page):
    text = "".join(blocks(SHELL, page)).replace("\\\n", " ")
    return [words for line in text.splitlines() if (words := shlex.split(line, comments=True))]


def run_cheaply(words, monkeypatch):
    """Run a command in this process, with `LITTLE_WORK` for the flags that it has and leaves out."""
    if "<" in words:
        *words, _, name = words
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path(name).read_bytes())))
    if "--scheduler" in words:  # There is no such cluster; test_execution.py starts a real one.
        at = words.index("--scheduler")
        words = words[:at] + words[at + 2 :]
    if words[0] == "replicate":  # test_replication.py runs every study, so the quickest stands in here.
        assert words[1] in replication._STUDIES
        words = ["replicate", "equity-pairs", *words[2:]]
    flags = {flag for p in main.get_command(app).commands[words[0]].params if not p.hidden for flag in p.opts}
    little = LITTLE_WORK | MORE_FLAGS.get(words[0], {})
    if words[1].endswith(".nc"):
        little = {"--simulations": little["--simulations"]}
    added = [
        word
        for flag, value in little.items()
        if flag in flags - set(words)
        for word in (flag, *value.split())
    ]
    # So few draws fail the diagnostics, which is exit status 3.
    assert app([*words, *added], standalone_mode=False) in (None, 0, 3)


@pytest.mark.parametrize("page", [p for p in PAGES if shell_examples(p)], ids=lambda p: p.name)
def test_shell_examples_run(page, example_files, monkeypatch, capsys):
    for name, text in FILE.findall(page.read_text("utf-8")):
        Path(name).write_text(text, "utf-8")
    for program, *words in shell_examples(page):
        if program == "cotail":
            run_cheaply(words, monkeypatch)
            assert capsys.readouterr().out, words
            written = [name for flag, name in pairwise(words) if flag in OUTPUTS]
            assert [name for name in written if not Path(name).exists()] == []
        elif program == "make":
            assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text("utf-8")
        else:
            assert program in ("pip", "dask")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_names_every_public_name_command_and_page():
    api, commands, readme = (
        (ROOT / name).read_text("utf-8") for name in ("docs/api.md", "docs/commands.md", "README.md")
    )
    assert [name for name in cotail.__all__ if not re.search(rf"`{name}\b", api)] == []
    assert [name for name in main.get_command(app).commands if f"`cotail {name}`" not in commands] == []
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


@pytest.mark.parametrize(
    ("path", "name"),
    [("cotail.reports.exports.export", "export"), ("cotail.inference.describe.describe", "describe")],
)
def test_import_paths_that_a_released_manual_named_still_work(path, name):
    assert pkgutil.resolve_name(path) is getattr(cotail, name)

import json
import subprocess
import sys
from dataclasses import fields
from inspect import signature

import pandas as pd
import pytest

from cotail import read_holdings
from cotail.cli import main
from cotail.cli.holdings_options import HoldingsOptions

FILES = {
    "book.csv": "Account,Symbol,Shares,Currency\nX,a,10,EUR\nX,[red]B,-4,USD\nX,Cash,500,EUR\nY,ZZZ,1,EUR\n",
    "values.csv": "Symbol,Worth now,Currency\nA,600,EUR\nB,400,USD\n",
    "stocks.csv": "Date,A,[red]B,C\n2024-01-02,98,51,7\n2024-01-03,101,49,8\n2024-01-04,100,50,7.5\n",
    "rates.csv": "Date,EURUSD=X\n2024-01-02,1.24\n2024-01-03,1.26\n2024-01-04,1.25\n",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def run(words):
        monkeypatch.setattr(sys, "argv", ["cotail", "holdings", *words.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return run


def test_quantities_are_valued_at_the_last_prices_and_rates(run):
    words = "book.csv --prices stocks.csv rates.csv --base-currency EUR --where Account=X --input prices"
    status, out, _ = run(f"{words} --json --export table.csv")
    content = json.loads(out)
    values = {position["asset"]: position["value"] for position in content["positions"]}
    assert status == 0
    assert values == pytest.approx({"A": 1000, "[red]B": -4 * 50 / 1.25, "cash": 500})
    assert [position["weight"] for position in content["positions"]] == pytest.approx(
        [value / 1340 for value in values.values()]
    )
    assert content["value"] == pytest.approx(1340)
    assert "Left out by --where: ZZZ (line 5)." in content["notes"]
    assert pd.read_csv("table.csv")["value"].tolist() == pytest.approx(list(values.values()))
    shown = run(words)[1]
    assert all(text in shown for text in ("worth 1,340.00 EUR", "[red]B", "-160.00", "ZZZ (line 5)"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("values.csv", "several currencies (EUR, USD)"),
        ("values.csv --base-currency EUR", "no exchange rate"),
        ("book.csv --prices stocks.csv rates.csv --base-currency EUR --input prices", "'ZZZ'"),
        ("values.csv stocks.csv", "come after --prices"),
        ("values.csv --sheet June", "--where table=NAME"),
        ("values.csv --export values.csv", "already an input"),
    ],
)
def test_refusals(run, words, message):
    status, out, error = run(words)
    assert (status, out) == (2, "")
    assert message in " ".join(error.split())


def test_it_reads_a_pipe_without_the_compiler():
    script = """if True:
        import sys, cotail.cli
        cotail.cli.app(["holdings", "-", "--json", "--roles", "value=y"], standalone_mode=False)
        assert not {"pymc", "pytensor", "numba", "nutpie", "scipy.stats"} & set(sys.modules)
    """
    text = "Name,x,y\nBig Firm 2030,1,6\nSmall Firm,2,4\n"
    done = subprocess.run([sys.executable, "-c", script], input=text, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["value"] == 10


def test_every_argument_of_the_reader_is_a_flag():
    flags = {field.name.removeprefix("holdings_") for field in fields(HoldingsOptions)}
    # A file is read as a trade when --trade names it.
    assert flags | {"source", "trade"} == set(signature(read_holdings).parameters)

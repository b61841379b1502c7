import io
import json
import subprocess
import sys
from dataclasses import dataclass, fields
from inspect import signature
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from cotail.cli import main
from cotail.cli.data_options import DataOptions
from cotail.cli.groups import expand_groups
from cotail.cli.output import print_json
from cotail.reading import read_returns

PRICES = "Date,[red]A,=1+1\n2024-01-02,100,50\n2024-01-03,101.5,\n2024-01-04,99,51\n2024-01-05,102,50.25\n"


@pytest.fixture
def run(monkeypatch, capsys):
    """Run ``cotail data -`` on some text, and give the exit status, standard output and standard error."""

    def run(text, *flags):
        monkeypatch.setattr(sys, "argv", ["cotail", "data", "-", *map(str, flags)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    return run


def test_json_holds_each_series_before_alignment_and_is_all_that_is_printed(run, tmp_path):
    status, out, _ = run(PRICES, "--json", "--export", tmp_path / "table.xlsx")
    content = json.loads(out)
    assert status == 0
    first, second = content["series"]
    assert (first["name"], first["kind"], first["values"], second["values"]) == ("[red]A", "prices", 4, 3)
    assert second["last"] == {"date": "2024-01-05", "value": 50.25}
    assert content["rows"] == 2
    assert set(content["warnings"]) < set(content["notes"])
    assert content["statistics"]["moments"][0]["mean"] == pytest.approx(np.log(1.02) / 2)
    assert list(pd.read_excel(tmp_path / "table.xlsx", engine="openpyxl")["name"]) == ["[red]A", "=1+1"]


def test_the_terminal_shows_names_as_they_are_and_warnings_apart(run):
    _, out, err = run(PRICES)
    assert "[red]A" in out
    assert "read [red]A, =1+1 as prices" in out
    assert "Warning: Only 2 rows" in err


def test_series_that_cannot_be_aligned_are_still_shown(run):
    status, out, err = run("Date,A,B\n2024-01-02,10,\n2024-01-03,11,\n2024-01-04,,20\n2024-01-05,,21\n")
    assert status == 0
    assert "2024-01-05" in out
    assert "no dates in common" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--columns", "[/b]"], "Unknown series '[/b]'"), (["--export", "table.pdf"], ".csv, .xlsx or .tex")],
)
def test_bad_input_exits_with_2_and_a_short_message(flags, message, run):
    status, out, err = run(PRICES, "--json", *flags)
    assert (status, out) == (2, "")
    assert message in err
    assert err.count("\n") == 1


def test_the_command_imports_no_sampler_and_its_flags_no_pandas():
    script = """if True:
        import sys
        import cotail.cli
        assert not {"pandas", "numpy"} & set(sys.modules)
        cotail.cli.app(["data", "-", "--json"], standalone_mode=False)
        assert not {"pymc", "pytensor", "numba", "nutpie", "scipy.stats"} & set(sys.modules)
    """
    done = subprocess.run([sys.executable, "-c", script], input=PRICES, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_changes_of_yields_are_shown_apart_and_in_basis_points(run):
    text = "Date,A,2Y\n2024-01-02,100,0.05\n2024-01-03,101.5,-0.02\n2024-01-04,99,0\n2024-01-05,102,0.11\n"
    status, out, _ = run(text, "--yields", "2Y")
    returns, changes = out.split("changes of yields, in basis points")
    assert status == 0
    assert "2Y" not in returns.partition("aligned log returns")[2]
    assert "-7.00" in changes
    assert "11.00" in changes


def test_every_argument_of_the_reader_is_a_flag():
    assert {field.name for field in fields(DataOptions)} | {"source", "weights"} == set(
        signature(read_returns).parameters
    )


def test_a_group_of_flags_arrives_as_its_dataclass():
    @dataclass
    class Group:
        draws: Annotated[int, typer.Option()] = 5
        seed: int | None = None

    app, seen = typer.Typer(), []

    @app.command()
    @expand_groups
    def command(name: str, group: Group, loud: bool = False):
        seen.append((name, group, loud))

    CliRunner().invoke(app, ["x", "--seed", "3", "--loud"])
    assert seen == [("x", Group(5, 3), True)]


def test_json_is_strict(capsys):
    print_json(
        {"a": np.array([0.1, np.nan]), "b": (np.inf, np.int64(2)), "c": [pd.Timestamp("2024"), pd.NaT, pd.NA]}
    )
    assert json.loads(capsys.readouterr().out) == {
        "a": [0.1, None],
        "b": [None, 2],
        "c": ["2024-01-01", None, None],
    }

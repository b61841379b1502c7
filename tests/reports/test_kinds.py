"""A new kind of result needs one table entry to reach the terminal, the page and the exports."""

import subprocess
import sys

import pandas as pd

import cotail
from cotail.cli.results import ResultOutput
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.result import Result
from cotail.reports import kinds
from cotail.reports.blocks import Table, column
from cotail.reports.subject import Kind, Lead, Section
from cotail.reports.terminal import print_table


class Drawdown(Result):
    diagnostics, notes, warnings, _title = Diagnostics(), ("From month ends.",), (), "Drawdown"

    def to_frame(self):
        return pd.DataFrame({"depth": [0.25]})

    def to_dict(self):
        return {"depth": 0.25}


DRAWDOWN = Kind(
    Drawdown,
    summary=lambda result: print_table(result.to_frame(), "The deepest fall"),
    lead=lambda result: Lead("Drawdown", ["It fell by ", "a quarter", "."]),
    sections=lambda result, subject: [
        Section("drawdown", "Falls", [Table("Depths", [column("Depth", result.to_frame()["depth"], str)])])
    ],
    setting=lambda result, subject: {"Peak": "March"},
    record=lambda result: {"Sampled": "monthly"},
)


def test_one_entry_shows_a_new_kind_everywhere(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(kinds, "KINDS", [*kinds.KINDS, DRAWDOWN])
    ResultOutput(export=tmp_path / "table.csv", report=tmp_path / "page.html").deliver(Drawdown())
    printed, page = capsys.readouterr().out, (tmp_path / "page.html").read_text("utf-8")
    assert "The deepest fall" in printed and "0.25" in printed and "From month ends." in printed
    for piece in ("<strong>a quarter</strong>", "March", 'id="drawdown"', "0.25", "month ends", "monthly"):
        assert piece in page
    assert (tmp_path / "table.csv").read_text().split() == ["depth", "0.25"]


def test_every_public_result_has_a_kind():
    public = [getattr(cotail, name) for name in cotail.__all__]
    results = {item for item in public if isinstance(item, type) and issubclass(item, Result)}
    assert results == {kind.result for kind in kinds.KINDS}


def test_the_terminal_does_not_wait_for_matplotlib():
    code = "import sys, cotail.reports.kinds; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

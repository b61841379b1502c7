import csv
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from cotail.models.errors import InputError
from cotail.models.returns import Returns
from cotail.reports.exports import export

NAMES = ["<script>", "=1+1", "A_&_B", "$x$", "[red]", "a/b", "贵州茅台", "ปตท", "#N/A", "007"]


@pytest.fixture
def table():
    values = np.random.default_rng(1).normal(size=len(NAMES)) / 7
    return pd.DataFrame({"@var": values, "rows": -3}, index=pd.Index(NAMES, name="asset"))


def test_csv_keeps_every_digit_and_starts_no_formula(table, tmp_path):
    with export(table, tmp_path / "t.CSV").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["asset", "'@var", "rows"]
    assert [row[0] for row in rows] == [name.replace("=", "'=") for name in NAMES]
    assert [float(row[1]) for row in rows] == list(table["@var"])
    assert rows[0][2] == "-3"


def test_a_workbook_keeps_every_digit_and_text_as_text(table, tmp_path):
    _, *rows = openpyxl.load_workbook(export(table, tmp_path / "t.xlsx")).active.rows
    assert [(row[0].value, row[0].data_type) for row in rows] == [(name, "s") for name in NAMES]
    assert [row[1].value for row in rows] == list(table["@var"])


def test_a_result_with_dates_gaps_and_control_codes(tmp_path):
    dates = pd.date_range("2024-01-02", periods=2, tz="Asia/Tokyo", name="date")
    result = Returns(pd.DataFrame({"a\x1b": [np.nan, np.inf]}, dates))
    rows = list(openpyxl.load_workbook(export(result, tmp_path / "t.xlsx")).active.values)
    assert rows == [("date", "a\\x1b"), (datetime(2024, 1, 2), None), (datetime(2024, 1, 3), "inf")]


def test_latex_is_escaped(tmp_path):
    table = pd.DataFrame(
        {"name": ["A_&_B", "$x$", "[red]", r"\input{x}"], "5%": [-0.012345, 1234.567, 2e-9, None]}
    )
    assert export(table, tmp_path / "t.tex").read_text().splitlines()[1:-2] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"name & 5\% \\",
        r"\midrule",
        r"A\_\&\_B & $-0.01235$ \\",
        r"\$x\$ & $1234.57$ \\",
        r"{[}red{]} & $2 \times 10^{-9}$ \\",
        r"\textbackslash{}input\{x\} &  \\",
    ]


def test_a_failed_export_leaves_the_old_file(table, tmp_path, monkeypatch):
    def fill_disk(book, path):
        save(book, path)
        raise OSError(28, "No space left on device")

    save = openpyxl.Workbook.save
    monkeypatch.setattr(openpyxl.Workbook, "save", fill_disk)
    (tmp_path / "t.xlsx").write_text("old")
    with pytest.raises(InputError, match="No space"):
        export(table, tmp_path / "t.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("name", "message"), [("t.pdf", "End its name"), ("no/t.csv", "does not exist")])
def test_bad_destinations(name, message, table, tmp_path):
    with pytest.raises(InputError, match=message):
        export(table, tmp_path / name)

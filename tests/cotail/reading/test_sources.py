"""The same prices in other containers, and the limits on their size."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from cotail.models.errors import InputError
from cotail.reading import read_data, read_returns


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, startrow=2, startcol=1)
    return buffer.getvalue()


NOTES = pd.DataFrame({"note": ["Simulated", "Rows"], "detail": ["yes", 60]}).set_index("note")
FILES = {
    "gzip": lambda p: gzip.compress(p.to_csv().encode()),
    **{f"bzip2 -{k}": lambda p, k=k: bz2.compress(p.to_csv().encode(), k) for k in range(1, 10)},
    "xz": lambda p: lzma.compress(p.to_csv().encode()),
    "zip": lambda p: zipped(readme="Simulated prices.", data=p.to_csv(), **{"__MACOSX/._data": "\0"}),
    "zip of assets": lambda p: zipped(A=p.A.rename("Close").to_csv(), B=p.B.rename("Close").to_csv()),
    "Parquet": lambda p: p.to_parquet(),
    "workbook": lambda p: workbook(Notes=NOTES, Data=p),
    "sheet for each asset": lambda p: workbook(A=p.A.rename("Close"), B=p.B.rename("Close")),
    "merged cells": lambda p: workbook(Data=pd.concat({"Open": p + 1, "Close": p}, axis=1)),
    "merged tickers": lambda p: workbook(Data=p.rename_axis(columns="Ticker").unstack().rename("Close")),
    "CSV in one column": lambda p: workbook(Data=pd.DataFrame(index=p.to_csv().split())),
    "JSON records": lambda p: p.reset_index().to_json(orient="records", date_format="iso"),
    "JSON lines": lambda p: p.reset_index().to_json(orient="records", lines=True, date_format="iso"),
    "JSON columns": lambda p: p.to_json(date_format="iso"),
    "JSON split": lambda p: p.to_json(orient="split", date_format="iso"),
    "JSON nested": lambda p: json.dumps({"meta": {"n": 2}, "days": p.rename(index=str).to_dict("index")}),
    "web page": lambda p: p.to_html(),
}
OBJECTS = {
    "DataFrame": lambda p: p,
    "column of dates": lambda p: p.reset_index(),
    "filtered rows": lambda p: p.reset_index().set_axis(list(range(5, 125, 2))),
    "text": lambda p: p.reset_index().astype(str),
    "date objects": lambda p: p.set_axis(p.index.date),
    "time zone": lambda p: p.tz_localize("Asia/Tokyo"),
    "periods": lambda p: p.to_period("D"),
    "nullable": lambda p: p.convert_dtypes(),
    "dates across": lambda p: p.T,
    "stacked": lambda p: p.stack(),
    "two levels": lambda p: pd.concat({"Close": p, "Volume": p.round()}, axis=1),
    "read without care": lambda p: pd.read_csv(io.StringIO("Title,,\n" + p.to_csv())),
    "Series": lambda p: [p.A, p.B],
    "Arrow": lambda p: pa.table(p.reset_index()),
    "text file": lambda p: io.StringIO(p.to_csv()),
    "binary file": lambda p: io.BytesIO(p.to_parquet()),
}


@pytest.mark.parametrize("form", FILES)
def test_files_are_known_by_their_content(form, prices, save, check):
    check(read_returns(save(FILES[form](prices), "download")), prices)


@pytest.mark.parametrize("form", OBJECTS)
def test_python_objects(form, prices, check):
    check(read_returns(OBJECTS[form](prices)), prices)


def test_arrays(prices, check):
    prices = prices.reset_index(drop=True)
    check(read_returns(prices.to_numpy()), prices, ["asset1", "asset2"])
    check(read_returns(prices.A.tolist()), prices.A, ["asset"])


def test_the_callers_frame_is_neither_changed_nor_shared(simple):
    before = simple.copy()
    returns = read_returns(simple, input="log")
    pd.testing.assert_frame_equal(simple, before)
    simple.iloc[0, 0] = 9
    assert returns.values[0, 0] == before.iloc[0, 0]


def test_returns_pass_through_with_selections(prices, check):
    returns = read_returns(prices)
    assert read_returns(returns) is returns
    chosen = read_returns(returns, columns=["B"], last=10)
    check(chosen, prices.B[-11:])
    assert chosen.notes == returns.notes
    with pytest.raises(InputError, match="read already"):
        read_returns(returns, percent=True)


def test_stored_numbers_are_untouched_by_the_decimal_comma_of_typed_ones(prices, save):
    values = prices.B + 0.001
    mixed = values.round(3).astype(object)
    mixed.iloc[::2] = [f"{x:.4f}".replace(".", ",") for x in values.iloc[::2]]
    np.testing.assert_allclose(read_data(save(workbook(Data=mixed))).series[0].values, values)


def test_several_sheets_of_data_ask_for_one(prices, save, check):
    path = save(workbook(Prices=prices, Workings=prices**2))
    with pytest.raises(InputError, match=r"Prices, Workings.*--sheet"):
        read_returns(path)
    check(read_returns(path, sheet="prices"), prices)
    with pytest.raises(InputError, match="Did you mean 'Prices'"):
        read_returns(path, sheet="Price")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("Date,A,B\n", "no rows of numbers"),
        ("<html><body>Too many requests</body></html>", "web page"),
        ('{"error": "no such key"', "not valid JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
        (gzip.compress(b"A\n1.5\n" * 99)[:-9], "damaged"),
        (zipped(a="A\n1.5")[:-30], "damaged"),
        (b"PAR1 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged"),
    ],
    ids=range(9),
)
def test_files_that_hold_no_table(content, message, save):
    with pytest.raises(InputError, match=message):
        read_returns(save(content))


def test_sources_that_cannot_be_opened(tmp_path):
    cases = [
        (tmp_path / "no.csv", "No such file"),
        (tmp_path, "folder"),
        ([], "No data"),
        (3, "Cannot read a"),
    ]
    for source, message in [*cases, (np.ones((2, 2, 2)), "not a table"), (pd.DataFrame(), "no rows")]:
        with pytest.raises(InputError, match=message):
            read_returns(source)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda text: zipped(a=text)])
def test_the_size_limit_holds_after_unpacking(pack, save, monkeypatch):
    monkeypatch.setattr("cotail.reading.files.sources.MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read_returns(save(pack(b"1.5\n" * 5000)))


@pytest.mark.parametrize(
    "limit",
    ["files.grid.MAX_ROWS", "files.grid.MAX_COLUMNS", "files.grid.MAX_CELLS", "markets.reader.MAX_ASSETS"],
)
def test_limits_on_the_table(limit, prices, save, monkeypatch):
    monkeypatch.setattr(f"cotail.reading.{limit}", 1)
    for source in (prices, save(prices), save(prices.to_parquet(), "p")):
        with pytest.raises(InputError, match="limit"):
            read_returns(source)


def test_a_stray_cell_far_off_is_refused_but_formatting_there_is_not(prices, tmp_path, check):
    book = openpyxl.load_workbook(io.BytesIO(workbook(Data=prices)))
    book.active["ZZ100000"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    check(read_returns(tmp_path / "a.xlsx"), prices)
    book.active["ZZ100000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="too large"):
        read_returns(tmp_path / "a.xlsx")

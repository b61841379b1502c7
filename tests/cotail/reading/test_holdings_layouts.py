"""Made-up holdings in the layouts of real brokers and funds, saved in several ways."""

import csv
import io
import re
from itertools import product
from pathlib import Path

import pytest
from openpyxl import Workbook

from cotail import read_holdings

FOLDER = Path(__file__).with_name("holdings")
# Each position's exposure in the account's currency, then that currency if the file tells it.
EXPECTED = {
    "schwab": ({"ALFA": 4950, "BETA": 2175, "cash": 875}, None),
    "fidelity": ({"ALFA": 4125, "GAMA": -625, "BETA": 2175, "cash": 1380}, None),
    "etrade": ({"ALFA": 4125, "BETA": 2175, "cash": 690.22}, None),
    "merrill": ({"ALFA": 41250, "GAMMA CORP 4.25% DUE 05/15/2031": 9850, "cash": 2310}, None),
    "statement": ({"ALFA": 4125, "BETA": 2392.5, "GAMA": -625, "MESM5": -28250, "cash": 1110}, "USD"),
    "flex": ({"ALFA": 3712.5, "BETA": 2175, "GAMA": -562.5}, "EUR"),
    "degiro": ({"US0000000AA1": 3712.5, "GB0000000DD4": 840, "DE0000000BB2": 2175, "cash": 48.87}, "EUR"),
    "pie": ({"ALFA": 3712.5, "BETA": 2175}, None),
    "saxo": ({"ALFA:xnas": 3712.5, "BETA:xetr": 2175, "GAMA:xnys": -562.5}, "EUR"),
    "groww": ({"ALFA WORKS LTD": 4125, "BETA LTD": 2175}, None),
    "console": ({"ALFA": 4125, "BETA": 2175}, None),
    "german": ({"Alfa Works": 37125, "Beta Münz AG": 2175}, "EUR"),
    "french": ({"ALFA SA": 41250, "TOTAL": 2750, "cash": 1000}, "EUR"),
    "spanish": ({"ALFA": 4125, "BETA": 2175, "cash": 200}, "EUR"),
    "chinese": ({"000901": 41250, "600902": 8700}, None),
    "japanese": ({"7901": 250000, "ALFA": 618750, "乙ファンド": 48000, "cash": 10000}, "JPY"),
    "ishares": ({"ALFA": 412500, "BETA": 239250, "MESM5": 28250, "cash": 8250}, "USD"),
    "spdr": ({"ALFA": 0.62500001, "BETA": 0.37249999, "cash": 0.0025}, "USD"),
    "invesco": ({"ALFA": 412500, "BETA": 217500, "cash": 2000}, None),
    "vanguard_fund": ({"ALFA": 412500, "BETA": 217500, "GAMA": 25}, None),
    "form13f": ({"ALFA WORKS INC": 4950000, "BETA INC": 2175000}, None),
    "port": ({"ALFA US": 4125, "GAMA US": 625, "BETA US": 2175, "cash": 500}, "USD"),
    "pence": ({"DLTA": 700, "BETA": 2175}, "GBP"),
    "robinhood": ({"ALFA": 4125, "BETA": 21.75}, None),
}


def rows_of(name):
    text = (FOLDER / f"{name}.csv").read_text(encoding="utf-8")
    return list(csv.reader(io.StringIO(text), delimiter=";" if text.count(";") > text.count(",") else ","))


def written(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def workbook(rows):
    def stored(cell):
        return float(cell) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d\d?)?", cell) else cell

    content, book = io.BytesIO(), Workbook()
    for row in rows:
        book.active.append([stored(cell) for cell in row])
    book.save(content)
    return content.getvalue()


WAYS = {
    "commas": written,
    "semicolons": lambda rows: written(rows, ";"),
    "tabs in UTF-16": lambda rows: written(rows, "\t").encode("utf-16"),
    "capitals": lambda rows: written(rows).upper(),
    "lower case": lambda rows: written(rows).lower(),
    "a title": lambda rows: written([["My holdings, March 2025"], [], *rows]),
    "empty rows": lambda rows: written(row for one in rows for row in (one, [""] * len(one))),
    "no empty rows": lambda rows: written(filter(any, rows)),
    "a workbook": workbook,
}


def check(book, name):
    valued = book.holdings()
    frame = valued.to_frame()
    sizes = frame["exposure_weight" if valued.value is None else "exposure"]
    expected, base = EXPECTED[name]
    found = sizes.groupby(frame["asset"].str.casefold()).sum().to_dict()
    assert found == pytest.approx({asset.casefold(): size for asset, size in expected.items()})
    assert valued.base_currency == base
    assert not book.warnings


@pytest.mark.parametrize("name", EXPECTED)
def test_as_exported(name):
    check(read_holdings(FOLDER / f"{name}.csv"), name)


@pytest.mark.parametrize(("name", "way"), list(product(EXPECTED, WAYS))[::2])
def test_saved_another_way(name, way, save):
    check(read_holdings(save(WAYS[way](rows_of(name)))), name)


@pytest.mark.parametrize(
    ("name", "codec"), [("german", "cp1252"), ("french", "cp1252"), ("chinese", "gbk"), ("japanese", "cp932")]
)
def test_code_pages(name, codec, save):
    check(read_holdings(save((FOLDER / f"{name}.csv").read_text(encoding="utf-8").encode(codec))), name)

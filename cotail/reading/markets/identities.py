"""Which asset a row or a table is about, where a header of names does not say."""

import re
from contextlib import suppress
from itertools import pairwise
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa

from cotail.models.errors import InputError
from cotail.reading.files.dates import is_regular
from cotail.reading.files.grid import DATE, NUMBER, TEXT, NoTableError, as_text
from cotail.reading.files.numerals import is_missing
from cotail.reading.markets.layout import Table
from cotail.reading.markets.timeline import find_sections
from cotail.reading.options import Options, listed, quoted
from cotail.reading.vocabulary import TICKER_WORDS, fold, is_date_word, is_known, key

_OF_AN_ASSET = "(?:security|instrument|asset|stock|share|company|fund|index|product|scheme|series|ticker)"
# A vendor never gives its own number to another security. An ISIN or a CUSIP may change with a split.
_PERMANENT = re.compile(
    rf"l?permno|gvkey|permaticker|(?:composite|shareclass)?figi|(?:perm|sec|con|fsym|entity|bbg)id"
    rf"|{_OF_AN_ASSET}(?:id|no|number|key)"
)
_REGISTERED = re.compile(rf"(?:isin|n?cusip|sedol|wkn)(?:code|no|number|\d)?|id|cik|{_OF_AN_ASSET}code")
_NAME = re.compile(
    rf"{_OF_AN_ASSET}?(?:name|description)|company|index|bezeichnung|wertpapier|fonds|nom|nombre|nome|名称|名稱|銘柄名?|종목명"
)
_SYMBOL = re.compile(rf"(?:{_OF_AN_ASSET}|trading)(?:symbol|ticker|code)|tckrsymb")
_LIKE_A_TICKER = re.compile(r"[A-Z0-9.^=-]{1,10}")
_STATEMENT = re.compile(r"([^\W\d][\w ]*?) *(?:[:=：\t]| - )\s*([^,;|\t]+?) *(?=$|[,;|\t]|  | \w+(?:=|: ))")
_TITLE = re.compile(
    r"(?i:prices|data|history|quotes) for ([A-Z^][A-Z0-9.=-]+)$|^([A-Z^][A-Z0-9.=-]+) [Hh]istorical"
)
_FEWEST_PERIODS, _LONGEST_LINE = 20, 300


def texts_of(cells: pa.Array) -> pd.Series:
    encoded = cells.dictionary_encode()
    names = np.array(
        [normalize("NFKC", as_text(name)).lstrip("'") for name in encoded.dictionary.to_pylist()],
        dtype=object,
    )
    return pd.Series(names[np.array(encoded.indices)], dtype=object)


def holds_codes(table: Table, column: int) -> bool:
    """Whether a column is headed like PERMNO or ISIN, as codes that outlast a ticker are."""
    return any(_is_code(key(label)) for label in table.labels(column)[:2])


def _is_code(word: str) -> bool:
    return bool(_PERMANENT.fullmatch(word) or _REGISTERED.fullmatch(word))


def across_renamings(
    table: Table, names: pd.Series, codes: dict[int, pd.Series], stamps: pd.Series
) -> pd.Series:
    """Each row's latest name, where a column of ``codes`` shows that its security has had several.

    ``stamps`` has the dates of the rows in use.
    """
    permanent = {
        column: any(_PERMANENT.fullmatch(key(text)) for text in table.labels(column)) for column in codes
    }
    for column in sorted(codes, key=lambda c: not permanent[c]):
        rows = pd.DataFrame({"code": codes[column], "name": names, "date": stamps}).dropna(subset="date")
        pairs = (
            rows.dropna().sort_values("date", kind="stable").drop_duplicates(["code", "name"], keep="last")
        )
        reused = pairs["name"].duplicated().any()
        if not (reused or pairs["code"].duplicated().any() or rows["name"].isna().any()):
            continue
        if (rows["code"] == "").any() or (reused and not permanent[column]):
            continue
        if rows.duplicated(["code", "date"]).sum() > rows.duplicated(["name", "date"]).sum():
            continue  # a code that several assets have at once
        latest = pairs.drop_duplicates("code", keep="last").set_index("code")["name"]
        latest = latest.mask(latest.duplicated(keep="last"), latest + " (" + latest.index + ")")
        changed = pairs[pairs["name"] != pairs["code"].map(latest)]
        if len(changed):
            cases = (
                f"{name} up to {date:%Y-%m-%d} is {latest[code]}" for code, name, date in changed.to_numpy()
            )
            table.notes.append(
                f"{table.name}: each {quoted(table.label(column))} is one series, under its latest name. "
                f"{listed(cases, 4)}."
            )
        return codes[column].map(latest).fillna(names)
    return names


def stated(table: Table) -> list[tuple[str, str]]:
    """What the lines above a table say in forms such as "Symbol: ALDR" and "Currency,EUR", as keys and values."""
    found = []
    for row in (*table.preamble, *table.header):
        cells = [cell for cell in row if 0 < len(cell) < _LONGEST_LINE]
        for cell in cells:
            found += _STATEMENT.findall(cell)
            found += [("name", "".join(groups)) for groups in _TITLE.findall(cell)]
        if row is not table.header[-1] or len(cells) == 2:
            found += [pair for pair in pairwise(cells) if not is_known(pair[1]) and ":" not in pair[1][-1]]
    return [(key(label), value) for label, value in found]


def name_above(table: Table) -> str:
    """The name that a table's preamble gives to its one asset, unless the file's own name is as good."""
    ranked = [(rank, value) for label, value in stated(table) if (rank := _naming_rank(label)) is not None]
    if not ranked or any(fold(table.stem) in re.split(r"[\s:()]+", fold(value)) for _, value in ranked):
        return ""
    rank, name = min(ranked, key=lambda pair: pair[0])
    return "" if rank and _LIKE_A_TICKER.fullmatch(table.stem) else name


def _naming_rank(word: str) -> int | None:
    """Tickers come first, then names, then codes."""
    if word in TICKER_WORDS or _SYMBOL.fullmatch(word):
        return 0
    return 1 if _NAME.fullmatch(word) else 2 if _is_code(word) else None


def check_is_history(table: Table, options: Options) -> None:
    """Refuse a list of assets: one day's quotes, a screen, or the cover sheet of a range of funds."""
    rows = len(table.lines)
    if rows < 3 or options.date_column is not None:
        return
    everything = range(len(table.columns))
    dated = [c for c in everything if table.types[c] == DATE or is_date_word(table.label(c))]
    days = {as_text(day) for c in dated for day in table.columns[c].unique()[:2].to_pylist()}
    one_day = bool(dated) and all(len(table.columns[c].unique()) == 1 for c in dated)
    for column in everything:
        word, cells = key(table.label(column)), table.columns[column]
        labelled = _naming_rank(word) is not None and word not in ("id", "index")
        if table.types[column] != TEXT and not (one_day and labelled and table.types[column] == NUMBER):
            continue
        if not (labelled or one_day) or column in dated or len(cells.unique()) <= max(2, rows / 1.5):
            continue
        if table.types[column] == TEXT and is_missing(cells).mean() > 0.5:
            continue
        if one_day or not _runs_in_time(table, options):
            when = f", all on a single day ({min(days)})" if one_day else ""
            raise NoTableError(
                f"{table.name} has a row for each asset in {quoted(table.label(column))}{when}, and no history "
                "of any. Give prices over many dates: a column for each asset, or the days' rows one under another."
            )


def _runs_in_time(table: Table, options: Options) -> bool:
    """As when each month names that month's futures contract."""
    with suppress(InputError):
        dates = find_sections(table, options)[0].dates
        if dates is not None:
            days = dates.local.astype("datetime64[D]")
            return len(np.unique(days)) >= _FEWEST_PERIODS and is_regular(dates.local)
    return False

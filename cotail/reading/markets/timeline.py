"""Which columns of a table hold its dates."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from cotail.models.errors import InputError, unknown
from cotail.reading.files.dates import DAY, Dates, from_parts, is_regular, read_counted_dates, read_dates
from cotail.reading.files.grid import BLANK, DATE, NUMBER, TEXT, as_text
from cotail.reading.files.numerals import is_missing, is_text, matches, read_numbers
from cotail.reading.markets.layout import Table
from cotail.reading.options import Options, flag, quoted
from cotail.reading.vocabulary import CALENDAR_WORDS, MONTHS, field_of, is_date_word, is_known, is_unit, key

_CLOCK = r"(?i)^(\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?)?$"


@dataclass(frozen=True)
class Section:
    """Columns that share their dates. A table has several where each asset brings its own.

    ``absent`` names the asset of a block that has a heading but no data.
    """

    columns: list[int]
    dates: Dates | None = None
    date_column: int | None = None
    absent: str = ""


def find_sections(table: Table, options: Options) -> list[Section]:
    everything = range(len(table.columns))
    if (options.date_column or "").lower() == "none":
        return [Section([c for c in everything if not _is_counted_dates(table, c, options)])]
    empty: list[range] = []
    if options.date_column is not None:
        candidates = leaders = [_named(table, options.date_column)]
    else:
        candidates = [c for c in everything if table.types[c] == DATE or _is_counted_dates(table, c, options)]
        if DATE not in table.types and (composed := _from_calendar_columns(table, options)):
            return [composed]
        candidates = candidates or _labelled_as_dates(table, options)
        empty = _empty_blocks(table, candidates)
        leaders = _leaders(table, [c for c in candidates if not any(c in block for block in empty)])
    if not leaders:
        return [Section(list(everything))]
    edges = pairwise([0, *leaders[1:], len(table.columns)])
    taken = {*candidates, *(column for block in empty for column in block)}
    sections = [
        _with_clock(table, [c for c in range(*edge) if c not in taken], leader, options)
        for leader, edge in zip(leaders, edges, strict=True)
    ]
    return sections + [Section([], absent=_block_name(table, block)) for block in empty]


def as_index(dates: Dates) -> tuple[pd.DatetimeIndex, str]:
    """One series' dates, fit to be matched with others: days alone, unless a day has several rows."""
    local, remark = dates.local, ""
    days = local.astype("datetime64[D]")
    if (days != local).any():
        if len(np.unique(local)) > 1.2 * len(np.unique(days)) + 1:
            in_utc = dates.utc is not None
            return pd.DatetimeIndex(dates.utc if in_utc else local, name="date"), "times in UTC" * in_utc
        # Midnight east of Greenwich is the evening before in UTC: weeks then run from Sunday to Thursday.
        late = local - days >= np.timedelta64(11, "h")
        weekdays = pd.DatetimeIndex(days[late]).day_of_week
        if np.array_equal(dates.utc, local) and 6 in weekdays and 0 in weekdays and 4 not in weekdays:  # type: ignore[arg-type]
            days, remark = days + late * DAY, "evening times in UTC as the next day's date"
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date"), remark


def spacing(index: pd.Index) -> float:
    """The usual number of days from one row to the next; NaN without dates."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return np.nan
    return float(np.quantile(np.diff(index.to_numpy()) / DAY, 0.5, method="lower"))


def longest_holiday(dates: pd.Index) -> float:
    """In days. The longest regular holidays close a market for 11, and anything longer is a gap."""
    return max(12, 2.5 * spacing(dates))


def day_text(label: object) -> str:
    """An index label for a message."""
    return (
        str(label).removesuffix(" 00:00:00")
        if isinstance(label, pd.Timestamp)
        else f"row {int(str(label)) + 1}"
    )


def numbers_in(table: Table, column: int, options: Options) -> np.ndarray:
    """A column's numbers, for judging what it is; all NaN if it cannot be read."""
    try:
        return read_numbers(table.columns[column], table.where, options, lambda _: "point").values
    except InputError:
        return np.full(len(table.lines), np.nan)


def _named(table: Table, name: str) -> int:
    for column in range(len(table.columns)):
        if name.strip().casefold() in map(str.casefold, table.labels(column)):
            return column
    if name.isdecimal() and 1 <= int(name) <= len(table.columns):
        return int(name) - 1
    raise unknown(f"date column of {table.name}", name, map(table.label, range(len(table.columns))))


def _has_date_label(table: Table, column: int) -> bool:
    return any(map(is_date_word, table.labels(column)[:3]))


def _is_counted_dates(table: Table, column: int, options: Options) -> bool:
    """Numbers pass for dates only if they step like dates: DAY and MES are tickers too."""
    if table.types[column] != NUMBER or len(table.columns) == 1:
        return False
    labelled = _has_date_label(table, column)
    after_gap = column > 0 and table.types[column - 1] == BLANK
    long_number = re.fullmatch(r"\d{8,}", as_text(table.columns[column][0].as_py()))
    if not (labelled or after_gap or long_number or column < max(1, table.index_columns)):
        return False
    values = numbers_in(table, column, options)
    dates = read_counted_dates(values, options.date_order)
    if dates is None:
        return False
    steps = np.diff(pd.unique(dates.local[~np.isnat(dates.local)])) / DAY
    one_way = steps.size and max((steps > 0).mean(), (steps < 0).mean()) > 0.95
    if labelled:
        return bool(one_way)
    whole = np.nanmax(values % 1) == 0 and not (
        2300 < np.nanmin(values) < 18_000 and "serial" in dates.remark
    )
    if not (one_way and whole and steps.size > 1):
        return False
    step = np.median(np.abs(steps))
    return bool((step <= 1 or step == 7 or step >= 28) and step < 367 and is_regular(dates.local))


def _labelled_as_dates(table: Table, options: Options) -> list[int]:
    """A column that claims to hold dates must be read as dates or refused, unless it merely counts."""

    def claims(column: int) -> bool:
        cells = table.columns[column]
        if not _has_date_label(table, column):  # years on every row, in words that are not known
            varied = table.types[column] == TEXT and len(cells.unique()) > max(5, len(cells) / 2)
            return bool(varied and matches(cells, r"\b(19|20)\d\d\b").mean() > 0.9)
        if table.types[column] == TEXT:
            return bool(matches(cells, r"\d\d").mean() > 0.5 and not matches(cells, _CLOCK).all())
        if table.types[column] != NUMBER or (column > 0 and "date" not in key(table.label(column))):
            return False
        return not (numbers_in(table, column, options) < 1600).any()

    return [c for c in range(len(table.columns)) if claims(c)][:1]


def _leaders(table: Table, candidates: list[int]) -> list[int]:
    """The date columns in use: one, or one for each of several tables that stand side by side."""
    if len(candidates) < 2:
        return candidates
    variety = {c: len(table.columns[c].unique()) for c in candidates}

    def owned(start: int, stop: int) -> list[int]:
        return [c for c in range(start + 1, stop) if table.types[c] == NUMBER]

    blocks = {
        a: owned(a, b) for a, b in pairwise([*candidates, len(table.columns)]) if variety[a] > 2 or a == 0
    }
    blocks = {
        leader: columns
        for leader, columns in blocks.items()
        if columns and (leader == candidates[0] or not _is_closing_time(table, leader))
    }
    priced = [
        any((field := field_of(table.label(c))) is not None and field.usable for c in columns)
        for columns in blocks.values()
    ]
    alike = len({key(table.label(c)).rstrip("0123456789") for c in blocks}) == 1
    same_width = len({len(columns) for columns in blocks.values()}) == 1
    written = all(table.types[c] == DATE for c in blocks)
    if len(blocks) > 1 and (all(priced) or not any(priced)) and (alike or same_width or written):
        return list(blocks)
    most = max(variety.values())
    varied = [c for c in candidates if variety[c] >= 0.9 * most]
    return [min(varied, key=lambda c: (key(table.label(c)) != "date", table.types[c] != DATE, c))]


def _empty_blocks(table: Table, dated: list[int]) -> list[range]:
    """Where a vendor's add-in found no values for one of the assets side by side, and left dates or an error."""

    def is_void(column: int) -> bool:
        if table.types[column] != TEXT:
            return table.types[column] == BLANK
        return int((~is_missing(table.columns[column])).sum()) <= min(3, len(table.lines) // 4)

    def opens(column: int) -> bool:
        """Whether the column is headed as the dates of a block with values are."""
        if {key(label) for label in table.labels(full) if is_date_word(label)} & set(
            map(key, table.labels(column))
        ):
            return True
        after_gap = column == 0 or (void[column - 1] and not table.labels(column - 1))
        return after_gap and any(
            row[column] and row[full] and not is_known(row[full]) for row in table.header
        )

    def is_empty(block: range) -> bool:
        headed = void[block[0]] or any(map(table.labels, block[1:]))
        return headed and opens(block[0]) and all(void[column] for column in block[1:])

    with_values = [column for column in dated if table.types[column + 1 : column + 2] == [NUMBER]]
    if not with_values:
        return []
    full = with_values[0]
    void = list(map(is_void, range(len(table.columns))))
    starts = [column for column in range(len(void)) if column in dated or (void[column] and opens(column))]
    return [block for a, b in pairwise([*starts, len(void)]) if is_empty(block := range(a, b))]


def _block_name(table: Table, block: range) -> str:
    labels = [row[column] for row in reversed(table.header) for column in block]
    names = (label for label in labels if not (is_known(label) or is_unit(label) or label.startswith("#")))
    return next(names, f"column {block[0] + 1}")


def _is_closing_time(table: Table, column: int) -> bool:
    """A second Unix time, with no label or gap before it, closes a bar and opens no new table."""
    unix = re.fullmatch(r"\d{10,}", as_text(table.columns[column][0].as_py()))
    return bool(unix and not table.labels(column) and table.types[column - 1] != BLANK)


def _read(table: Table, column: int, options: Options) -> Dates:
    cells = table.columns[column]
    if table.types[column] != NUMBER:
        return read_dates(cells, table.where, options.date_order)
    values = read_numbers(cells, table.where, options, lambda _: "point").values
    if (dates := read_counted_dates(values, options.date_order)) is not None:
        return dates
    rows = np.flatnonzero(np.isfinite(values))[:20_000]
    bad = next((row for row in rows if read_counted_dates(values[[row]], options.date_order) is None), 0)
    raise InputError(
        f"{table.where(bad)}: {quoted(as_text(cells[bad].as_py()))} is not a date like the others in "
        f"{quoted(table.label(column))}. Correct it, or give {flag('date_order')} or "
        f"{flag('date_column', 'none')}."
    )


def _with_clock(table: Table, columns: list[int], leader: int, options: Options) -> Section:
    """Add the time of day, where it has a column of its own: after the dates or, if they repeat, anywhere."""
    dates = _read(table, leader, options)
    repeated = len(np.unique(dates.local)) < len(dates.local) / 1.5
    for column in columns:
        if (repeated or column == leader + 1) and (
            clock := _clock(table, column, leader, options)
        ) is not None:
            stamps = dates.local + clock
            # Numbers that no label calls times must prove it, by giving each row a moment of its own.
            unproven = table.types[column] == NUMBER and not table.labels(column)
            if not unproven or (repeated and _runs_one_way(stamps)):
                return Section([c for c in columns if c != column], replace(dates, local=stamps), leader)
    return Section(columns, dates, leader)


def _runs_one_way(stamps: np.ndarray) -> bool:
    steps = np.diff(stamps) / DAY
    return bool(max((steps > 0).mean(), (steps < 0).mean()) > 0.98)


def _clock(table: Table, column: int, leader: int, options: Options) -> np.ndarray | None:
    """The times of day in a column, written as 15:30 or as 153000."""
    cells = table.columns[column]
    if table.types[column] == TEXT and matches(cells, _CLOCK).all():
        moments = pa.array([f"1970-01-01 {text}".strip() for text in cells.to_pylist()])
        return read_dates(moments, table.where, None).local - np.datetime64(0, "us")
    unlabelled = not table.labels(column) and column == leader + 1
    if table.types[column] != NUMBER or not (unlabelled or key(table.label(column)) == "time"):
        return None
    written = np.nan_to_num(numbers_in(table, column, options))
    clock = written * (100 if written.max() <= 2400 else 1)
    hours, minutes, seconds = clock // 10_000, clock // 100 % 100, clock % 100
    # Codes such as 1 and 600519 also tell apart the rows of a date, but make no round times.
    is_round = not seconds.any() and hours.max() in range(1, 25) and minutes.max() < 60
    is_round &= not (minutes % 5).any() or len(np.unique(minutes)) > 25
    if (written % 1).any() or (unlabelled and not is_round):
        return None
    return (hours * 3600 + minutes * 60 + seconds).astype("timedelta64[s]")


def _from_calendar_columns(table: Table, options: Options) -> Section | None:
    """Dates from separate columns for the year, the month and perhaps the day."""
    found = {
        part: column
        for column in reversed(range(len(table.columns)))
        for part, names in CALENDAR_WORDS.items()
        if key(table.label(column)) in names
    }
    if not {"year", "month"} <= found.keys():
        return None
    parts = {part: numbers_in(table, column, options) for part, column in found.items()}
    months = table.columns[found["month"]]
    if is_text(months) and table.types[found["month"]] == TEXT:
        with suppress(KeyError):
            parts["month"] = np.array([MONTHS[key(name)] for name in months.to_pylist()])
    year, month, day = (np.nan_to_num(parts.get(part, -1)).astype(int) for part in CALENDAR_WORDS)
    stamps = from_parts(year, month, day)
    if np.isnat(stamps).any():
        row = int(np.argmax(np.isnat(stamps)))
        raise InputError(f"{table.where(row)}: the year, month and day do not make a date. Correct them.")
    columns = [c for c in range(len(table.columns)) if c not in found.values()]
    return Section(columns, Dates(stamps), found["year"])

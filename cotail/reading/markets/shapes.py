"""Picking the series out of wide tables, long tables, price bars and calendars of monthly returns."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from cotail.models.errors import InputError, unknown
from cotail.reading.files.grid import BLANK, DATE, NUMBER, TEXT, as_text
from cotail.reading.files.numerals import is_text, matches
from cotail.reading.markets.bars import CLOSES
from cotail.reading.markets.headings import Heading, read_headings
from cotail.reading.markets.identities import (
    across_renamings,
    check_is_history,
    holds_codes,
    name_above,
    texts_of,
)
from cotail.reading.markets.layout import Table
from cotail.reading.markets.timeline import Section, find_sections, numbers_in
from cotail.reading.markets.yields import says_yield
from cotail.reading.options import Options, listed, quoted
from cotail.reading.vocabulary import (
    COUNTER_WORDS,
    MONTHS,
    NAME_WORDS,
    TICKER_WORDS,
    Field,
    field_of,
    is_date_word,
    is_quantity,
    key,
)


@dataclass(frozen=True, eq=False)
class Cells:
    """Where one field of an asset lies."""

    field: Field
    column: int
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Pick:
    """Where one series lies. A pick with a ``spare`` reason is used only when asked for by name.

    For a close with highs and lows, ``bar`` has its own cells and then those of the asset's other prices.
    ``splits`` is the column that lists the asset's splits.
    """

    name: str
    table: Table
    section: Section
    heading: Heading
    rows: np.ndarray
    named: bool = True
    spare: str = ""
    bar: tuple[Cells, ...] = ()
    splits: int | None = None


def pick_series(table: Table, options: Options) -> list[Pick]:
    table = _from_calendar(table, options)
    check_is_history(table, options)
    sections = find_sections(table, options)
    if absent := [section.absent for section in sections if section.absent]:
        table.warnings.append(f"{table.name}: left out {listed(absent)}, for having no values.")
    filled = [section for section in sections if not section.absent]
    picks = [pick for section in filled for pick in _in_section(table, section, options, len(sections) > 1)]
    unnamed = [pick for pick in picks if not pick.name and not pick.spare]
    seen: Counter[str] = Counter()
    for i, pick in enumerate(picks):
        if unnamed == [pick] and (name := name_above(table)):
            pick = replace(pick, name=name)
        elif pick in unnamed:
            name = table.stem if len(unnamed) == 1 else f"{table.stem}{unnamed.index(pick) + 1}"
            pick = replace(pick, name=name, named=False)
        elif not pick.name:
            pick = replace(pick, name=f"{table.stem}{pick.heading.column + 1}")
        seen[pick.name] += not pick.spare
        if seen[pick.name] > 1 and not pick.spare:
            table.warnings.append(
                f"{table.name} names two columns {pick.name}; the later is {pick.name} ({seen[pick.name]})."
            )
            pick = replace(pick, name=f"{pick.name} ({seen[pick.name]})")
        picks[i] = pick
    return picks


def _in_section(table: Table, section: Section, options: Options, side_by_side: bool) -> list[Pick]:
    labels = _labels_of_rows(table, section, options)
    rows = np.arange(len(table.lines))
    values = replace(section, columns=[c for c in section.columns if c not in labels.columns])
    headings, are_fields = read_headings(table, values, options, side_by_side)
    reasons = {h.column: _spare_reason(table, h, are_fields, options) for h in headings}
    by_asset: dict[str, list[Heading]] = {}
    for heading in headings:
        by_asset.setdefault(heading.asset, []).append(heading)
    numbers = cache(lambda column: numbers_in(table, column, options))
    splits_of = {
        h.asset if are_fields else "": h.column
        for h in headings
        if "split" in key(h.label) and h.field != Field.ADJUSTED
    }
    has_highs = any(_role(h.label, h.field) == Field.HIGH for h in headings)

    def pick(name: str, heading: Heading, rows: np.ndarray) -> Pick:
        bar: tuple[Cells, ...] = ()
        if name in labels.fields:
            bar = _bar([Cells(role, heading.column, own) for role, own in labels.fields[name]], 0)
        elif has_highs:
            beside = by_asset[heading.asset] if are_fields else headings
            bar = _bar(
                [Cells(_role(h.label, h.field), h.column, rows) for h in beside], beside.index(heading)
            )
        splits = splits_of.get(heading.asset if are_fields else "")
        return Pick(name, table, section, heading, rows, bar=bar, splits=splits)

    def field_for(name: str, among: list[Heading], rows: np.ndarray) -> Heading | None:
        """Where prices and yields have a column each, the one of a series that is named as a yield."""
        if options.field is not None or not options.is_yield(name):
            return None
        found = (h for h in among if says_yield(h.label))
        return next((h for h in found if np.isfinite(numbers(h.column)[rows]).any()), None)

    def other_fields() -> list[Pick]:
        """Fields can be asked for by name. A column of no known field may be an asset, and is mentioned."""
        spare = ["field" if h.field is not None or not h.label else "other columns" for h in headings]
        return [
            replace(pick(h.label, h, rows), named=False, spare=why)
            for h, why in zip(headings, spare, strict=True)
        ]

    if labels.groups or labels.sole:
        candidates = [h for h in headings if not reasons[h.column]]
        if candidates and (labels.groups or are_fields):
            picks = [
                pick(name, field_for(name, candidates, own) or _best(table, candidates, options), own)
                for name, own in (labels.groups or {labels.sole: rows}).items()
            ]
            return picks + ([] if labels.groups else other_fields())
    if are_fields:
        picks = []
        for asset, own in by_asset.items():
            best = field_for(asset or table.stem, own, rows) or _best(table, own, options)
            # With no row of names above them, columns that repeat a field are separate assets.
            picks += [pick(asset, h, rows) for h in own if h is best or (h.label and h.label == best.label)]
        return picks + other_fields()
    if options.field is not None:
        table.notes.append(f"{table.name} has no field {options.field}; each of its columns is a series.")
    picks = [Pick(h.asset, table, section, h, rows, spare=reasons[h.column]) for h in headings]
    for column in values.columns:
        if table.types[column] == TEXT and column not in reasons and column >= table.index_columns:
            heading = Heading(column, table.label(column), table.label(column))
            picks.append(Pick(heading.asset, table, section, heading, rows, spare="text"))
    return picks


def _role(label: str, known: Field | None = None) -> Field:
    return next(role for role in (known, field_of(label), Field.OTHER) if role is not None)


def _bar(prices: list[Cells], used: int) -> tuple[Cells, ...]:
    """The field in use and the other prices of its bar, if it is a close and the asset has highs and lows."""
    own = prices[used]
    by_field = {
        kind: [p for p in prices if p.field == kind] for kind in (*CLOSES, Field.OPEN, Field.HIGH, Field.LOW)
    }
    if own.field not in CLOSES or not by_field[Field.HIGH] or not by_field[Field.LOW]:
        return ()
    # Unnamed assets side by side repeat their fields, and each has its turn of them.
    turn, turns = by_field[own.field].index(own), len(by_field[own.field])
    mine = [found[turn : turn + 1] if len(found) == turns else found for found in by_field.values()]
    return own, *(cells for found in mine for cells in found if cells is not own)


def _best(table: Table, headings: list[Heading], options: Options) -> Heading:
    """The one column that stands for an asset."""
    labels = [heading.label for heading in headings]
    if options.field is not None:
        wanted = field_of(options.field)
        same = [h for h in headings if key(h.label) == key(options.field)]
        same = same or [h for h in headings if wanted is not None and h.field == wanted]
        if not same:
            raise unknown(f"field of {table.name}", options.field, labels)
        return same[0]
    filled = [h for h in headings if table.types[h.column] != BLANK] or headings
    ranks = [field_of(h.label) if h.field is None else h.field for h in filled]
    usable = [(rank, i) for i, rank in enumerate(ranks) if rank is not None and rank.usable]
    if usable:
        return filled[min(usable)[1]]
    if len(filled) == 1 or set(map(key, options.columns)) & set(map(key, labels)):
        return filled[0]
    raise InputError(
        f"{table.name}: which of {listed(labels, 12)} holds the prices or returns? Name it with --field."
    )


def _spare_reason(table: Table, heading: Heading, are_fields: bool, options: Options) -> str:
    """Why a column of a wide table is no asset, if it is not."""
    word = key(heading.label)
    if table.types[heading.column] == BLANK:
        return "empty"
    if are_fields:
        return ""
    if table.types[heading.column] != NUMBER:
        return "text"
    if is_quantity(heading.label):
        return "no price or return"
    cells = table.columns[heading.column]
    if is_text(cells) and matches(cells.slice(0, 50), r"[.,]\d*[1-9]").any():
        return ""
    values = numbers_in(table, heading.column, options)
    values = values[np.isfinite(values)]
    if len(values) < 2 or (values % 1).any() or len(table.columns) == 1:
        return ""
    steps = np.diff(values)
    unlabelled = not word and any(map(any, table.header)) and heading.column == 0
    if (values[0] in (0, 1) and (steps == 1).all()) or (
        (word in COUNTER_WORDS or unlabelled) and (steps > 0).all()
    ):
        return "row numbers" if word not in ("index",) or np.median(steps) == 1 else ""
    if unlabelled and len(set(values)) == len(values) and values.max() < 2 * len(values):
        return "row numbers"
    if is_date_word(heading.label) or (word in ("weekday", "dayofweek", "dow") and values.max() <= 7):
        return "calendar"
    return "only 0 and 1" if set(values) == {0, 1} else ""


@dataclass(frozen=True)
class _RowLabels:
    """The rows of each asset in a long table, or the one asset that a column names on every row.

    Where each field has a row, ``fields`` has the rows of each asset's fields, the one in use first.
    """

    columns: list[int]
    groups: dict[str, np.ndarray] | None = None
    sole: str = ""
    fields: dict[str, list[tuple[Field, np.ndarray]]] = field(default_factory=dict)


def _labels_of_rows(table: Table, section: Section, options: Options) -> _RowLabels:
    def rank(column: int) -> int:
        word = key(table.label(column))
        names = word in NAME_WORDS or word.endswith(("id", "code", "tenor")) or holds_codes(table, column)
        return 0 if word in TICKER_WORDS else 1 if names else 2

    def names_rows(column: int) -> bool:
        if table.types[column] == NUMBER:  # codes such as 600519, but not the prices of a column called Stock
            if rank(column) == 2 and column >= table.index_columns:
                return False
            values = numbers_in(table, column, options)
            return not (values % 1).any() and 2 * len(np.unique(values)) <= len(values)
        return table.types[column] == TEXT or (table.types[column] == BLANK and rank(column) == 0)

    columns = sorted(filter(names_rows, section.columns), key=lambda c: (rank(c), table.types[c] != TEXT))
    columns = [c for c in columns if field_of(table.label(c)) is None]
    texts = {c: texts_of(table.columns[c]) for c in columns}
    identifiers = [c for c in columns if rank(c) < 2]
    if section.dates is None:
        tickers = [c for c in columns if rank(c) == 0 and 1 < texts[c].nunique() <= len(texts[c]) / 2]
        if tickers:
            raise InputError(
                f"{table.name} lists several assets under {quoted(table.label(tickers[0]))} but has no "
                "dates to match their rows by. Add dates, or give each asset a column."
            )
        return _RowLabels(identifiers)
    stamps = pd.Series(section.dates.local)
    keep = np.ones(len(stamps), dtype=bool)
    fields = None
    for column in list(columns):
        if (wanted := _rows_of_best_field(table, texts[column], options)) is not None:
            keep &= wanted
            fields = texts[column]
            columns.remove(column)

    def repeats(column: int) -> int:
        return int(pd.DataFrame({"date": stamps, "name": texts[column]})[keep].duplicated().sum())

    repeated = int(stamps[keep].duplicated().sum())
    varied = [c for c in columns if 1 < texts[c].nunique() <= len(stamps) / 1.5]
    keys = [
        c
        for c in varied
        if rank(c) == 0 or (repeated > keep.sum() / (20 if rank(c) == 1 else 4) and repeats(c) < repeated / 2)
    ]
    if keys:
        chosen = min(
            keys,
            key=lambda c: (repeats(c), rank(c), table.types[c] != TEXT, max(map(len, texts[c].unique()))),
        )
        names = texts[chosen].mask(texts[chosen] == "")
        if names.isna().any() and names.dropna().is_unique:
            names = names.ffill()  # merged cells name only their first row
        codes = {c: texts[c] for c in identifiers if c != chosen and holds_codes(table, c)}
        if not holds_codes(table, chosen):
            names = across_renamings(table, names, codes, stamps[keep])
        if (nameless := names.isna().to_numpy() & stamps.notna().to_numpy()).any():
            raise InputError(
                f"{table.where(int(np.argmax(nameless)))}: the row names no asset. Correct or remove it."
            )
        rows = np.flatnonzero(keep)
        places = names[keep].groupby(names[keep], sort=False).indices
        table.notes.append(
            f"{table.name} is a long table, with its assets named in {quoted(table.label(chosen))}."
        )
        groups = {name: rows[places[name]] for name in names[keep].dropna().unique()}
        return _RowLabels([*identifiers, chosen], groups, fields=_rows_by_field(names, fields, keep))
    constant = [
        c for c in identifiers if texts[c].nunique() == 1 and (rank(c) == 0 or "name" in key(table.label(c)))
    ]
    sole = texts[constant[0]].iloc[0] if constant else ""
    if not keep.all():
        by_field = _rows_by_field(pd.Series(sole, stamps.index), fields, keep)
        return _RowLabels(identifiers, {sole: np.flatnonzero(keep)}, fields=by_field)
    return _RowLabels(identifiers, sole=sole)


def _rows_of_best_field(table: Table, texts: pd.Series, options: Options) -> np.ndarray | None:
    """In a table with a row for each field (open, close, volume), the rows of the field to use."""
    labels = list(texts.unique())
    if not 1 < len(labels) < 30 or sum(field_of(label) is not None for label in labels) <= len(labels) / 2:
        return None
    if not any((field := field_of(label)) is not None and field <= Field.PRICE for label in labels):
        return None
    column = table.types.index(TEXT)
    best = _best(table, [Heading(column, label, "", field_of(label)) for label in labels], options)
    table.notes.append(f"{table.name} has a row for each field; those of {quoted(best.label)} were used.")
    return (texts == best.label).to_numpy()


def _rows_by_field(
    names: pd.Series, labels: pd.Series | None, used: np.ndarray
) -> dict[str, list[tuple[Field, np.ndarray]]]:
    found: dict[str, list[tuple[Field, np.ndarray]]] = {}
    if labels is not None:
        groups = labels.groupby([names, labels]).indices.items()
        for (name, label), rows in sorted(groups, key=lambda group: not used[group[1]].any()):
            found.setdefault(name, []).append((_role(label), rows))
    return found


def _from_calendar(table: Table, options: Options) -> Table:
    """Unroll a fact sheet's table, with a row for each year and a column for each month."""
    if len(table.columns) not in range(13, 18) or DATE in table.types:
        return table
    months = {MONTHS.get(key(table.label(column))): column for column in range(1, len(table.columns))}
    years = numbers_in(table, 0, options)
    if not months.keys() >= set(range(1, 13)) or not ((years > 1600) & (years < 2300)).all():
        return table
    dates = pa.array([f"{year:.0f}-{month:02}" for year in years for month in range(1, 13)])
    by_month = [table.columns[months[month]].to_pylist() for month in range(1, 13)]
    values = pa.array([as_text(cell) for year in zip(*by_month, strict=True) for cell in year])
    titles = [[" ".join(cells), ""] for cells in table.header]
    table.notes.append(f"{table.name} has a column for each month, and was read as one monthly series.")
    lines = np.repeat(table.lines, 12)
    return replace(
        table, header=titles, columns=[dates, values], types=[DATE, NUMBER], lines=lines, index_columns=0
    )

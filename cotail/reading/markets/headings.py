"""What each column is called, and whether it is an asset or one field of an asset."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cotail.reading.files.grid import BLANK, NUMBER
from cotail.reading.markets.layout import Table
from cotail.reading.markets.timeline import Section, numbers_in
from cotail.reading.options import Options
from cotail.reading.vocabulary import NAME_WORDS, TICKER_WORDS, Field, field_of, is_date_word, is_unit, key

_WIDEST_BARS = 0.1  # the mean log ratio of high to low


@dataclass(frozen=True)
class Heading:
    """``label`` is the column's own text. With a field, ``asset`` is empty if the header does not name it."""

    column: int
    label: str
    asset: str
    field: Field | None = None


def read_headings(
    table: Table, section: Section, options: Options, side_by_side: bool
) -> tuple[list[Heading], bool]:
    """The headings of a section's columns of numbers, and whether they are fields such as open and close."""
    columns = [c for c in section.columns if _may_hold_values(table, c)]
    rows = [r for r, cells in enumerate(table.header) if any(cells[c] for c in columns)]
    for row in reversed(rows):
        labels = [table.header[row][c] for c in columns]
        if _are_fields(labels, options.field) and not _are_sorted_portfolios(table, columns, labels, options):
            labels = _merged(labels) if row < rows[-1] else labels
            assets = _assets_beside(
                table, section, dict(zip(columns, labels, strict=True)), row, side_by_side
            )
            return [
                Heading(*parts, field_of(parts[1])) for parts in zip(columns, labels, assets, strict=True)
            ], True
    labels = _names(table, section, columns, rows)
    if side_by_side and len(columns) == 1 and (not labels[0] or is_unit(labels[0])):
        labels = [labels[0] or _title_over(table, section)]
    if compound := _compound(columns, labels):
        return compound, True
    if bars := _unlabelled_bars(table, section, columns, labels, options):
        return bars, True
    return [Heading(column, label, label) for column, label in zip(columns, labels, strict=True)], False


def _may_hold_values(table: Table, column: int) -> bool:
    if column < table.index_columns:
        return False
    if table.types[column] == BLANK:
        return bool(table.labels(column))
    return table.types[column] == NUMBER or any(field_of(label) is not None for label in table.labels(column))


def _are_fields(labels: list[str], chosen: str | None) -> bool:
    """Whether labels are fields. LOW, OPEN and NAV are also tickers, so a few among many others are not."""
    if chosen is not None and key(chosen) in map(key, labels):
        return True
    fields = [field for label in labels if (field := field_of(label)) is not None]
    distinct = set(fields)
    if not any(field.usable for field in distinct):
        return distinct >= {Field.HIGH, Field.LOW} or distinct >= {Field.BID, Field.ASK}
    if len(fields) == sum(map(bool, labels)) or distinct >= {Field.HIGH, Field.LOW, Field.OPEN}:
        return True
    return min(distinct) < Field.VALUE and len(distinct) > 1 and 3 * len(fields) >= len(labels)


def _are_sorted_portfolios(table: Table, columns: list[int], labels: list[str], options: Options) -> bool:
    """Low, Mid and High also name portfolios, whose High is not always the higher."""
    places = {field_of(label): column for column, label in zip(columns, labels, strict=True)}
    if not {Field.LOW, Field.HIGH} <= places.keys() or {Field.OPEN, Field.CLOSE} & places.keys():
        return False
    low, high = (numbers_in(table, places[field], options) for field in (Field.LOW, Field.HIGH))
    return bool((high < low).mean() > 0.05)


def _merged(labels: list[str]) -> list[str]:
    """Spread each label over the blanks to its right, as a merged cell is."""
    spread: list[str] = []
    for label in labels:
        spread.append(label or (spread[-1] if spread else ""))
    return spread


def _corner(table: Table, section: Section, row: int) -> str:
    """What a header row says of itself, in the cell above the dates."""
    return "" if section.date_column is None else table.header[row][section.date_column]


def _assets_beside(
    table: Table, section: Section, labels: dict[int, str], row: int, side_by_side: bool
) -> list[str]:
    """The assets that a row of fields belongs to, from the header row that names them."""
    columns, fields = list(labels), list(labels.values())
    repeated = len(set(fields)) < len(fields)
    naming = TICKER_WORDS | NAME_WORDS
    candidates = []
    for other, cells in enumerate(table.header):
        names = [cells[c] for c in columns]
        corner = key(_corner(table, section, other))
        if other == row or not any(names) or (all(map(is_unit, names)) and corner not in naming):
            continue
        adjacent = abs(other - row) == 1 and (not corner or (other > row and is_date_word(corner)))
        if not (repeated or adjacent or corner in naming):
            continue
        if corner == "currency" and not repeated:
            continue  # the one asset's currency, and not its name
        names = _merged(names)
        if not repeated and len(set(filter(None, names))) > 1 and corner not in naming:
            continue  # groups such as "Prices" and "Activity", above the fields of one asset
        if len(set(zip(names, fields, strict=True))) == len(fields):
            rank = (corner not in TICKER_WORDS, corner not in naming, abs(other - row))
            candidates.append((rank, names if repeated or names[0] else [names[-1]] * len(names)))
    if candidates:
        return min(candidates)[1]
    if repeated and (joined := _stacked(table, columns, range(row), fields)):
        return joined
    return [_title_over(table, section) if side_by_side else ""] * len(columns)


def _title_over(table: Table, section: Section) -> str:
    corners = [_corner(table, section, row) for row in reversed(range(len(table.header)))]
    titles = [text for text in corners if text and key(text) not in ("date", "dates")]
    return next((text for text in titles if not is_date_word(text)), titles[-1] if titles[1:] else "")


def _names(table: Table, section: Section, columns: list[int], rows: list[int]) -> list[str]:
    """The header row that best tells the columns apart, passing over groups, units and export details."""
    if not rows:
        return [""] * len(columns)

    def merit(row: int) -> tuple[object, ...]:
        labels = [table.header[row][c] for c in columns]
        corner = _corner(table, section, row)
        figures = all(re.fullmatch(r"[\d\W]*", label) for label in labels)
        return (
            len(set(filter(None, labels))),
            key(corner) in TICKER_WORDS,
            is_date_word(corner) and not (figures and row < rows[-1]),
            not all(map(is_unit, labels)),
            key(corner) in NAME_WORDS,
            not figures,
            not corner,
            sum(map(bool, table.header[row])),
            row,
        )

    best = max(rows, key=merit)
    labels = [table.header[best][c] for c in columns]
    if len(set(filter(None, labels))) < len(labels):
        return _stacked(table, columns, rows, [""] * len(columns)) or labels
    return labels


def _stacked(table: Table, columns: list[int], rows: Sequence[int], fields: list[str]) -> list[str] | None:
    """Names such as "Europe Large Growth", from as many header rows as tell the columns and their fields apart."""
    levels: list[list[str]] = []
    for row in reversed(rows):
        labels = [table.header[row][c] for c in columns]
        if len(set(labels)) == 1 or all(map(is_unit, labels)):
            continue
        levels.insert(0, labels)
        names, above = [], [""] * len(levels)
        for cells in zip(*levels, strict=True):
            # A merged cell covers the blanks to its right, as far as the group above it goes.
            new = next((k for k, cell in enumerate(cells) if cell not in ("", above[k])), len(cells))
            above = [*above[:new], *cells[new:]]
            names.append(" ".join(filter(None, above)))
        if all(names) and len(set(zip(names, fields, strict=True))) == len(names):
            return names
    return None


def _compound(columns: list[int], labels: list[str]) -> list[Heading] | None:
    """Headings such as AAPL.Close or Volume_MSFT, if some asset has a price and another field."""
    headings = [Heading(column, label, *_split(label)) for column, label in zip(columns, labels, strict=True)]
    fields: dict[str, set[Field]] = {}
    for heading in headings:
        if heading.field is not None:
            fields.setdefault(heading.asset, set()).add(heading.field)
    # "Small Value" and "Small Low" are portfolios; a price or a close has no such second meaning.
    quoted = {asset for asset, found in fields.items() if len(found) > 1 and min(found) <= Field.PRICE}
    if not quoted:
        return None
    return [h if h.asset in quoted else Heading(h.column, h.label, h.label, Field.VALUE) for h in headings]


def _split(label: str) -> tuple[str, Field | None]:
    cuts = [gap.span() for gap in re.finditer(r"[\s_.,:|/-]+", label)]
    pairs = [(label[:a], label[b:]) for a, b in cuts] + [(label[b:], label[:a]) for a, b in reversed(cuts)]
    found = [(asset.strip("()'\" "), field_of(word.strip("()'\" "))) for asset, word in pairs]
    found = [(asset, field) for asset, field in found if asset and field is not None]
    return min(found, key=lambda pair: len(pair[0]), default=(label, None))


def _unlabelled_bars(
    table: Table, section: Section, columns: list[int], labels: list[str], options: Options
) -> list[Heading] | None:
    """Open, high, low and close, known by their numbers where the header is absent or in unknown words."""
    if not 4 <= len(columns) <= 16 or len(table.lines) < 10 or options.columns:
        return None
    values = np.column_stack([numbers_in(table, column, options) for column in columns[:7]])
    if section.dates is not None:
        values = values[np.argsort(section.dates.local, kind="stable")]
    for first in range(values.shape[1] - 3):
        bars = values[:, first : first + 4]
        bars = bars[(bars > 0).all(axis=1)]
        if len(bars) < 10:
            continue
        if roles := _roles_in_bars(bars, any(labels)):
            fields = {first + place: field for field, place in roles.items()}
            table.warnings.append(
                f"{table.name} moves like one asset's open, high, low and close, though no header says so. "
                f"Column {columns[first + roles[Field.CLOSE]] + 1} was taken as the close; --columns chooses others."
            )
            return [
                Heading(column, label, "", fields.get(i))
                for i, (column, label) in enumerate(zip(columns, labels, strict=True))
            ]
    return None


def _roles_in_bars(bars: np.ndarray, labelled: bool) -> dict[Field, int] | None:
    """Which of four columns is which, if they are one asset's bars."""
    high, low = int(bars.mean(axis=0).argmax()), int(bars.mean(axis=0).argmin())
    inside = (bars[:, high] >= bars.max(axis=1)) & (bars[:, low] <= bars.min(axis=1))
    if high == low or inside.mean() < 0.98:
        return None
    a, b = sorted({0, 1, 2, 3} - {high, low})
    logs = np.log(bars)
    width = np.mean(logs[:, high] - logs[:, low])
    # A bar's range is about twice its move; separate assets lie much further apart, and seldom cross.
    like_bars = (
        width <= 4 * np.abs(np.diff(logs[:, b])).mean() and 0.1 < (bars[:, a] > bars[:, b]).mean() < 0.9
    )
    # An open mostly lies nearer the close of the row before than its own.
    across, opening, close = min(
        (np.abs(bars[1:, i] - bars[:-1, j]).mean(), i, j) for i, j in ((a, b), (b, a))
    )
    if like_bars and across < 0.9 * np.abs(bars[:, a] - bars[:, b]).mean():
        return {Field.OPEN: opening, Field.HIGH: high, Field.LOW: low, Field.CLOSE: close}
    # Not so after gaps, and the order must tell: vendors put the open before the close.
    usual_order = (high, low) == (1, 2)
    if (like_bars and (usual_order or not labelled)) or (
        usual_order and not labelled and width < _WIDEST_BARS
    ):
        return {Field.OPEN: a, Field.HIGH: high, Field.LOW: low, Field.CLOSE: b}
    return None

"""Portfolio weights from a flag or a file, in shares of the whole or in money."""

import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from cotail.models.errors import InputError
from cotail.reading.files.grid import BLANK, NUMBER, Grid, cell_types
from cotail.reading.files.numerals import currencies, decimal_mark, read_numbers
from cotail.reading.files.sources import open_source
from cotail.reading.options import Options, listed, quoted
from cotail.reading.vocabulary import NAME_WORDS, TICKER_WORDS, Field, field_of, key, words

_SHARE = re.compile(r"weight|allocation|gewicht|anteil|poids|peso|权重|比重|占比|%|percent|pct|^w$|^share$")
_MONEY = re.compile(
    r"value|amount|exposure|notional|wert|betrag|valeur|montant|valor|市值|金额|^(mv|usd|eur|gbp)$"
)
_NOT_HELD = re.compile(r"gain|loss|change|chg|cost|book|return|yield|p&l|pnl|target|bench")
_QUANTITY = words("quantity qty shares units stück anzahl quantité cantidad 数量 股数")
_TOTAL = words("total totals grandtotal accounttotal portfoliototal sum summe gesamt 合计 合計 总计 รวม")
_LEAST_MONEY = 1000  # unmarked numbers that add up to less may be mistyped shares
_FORMS = "Write 0.6,0.4 or A=0.6,B=0.4, or name a file with a row for each asset."


@dataclass(frozen=True)
class Weights:
    """Shares of the whole, by name or in the assets' order; ``value`` is the total if they came as money."""

    weights: dict[str, float] | list[float]
    value: float | None = None
    notes: tuple[str, ...] = ()


def read_weights(source: str | os.PathLike[str]) -> Weights:
    """Read ``0.6,0.4``, ``A=60%,B=40%``, ``A=$6000,B=$4000``, or a file of weights or holdings.

    Money becomes shares of its net total. Shares are never rescaled, so they may not add up to 1.
    """
    if not isinstance(source, str) or source == "-" or os.path.isfile(os.path.expanduser(source)):  # noqa: PTH111, PTH113
        return _from_file(source)
    return _from_text(source)


def _from_text(text: str) -> Weights:
    # With semicolons between the entries, commas are free to mark decimals or thousands.
    separator = ";" if ";" in text else ","
    entries = [
        entry.strip().rpartition("=") for entry in text.strip().strip("[]").rstrip(",;").split(separator)
    ]
    names, cells = [name.strip() for name, _, _ in entries], [cell.strip() for _, _, cell in entries]
    if any(names) and not all(names):
        raise InputError(
            f"--weights {quoted(text)} names some assets and not others. {_FORMS} Use no thousands marks."
        )
    for cell, kind in zip(cells, cell_types(pa.array(cells)), strict=True):
        if kind != NUMBER:
            what = "is no file that exists" if len(cells) == 1 and Path(cell).suffix else "is not a number"
            raise InputError(f"--weights: {quoted(cell)} {what}. {_FORMS}")
    if any(re.search(r"^0\d", cell) for cell in cells):
        raise InputError(f"--weights {quoted(text)} seems to have thousands marks. Leave them out.")
    if any(names) and len(set(names)) < len(names):
        raise InputError(
            f"--weights names {next(n for n in names if names.count(n) > 1)} twice. Name each asset once."
        )
    amounts = _numbers(cells, ["--weights"] * len(cells), partial(decimal_mark, [], None))
    return _as_weights(names if any(names) else None, amounts, _unit(cells), [])


def _from_file(source: str | os.PathLike[str]) -> Weights:
    notes: list[str] = []
    parts = open_source(source, Options(), notes)
    loaded = [(part.name, _as_grid(part.load(), part.name)) for part in parts]
    if len(loaded) == 1 and all("=" in cell for cell in set(loaded[0][1].cells.to_pylist()) - {""}):
        return _from_text(";".join(filter(None, loaded[0][1].cells.to_pylist())))
    loaded = [(name, grid) for name, grid in loaded if (grid.types == NUMBER).any()]
    if len(loaded) != 1:
        problem = "several tables; save the weights by themselves" if loaded else "no weights"
        raise InputError(f"{source} holds {problem}. {_FORMS}")
    name, grid = loaded[0]
    grid = grid.transposed() if _runs_across(grid) else grid
    header, rows = _header_and_rows(grid)
    columns = [grid.column(column, np.array(rows)).to_pylist() for column in range(len(header))]
    places = [f"{name}, {grid.line_word} {grid.lines[row]}" for row in rows]
    numeric = [c for c in range(len(header)) if (grid.types[rows, c] == NUMBER).any()]
    naming = _name_column(header, columns, numeric)
    numeric = [c for c in numeric if c != naming]
    mark = partial(decimal_mark, [pa.array(columns[c]) for c in numeric], grid.delimiter)
    used, unit = _amount_columns(header, numeric, name)
    amounts = np.prod([_numbers(columns[c], places, mark) for c in used], axis=0)
    if labels := [quoted(header[c]) for c in used if header[c]]:
        notes.append(f"{name}: weights from {' times '.join(labels)}.")
    names = None if naming is None else columns[naming]
    if names is not None and "" in names:
        raise InputError(
            f"{places[names.index('')]}: the row names no asset. Name it, or remove it if it is a total."
        )
    return _as_weights(names, amounts, _unit(columns[used[0]]) or unit, notes)


def _as_grid(content: Grid | pd.DataFrame, name: str) -> Grid:
    if isinstance(content, Grid):
        return content
    frame = content if isinstance(content.index, pd.RangeIndex) else content.reset_index()
    return Grid.of_values([list(frame.columns), *frame.itertuples(index=False)], name, first=0)


def _is_label(cell: str) -> bool:
    return key(cell) in TICKER_WORDS | NAME_WORDS | _QUANTITY or bool(_SHARE.search(cell.lower()))


def _runs_across(grid: Grid) -> bool:
    """Whether the amounts stand in one row, under their names."""
    counts = (grid.types == NUMBER).sum(axis=1)
    row = int(counts.argmax())
    if np.count_nonzero(counts) > 1 or counts[row] < 2:
        return False
    return row == 0 or not any(map(_is_label, grid.row(row - 1)[1:]))


def _header_and_rows(grid: Grid) -> tuple[list[str], list[int]]:
    """The header and the rows of holdings, without titles, totals and footnotes."""
    cells = [grid.row(row) for row in range(len(grid.types))]
    filled = np.array([sum(map(bool, row)) for row in cells])
    numbers = (grid.types == NUMBER).any(axis=1)
    last = int(np.flatnonzero(numbers)[-1])
    worded = [row for row in range(last) if not numbers[row] and filled[row] >= min(2, filled.max())]
    labelled = [row for row in worded if any(map(_is_label, cells[row]))]
    # A holding with no amount must be refused later, so it may pass for neither a header nor a footnote.
    plain = [
        row for row in worded if not numbers[:row].any() and (grid.types[row] != BLANK).sum() == filled[row]
    ]
    top = max(labelled, key=lambda row: filled[row]) if labelled else plain[-1] if plain else -1
    rows: list[int] = []
    for row in range(top + 1, len(cells)):
        lone_name = filled[row] == 1 and len("".join(cells[row]).split()) == 1
        is_total = bool(rows) and any(key(cell) in _TOTAL for cell in cells[row])
        if (numbers[row] or filled[row] > 1 or lone_name) and not is_total:
            rows.append(row)
    return (cells[top] if top >= 0 else [""] * grid.types.shape[1]), rows


def _name_column(header: list[str], columns: list[list[str]], numeric: list[int]) -> int | None:
    free = [c for c, cells in enumerate(columns) if numeric != [c] and any(cells)]
    labelled = [c for vocabulary in (TICKER_WORDS, NAME_WORDS) for c in free if key(header[c]) in vocabulary]
    worded = [c for c in free if (cell_types(pa.array(columns[c])) != NUMBER).mean() >= 0.5]
    codes = [
        c
        for c in free[:1]
        if not header[c] and all(len(cell) > 3 and cell.isdecimal() for cell in columns[c])
    ]
    return next(iter(labelled + worded + codes), None)


def _amount_columns(header: list[str], numeric: list[int], name: str) -> tuple[list[int], str | None]:
    """The column of amounts, or the two whose product they are, and their unit if the header tells it."""
    labels = {
        c: header[c].lower() for c in numeric if len(numeric) == 1 or not _NOT_HELD.search(header[c].lower())
    }
    shares = [c for c, label in labels.items() if _SHARE.search(label)]
    money = [c for c, label in labels.items() if _MONEY.search(label) and c not in shares]
    counts = [c for c, label in labels.items() if key(label) in _QUANTITY]
    prices = [c for c, label in labels.items() if field_of(label) in (Field.PRICE, Field.CLOSE)]
    # A column called weight is the user's own word; a broker's "% of account" is only rounded money.
    stated = [c for c in shares if "weight" in labels[c]]
    for found, unit in ((stated, "shares"), (money, "money"), (shares, "shares")):
        if len(found) == 1:
            return found, "percent" if unit == "shares" and re.search(
                "%|percent|pct", labels[found[0]]
            ) else unit
    if len(counts) == len(prices) == 1:
        return counts + prices, "money"
    if counts and not money and not shares:
        raise InputError(
            f"{name} gives numbers of shares but no prices. Add a column of prices, values or weights."
        )
    if len(numeric) == 1:
        return numeric, None
    choices = listed(header[c] or f"column {c + 1}" for c in numeric)
    raise InputError(
        f"{name}: which of {choices} holds the weights? Call that column Weight, or keep only it."
    )


def _numbers(cells: list[str], places: list[str], mark: Callable[[str], str | None]) -> np.ndarray:
    array = pa.array(cells)
    if (blank := cell_types(array) == BLANK).any():
        raise InputError(
            f"{places[int(np.argmax(blank))]}: the amount is missing. Write 0, or remove the row."
        )
    try:
        values = read_numbers(array, places.__getitem__, Options(), mark).values
    except InputError as error:  # the flags that it names apply to the market data only
        problem = re.split(r"\. (?=Correct|Check|Say|Write|The rest)", str(error))[0]
        raise InputError(f"{problem}. Write plain numbers, such as 0.25 or 1250.50.") from None
    if np.isnan(values).any():
        raise InputError(
            f"{places[int(np.argmax(np.isnan(values)))]}: the amount is not a number. Correct it."
        )
    return values


def _unit(cells: list[str]) -> str | None:
    if any("%" in cell for cell in cells):
        return "decimal"  # as they are once read
    found = currencies(cells)
    if len(found) > 1:
        raise InputError(
            f"The holdings are in several currencies ({listed(sorted(found))}). Convert them to one."
        )
    return "money" if found else None


def _as_weights(names: list[str] | None, amounts: np.ndarray, unit: str | None, notes: list[str]) -> Weights:
    total, value = math.fsum(amounts), None
    if abs(total - 1) < 0.005:  # whatever the header says: a spreadsheet stores 60% as 0.6
        unit = "decimal"
    if unit == "percent" or (unit in (None, "shares") and abs(total - 100) <= 0.5):
        amounts = amounts / 100
        notes.append("The weights were read as percent.")
    elif unit == "money" or (unit is None and np.abs(amounts).sum() >= _LEAST_MONEY):
        if total <= 1e-9 * np.abs(amounts).sum():
            raise InputError(
                f"The holdings add up to {total:,.2f}, so they have no shares of a whole. "
                "Give the weights as shares of your capital, and the capital with --value."
            )
        amounts, value = amounts / total, total
        notes.append(f"The weights were read as money, {total:,.2f} in all.")
    if names is None:
        return Weights(amounts.tolist(), value, tuple(notes))
    weights: dict[str, float] = {}
    for name, amount in zip(names, amounts.tolist(), strict=True):
        weights[name] = weights.get(name, 0.0) + amount
    if repeated := [name for name in weights if names.count(name) > 1]:
        notes.append(f"Added up the rows of {listed(repeated)}.")
    return Weights(weights, value, tuple(notes))

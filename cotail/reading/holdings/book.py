"""A book of positions from a flag or a file."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from cotail.inference.books.positions import Book
from cotail.models.errors import InputError
from cotail.reading.holdings import selection
from cotail.reading.holdings.columns import SIZES, Columns
from cotail.reading.holdings.inline import FORMS, typed_book, unnamed_book
from cotail.reading.holdings.kinds import apply_sides, classify, refuse_options, still_open
from cotail.reading.holdings.lines import Line, is_cash_label, read_lines
from cotail.reading.holdings.loading import Source, load_grids
from cotail.reading.holdings.lots import without_lots
from cotail.reading.holdings.money import Priced, priced_lines, stated_base
from cotail.reading.holdings.naming import positions_of
from cotail.reading.holdings.settings import Reading
from cotail.reading.holdings.sizes import by_weight, complete, settle_units
from cotail.reading.holdings.tables import Table, find_tables
from cotail.reading.holdings.totals import Totals, without_totals
from cotail.reading.options import quoted


def read_holdings(
    source: Source,
    *,
    roles: str | Mapping[str, str] | None = None,
    where: str | Sequence[str] | None = None,
    decimal: str | None = None,
    trade: bool = False,
) -> Book:
    """Read a broker's export, a fund's holdings, a sheet of your own, or weights typed as text.

    What was left out or assumed is in the book's ``notes``, and what looks wrong in its ``warnings``. Where
    a file is ambiguous, ``InputError`` names the argument that settles it.

    Parameters
    ----------
    source : str, path, file or DataFrame
        A path, ``"-"`` for standard input, an open file or a DataFrame; or text such as ``"0.6,0.4"``,
        ``"A=60%,B=40%"`` or ``"A=$6000,B=$4000"``.
    roles : dict or str, optional
        Columns by name or number, such as ``{"asset": "ISIN", "value": "Worth"}``; ``"none"`` leaves a role
        empty. The roles are asset, name, weight, value, base_value, quantity, price, multiplier, currency, rate,
        side, kind, date, account, duration, convexity and group.
    where : str or sequence of str, optional
        The rows to read, such as ``["Account=IRA", "Symbol!=XYZ"]``. Beside the file's columns there are
        ``line`` and ``table``, and ``*`` stands for any text.
    decimal : str, optional
        ``"point"`` or ``"comma"``, for numbers like ``1,234``.
    trade : bool, default False
        Whether these are purchases and sales, for the ``trade`` of `Fit.risk`. They need not add up to a whole, so
        unmarked amounts are shares if none is above 1, and money if all are 1,000 or more.

    Returns
    -------
    Book
        The positions, for any argument called ``weights``.

    Raises
    ------
    InputError
        If no positions are found, the file can be read in more than one way, or it holds options, which need a
        `Position` with a pricing function.

    Examples
    --------
    >>> import cotail
    >>> cotail.read_holdings("SP500=$6000,NASDAQ=$4000").holdings().value
    10000.0
    """
    return read_book(source, replace(Reading.of(roles, where, decimal), trade=trade))


def read_book(source: Source, reading: Reading) -> Book:
    if isinstance(source, str) and source != "-" and not os.path.isfile(os.path.expanduser(source)):  # noqa: PTH111, PTH113
        return typed_book(source, reading)
    tables: list[Table] = []
    grids = load_grids(source, reading.notes)
    for part, grid in grids:
        filled = [cell for cell in grid.cells.to_pylist() if cell]
        if len(grids) == 1 and filled and all("=" in cell[1:] for cell in filled):
            return typed_book(";".join(filled), reading)
        tables += find_tables(grid, part.name, part.sheet)
    if not tables:
        raise InputError(f"{grids[0][0].name if grids else source} holds no weights. {FORMS}")
    return _book(tables, reading)


def _book(tables: list[Table], reading: Reading) -> Book:
    chosen = selection.holdings_tables(tables, reading)
    lines, totals = _positions_only(chosen, reading)
    wanted = [line for line in lines if line.wanted]
    for line in lines:
        if not line.wanted:
            reading.note("Left out by --where: {}.", line.named)
    whole_file = len(wanted) == len(lines)
    if not (wanted := still_open(wanted, reading)):
        raise InputError(f"{chosen[0].source} holds no positions{' that fit --where' * bool(reading.where)}.")
    lines = selection.latest(wanted, reading)
    selection.one_fund(lines, reading)
    selection.warn_of_copies(lines, reading)
    refuse_options(lines)
    apply_sides(lines, reading)
    settle_units(lines, reading)
    if not any(line.kind == "cash" for line in lines):
        selection.warn_of_cash_elsewhere(tables, chosen, reading)
    outside = [row.cells for table in tables for row in table.above + ([] if table in chosen else table.rows)]
    items, base = priced_lines(lines, stated_base(outside), totals, reading)
    for item in items:
        complete(item, base, reading)
    _check_converted_totals(items, totals, reading)
    weights = by_weight(items, whole_file, reading)
    _note_columns(items, reading, weights=weights)
    if not any(line.label for line in lines):
        return _unnamed(items, reading, weights=weights)
    if base is None:
        _forget_currencies(items, reading)
    positions = positions_of(items, reading, weights=weights)
    if not positions:
        raise InputError(f"{chosen[0].source} holds no open positions: every size is 0.")
    notes, warnings = reading.remarks()
    return Book(positions, base_currency=base, notes=notes, warnings=warnings)


def _positions_only(tables: list[Table], reading: Reading) -> tuple[list[Line], Totals]:
    lines: list[Line] = []
    for table in tables:
        columns = Columns(table, reading)
        if not columns.sized:
            raise columns.no_size()
        lines += read_lines(columns, reading)
        for row in (row for row in table.above if row.numbers and not table.section):
            held = bool(re.fullmatch(r"[A-Z.]{1,5}", row.filled[0])) and not is_cash_label(row.filled[0])
            reading.note(
                "Passed over above the table: {}.", f"{quoted(row.text)} ({table.place(row)})", warn=held
            )
    classify(lines)
    if not any(line.label for line in lines):
        return lines, Totals()
    return without_totals(without_lots(lines, reading), reading)


def _check_converted_totals(items: list[Priced], totals: Totals, reading: Reading) -> None:
    added = sum(item.worth or 0 for item in items if item.line.kind != "future")
    invested = sum(item.worth or 0 for item in items if item.line.kind not in ("future", "cash"))
    for line in totals.unchecked:
        agrees = any(abs(line.size - total) <= 0.005 * abs(total) for total in (added, invested))
        if agrees or line.columns.table.section:  # a statement has a total for each class of assets
            reading.note("Left out as totals of other rows: {}.", line.named)
        else:
            reading.note("Left out totals that the positions do not confirm: {}.", line.named, warn=True)


def _note_columns(items: list[Priced], reading: Reading, *, weights: bool) -> None:
    for columns in dict.fromkeys(item.line.columns for item in items):
        roles = [
            role
            for role in columns.at
            if not weights or role not in {*SIZES, "price"} - {"weight", "unknown"}
        ]
        used = [
            f"{quoted(columns.heading(role))} as {role.replace('unknown', 'size').replace('_', ' ')}"
            for role in sorted(roles, key=columns.at.__getitem__)
        ]
        if any(columns.table.header) and columns.table.header != ["Name", "Currency", "Value"]:
            reading.notes.append(f"{columns.table.source}: read {', '.join(used)}.")


def _unnamed(items: list[Priced], reading: Reading, *, weights: bool) -> Book:
    sizes = [item.line.numbers.get("weight") if weights else item.worth for item in items]
    columns = items[0].line.columns
    if None in sizes or "asset" in columns.table.roles or len({item.currency for item in items}) > 1:
        raise items[0].line.error("the rows name no assets. Add their names, or give --roles asset=COLUMN.")
    return unnamed_book([size or 0.0 for size in sizes], reading, money=not weights)


def _forget_currencies(items: list[Priced], reading: Reading) -> None:
    """Values that were all converted need no rates, but their currencies mean nothing without the base."""
    foreign = [item for item in items if item.currency]
    converted = all(item.base_value is not None or item.rate for item in foreign)
    if foreign and converted and all(item.worth is not None for item in items):
        reading.warnings.append(
            "The file's values are in one currency, which it does not name, so currency risk is left out. To "
            "include it, give --base-currency and --currencies."
        )
        items[:] = [replace(x, base_value=x.worth, value=None, rate=None, currency=None) for x in items]

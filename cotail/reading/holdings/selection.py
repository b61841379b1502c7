"""Which tables of a file, and which of their dates and funds, make the book."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cotail.models.errors import InputError, unknown
from cotail.reading.files.dates import read_dates
from cotail.reading.files.grid import NUMBER, TEXT
from cotail.reading.holdings.cells import is_currency, plain
from cotail.reading.holdings.columns import Columns, column_named
from cotail.reading.holdings.lines import Line, is_cash_label
from cotail.reading.holdings.settings import Reading, passes
from cotail.reading.holdings.tables import NAMES, SIZES, Row, Table
from cotail.reading.holdings.vocabulary import OTHER_TABLES, TOTAL, TRADES
from cotail.reading.options import listed, quoted

_DATE = re.compile(
    r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}|[A-Za-z]{3,9} \d\d?,? \d{4}|\d\d?[ -][A-Za-z]{3,9}[ -]\d{4}"
)


def holdings_tables(tables: list[Table], reading: Reading) -> list[Table]:
    """The tables of positions. The rest are named in the notes."""
    names = {
        table: f"table {number} ({quoted(table.title or ' '.join(filter(None, table.header)))})"
        for number, table in enumerate(tables, 1)
    }
    if conditions := reading.conditions("table"):
        chosen = [t for number, t in enumerate(tables, 1) if _is_chosen(t, number, reading)]
        if not chosen:
            raise InputError(
                f"No table fits --where table={conditions[0].text}. There are {listed(names.values(), 20)}."
            )
    else:
        chosen = _likely(tables, names, reading)
    for flag, columns in (
        ("--roles", reading.roles.values()),
        ("--where", [c.column for c in reading.where]),
    ):
        for name in columns:
            special = name.lower() in (("none",) if flag == "--roles" else ("table", "line"))
            if not special and all(column_named(t, name.removeprefix("1/")) is None for t in chosen):
                raise unknown(f"column in {flag}", name, [text for t in chosen for text in t.header if text])
    cash = [] if conditions else _statement_cash(tables)
    for table in tables:
        if table not in chosen:
            doubtful = (
                not table.section and not _is_other(table) and table.roles & NAMES and table.roles & SIZES
            )
            text = "Left out {}. To read a table, give its number as in --where table=1."
            reading.note(text, names[table], warn=bool(doubtful))
    return chosen + cash


def _is_chosen(table: Table, number: int, reading: Reading) -> bool:
    conditions = reading.conditions("table")
    names = [str(number), table.title, table.sheet or ""]
    wanted = [one for one in conditions if one.wanted]
    unwanted = [one for one in conditions if not one.wanted]
    return any(passes(wanted, name) for name in names) and all(passes(unwanted, name) for name in names)


def _lists_trades(table: Table) -> bool:
    valued = any(label.role in ("value", "price") and label.rank == 0 for label in table.labels)
    return not valued and sum(label.says(TRADES) for label in table.labels) > 1


def _is_other(table: Table) -> bool:
    titled = len(table.title.split()) <= 4 and re.search(OTHER_TABLES, plain(table.title))
    return bool(titled) or _lists_trades(table)


def _assets(table: Table) -> set[str]:
    with suppress(InputError):
        if (column := (columns := Columns(table, Reading())).at.get("asset")) is not None:
            return {cell.casefold() for cell in columns.cells(column) if not re.search(TOTAL, plain(cell))}
    return set()


def _likely(tables: list[Table], names: dict[Table, str], reading: Reading) -> list[Table]:
    def merit(table: Table) -> tuple[bool, ...]:
        roles = table.roles
        given = sum(column_named(table, name) is not None for name in reading.roles.values())
        held = bool(roles & NAMES and roles & SIZES)
        stated = bool(re.search("position", plain(table.section or "")) and "value" in roles)
        return (
            given > 0,
            stated,
            held and not _is_other(table),
            held,
            "quantity" in roles and "value" in roles,
        )

    best = max(tables, key=merit)
    if _lists_trades(best) and not reading.roles:
        raise InputError(
            f"{best.source} seems to list trades, and not positions. Export the positions instead. If each row is "
            "still held, name the column of sizes, as in --roles quantity=COLUMN."
        )
    chosen, held = [best], _assets(best)
    for table in tables:
        if table is best or table.section != best.section or (_is_other(table) and not _is_other(best)):
            continue
        assets, same = _assets(table), table.header == best.header or table.section is not None
        cash = bool(assets) and all(is_cash_label(name) or is_currency(name) for name in assets)
        alike = table.roles & NAMES and (
            table.roles & SIZES >= best.roles & SIZES - {"weight"} or {"quantity", "value"} <= table.roles
        )
        if (
            not same
            and not (cash and table.roles & SIZES and not assets & held)
            and not (alike and table.roles & SIZES)
        ):
            continue
        if not same and assets <= held:
            continue
        if (table.source != best.source and not cash) or (not same and assets & held):
            raise InputError(
                f"{best.source}: several tables may hold the positions, such as {names[best]} and {names[table]}. "
                "Choose by number or title, as in --where table=1, or add them up with --where table=1,table=2."
            )
        chosen.append(table)
    return [table for table in tables if table in chosen]


def _statement_cash(tables: list[Table]) -> list[Table]:
    """A statement in sections gives its cash apart: by currency in a cash report, or else as one sum."""
    for section, label, amount in (
        ("cash report", "ending cash", "Total"),
        ("net asset value", "cash", "Current Total"),
    ):
        for table in tables:
            column, currency = column_named(table, amount), column_named(table, "Currency")
            if plain(table.section or "") != section or column is None:
                continue
            found = [row for row in table.rows if plain(row.cells[2]) == label and column in row.numbers]
            codes = {
                row: row.cells[currency] for row in found if currency and is_currency(row.cells[currency])
            }
            rows = [
                Row(
                    row.number,
                    ["Cash balance", codes.get(row, ""), row.cells[column]],
                    [TEXT, TEXT, NUMBER],
                    False,
                )
                for row in codes or found
            ]
            if rows:
                return [replace(table, header=["Name", "Currency", "Value"], rows=rows, above=[])]
    return []


def warn_of_cash_elsewhere(tables: list[Table], chosen: list[Table], reading: Reading) -> None:
    for table in tables:
        for row in table.above + ([] if table in chosen or _is_other(table) else table.rows):
            if row.numbers and any(map(is_cash_label, row.filled)):
                text = "Cash is mentioned outside the table of positions, and was not counted: {}. Add it as a row."
                reading.note(text, f"{quoted(row.text)} ({table.place(row)})", warn=True)


def one_fund(lines: list[Line], reading: Reading) -> None:
    """Accounts have one owner, so they add up. Funds do not."""
    for role in ("fund", "account"):
        owners = list({plain(line.text(role)): line.text(role) for line in lines if line.text(role)}.values())
        if len(owners) < 2:
            continue
        columns = next(line.columns for line in lines if role in line.texts)
        header = columns.heading(role)
        chosen = any(column_named(columns.table, c.column) == columns.at[role] for c in reading.where)
        weights = [sum(x.numbers.get("weight", 0) for x in lines if x.text(role) == one) for one in owners]
        each_whole = all(round(total, 1) in (1, 100) for total in weights)
        valued = any(line.numbers.keys() & {"value", "base_value", "quantity"} for line in lines)
        apart = each_whole and (not valued or columns.label(role).says("portfolio"))
        if (role == "fund" or apart) and not chosen:
            raise InputError(
                f"{columns.table.source} holds several funds or portfolios: {listed(owners)}. Choose one, as in "
                f"--where '{header}={owners[0]}', or add them up with --where '{header}=*'."
            )
        reading.notes.append(f"Added up {listed(owners)}. To read one, give --where '{header}={owners[0]}'.")


def warn_of_copies(lines: list[Line], reading: Reading) -> None:
    counts = Counter((line.heading, *line.row.cells) for line in lines)
    if len(counts) > 1 and min(counts.values()) > 1:
        reading.warnings.append(
            "Every row comes more than once, and all were added up. Check for a pasted copy."
        )


def latest(lines: list[Line], reading: Reading) -> list[Line]:
    """Of several snapshots, the last. Lots bought on several dates are no snapshots."""
    titled = {line: found[0] for line in lines if (found := _DATE.search(line.heading))}
    dates = {line: line.text("date") for line in lines if re.search(r"\d", line.text("date"))} or titled
    days: dict[str, list[Line]] = {}
    for line, date in dates.items():
        days.setdefault(date, []).append(line)
    if len(days) < 2 or reading.roles.get("date", "").lower() == "none":
        return lines
    held = [{(line.label, line.text("account"), line.text("fund")) for line in day} for day in days.values()]
    first = next(iter(dates))
    source, label = first.columns.table.source, first.columns.label("date")
    stated = dates is titled or label.rank == 0 or "date" in reading.roles
    if len(set().union(*held)) == sum(map(len, held)):
        if stated:
            reading.warnings.append(
                f"The rows have several dates ({listed(days)}), and all were read, since none repeats an asset."
            )
        return lines
    if not stated and _priced_alike(list(dates)):
        return lines
    choose = f"--where '{label.text}={list(days)[-1]}'" if label.text else "--where table=1"
    panel = all(len(one) > 1 for one in held) and 2 * len(set.intersection(*held)) >= min(map(len, held))
    if not stated and not (
        panel and any(first.numbers.get(role) for role in ("value", "weight", "base_value"))
    ):
        raise InputError(
            f"{source} lists some assets on several dates, which may be snapshots or purchases. Choose a snapshot, as "
            f"in {choose}, or add up all rows with --roles date=none."
        )
    last = _last_date(
        list(days), lambda problem: InputError(f"{source}: {problem}. Choose one, as in {choose}.")
    )
    remark = f"Read only the last of {len(days)} dates, {last}. To add up all rows, give --roles date=none."
    (reading.notes if stated else reading.warnings).append(remark)
    for account in (
        {line.text("account") for line in dates} - {line.text("account") for line in days[last]} - {""}
    ):
        reading.note(
            "These accounts have no rows on the last date, and were left out: {}.", account, warn=True
        )
    return [line for line in lines if dates.get(line, last) == last]


def _priced_alike(lines: list[Line]) -> bool:
    """Lots are all valued at today's price, and snapshots each at their own."""
    prices: dict[str, list[float]] = {}
    for line in (line for line in lines if line.kind != "cash"):
        numbers = line.numbers
        price = numbers.get("price") or numbers.get("value", 0) / (numbers.get("quantity") or np.inf)
        prices.setdefault(line.label, []).append(price)
    return all(
        np.allclose(found, found[0], rtol=1e-4) and found[0] for found in prices.values() if len(found) > 1
    )


def _last_date(dates: list[str], error: Callable[[str], InputError]) -> str:
    if all(date.isdecimal() for date in dates):
        return max(dates, key=int)
    found = set()
    for order in ("dmy", "mdy", "ymd"):
        with suppress(InputError):
            found.add(dates[int(read_dates(pa.array(dates), str, order).local.argmax())])
    if len(found) != 1:
        raise error(f"cannot tell which of the dates {listed(dates)} is the last")
    return found.pop()

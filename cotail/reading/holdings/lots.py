"""Where a position is listed both whole and by its lots, only the whole counts."""

import math
import re

from cotail.reading.files.grid import DATE
from cotail.reading.holdings.lines import Line
from cotail.reading.holdings.settings import Reading
from cotail.reading.holdings.totals import NEARLY, total_label

_LOT = r"(tax ?|open )?lots?( \d+)?|detail"


def without_lots(lines: list[Line], reading: Reading) -> list[Line]:
    sure: list[Line] = []
    likely: dict[Line, list[Line]] = {}
    for group in _by_position(lines):
        marked = [line for line in group if _marked(line, _LOT)]
        if 0 < len(marked) < len(group):
            sure += marked
            _check_marked(group, marked, reading)
        elif found := _summary(group):
            whole, parts = found
            nameless = all(part.label.casefold() != whole.label.casefold() for part in parts)
            undated = _undated(whole, parts)
            if (
                nameless
                or _marked(whole, "summary|total|all|various|multiple")
                or (undated and len(parts) > 1)
            ):
                sure += parts
            elif undated or (len(parts) > 1 and _dates(whole) <= _dates(parts[0]) & _dates(parts[-1])):
                likely[whole] = parts
    # One purchase may happen to equal two others, but not in position after position.
    if sure or len(likely) > 1:
        sure += [part for parts in likely.values() for part in parts]
    else:
        for whole in likely:
            text = "Added up, though one row equals the others together and may be their summary: {}."
            reading.note(text, whole.named, warn=True)
    for lot in sure:
        if lot.wanted:
            reading.note("Left out lots that their summary rows already count: {}.", lot.named)
    lots = set(sure)
    return [line for line in lines if line not in lots]


def _by_position(lines: list[Line]) -> list[list[Line]]:
    groups: dict[tuple[str, ...], list[Line]] = {}
    group: list[Line] = []
    for line in lines:
        if not (group and _is_nameless_lot(line, group[0])):
            if total_label(line) is not None:
                continue
            owner = line.label.casefold(), line.text("account"), line.text("fund"), line.heading
            group = groups.setdefault(owner, [])
        group.append(line)
    return [group for group in groups.values() if len(group) > 1]


def _is_nameless_lot(line: Line, whole: Line) -> bool:
    """A lot under its position may have a date or a number where the name would be, or nothing."""
    column = line.columns.at.get("asset")
    dated = column is not None and line.row.types[column] == DATE
    nameless = dated or total_label(line) == "" or re.fullmatch(r"(?i)lot \d+", line.label)
    return bool(nameless) and 0 < abs(line.amount("quantity")) <= abs(whole.amount("quantity"))


def _marked(line: Line, pattern: str) -> bool:
    return any(re.fullmatch(pattern, cell.lower()) for cell in line.row.filled if cell != line.label)


def _dates(line: Line) -> set[tuple[int, str]]:
    return {(c, line.row.cells[c]) for c, kind in enumerate(line.row.types) if kind == DATE}


def _undated(whole: Line, parts: list[Line]) -> bool:
    """Lots have a date of purchase, and their summary has none."""
    shared = set.intersection(*({column for column, _ in _dates(part)} for part in parts))
    return bool(shared - {column for column, _ in _dates(whole)})


def _role(line: Line) -> str:
    return "quantity" if "quantity" in line.numbers else line.size_role


def _summary(group: list[Line]) -> tuple[Line, list[Line]] | None:
    for whole, parts in ((group[0], group[1:]), (group[-1], group[:-1])):
        role = _role(whole)
        added = sum(part.amount(role) for part in parts)
        equal = role != "weight" and added and math.isclose(whole.amount(role), added, rel_tol=1e-5)
        if equal and whole.label == group[0].label and (len(parts) > 1 or not _undated(parts[0], [whole])):
            return whole, parts
    return None


def _check_marked(group: list[Line], lots: list[Line], reading: Reading) -> None:
    role = _role(lots[0])
    parts = sum(abs(lot.amount(role)) for lot in lots)
    whole = sum(abs(line.amount(role)) for line in group) - parts
    if abs(whole - parts) > NEARLY * whole:
        reading.note(
            "The lots do not add up to their summary rows, which were used: {}.", group[0].named, warn=True
        )

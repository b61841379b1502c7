"""The user's answers to what a holdings file leaves open, and the remarks made while reading it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import NamedTuple

from cotail.models.errors import InputError, unknown
from cotail.reading.options import listed

ROLES = (
    "asset", "name", "weight", "value", "base_value", "quantity", "price", "multiplier", "currency", "rate", "side",
    "kind", "date", "account", "duration", "convexity", "group",
)  # fmt: skip
_MARKS = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}
MOST_NAMED = 12


class Condition(NamedTuple):
    column: str
    wanted: bool
    text: str

    def fits(self, cell: str) -> bool:
        cell, text = cell.casefold(), self.text.casefold()
        return cell == text or ("*" in text and fnmatchcase(cell, text.replace("[", "[[]")))


def passes(conditions: Iterable[Condition], cell: str) -> bool:
    """For conditions on one column: the cell is one of those wanted, and none of those unwanted."""
    found = [(condition.wanted, condition.fits(cell)) for condition in conditions]
    wanted = [fits for is_wanted, fits in found if is_wanted]
    return (not wanted or any(wanted)) and (False, True) not in found


@dataclass
class Reading:
    """``as_weights`` keeps what `read_weights` has always given: stated weights, zeros and spellings.

    ``trade`` says that the sizes are changes to a book, whose sum tells nothing of their unit.
    """

    roles: dict[str, str] = field(default_factory=dict)
    where: list[Condition] = field(default_factory=list)
    decimal: str | None = None
    as_weights: bool = False
    trade: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _cases: dict[tuple[str, bool], list[str]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, roles: str | Mapping[str, str] | None, where: str | Sequence[str] | None, decimal: str | None
    ) -> Reading:
        entries = [f"{k}={v}" for k, v in roles.items()] if isinstance(roles, Mapping) else roles
        named = {}
        for role, _, column in _entries("--roles", entries, "asset=Ticker,value=Worth"):
            if role.lower() not in ROLES:
                raise unknown("role in --roles", role, ROLES)
            named[role.lower()] = column
        tests = _entries("--where", where, "'Account=IRA,Symbol!=XYZ'")
        if decimal is not None and str(decimal).lower() not in _MARKS:
            raise unknown("--holdings-decimal value", decimal, ("point", "comma"))
        conditions = [Condition(column, sign == "=", text) for column, sign, text in tests]
        return cls(named, conditions, _MARKS.get(str(decimal).lower()))

    def conditions(self, column: str) -> list[Condition]:
        return [one for one in self.where if one.column.casefold() == column.casefold()]

    def note(self, text: str, case: str, *, warn: bool = False) -> None:
        """The cases of one ``text`` are gathered into one remark, in place of its braces."""
        self._cases.setdefault((text, warn), []).append(case)

    def remarks(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        notes, warnings = list(self.notes), list(self.warnings)
        for (text, warn), cases in self._cases.items():
            (warnings if warn else notes).append(text.replace("{}", listed(dict.fromkeys(cases), MOST_NAMED)))
        return tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings))


def _entries(flag: str, given: str | Sequence[str] | None, example: str) -> list[tuple[str, str, str]]:
    # A comma starts a new entry only if an equals sign follows, so that a cell's text may hold commas.
    entries = re.split(r",(?=[^,=]*=)", given) if isinstance(given, str) else [] if given is None else given
    listlike = isinstance(entries, Sequence)
    found = (
        [re.fullmatch(r"\s*([^=]+?)\s*(!?=)\s*(.*?)\s*", str(one)) for one in entries] if listlike else [None]
    )
    if not all(found):
        raise InputError(f"Cannot read {flag} {given}. Write it like {flag} {example}.")
    return [(match[1], match[2], match[3]) for match in found if match]

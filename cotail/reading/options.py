"""The reader's settings, checked once, and the way messages name them."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.dates import named_period
from cotail.models.currencies import Assignments, Currencies
from cotail.models.errors import InputError, unknown

_CHOICES = {
    "input": ("prices", "simple", "log", "uniforms"),
    "resample": ("daily", "weekly", "monthly"),
    "histories": ("common", "all"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "duplicates": ("first", "last"),
}
_SYNONYMS = {".": "point", ",": "comma"}


@dataclass(frozen=True)
class Options:
    """The keyword arguments of ``read_returns``, in one form each."""

    columns: tuple[str, ...] = ()
    input: str | None = None
    percent: bool | None = None
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None
    last: int | None = None
    resample: str | None = None
    field: str | None = None
    date_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    duplicates: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    yields: tuple[str, ...] = ()
    base_currency: str | None = None
    currencies: Assignments = None
    rates: Assignments = None
    sync_to: str | None = None
    histories: str | None = None

    @classmethod
    def checked(cls, **given: Any) -> Options:
        names = [field.name for field in fields(cls)]
        for name in given.keys() - names:
            raise unknown("argument", name, names)
        options = cls(**{name: _tidy(name, value) for name, value in given.items() if value is not None})
        if options.start is not None and options.end is not None and options.start > options.end:
            raise InputError("--start is after --end. Swap them.")
        if options.percent and options.input in ("prices", "uniforms"):
            raise InputError(f"--percent is for returns, not {options.input}. Leave it out.")
        return options

    @property
    def money(self) -> Currencies:
        return Currencies.of(self.base_currency, self.currencies, self.rates)

    def is_yield(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.yields)


def flag(name: str, *values: str) -> str:
    """How to give a setting, on the command line and, where its name differs, in Python."""
    dashed = "--" + name.replace("_", "-")
    spelled = " or ".join(f"{dashed} {value}" for value in values) or dashed
    return f"{spelled} ({name}= in Python)" if "_" in name else spelled


def listed(names: Iterable[object], most: int = 6) -> str:
    """The first few names, for a message."""
    items = [str(name) for name in names]
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def typed(value: str) -> str:
    """A flag's value as it would be typed in a shell."""
    return value if re.fullmatch(r"[\w,.=/-]+", value) else f'"{value}"'


def quoted(text: object) -> str:
    """A cell's text, cut short, for a message."""
    return repr(str(text) if len(str(text)) <= 50 else str(text)[:47] + "...")


def _tidy(name: str, value: Any) -> Any:
    if name in _CHOICES:
        word = _SYNONYMS.get(str(value), str(value).strip().lower())
        if word not in _CHOICES[name]:
            raise unknown(f"{flag(name)} value", value, _CHOICES[name])
        return word
    if name in ("currencies", "rates"):
        return value
    if name in ("columns", "missing", "yields"):
        items = value.split(",") if isinstance(value, str) else value if np.iterable(value) else [value]
        words = tuple(word for item in items if (word := str(item).strip()))
        if name == "columns" and not words:
            raise InputError("--columns names no series. Give names, as in --columns A,B, or leave it out.")
        return words
    if name in ("start", "end"):
        return _bound(name, value)
    if name == "last":
        if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
            raise InputError(f"--last must be a whole number of returns, 1 or more, not {value!r}.")
        return int(value)
    if name == "percent":
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"percent must be True, False or None, not {value!r}.")
        return bool(value)
    if name == "encoding":
        try:
            "a".encode(codecs.lookup(str(value)).name)
        except (LookupError, UnicodeError):
            raise InputError(f"Unknown --encoding {value!r}. Try utf-8, cp1252, gbk or shift-jis.") from None
    return str(value)


def _bound(name: str, value: Any) -> pd.Timestamp:
    """The first or last instant of the year, month, day or time that the value names."""
    period = named_period(f"--{name}", value)
    return period.start_time if name == "start" else period.end_time

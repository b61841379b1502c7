"""Dates as people write them, and as programs count them."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cotail.models.errors import InputError
from cotail.reading.files.numerals import is_missing, is_text, matches
from cotail.reading.options import flag, quoted
from cotail.reading.vocabulary import MONTHS, THAI_MARKS, fold, words

DAY = np.timedelta64(1, "D")
ISO = r"^\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?$"
_TIME = re.compile(
    r"(?:(?<=\d)t|(?<![\d:]))(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]\.?m\b\.?)?\s*(z|utc|gmt)?"
    r"\s*(?:([+-])(\d\d):?(\d\d)?)?(?:\s*[a-z_]+/[a-z_]+|\s*[a-z]{1,3}t\b)?"
)
_FILLERS = words(
    """de del of st nd rd th er г 年 月 日 년 월 일 monday tuesday wednesday thursday friday saturday sunday
    mon tue tues wed thu thur thurs fri sat sun montag dienstag mittwoch donnerstag freitag mo di mi do fr"""
)
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_END = -1
_NAT = np.datetime64("NaT", "us")


@dataclass(frozen=True)
class Dates:
    """A column's dates by the local clock, NaT where blank, and the same in UTC if the zone is known."""

    local: np.ndarray
    utc: np.ndarray | None = None
    remark: str = ""

    def take(self, rows: np.ndarray) -> "Dates":
        return Dates(self.local[rows], None if self.utc is None else self.utc[rows], self.remark)


class _Parts(NamedTuple):
    """Three numbers, and the orders (dmy, mdy, ymd) in which they could be a date."""

    numbers: tuple[int, int, int]
    orders: tuple[str, ...] = ("ymd",)
    seconds: float = 0.0
    offset: float = np.nan


def is_date(text: str) -> bool:
    """Whether the text has the form of a date, even an impossible one."""
    return _parts(text) is not None


def read_dates(cells: pa.Array, where: Callable[[int], str], order: str | None) -> Dates:
    """Read a column of stored or written dates. ``where`` names a row for messages."""
    if not is_text(cells):
        stamps = pd.DatetimeIndex(cells.to_pandas()).as_unit("us")
        utc = None if stamps.tz is None else stamps.tz_convert(None).to_numpy()
        return Dates(stamps.tz_localize(None).to_numpy(), utc)
    encoded = cells.dictionary_encode()
    codes = np.array(encoded.indices)
    filled = np.flatnonzero(~is_missing(encoded.dictionary))
    dates = _read_distinct(
        encoded.dictionary.take(filled), lambda i: where(int(np.argmax(codes == filled[i]))), order
    )
    places = np.full(len(encoded.dictionary), -1)
    places[filled] = np.arange(len(filled))
    utc = None if dates.utc is None else np.append(dates.utc, _NAT)
    return Dates(np.append(dates.local, _NAT), utc, dates.remark).take(places[codes])


def read_counted_dates(values: np.ndarray, order: str | None) -> Dates | None:
    """Numbers as dates, if they can be: 20200131, 202001, 2020, spreadsheet serials or Unix times."""
    present = np.isfinite(values)
    if not present.any():
        return None
    dates = _read_counted(values[present], order)
    if dates is None or np.isnat(dates.local).any():
        return None
    stamps = np.full(len(values), _NAT)
    stamps[present] = dates.local
    return Dates(stamps, None if dates.utc is None else stamps, dates.remark)


def from_parts(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The dates, NaT where there is no such day. A day of -1 is the month's last."""
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    following = (first + np.timedelta64(1, "M")).astype("datetime64[D]")
    stamps = np.where(day == _MONTH_END, following - DAY, first + (day - 1) * DAY)
    real = (year >= 1600) & (year <= 2300) & (month >= 1) & (month <= 12) & (day != 0) & (stamps < following)
    return np.where(real, stamps, _NAT).astype("datetime64[us]")


def is_regular(stamps: np.ndarray) -> bool:
    """Whether dates run one way in fairly even steps, as those of market data do."""
    steps = np.diff(pd.unique(stamps[~np.isnat(stamps)])) / DAY
    if not steps.size or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return bool(np.abs(steps).mean() <= 2.5 * np.median(np.abs(steps)))


def _read_counted(values: np.ndarray, order: str | None) -> Dates | None:
    low, high = values.min(), values.max()
    if high > 5e18 or low < -5e18:
        return None
    whole = values.astype(np.int64)
    ones = np.ones_like(whole)
    if low >= 1600 and high <= 2300:
        if (values == whole).all():
            return Dates(from_parts(whole, 12 * ones, -ones), remark="years as dates")
        months = (values - whole) * 100  # 1871.01 is January, 1871.1 October
        if np.allclose(months, months.round(), atol=1e-6):
            return Dates(from_parts(whole, months.round().astype(int), -ones), remark="dates as year.month")
    elif low >= 2301 and high < 80_000:
        stamps = np.datetime64("1899-12-30", "us") + np.round(values * 86_400).astype("timedelta64[s]")
        return Dates(stamps, remark="spreadsheet serial numbers as dates")
    elif high < 1e6:
        months = from_parts(whole // 100, whole % 100, -ones)
        if not np.isnat(months).any() and order is None:
            return Dates(months)
        if order is not None:
            return _in_order(np.stack([whole // 10_000, whole // 100 % 100, whole % 100], axis=1), order)
    elif high < 1e8:
        stamps = from_parts(whole // 10_000, whole // 100 % 100, whole % 100)
        if np.isnat(stamps).any() and order in ("dmy", "mdy"):
            return _in_order(np.stack([whole // 10**6, whole // 10**4 % 100, whole % 10**4], axis=1), order)
        return Dates(stamps)
    else:
        for digits, form in ((12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
            if low >= 19 * 10 ** (digits - 2) and high < 21 * 10 ** (digits - 2):
                with suppress(ValueError):
                    return Dates(pd.to_datetime(whole.astype(str), format=form).as_unit("us").to_numpy())
        return _unix_times(values)
    return None


def _unix_times(values: np.ndarray) -> Dates:
    """In seconds, or in thousandths, millionths or billionths of one. Some vendors have changed between them."""
    per_second = 1000.0 ** np.searchsorted([5e9, 5e12, 5e15], np.abs(values))
    if (values / per_second).min() < 1e8:  # near 1970 a time is small in any unit
        per_second[:] = per_second.max()
    stamps = np.round(values / per_second * 1000).astype("datetime64[ms]").astype("datetime64[us]")
    changing = ", with a unit that changes within the column" * bool(np.ptp(per_second))
    return Dates(stamps, stamps, f"Unix times as dates in UTC{changing}")


def _read_distinct(cells: pa.Array, where: Callable[[int], str], order: str | None) -> Dates:
    if matches(cells, ISO).all():
        with suppress(pa.ArrowInvalid):
            return Dates(np.array(cells.cast(pa.timestamp("us"))))
    texts = cells.to_pylist()
    parts = []
    for i, text in enumerate(texts):
        if (found := _parts(text)) is None:
            raise InputError(
                f"{where(i)}: {quoted(text)} is not a date. Write it as 2020-03-16 or remove it; or give "
                f"{flag('date_column', 'NAME', 'none')}."
            )
        parts.append(found)
    numbers = np.array([part.numbers for part in parts])
    settled = np.array([len(part.orders) == 1 for part in parts])
    fixed = _in_order(numbers, "ymd").local
    possible = [name for name in _ORDERS if all(name in p.orders for p in parts if len(p.orders) > 1)]
    readings = {
        name: np.where(settled, fixed, _in_order(numbers, name).local)
        for name in ([order] if order else possible or _ORDERS)
    }
    chosen = _choose_order(readings, texts, where, order)
    days = readings[chosen]
    if settled.any() and not settled.all() and not is_regular(days) and not is_regular(np.sort(days)):
        odd = int(np.argmax(settled != settled[0]))
        raise InputError(
            f"{where(odd)}: the dates mix {quoted(texts[0])} with {quoted(texts[odd])} and do not run "
            "in order. A spreadsheet may have swapped day and month in some. Export the data again."
        )
    local = days + (np.array([part.seconds for part in parts]) * 1e6).round().astype("timedelta64[us]")
    offsets = np.array([part.offset for part in parts])
    utc = None if np.isnan(offsets).any() else local - offsets.astype("timedelta64[s]")
    return Dates(local, utc, "" if settled.all() else f"dates {_ORDER_NAMES[chosen]}")


def _choose_order(
    readings: dict[str, np.ndarray], texts: list[str], where: Callable[[int], str], order: str | None
) -> str:
    valid = {name: stamps for name, stamps in readings.items() if not np.isnat(stamps).any()}
    if not valid:
        nearest = min(readings, key=lambda name: np.isnat(readings[name]).sum())
        bad = int(np.argmax(np.isnat(readings[nearest])))
        fix = f"Check {flag('date_order')}." if order else "Correct it."
        raise InputError(
            f"{where(bad)}: {quoted(texts[bad])} is not a real date, read {_ORDER_NAMES[nearest]}. {fix}"
        )
    first, *others = valid
    differing = np.flatnonzero(np.any([valid[name] != valid[first] for name in valid], axis=0))
    if not others or not differing.size:
        return first
    regular = [name for name, stamps in valid.items() if is_regular(stamps)]
    if len(regular) == 1:
        return regular[0]
    i = int(differing[0])
    meanings = " or ".join(dict.fromkeys(str(stamps[i])[:10] for stamps in valid.values()))
    raise InputError(
        f"{where(i)}: {quoted(texts[i])} may be {meanings}, and the other dates do not tell. "
        f"Say which with {flag('date_order', *valid)}."
    )


def _in_order(numbers: np.ndarray, order: str) -> Dates:
    year, month, day = numbers[:, _ORDERS[order]].T
    century = np.where(year <= date.today().year % 100 + 1, 2000, 1900)
    # Three digits count from the Republic of China's founding; years past 2400 are of the Buddhist era.
    year = year + np.select([year < 100, year < 200, year > 2400], [century, 1911, -543], 0)
    return Dates(from_parts(year, month, day), remark=f"dates {_ORDER_NAMES[order]}")


def _parts(text: str) -> _Parts | None:
    if len(text) > 60:
        return None
    text = fold(text).strip("'\"=")
    text = re.sub(r"^(\d{8})[ t_](\d\d)(\d\d)(\d\d)\b", r"\1 \2:\3:\4", text)
    text = re.sub(r"(\d{4} \d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", text)
    clock = _TIME.search(text)
    if clock is None:
        return _day_parts(text)
    day = _day_parts(f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,_-"))
    hour, minute, second, half, zulu, sign, zone_hours, zone_minutes = clock.groups()
    if day is None or int(hour) > 24 or int(minute) > 59:
        return None
    hours = int(hour) % 12 + 12 * half.startswith("p") if half else int(hour)
    offset = int(sign + "1") * (int(zone_hours) * 3600 + int(zone_minutes or 0) * 60) if sign else None
    return day._replace(
        seconds=hours * 3600 + int(minute) * 60 + float(second or 0),
        offset=offset if offset is not None else 0 if zulu else np.nan,
    )


def _day_parts(text: str) -> _Parts | None:
    if re.search(rf"[^\w\s{THAI_MARKS}/.,'-]", text):
        return None
    tokens = re.findall(rf"\d+|(?:[^\W\d_]|[{THAI_MARKS}])+", re.sub(r"(?<=[ก-๛])\.", "", text))
    digits = [token for token in tokens if token.isdecimal()]
    names = [token for token in tokens if not token.isdecimal() and token not in _FILLERS]
    numbers, lengths = [int(token) for token in digits], [len(token) for token in digits]
    if lengths == [8] and tokens == digits:
        return _Parts((numbers[0] // 10_000, numbers[0] // 100 % 100, numbers[0] % 100))
    if not digits or max(lengths) > 4 or len(names) > 1:
        return None
    if names and names[0] in MONTHS:
        month = MONTHS[names[0]]
        if len(digits) == 1 and (lengths == [4] or (lengths == [2] and tokens[-1] == digits[0])):
            return _Parts((numbers[0], month, _MONTH_END))
        if len(digits) == 2:
            day, year = numbers[::-1] if lengths[0] == 4 else numbers
            thai = year < 100 and re.match("[ก-๛]", names[0])
            return _Parts((year + 2500 if thai else year, month, day))
        return None
    if re.search(r"\d,", text):
        return None
    if (
        len(digits) == 2
        and sorted(lengths) in ([1, 4], [2, 4])
        and not re.fullmatch(r"\d{4}\.\d+|[\d ]+", text)
    ):
        year, part = numbers if lengths[0] == 4 else numbers[::-1]
        if names in ([], ["m"], ["q"]) and 1600 <= year <= 2700:
            return _Parts((year, 3 * part if names == ["q"] else part, _MONTH_END))
    if len(digits) == 3 and not names and lengths[1] <= 2:
        triple = (numbers[0], numbers[1], numbers[2])
        if lengths[0] > 2:
            return _Parts(triple) if lengths[2] <= 2 else None
        if lengths[2] in (2, 4):
            return _Parts(triple, ("dmy", "mdy") if lengths[2] == 4 else ("dmy", "mdy", "ymd"))
    return None

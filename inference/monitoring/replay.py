"""The dates that a user asks to replay, checked against the data."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date

import pandas as pd

from cotail.inference.dates import named_period, row_name
from cotail.inference.monitoring.past import Past
from cotail.models.errors import InputError

type Day = str | date | None
type Dates = str | date | tuple[Day, Day] | Sequence[str | date | tuple[Day, Day]] | None

WORST = "worst"
# A colon parts two dates unless it stands in a time of day.
_BETWEEN = re.compile(r":\s*(?=\d{4}|$)")


def _ends(dates: Dates) -> list[tuple[object, object]]:
    """A tuple of two dates is one replay, and any other sequence holds several."""
    pair = isinstance(dates, tuple) and len(dates) == 2
    if dates is None:
        return []
    if isinstance(dates, str):
        ends = _BETWEEN.split(dates.strip(), maxsplit=1)
        return (
            [] if ends == [WORST] else [(ends[0] or None, ends[-1] or None)] if dates.strip() else [("", "")]
        )
    if not isinstance(dates, Sequence):
        return [(dates, dates)]
    if pair and not any(
        isinstance(one, tuple) or (isinstance(one, str) and _BETWEEN.search(one)) for one in dates
    ):
        return [(dates[0], dates[1])]
    return [ends for one in dates for ends in _ends(tuple(one) if isinstance(one, list) else one)]


def _run(past: Past, first: object, last: object, notes: list[str]) -> tuple[int, int]:
    index, asked = past.table.index, f"--replay {first or ''}:{last or ''}"
    if not past.dated:
        raise InputError(
            f"{asked} needs dates, and these data have none. Name their column with --date-column, or use "
            f"--replay {WORST} for the worst spells by row number."
        )
    opening, closing = (None if end is None else named_period("--replay", end) for end in (first, last))
    start = index[0] if opening is None else opening.start_time
    end = index[-1] if closing is None else closing.end_time
    if opening is not None and closing is not None and start > end:
        raise InputError(f"{asked} ends before it starts. Swap the dates.")
    # The first return covers a period that ends at its date.
    step = (index[1:] - index[:-1]).median() if past.period not in ("day", "period") else pd.Timedelta(0)
    day = pd.Timedelta(days=1)
    before = pd.bdate_range(start, index[0] - max(step, day))
    if len(before) or len(pd.bdate_range(index[-1] + day, end)) or start > index[-1] or end < index[0]:
        raise InputError(
            f"{asked} reaches outside the data: the book's series all have returns only from {past.name(0)} to "
            f"{past.name(-1)}. Choose dates within those, or give longer data, without --start, --end or --last."
        )
    begin, stop = int(index.searchsorted(start)), int(index.searchsorted(end, side="right"))
    if begin == stop:
        raise InputError(
            f"{asked} holds no return. The nearest are dated {past.name(begin - 1)} and {past.name(begin)}."
        )
    if (gaps := past.table.iloc[begin:stop].isna()).any(axis=None):
        raise InputError(
            f"{asked}: {', '.join(gaps.columns[gaps.any()])} has no return on {row_name(gaps.any(axis=1).idxmax())}, "
            "so the loss is not known. Choose other dates, or leave out --histories all."
        )
    exact = [
        own is None or own.freqstr != "D" or own.start_time == index[row].normalize()
        for own, row in ((opening, begin), (closing, stop - 1))
    ]
    if not all(exact):
        notes.append(
            f"{asked} names a date that has no return, so it uses those from {past.name(begin)} to "
            f"{past.name(stop - 1)}."
        )
    if step:
        notes.append(
            f"Each return spans a {past.period}, so a replay takes in the whole of those that it names."
        )
    return begin, stop


def replays(past: Past, dates: Dates) -> tuple[pd.DataFrame, list[str]]:
    """A row for each replay, with the dates of the first and last return that it used."""
    notes: list[str] = []
    runs = [_run(past, first, last, notes) for first, last in _ends(dates)]
    return pd.DataFrame([past.row(*run) for run in runs]), notes + past.gap_notes(runs)

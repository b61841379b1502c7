"""Histories of unequal length: one table with every series' returns, blank where a series has none.

A row spans the same time in every column that has a value. So a holiday of one market is passed over by all, as it
is on common dates. Before a series starts, after it ends and across a long gap, the others go on without it. So they
do on the days that a seldom traded series lacks, which would otherwise stretch everyone's rows.
"""

import numpy as np
import pandas as pd

from cotail.models.errors import InputError
from cotail.reading.files.dates import DAY
from cotail.reading.markets.series import AssetSeries
from cotail.reading.markets.timeline import day_text, longest_holiday, spacing
from cotail.reading.options import counted, listed

# The remarks on unequal histories start with these, so that reading a `Returns` again can replace them.
OPENINGS = ("Every series keeps its own history", "Ending early")
COST = "Common dates cost"
_MANY_ROWS, _LARGE_SHARE = 20, 0.05
_ROWS_TO_SHOW_A_WEEK = 30
# No market has holidays on a greater share of its dates.
_MOST_HOLIDAYS = 0.1


def _steps(index: pd.Index) -> np.ndarray:
    """In days, or without dates, in rows."""
    steps = np.diff(index.to_numpy())
    return steps / DAY if isinstance(index, pd.DatetimeIndex) else steps


def _on_holiday(own: pd.Index, dates: pd.Index) -> np.ndarray:
    """Which of ``dates`` fall in a short break between two of a series' own."""
    short = np.r_[False, _steps(own) <= longest_holiday(own), False]
    return short[own.searchsorted(dates)] & (own.get_indexer(dates) < 0)


def own_calendar(indexes: list[pd.Index], dates: pd.Index, by_period: bool) -> pd.Index:
    """Of all the series' ``dates``, those on which none is on holiday.

    Where the rows are only to be added up ``by_period``, every short break counts as a holiday.
    """
    for own in indexes:
        # A market that closes at weekends would have done so before it began, and rows must keep their length.
        if spacing(own) <= 1 and own.normalize().nunique() >= _ROWS_TO_SHOW_A_WEEK:
            dates = dates[dates.day_of_week.isin(own.day_of_week.unique())]
    kept = np.ones(len(dates), bool)
    for own in indexes:
        closed = _on_holiday(own, dates)
        if by_period or closed.sum() <= _MOST_HOLIDAYS * (len(own) + closed.sum()):
            kept &= ~closed
    return dates[kept]


def on_calendar(series: AssetSeries, logs: pd.Series, calendar: pd.Index, dates: pd.Index) -> np.ndarray:
    """The series' return from each date of the calendar to the next, given its log prices or log returns."""
    here, found = logs.index.get_indexer(calendar) >= 0, np.full(len(calendar), np.nan)
    at, values, places = logs.index.get_indexer(calendar[here]), logs.to_numpy(), dates.get_indexer(calendar)
    if not at.size or series.kind == "uniforms":
        found[here] = values[at]
        return found
    opens = np.r_[False, here[:-1]]
    if series.kind == "prices":
        found[here] = np.diff(values[at], prepend=np.nan)
    else:
        sums = np.add.reduceat(values[: at[-1] + 1], np.append(at[0], at[:-1] + 1))
        if series.may_skip:  # no telling what its return spans after an absent date
            sums[1:][np.diff(at) < np.diff(places[here])] = np.nan
        # A first return is taken to span one step of the dates.
        found[here], first = sums, here.argmax()
        opens[first] = at[0] == 0 and np.diff(places, prepend=-1)[first] == 1
    return np.where(opens, found, np.nan)


def check_one_pace(indexes: dict[str, pd.Index]) -> None:
    paces = pd.Series({name: spacing(own) for name, own in indexes.items()})
    if paces.max() >= 2 * paces.min():
        raise InputError(
            f"{paces.idxmin()} has a value every {paces.min():.3g} day(s) and {paces.idxmax()} every "
            f"{paces.max():.3g}, so with --histories all the rows would span unlike times. Give --resample, or "
            "choose series with --columns."
        )


def history_remarks(table: pd.DataFrame, passed_over: int) -> tuple[list[str], list[str]]:
    """Notes and warnings on the returns in use. ``passed_over`` counts the holidays among them."""
    present, dates = table.notna(), table.index
    counts, first, last = present.sum(), present.idxmax(), present[::-1].idxmax()
    inside = (present.cummax() & present[::-1].cummax()[::-1]).sum() - counts
    lives = (
        f"{name} has {counts[name]:,}"
        + f" from {day_text(first[name])}" * bool(first[name] > dates[0])
        + f" to {day_text(last[name])}" * bool(last[name] < dates[-1])
        + f" ({inside[name]:,} missing in between)" * bool(inside[name])
        for name in counts[counts < len(table)].sort_values(kind="stable").index
    )
    notes = [
        f"{OPENINGS[0]}, and nothing was filled in. Of {counted(len(table), 'row')}, {listed(lives)}. Sample "
        f"correlations, historical figures and tests of the copula use the {present.all(axis=1).sum():,} rows that "
        "all share."
    ]
    warnings: list[str] = []
    (warnings if passed_over > len(table) / 2 else notes).extend(
        [f"Returns were compounded across {counted(passed_over, 'date')} on which some market was closed."]
        * bool(passed_over)
    )
    ended = last[last < dates[-1]].sort_values(kind="stable")
    if ended.empty:
        return notes, warnings
    text = (
        f"{OPENINGS[1]}: {listed(f'{name} ({day_text(day)})' for name, day in ended.items())}. Forecasts are as of "
        f"{day_text(dates[-1])}, but take such a series' price and volatility from its own last row. Update it, "
        "or stop all together with --end."
    )
    return notes, [*warnings, text]


def cost_of_common_dates(indexes: dict[str, pd.Index], dates: pd.Index) -> list[str]:
    """A note that names the flag, if it would bring back many of these ``dates``."""
    if all(own.equals(dates) for own in indexes.values()):
        return []
    away = pd.DataFrame(
        {name: (own.get_indexer(dates) < 0) & ~_on_holiday(own, dates) for name, own in indexes.items()}
    )
    lost = int(away.any(axis=1).sum())
    if lost < max(_MANY_ROWS, _LARGE_SHARE * len(dates)):
        return []
    worst = away.sum().idxmax()
    own = indexes[worst]
    before, after = (dates < own[0]).sum(), (dates > own[-1]).sum()
    causes = {
        f"starts on {day_text(own[0])}": before,
        f"ends on {day_text(own[-1])}": after,
        "has a long gap": away[worst].sum() - before - after,
    }
    return [
        f"{COST} {lost / len(dates):.0%} of the history, chiefly because {worst} "
        f"{max(causes, key=causes.__getitem__)}. With --histories all, a model uses each series' own."
    ]

"""From series on their own calendars to log returns that span the same stretch of time in every column."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from cotail.models.errors import InputError
from cotail.models.limits import MAX_CELLS
from cotail.reading.markets import histories
from cotail.reading.markets.series import AssetSeries
from cotail.reading.markets.timeline import day_text, longest_holiday, spacing
from cotail.reading.options import Options, counted, listed


@dataclass(frozen=True)
class _Period:
    noun: str
    code: str
    days: float
    slack: float  # days by which data may fall short of an end of the period and still cover it


PERIODS = {
    "daily": _Period("day", "D", 1, 1),
    "weekly": _Period("week", "W", 7, 4),
    "monthly": _Period("month", "M", 30.4, 5),
}


@dataclass(frozen=True)
class Aligned:
    """Log returns or uniforms, and each series cut to the dates that went into them.

    ``frame`` has blanks only if each series keeps its own history.

    For a series with bars, ``spans`` has the start and the stop of each return, as slices of its values present.
    """

    frame: pd.DataFrame
    used: list[AssetSeries]
    notes: list[str]
    warnings: list[str]
    spans: dict[str, np.ndarray]
    resampled: bool


def align(series: list[AssetSeries], options: Options) -> Aligned:
    notes: list[str] = []
    warnings: list[str] = []
    yields, series = [one.name for one in series if one.kind == "yields"], [_as_prices(one) for one in series]
    check_compatible(series, options, warnings)
    resample = options.resample or shared_period(series, warnings)
    ragged = options.histories == "all" and len(series) > 1
    indexes = {one.name: one.values.dropna().index for one in series}
    if ragged and not resample:
        histories.check_one_pace(indexes)
    whole, closings = (
        _resampled(series, resample, notes, ragged) if resample else (_joined(series, ragged), {})
    )
    if yields:
        whole[yields] = whole[yields].round(12)  # equal steps stay equal
        _leave_out_gaps(whole, options, notes)
    complete = whole.dropna()
    if complete.empty:
        raise InputError(_why_no_overlap(series))
    frame = complete.loc[options.start : options.end]
    if frame.empty:
        raise InputError(
            f"No returns{' that all series share' * ragged} lie between --start and --end. They run from "
            f"{day_text(complete.index[0])} to {day_text(complete.index[-1])}."
        )
    if ragged:
        frame = whole.dropna(how="all").loc[options.start : options.end]
    if options.last is not None:
        if options.last > len(frame):
            warnings.append(f"--last asks for {options.last:,} returns, but there are only {len(frame):,}.")
        frame = frame.iloc[-options.last :]
        if frame.dropna().empty:
            raise InputError(
                f"The series share none of the last {options.last:,} returns. Raise --last, or choose series "
                "with --columns."
            )
    before = whole.index[whole.index < frame.index[0]]
    opening = before[-1] if len(before) else None
    used = [cut_to(one, opening, frame.index, bool(resample)) for one in series]
    for one in used:
        check_values(one)
    since = frame.index[0] if options.last is not None and options.last <= len(frame) else options.start
    dates = all_dates(list(indexes.values())).to_series().loc[since : options.end].index
    if frame.isna().any(axis=None):
        passed_over = 0 if resample else len(dates[dates > frame.index[0]].difference(whole.index))
        for remarks, found in zip(
            (notes, warnings), histories.history_remarks(frame, passed_over), strict=True
        ):
            remarks += found
    else:
        if not resample:
            _count_left_out(series, since, options.end, notes, warnings)
        if not ragged and len(series) > 1:
            notes += histories.cost_of_common_dates(indexes, dates)
    rows = whole.index.get_indexer(frame.index)
    spans = {
        one.name: _bounds(one, whole.index, closings.get(one.name), resample)[[rows, rows + 1]]
        for one in series
        if one.bars is not None
    }
    return Aligned(frame, used, notes, warnings, spans, bool(resample))


def _as_prices(series: AssetSeries) -> AssetSeries:
    """A yield's changes are the log returns of its exponential, which can be aligned as a price is."""
    return (
        replace(series, kind="prices", values=np.exp(series.values / 100))
        if series.kind == "yields"
        else series
    )


def _leave_out_gaps(whole: pd.DataFrame, options: Options, notes: list[str]) -> None:
    """A yield may go unpublished for years, and its change across them is not one period's."""
    dates = whole.index
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 3:
        return
    for row in np.flatnonzero(np.diff(dates) > pd.Timedelta(days=longest_holiday(dates))) + 1:
        whole.iloc[row] = np.nan
        if len(whole.iloc[row : row + 1].loc[options.start : options.end]):
            ends = f"from {day_text(dates[row - 1])} to {day_text(dates[row])}"
            notes.append(f"The changes across the gap {ends} were left out.")


def levels_at(series: AssetSeries, dates: pd.Index, by_period: bool) -> np.ndarray:
    """The price or yield at which each return ends; NaN on a row in which the series has no value."""
    values = series.values.dropna()
    index = values.index.normalize() if by_period else values.index
    seen = index.searchsorted(dates, "right")
    return np.where(np.diff(seen, prepend=0) > 0, values.to_numpy()[seen - 1], np.nan)


def _bounds(
    series: AssetSeries, dates: pd.Index, closings: pd.Index | None, resample: str | None
) -> np.ndarray:
    """How many of a series' values come before the first return, and up to the end of each.

    A period ends on the last of ``closings`` in it; by default, on the series' own last value.
    """
    own = series.values.dropna().index
    closings = dates if resample is None else own if closings is None else closings
    counts = np.r_[own.searchsorted(closings[0]), own.searchsorted(closings, "right")]
    if resample is None:
        return counts
    periods, wanted = (index.to_period(PERIODS[resample].code) for index in (closings, dates))
    return counts[np.r_[periods.searchsorted(wanted[0]), periods.searchsorted(wanted, "right")]]


def frequency(series: AssetSeries) -> str:
    days = spacing(series.values.dropna().index)
    limits = {"intraday": 0.7, "daily": 4.5, "weekly": 20, "monthly": 60, "quarterly": 250, "yearly": np.inf}
    return next((name for name, limit in limits.items() if days < limit), "")


def check_compatible(series: list[AssetSeries], options: Options, warnings: list[str]) -> None:
    uniforms = [one.name for one in series if one.kind == "uniforms"]
    if uniforms and len(uniforms) < len(series):
        raise InputError(
            f"{listed(uniforms)}: uniforms cannot be used with prices or returns. Choose with --columns."
        )
    if uniforms and options.resample:
        raise InputError("Uniforms cannot be compounded. Leave out --resample.")
    undated = [one for one in series if not one.dated]
    if not undated:
        return
    if len(undated) < len(series):
        raise InputError(
            f"{undated[0].source} has no dates, so it cannot be joined with the other files. Add dates."
        )
    if options.start is not None or options.end is not None or options.resample:
        raise InputError(
            f"{undated[0].source} has no dates for --start, --end or --resample. Use --last instead."
        )
    if len({one.calendar for one in series}) > 1:
        if len({(len(one.values), one.kind == "prices") for one in series}) > 1:
            raise InputError(
                "The files have no dates, and their rows do not correspond. Add dates, or make one table."
            )
        warnings.append("The files have no dates, so their rows were matched by position.")


def shared_period(series: list[AssetSeries], warnings: list[str]) -> str | None:
    """Deal with unlike frequencies, and join monthly series by month if their days of the month differ."""
    kinds = {name: one for one in series if (name := frequency(one))}
    if len(kinds) > 1:
        mixture = ", ".join(f"{one.name} is {name}" for name, one in kinds.items())
        coarsest = max(kinds, key=lambda name: spacing(kinds[name].values.dropna().index))
        fix = f"Give --resample {coarsest}, or" if coarsest in PERIODS else "To avoid this,"
        message = f"The frequencies are mixed: {mixture}. {fix} choose series with --columns."
        # Prices on the same day match at any frequency. Returns do not, nor does a period dated by its start.
        dates = kinds[coarsest].values.dropna().index
        by_start = (dates.day <= 3).mean() > 0.9 or (
            coarsest == "weekly" and (dates.day_of_week == 0).mean() > 0.8
        )
        if by_start or "intraday" in kinds or any(one.kind != "prices" for one in series):
            raise InputError(message)
        warnings.append(f"{message} Only the dates they share were used.")
    elif "monthly" in kinds and series[0].kind != "uniforms":
        dates = all_dates([one.values.dropna().index for one in series])
        if dates.to_period("M").has_duplicates and all(
            one.values.dropna().index.to_period("M").is_unique for one in series
        ):
            warnings.append(
                "The monthly series date their months differently, and were matched by month. "
                "Check that all are as of the month's end."
            )
            return "monthly"
    return None


def all_dates(indexes: list[pd.Index]) -> pd.Index:
    return reduce(lambda a, b: a if a.equals(b) else a.union(b), indexes)


def in_logs(series: AssetSeries) -> pd.Series:
    """Log prices or log returns. An impossible value gets a stand-in here, and is refused if it is used."""
    values = series.values
    if series.kind == "prices":
        values = values.dropna()
        return np.log(values.mask(values <= 0, 1))
    return np.log1p(values.mask(values <= -1, 0)) if series.kind == "simple" else values


def _joined(series: list[AssetSeries], ragged: bool, by_period: bool = False) -> pd.DataFrame:
    """Log returns from each shared date to the next, NaN where a missing return falls between the two.

    If ``ragged``, a date need be shared only by the series that are running then.
    """
    calendars = {
        calendar: all_dates([one.values.index for one in series if one.calendar == calendar])
        for calendar in {one.calendar for one in series}
    }
    cells = sum(len(calendars[one.calendar]) for one in series)
    if (len(series) * len(all_dates(list(calendars.values()))) if ragged else cells) > MAX_CELLS:
        raise InputError(
            f"The joined series pass the limit of {MAX_CELLS:,} cells. Choose fewer with --columns."
        )
    logs = [
        in_logs(one) if one.kind == "prices" else in_logs(one).reindex(calendars[one.calendar])
        for one in series
    ]
    if ragged:
        logs = [log.loc[log.first_valid_index() : log.last_valid_index()] for log in logs]
        dates = all_dates([log.index for log in logs])
        calendar = histories.own_calendar([log.index for log in logs], dates, by_period)
        if calendar.empty:
            raise InputError(_why_no_overlap(series))
        pairs = zip(series, logs, strict=True)
        return pd.DataFrame(
            {one.name: histories.on_calendar(one, log, calendar, dates) for one, log in pairs}, calendar
        )
    shared = reduce(lambda a, b: a if a.equals(b) else a.intersection(b), [log.index for log in logs])
    if shared.empty:
        raise InputError(_why_no_overlap(series))
    columns, openings = {}, set()
    steps = np.diff(all_dates([log.index for log in logs]).get_indexer(shared))
    for one, log in zip(series, logs, strict=True):
        at, values = log.index.get_indexer(shared), log.to_numpy()
        if at[0]:
            openings.add(log.index[at[0] - 1])
        if one.kind == "prices":
            columns[one.name] = np.diff(values[at], prepend=values[at[0] - 1] if at[0] else np.nan)
        elif one.kind == "uniforms":
            columns[one.name] = values[at]
        else:  # another market's holiday makes one return of two
            columns[one.name] = np.add.reduceat(values[: at[-1] + 1], np.append(at[0], at[:-1] + 1))
            if one.may_skip:  # no telling what its return spans after an absent date
                columns[one.name][1:][np.diff(at) < steps] = np.nan
    frame = pd.DataFrame(columns, index=shared)
    if (
        len(openings) > 1 and series[0].kind != "uniforms"
    ):  # the first returns would start from different dates
        frame.iloc[0] = np.nan
    return frame


def _resampled(
    series: list[AssetSeries], resample: str, notes: list[str], ragged: bool
) -> tuple[pd.DataFrame, dict[str, pd.Index]]:
    """A return for each period and, for the series that were compounded, the dates that they share."""
    period = PERIODS[resample]
    order = ["", "intraday", *PERIODS, "quarterly", "yearly"]
    excess = {one.name: order.index(frequency(one)) - order.index(resample) for one in series}
    if slow := [one for one in series if excess[one.name] > 0]:
        raise InputError(
            f"{slow[0].name} is {frequency(slow[0])}, and cannot give {resample} returns. Change --resample."
        )
    fine = [one for one in series if excess[one.name] < 0]
    if len(fine) > 1:  # a row that every series lacks is a holiday, and spoils no period
        fine = [replace(one, values=one.values.dropna()) for one in fine]
    pieces = [one_per_period(one, period) for one in series if excess[one.name] == 0]
    closings = {}
    if fine:
        rows = _joined(fine, ragged, by_period=True)
        compounded, closings = _compounded(rows, period, notes, ragged), dict.fromkeys(rows, rows.index)
        if not pieces:
            return compounded, closings
        pieces += [
            one_per_period(AssetSeries(name, "log", v, "", -1), period) for name, v in compounded.items()
        ]
    frame = _joined(pieces, ragged, by_period=True)[[one.name for one in series]]
    lost = len(all_dates([piece.values.dropna().index for piece in pieces]))
    lost -= len(frame.dropna(how="all" if ragged else "any"))
    lost -= any(piece.kind == "prices" for piece in pieces)
    notes.append(
        f"Matched the series by {period.noun}, dated by its last day"
        + (f", and left out {counted(lost, period.noun)} that not all have." if lost > 0 else ".")
    )
    return frame, closings


def _compounded(rows: pd.DataFrame, period: _Period, notes: list[str], ragged: bool) -> pd.DataFrame:
    """Returns over whole periods, each dated by its last row."""
    periods = rows.index.to_period(period.code)
    frame = rows.groupby(periods).sum(skipna=False)
    slack = pd.Timedelta(days=max(period.slack, spacing(rows.index)))
    if rows.index[0] - periods[0].start_time >= (slack if period.code != "W" else slack / 2):
        frame.iloc[0] = np.nan
    if periods[-1].end_time - rows.index[-1] > slack:
        frame.iloc[-1] = np.nan
    frame.index = rows.index[~periods.duplicated(keep="last")].normalize()
    lost = len(frame) - len(frame.dropna(how="all" if ragged else "any"))
    notes.append(
        f"Compounded the returns over each {period.noun}"
        + (f", and left out {counted(lost, period.noun)} that the data cover only in part." if lost else ".")
    )
    return frame


def one_per_period(series: AssetSeries, period: _Period) -> AssetSeries:
    """The series dated by the last day of each period."""
    values = series.values.dropna()
    if values.empty:
        raise InputError(f"{series.name} does not cover one whole {period.noun}. Leave out --resample.")
    periods = values.index.to_period(period.code)
    if series.kind == "prices":
        values = values.groupby(periods).last()
    else:
        values = in_logs(replace(series, values=values)).groupby(periods).sum()
        if period.code != "D":
            values = values.reindex(pd.period_range(periods[0], periods[-1]))
    dates = values.index.end_time.normalize().as_unit("us").rename("date")
    kind = "prices" if series.kind == "prices" else "log"
    return replace(series, kind=kind, values=values.set_axis(dates), bars=None)


def cut_to(series: AssetSeries, opening: object, dates: pd.Index, by_period: bool) -> AssetSeries:
    """The part of a series that lies after ``opening`` and up to the last return, with its opening price."""
    values = series.values.dropna()
    index = values.index.normalize() if by_period else values.index
    first = index.searchsorted(dates[0]) if opening is None else index.searchsorted(opening, "right")
    if opening is None and by_period:
        first = 0
    first = max(0, first - (series.kind == "prices"))
    return replace(series, values=values.iloc[first : index.searchsorted(dates[-1], "right")])


def check_values(series: AssetSeries) -> None:
    values = series.values
    bad, problem = {
        "prices": (values <= 0, "A price below 0 has no return; if it is a yield or a spread, give --yields"),
        "simple": (values <= -1, "A loss of 100% or more has no log return; check --percent and --input"),
        "log": (values.abs() > 50, "No log return is that large; check --percent and --input"),
        "uniforms": (
            (values <= 0) | (values >= 1),
            "Uniforms lie strictly between 0 and 1, as rank / (n + 1) does",
        ),
    }[series.kind]
    if bad.any():
        raise InputError(
            f"{series.source}: {series.name} is {values[bad].iloc[0]:.10g} on "
            f"{day_text(values.index[bad][0])}. {problem}. Correct the value, mark it with --missing, "
            "or avoid it with --start, --end or --last."
        )


def _count_left_out(
    series: list[AssetSeries], start: object, end: object, notes: list[str], warnings: list[str]
) -> None:
    # Beside returns, the first price is only the base of a return, not a row that they lack.
    skip = any(one.kind != "prices" for one in series)
    windows = {
        one.name: one.values.iloc[int(skip and one.kind == "prices") :].loc[start:end] for one in series
    }
    rows = all_dates([values.index for values in windows.values()])
    lacks = pd.DataFrame({name: values.reindex(rows).isna() for name, values in windows.items()})
    lacking = lacks.sum(axis=1)
    if not (lost := int((lacking > 0).sum())):
        return
    text = f"Left out {lost:,} of {counted(len(rows), 'row')} for a missing value; nothing was filled in."
    if len(series) > 1 and (partly := lacks[lacking < len(series)].sum()).any():
        alone = lacks[lacking == 1].sum()
        worst = max(windows, key=lambda name: (partly[name], alone[name]))
        text += f" {worst} costs the most: it lacks {partly[worst]:,} that others have"
        text += f", and without it {alone[worst]:,} would come back (see --columns)." if alone[worst] else "."
    (warnings if lost > len(rows) / 3 else notes).append(text)
    if len({one.calendar for one in series}) > 1 and any(one.kind in ("simple", "log") for one in series):
        notes.append(
            "Returns that follow an absent date were left out too, since what they span is unknown."
            if any(one.may_skip for one in series)
            else "Where one file has no row for a date, the others' returns were compounded across it."
        )


def _why_no_overlap(series: list[AssetSeries]) -> str:
    dates = {one.name: one.values.dropna().index for one in series}
    if len(series) == 1 or min(map(len, dates.values())) < 2:
        name = min(dates, key=lambda name: len(dates[name]))
        few = counted(len(dates[name]), "value")
        return f"{name} has {few}, too few for a return. Give more rows, or leave it out with --columns."
    early, late = min(dates, key=lambda name: dates[name][-1]), max(dates, key=lambda name: dates[name][0])
    if dates[early][-1] <= dates[late][0]:
        return (
            f"The series have no dates in common: {early} ends on {day_text(dates[early][-1])} and "
            f"{late} starts on {day_text(dates[late][0])}. Choose series that overlap with --columns."
        )
    return (
        "The series overlap in time, but share too few dates to give a return. Choose series with --columns, "
        "or change --resample to match them by day, week or month."
    )

"""Warnings about data that can be used but look wrong."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np
import pandas as pd

from cotail.models.returns import Returns
from cotail.models.suitability import moves_by_ticks
from cotail.reading.files.dates import DAY
from cotail.reading.markets.bars import Quality
from cotail.reading.markets.series import AssetSeries
from cotail.reading.markets.timeline import day_text, longest_holiday
from cotail.reading.options import counted, listed

_SPLITS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 30, 40, 50, 100, 1000])
_STALE_ROWS, _AROUND = 5, 125
_MOST = 8  # warnings of one kind


def suspicions(series: list[AssetSeries], dates: pd.Index, spanned: bool = True) -> list[str]:
    """Likely splits and wrong values, stale prices, long gaps and changes of frequency."""
    if series[0].kind == "uniforms":
        return []
    moves = {one.name: _moves(one) for one in series}
    jumps = sorted((found for one in series for found in _jumps(one, moves[one.name])), key=lambda j: j[0])
    stale = [text for name, own in moves.items() if (text := _stale(name, own))]
    warnings = _first_few([text for _, text in jumps], "large jump") + _first_few(
        stale, "stale stretch", "es"
    )
    if isinstance(dates, pd.DatetimeIndex):
        warnings += _filled_weekends(moves) + _frequency_changes(series) + _gaps(series, dates, spanned)
    return warnings


def obstacles(returns: Returns) -> list[str]:
    """What would stop a model from being fitted."""
    frame = returns.frame
    constant = [name for name, values in frame.items() if np.ptp(values) < 1e-14 and len(frame) > 1]
    warnings = (
        [f"{listed(constant)}: no variation, so no model fits. Leave out with --columns."] if constant else []
    )
    copies = defaultdict(list)
    for name, values in frame.drop(columns=constant).items():
        copies[hash((values.to_numpy().round(11) + 0.0).tobytes())].append(name)
    warnings += [
        f"{listed(names)} are identical. Keep one with --columns." for names in copies.values() if names[1:]
    ]
    if len(frame) < max(30, 2 * frame.shape[1]):
        warnings.append(
            f"Only {counted(len(frame), 'row')} of {counted(frame.shape[1], 'asset')}: few for any model."
        )
    return warnings


def _first_few(warnings: list[str], noun: str, plural: str = "s") -> list[str]:
    rest = len(warnings) - _MOST
    if rest <= 1:
        return warnings
    return [
        *warnings[:_MOST],
        f"There are {rest:,} more {noun}{plural}; see each with cotail data --columns.",
    ]


def _moves(series: AssetSeries) -> pd.Series:
    if series.kind == "prices":
        return np.log(series.values).diff().iloc[1:]
    return np.log1p(series.values) if series.kind == "simple" else series.values


def _jumps(series: AssetSeries, moves: pd.Series) -> list[tuple[int, str]]:
    """Each jump with its rank: likely faults of the data come before moves that may be real."""
    values = moves.to_numpy()
    if not values.any():
        return []
    usual = np.quantile(np.abs(values), 0.75, method="lower") / 1.15
    found, undone = [], -1
    for i in np.flatnonzero(np.abs(values) > max(0.37, 6 * usual))[:100]:
        size = abs(values[i])
        verb = "rises" if values[i] > 0 else "falls"
        text = f"{series.name} {verb} {abs(np.expm1(values[i])):.0%} on {day_text(moves.index[i])}"
        ratio = _SPLITS[np.argmin(np.abs(np.log(_SPLITS) - size))]
        # A split comes out of a calm market; a crash has wild days around it.
        alone = size > 5 * np.abs(np.delete(values[max(0, i - 5) : i + 6], min(i, 5))).mean()
        if i == undone:
            continue
        if i + 1 < len(values) and abs(values[i] + values[i + 1]) < 0.15 * size:
            undone = i + 1
            found.append((0, f"{text} and goes straight back: likely a wrong value. Check it."))
        elif alone and (abs(np.log(ratio) - size) < 0.1 or abs(values[i] + np.log(1.5)) < 0.02):
            shares = "3-for-2" if size < 0.5 else f"{ratio}-for-1" if values[i] < 0 else f"1-for-{ratio}"
            if reason := _against_a_split(series, moves.index[i], values[i]):
                found.append(
                    (1, f"{text}. That is the size of a {shares} split, but {reason}. Check that it is real.")
                )
            else:
                fix = (
                    "The file lists one, but has not adjusted for it"
                    if series.stated.adjusted
                    else "If so, use adjusted prices"
                )
                found.append((0, f"{text}: likely an unadjusted {shares} split. {fix}."))
        elif size > 0.55:
            found.append((1, f"{text}. Check that this is real, and not a split or a wrong value."))
    return found


def _against_a_split(series: AssetSeries, date: Hashable, move: float) -> str:
    """What in the file says that a jump is no split, if anything does."""
    splits, reasons = series.stated.splits, []
    if splits is not None and date in splits.index:
        if splits[date]:
            return ""
        reasons.append("the file lists none")
    if series.stated.adjusted:
        reasons.append("the series is adjusted for them")
    # A split happens overnight, so no bar reaches across it.
    if series.bars is not None and date in series.bars.index:
        bar = series.bars.loc[date]
        if bar["quality"] == Quality.SOUND and abs(bar["high" if move < 0 else "low"]) > 0.75 * abs(move):
            reasons.append("it happened within the day's trading")
    return " and ".join(reasons[:2])


def _stale(name: str, moves: pd.Series) -> str | None:
    values = moves.to_numpy()
    still = np.concatenate([[False], values == 0, [False]])
    starts, stops = np.flatnonzero(np.diff(still)).reshape(-1, 2).T
    lengths = stops - starts
    for k in np.flatnonzero(lengths >= _STALE_ROWS):
        around = np.r_[values[: starts[k]][-_AROUND:], values[stops[k] :][:_AROUND]]
        if not around.size or moves_by_ticks(around):
            lengths[k] = 0
    if lengths.max(initial=0) < _STALE_ROWS:
        return None
    i = lengths.argmax()
    others = int((lengths >= _STALE_ROWS).sum()) - 1
    return (
        f"{name} does not move for {lengths[i]:,} rows, from {day_text(moves.index[starts[i]])} to "
        f"{day_text(moves.index[stops[i] - 1])}{f' (and {counted(others, "more time")})' if others else ''}. "
        "If those prices are stale, they distort its volatility."
    )


def _filled_weekends(moves: dict[str, pd.Series]) -> list[str]:
    weekends = {name: own[own.index.day_of_week >= 5] for name, own in moves.items() if own.any()}
    filled = [name for name, own in weekends.items() if len(own) >= 6 and not own.any()]
    if not filled:
        return []
    return [
        f"{listed(filled)}: weekends repeat Friday's price, which understates daily risk. Remove those rows."
    ]


def _frequency_changes(series: list[AssetSeries]) -> list[str]:
    changes = defaultdict(list)
    for one in series:
        steps = np.diff(one.values.index.to_numpy()) / DAY
        if len(steps) < 18:
            continue
        paces = np.median(steps[: len(steps) // 9 * 9].reshape(-1, 9), axis=1)
        if paces.max() >= 5 * paces.min():
            turn = 9 * int(np.argmax(np.abs(np.diff(np.log(paces)))))
            changes[day_text(one.values.index[turn + 9]), paces[turn // 9], paces[turn // 9 + 1]].append(
                one.name
            )
    return _first_few(
        [
            f"{listed(names)}: the frequency changes near {date}, from a row every {before:.3g} days "
            f"to one every {after:.3g}. Keep one frequency with --start, --end or --resample."
            for (date, before, after), names in changes.items()
        ],
        "such change",
    )


def _gaps(series: list[AssetSeries], dates: pd.DatetimeIndex, spanned: bool) -> list[str]:
    opening = max(one.values.index[0] for one in series)
    limit = longest_holiday(dates) if len(dates) > 1 else np.inf
    dates = dates.insert(0, opening) if opening < dates[0] else dates
    steps = np.diff(dates.to_numpy()) / DAY
    long = np.flatnonzero(steps > limit)
    if not long.size:
        return []
    i = int(steps.argmax())
    inside = {one.name: len(one.values.loc[dates[i] : dates[i + 1]]) for one in series}
    absent = [name for name, count in inside.items() if count == min(inside.values())]
    spans = " One return spans it." if spanned and any(one.kind == "prices" for one in series) else ""
    others = f" It is the longest of {long.size:,} long gaps." if long.size > 1 else ""
    return [
        f"{listed(absent)}: a gap of {steps[i]:.0f} days, from {day_text(dates[i])} to "
        f"{day_text(dates[i + 1])}.{spans}{others}"
    ]

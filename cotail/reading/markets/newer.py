"""Newer data for a fit: read as its own were, checked against them, and joined on."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cotail.models.errors import InputError
from cotail.models.returns import Returns
from cotail.reading.markets.histories import OPENINGS, history_remarks
from cotail.reading.markets.reader import read_returns
from cotail.reading.markets.timeline import day_text
from cotail.reading.options import Options, counted, listed

# In a series' standard deviations. Adjusted prices are rounded anew after every dividend, which moves returns by less.
_ROUNDING = 0.05
_RESAMPLED = {"day": "daily", "week": "weekly", "month": "monthly"}
_OWN_WARNINGS = ("The update ", "Old rows have been revised")


def joined_on(old: Returns, source: Any, reading: dict[str, Any]) -> Returns:
    """The old rows, then the new. Where both have a row the new prevails; ``start`` and ``last`` cut the whole."""
    cuts = Options.checked(**{name: reading.get(name) for name in ("start", "last")})
    new = _read_like(old, source, reading | {"start": None, "last": None})
    first, last = old.whole.index[[0, -1]]
    if new.whole.index[-1] < last:
        raise InputError(
            f"The new data end on {day_text(new.whole.index[-1])}, before the fit's last row, {day_text(last)}. Give "
            "newer data, or fit these with cotail fit."
        )
    if new.synced_to != old.synced_to or (old.synced_to and new.whole.index[0] > first):
        raise InputError(
            "--sync-to changes every row, so an update needs the fit's own setting of it and, if it has one, the "
            "whole history. Give those, or fit again with cotail fit."
        )
    if new.whole.index[0] > last:
        _check_follows(old, new)
    kept, fresh = old.whole.index < new.whole.index[0], new.whole.index >= first
    whole = pd.concat([old.whole[kept], new.whole[fresh]])
    start = None if cuts.start is None or not old.dated else cuts.start
    whole = whole.loc[start:].iloc[-(cuts.last or len(whole)) :]
    added = new.whole.index[new.whole.index > last]
    notes = [
        f"The update adds {counted(len(added), 'row')} after {day_text(last)}, and has {len(whole):,} in all.",
        *["The update leaves out the rows before the fit's first."] * (not fresh.all()),
    ]
    warnings = _revisions(old.whole[~kept], new.whole[fresh].loc[:last], old.whole.std())
    if old.ranges is not None and new.ranges is None:
        warnings.append(
            "The update has no highs and lows, though the fit's data had, so its rows use closes alone."
        )

    def stacked(earlier: pd.DataFrame | None, later: pd.DataFrame | None) -> pd.DataFrame | None:
        parts = [part[rows] for part, rows in ((earlier, kept), (later, fresh)) if part is not None]
        return pd.concat(parts) if parts else None

    standing = [text for text in old.warnings if kept.any() and not text.startswith(_OWN_WARNINGS)]
    lives, ends = history_remarks(whole, 0) if whole.isna().any(axis=None) else ([], [])
    doubts = [text for text in (*standing, *new.warnings) if not text.startswith(OPENINGS)]
    return replace(
        new,
        frame=whole.dropna(),
        histories=whole,
        ranges=stacked(old.ranges, new.ranges),
        prices=stacked(old.prices, new.prices),
        notes=(*(text for text in new.notes if not text.startswith(OPENINGS)), *lives, *notes),
        warnings=tuple(dict.fromkeys([*doubts, *ends, *warnings])),
        currencies=old.currencies.overridden_by(new.currencies),
    )


def _read_like(old: Returns, source: Any, reading: dict[str, Any]) -> Returns:
    if reading.get("columns") is not None:
        raise InputError(
            "An update keeps the fit's own series. Leave out --columns, or fit again with cotail fit."
        )
    usual: dict[str, Any] = {
        "columns": old.assets,
        "yields": old.yields or None,
        "histories": None if old.histories is None else "all",
        "sync_to": None if isinstance(source, Returns) and source.synced_to else old.synced_to,
        "input": "uniforms" if old.kind == "uniforms" else None,
    }
    arguments = usual | {name: value for name, value in reading.items() if value is not None}
    new = read_returns(source, **arguments)
    if new.period == "day" != old.period and old.period in _RESAMPLED and len(new) > 1:
        arguments.setdefault("resample", _RESAMPLED[old.period])
        new = read_returns(source, **arguments)
    if (new.assets, new.kind, new.dated, new.yields) != (old.assets, old.kind, old.dated, old.yields):
        raise InputError(
            f"The fit is of {listed(old.assets)}, {'with' if old.dated else 'without'} dates, and the new data are not "
            "of the same series and kind. Give the files and flags that it was made from."
        )
    if len(new) > 2 and new.period != old.period:
        raise InputError(
            f"The fit has a row for each {old.period}, and the new data for each {new.period}. Use --resample."
        )
    return new


def _check_follows(old: Returns, new: Returns) -> None:
    """With no row in common, the first new return must start where the last old one ended."""
    last, first = old.whole.index[-1], new.whole.index[0]
    closes, ends = old.last_prices, {} if new.prices is None else new.prices.iloc[0].dropna().to_dict()
    if names := [name for name in ends if name in closes and name not in old.yields]:
        opens = [ends[name] / np.exp(new.whole[name].iloc[0]) for name in names]
        follows = np.allclose(opens, [closes[name] for name in names], rtol=1e-6)
    elif old.period == "day":
        follows = len(pd.bdate_range(last, first, inclusive="neither")) == 0
    else:
        follows = first - last < 1.5 * np.median(np.diff(old.whole.index))
    if not follows:
        raise InputError(
            f"The fit ends on {day_text(last)} and the new returns begin on {day_text(first)}, so some may be missing. "
            "Give data that begin a few rows before the fit's end."
        )


def _revisions(old: pd.DataFrame, new: pd.DataFrame, sizes: pd.Series) -> list[str]:
    old, new = old.align(new, join="outer")
    gaps = (new - old).abs() / sizes
    changed = (gaps > _ROUNDING) | (old.isna() != new.isna())
    if not changed.any(axis=None):
        return []
    rows = changed.index[changed.any(axis=1)]
    text = (
        f"Old rows have been revised, added or removed: {len(rows):,}, first on {day_text(rows[0])}, in "
        f"{listed(changed.columns[changed.any()])}."
    )
    if gaps.max(axis=None) > _ROUNDING:
        date, name = gaps.stack().idxmax()
        before, after = old.loc[date, name], new.loc[date, name]
        text += f" The largest change is to {name} on {day_text(date)}, from {before:.3%} to {after:.3%}."
    return [f"{text} The update uses the new values."]

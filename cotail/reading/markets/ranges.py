"""From each asset's bars to the lowest and highest point of every aligned return."""

from collections import defaultdict

import numpy as np
import pandas as pd

from cotail.models.returns import SIDES
from cotail.reading.markets.alignment import Aligned, in_logs
from cotail.reading.markets.bars import Quality
from cotail.reading.markets.series import AssetSeries
from cotail.reading.markets.timeline import day_text
from cotail.reading.options import listed

_REASONS = {
    Quality.MISSING: "a high or low is missing",
    Quality.FLAT: "the high equals the low",
    Quality.IMPOSSIBLE: "a bar is impossible (a high below the low, a close or open outside, a low of 0 or less)",
    Quality.WIDE: "a bar is far too wide for the series",
    Quality.OTHER_BASIS: "closes keep falling outside their bars, as when only one of the two is adjusted",
    Quality.UNUSED: "the returns given have no range",
}


def ranges_of(series: list[AssetSeries], aligned: Aligned) -> tuple[pd.DataFrame | None, tuple[str, ...]]:
    """The ``ranges`` and ``range_notes`` of the aligned returns."""
    dates, found = aligned.frame.index, {}
    faults = defaultdict(list)
    for one in series:
        if one.bars is None:
            continue
        returns = aligned.frame[one.name].to_numpy()
        moves, quality = _extremes(one, aligned.spans[one.name], returns)
        present = ~np.isnan(returns)
        if (quality == Quality.SOUND).any():
            found[one.name] = np.where(quality == Quality.SOUND, moves, np.nan)
        for reason in _REASONS.keys() & set(quality[present]):
            rows = np.flatnonzero((quality == reason) & present)
            count = f"{len(rows):,}, first on {day_text(dates[rows[0]])}"
            faults[reason].append(
                (-len(rows), f"{one.name} ({'all' if len(rows) == present.sum() else count})")
            )
    notes = tuple(
        f"Of {len(dates):,} returns, the close alone is used where {text}: "
        f"{listed((case for _, case in sorted(faults[reason])), 12)}."
        for reason, text in _REASONS.items()
        if reason in faults
    )
    columns = {(side, name): moves[k] for k, side in enumerate(SIDES) for name, moves in found.items()}
    return pd.DataFrame(columns, dates) if found else None, notes


def _extremes(series: AssetSeries, spans: np.ndarray, returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Down and up, and their quality, for returns that each span the series' values from a start to a stop."""
    assert series.bars is not None
    starts, stops = spans
    logs = in_logs(series).dropna()
    bars = series.bars.reindex(logs.index).fillna({"quality": Quality.MISSING})
    levels = np.r_[np.nan, logs] if series.kind == "prices" else np.r_[0, logs.cumsum()]

    def largest(values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(np.r_[values, 0], np.c_[starts, stops].ravel())[::2]

    down = levels[starts] + largest(-levels[1:] - bars["low"].clip(upper=0))
    up = largest(levels[1:] + bars["high"].clip(lower=0)) - levels[starts]
    # A compounded return that skips a lost row is not the move of these bars.
    whole = np.abs(levels[stops] - levels[starts] - returns) < 1e-9
    quality = np.where(whole, largest(bars["quality"].to_numpy()), Quality.MISSING)
    return np.maximum([down, up], np.maximum([-returns, returns], 0)), quality

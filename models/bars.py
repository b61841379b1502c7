"""Highs and lows as news for a volatility.

A period's range is down + up: the moves from the previous close to its low and to its high. It says more of the
volatility than the return does. It is scaled to be as large as the return on average, so that the return can stand
in where there is no bar, and the volatility's other parameters keep their meaning.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns

FEWEST_BARS = 20
# Assets whose closes agree this well share one's bars. The differences between their own would pass for risk.
_ALIKE = 0.98


class Bars(NamedTuple):
    """For each asset, what its data say of its ranges. Like the units, these outlast the data.

    ``source`` is the column whose bars it takes, or -1 for none. ``gain`` turns that column's range into this
    asset's standard units, and is negative if the two move against each other. A future range is ``slope`` times
    the size of its return, plus a multiple of the volatility that is lognormal with this ``spread``.
    """

    source: Array
    gain: Array
    slope: Array
    spread: Array

    @classmethod
    def of(cls, returns: Returns, data: Array, eligible: Array, power: int) -> Bars:
        """``data`` holds the standard returns, one row per asset. Ranges match them in the mean of this ``power``."""
        spans, size, known = returns.excursions().sum(axis=0).T, len(data), ~np.isnan(data)
        counts = np.isfinite(spans).sum(axis=1) * eligible
        correlation = np.atleast_2d(np.corrcoef(np.compress(known.all(axis=0), data, axis=1)))
        bars = cls(np.full(size, -1.0), np.ones(size), np.ones(size), np.zeros(size))
        for i in np.flatnonzero(eligible):
            j = np.argmax(counts * (np.abs(correlation[i]) > _ALIKE))
            usable = np.isfinite(spans[j]) & known[i]
            if min(counts[j], usable.sum()) >= FEWEST_BARS and abs(correlation[i, j]) > _ALIKE:
                ratio = np.mean(np.abs(data[i, usable]) ** power) / np.mean(spans[j, usable] ** power)
                bars.source[i], bars.gain[i] = j, np.sign(correlation[i, j]) * ratio ** (1 / power)
        ranges = bars.news(returns, data)[0]
        for i in np.flatnonzero(bars.source >= 0):
            bars.slope[i], bars.spread[i] = _future(ranges[i, known[i]], np.abs(data[i, known[i]]))
        return bars

    def news(self, returns: Returns, data: Array) -> tuple[Array, Array]:
        """Each range in standard units, and the share of it that is a fall. With no bar, they are the return's."""
        down, up = returns.excursions().transpose(0, 2, 1)[:, self.source.astype(int)]
        usable = (self.source >= 0)[:, None] & (down + up > 0)
        falls = np.where(self.gain[:, None] > 0, down, up) / np.where(usable, down + up, 1)
        sizes = np.abs(self.gain)[:, None] * (down + up)
        return np.where(usable, sizes, np.abs(data)), np.where(usable, falls, data < 0)

    def notes(self, assets: tuple[str, ...]) -> list[str]:
        own = self.source == np.arange(len(assets))
        found = "The volatility uses highs and lows" + (
            "" if (self.source >= 0).all() else f", but closes alone for {_listed(assets, self.source < 0)}"
        )
        shared = _listed(assets, (self.source >= 0) & ~own)
        borrowed = f" Assets that move almost as one share one's bars, which replace those of {shared}."
        return [f"{found}.{borrowed * bool(shared)} --no-ranges uses closes only."]


def _listed(assets: tuple[str, ...], chosen: Array, most: int = 6) -> str:
    names = [asset for asset, named in zip(assets, chosen, strict=True) if named]
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)


def _future(ranges: Array, sizes: Array) -> tuple[float, float]:
    """A regression of the ranges on the sizes of the returns, both relative to a moving average of ranges."""
    scale = pd.Series(np.r_[ranges.mean(), ranges[:-1]]).ewm(alpha=0.15, adjust=False).mean().to_numpy()
    y, x = np.array([ranges, sizes]) / np.maximum(scale, 0.05 * ranges.mean())
    slope = float(np.clip(np.polyfit(x, y, 1)[0], 0, 0.95))
    rest = y - slope * x
    return slope, float(np.sqrt(np.log1p(rest.var() / rest.mean() ** 2)))

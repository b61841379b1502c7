"""One asset's highs and lows: which close they go with, and which of them can be trusted."""

from collections.abc import Mapping
from enum import IntEnum

import numpy as np
import pandas as pd

from cotail.reading.vocabulary import Field

CLOSES = (Field.CLOSE, Field.PRICE, Field.VALUE, Field.ADJUSTED)

# QQQ's flash crash of 2015-08-24 reached 14 usual ranges beyond its closes.
_MOST_RANGES, _MOST_MOVES, _MOST_RATIO = 20, 3, 4
_USUAL_ROWS, _FEWEST_ROWS, _RECENT_ROWS = 60, 20, 10
_NEAR, _FEWEST_STRAYS = 20, 8


class Quality(IntEnum):
    """In this order, the quality of several bars together is the largest of theirs."""

    FLAT = 0
    SOUND = 1
    UNUSED = 2
    MISSING = 3
    IMPOSSIBLE = 4
    WIDE = 5
    OTHER_BASIS = 6


def judge_bars(prices: pd.Series, field: Field, beside: Mapping[Field, list[np.ndarray]]) -> pd.DataFrame:
    """For each price: the log ratios of the ``low`` and the ``high`` to the close, and their ``quality``.

    ``beside`` has the asset's other columns on the same rows. As ratios, the bars hold for adjusted prices too.
    """
    opening, high, low, close = _on_one_basis(prices.to_numpy(), field, beside)
    slack = max(map(_last_digit, (high, low, close))) / 2 + 1e-6 * close  # or the noise of single precision
    bars = pd.DataFrame({"low": np.log(low / close), "high": np.log(high / close)}, prices.index)
    moves = np.log(prices.dropna()).diff().reindex(prices.index).to_numpy()
    ordered = (low > 0) & (high >= low)
    side = ordered * ((close > high + slack).astype(int) - (close < low - slack))
    open_outside = (opening != 0) & ((opening > high + slack) | (opening < low - slack))
    # A bar without a close belongs to the next return, but cannot be put on its basis.
    orphans = pd.Series(prices.isna() & (high > low)).cumsum()[prices.notna()]
    lost = (orphans.diff() > 0).reindex(prices.index, fill_value=False).to_numpy()
    tests = {
        Quality.MISSING: np.isnan(high + low) | ~(close > 0) | lost,
        Quality.OTHER_BASIS: _among_strays(side),
        Quality.IMPOSSIBLE: ~ordered | (side != 0) | open_outside,
        Quality.FLAT: high == low,
    }
    quality = np.select(list(tests.values()), list(tests), Quality.SOUND)
    sound = np.flatnonzero(quality == Quality.SOUND)
    quality[sound[_too_wide(bars.iloc[sound], np.nan_to_num(moves[sound], posinf=0, neginf=0))]] = (
        Quality.WIDE
    )
    return bars.assign(quality=quality)


def bars_of_ranges(returns: pd.Series, down: np.ndarray, up: np.ndarray) -> pd.DataFrame:
    """The bars of log returns that were read before."""
    quality = np.where(np.isnan(down + up), Quality.UNUSED, Quality.SOUND)
    return pd.DataFrame({"low": -down - returns, "high": up - returns, "quality": quality})


def _on_one_basis(
    prices: np.ndarray, field: Field, beside: Mapping[Field, list[np.ndarray]]
) -> tuple[np.ndarray, ...]:
    """Opens, highs, lows and the closes that lie between them, where a table has raw and adjusted columns."""
    # A settlement and a last trade differ by more than a basis, so neither stands in for the other.
    if field == Field.ADJUSTED:
        closes = [*beside[Field.CLOSE], *beside[Field.PRICE], prices]
    else:
        closes = [prices, *beside[Field.ADJUSTED]]
    options = [
        (*pair, close)
        for pair in zip(beside[Field.HIGH], beside[Field.LOW], strict=False)
        for close in closes
    ]
    high, low, close = options[_first_good([_share_inside(*option) for option in options])]
    opens = beside[Field.OPEN]
    shares = [_share_inside(high, low, opening) for opening in opens]
    # Opens that are mostly outside are on another basis, and say nothing about the bars.
    opening = opens[_first_good(shares)] if max(shares, default=0) > 0.9 else close
    return opening, high, low, close


def _share_inside(high: np.ndarray, low: np.ndarray, prices: np.ndarray) -> float:
    inside = (prices >= low * (1 - 1e-6)) & (prices <= high * (1 + 1e-6))
    return float(inside.sum() / max(1, ((prices > 0) & (low > 0) & (high > 0)).sum()))


def _first_good(shares: list[float]) -> int:
    """The likeliest option comes first, and a few bad bars do not unseat it."""
    return next(i for i, share in enumerate(shares) if share >= max(shares) - 0.02)


def _last_digit(prices: np.ndarray) -> float:
    prices = prices[prices > 0]
    units = (10.0**-digits for digits in range(7) if np.allclose(prices, prices.round(digits), 1e-12, 0))
    return next(units, 0.0) if prices.size else 0.0


def _among_strays(side: np.ndarray) -> np.ndarray:
    """Where closes keep falling to one side of their bars, those that land inside do so by chance."""
    strays = pd.Series(side)
    many = strays.rolling(2 * _NEAR + 1, 1, center=True).sum().abs() >= _FEWEST_STRAYS
    before, after = (way.abs().rolling(_NEAR, 1).max().sort_index() > 0 for way in (strays, strays[::-1]))
    return (many & before & after).to_numpy()


def _too_wide(bars: pd.DataFrame, moves: np.ndarray) -> np.ndarray:
    """Bars that reach far beyond both their own close and the one before, as a misprint does."""
    top, bottom = np.maximum(-moves, 0), np.minimum(-moves, 0)
    reach = np.maximum(bars["high"] - top, bottom - bars["low"])
    width = np.maximum(bars["high"], top) - np.minimum(bars["low"], bottom)
    if len(bars) >= _FEWEST_ROWS and width.median() > _MOST_RANGES / 2 * np.abs(moves).mean():
        return np.ones(len(bars), dtype=bool)  # the highs and lows of a longer period, such as 52 weeks
    # Looking back only, so that a backtest's bars do not depend on later prices.
    usual = width.rolling(_USUAL_ROWS, min(_FEWEST_ROWS, len(bars))).median().bfill()
    lately = pd.Series(np.abs(moves), bars.index).rolling(_RECENT_ROWS, 1).max()  # as when a peg has broken
    limit = np.minimum(np.maximum(_MOST_RANGES * usual, _MOST_MOVES * lately), np.log(_MOST_RATIO))
    return (reach > limit).to_numpy()

"""One series from funds that start and end on different days."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.books.positions import Book
from cotail.inference.risk.portfolio import WeightsLike, make_portfolio
from cotail.models.errors import InputError, unknown
from cotail.models.limits import MAX_CELLS
from cotail.models.returns import Returns
from cotail.models.suitability import tie_note
from cotail.reading.markets import alignment
from cotail.reading.markets.checks import suspicions
from cotail.reading.markets.reader import Reading, Source
from cotail.reading.markets.series import AssetSeries
from cotail.reading.options import Options, counted, listed


@dataclass(frozen=True, eq=False)
class FundSeries:
    """``returns`` holds the fund of funds and then the market. ``opening`` is where the first return starts."""

    returns: Returns
    opening: Any
    funds: pd.DataFrame
    alive: pd.Series


def build_series(
    source: Source | Sequence[Source], market: str, weights: WeightsLike, name: str, options: Options
) -> FundSeries:
    """Rebalance every period among the funds that have a return for it, on the market's calendar."""
    check_plain(options)
    if options.sync_to is not None:
        raise InputError(
            "A fund of funds is built from returns as they were recorded. Give --resample, not --sync-to."
        )
    reading = Reading.of(source, options)
    notes, warnings = list(reading.notes), list(reading.warnings)
    index, funds, shares = _roles(reading.series, market, weights, name, notes)
    series = _at_one_frequency([index, *funds], options, notes, warnings)
    calendar = _rows(series[0])
    if len(calendar) * len(series) > MAX_CELLS:
        raise InputError(f"The funds pass the limit of {MAX_CELLS:,} cells. Choose fewer with --columns.")
    dates = alignment.all_dates([_rows(one) for one in series])
    logs = pd.DataFrame({one.name: _on_calendar(one, calendar, dates) for one in series}, calendar)
    simple = np.expm1(logs.drop(columns=market))
    present = simple.notna().mul(logs[market].notna(), axis=0)
    if not present.any(axis=None):
        raise InputError(f"No fund has a return over the same dates as {market}. Give series that overlap.")
    held = present * shares
    pooled = np.log1p((held * simple).sum(axis=1) / held.sum(axis=1).where(present.any(axis=1)))
    both = pd.DataFrame({name: pooled, market: logs[market]}).loc[
        pooled.first_valid_index() : pooled.last_valid_index()
    ]
    aligned = alignment.align([AssetSeries(str(n), "log", v, "the data") for n, v in both.items()], options)
    used = aligned.used[0].values.index
    earlier = calendar[calendar < used[0]]
    cut = [alignment.cut_to(one, earlier[-1] if len(earlier) else None, used, False) for one in series]
    for one in cut:
        alignment.check_values(one)
    if not reading.is_checked:
        warnings += suspicions([one for one in cut if len(one.values) > 2], aligned.frame.index)
    table = _lives(present.loc[used], shares, notes)
    notes += [*aligned.notes, *tie_note(Returns(aligned.frame))]
    returns = Returns(
        aligned.frame, "log", tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(warnings + aligned.warnings))
    )
    opening = earlier[-1] if len(earlier) else calendar[0] - (calendar[1] - calendar[0])
    return FundSeries(returns, opening, table, present.loc[used].sum(axis=1).rename("alive"))


def check_plain(options: Options) -> None:
    if options.yields or options.money:
        raise InputError(
            "Funds are set beside a market by their own returns, in one currency. Leave out --yields, "
            "--base-currency, --currencies and --rates."
        )
    if options.histories == "all":
        raise InputError(
            "Each fund keeps its own history already, and needs the market's return beside each of its own. Leave "
            "out --histories all."
        )


def _roles(
    series: list[AssetSeries], market: str, weights: WeightsLike, name: str, notes: list[str]
) -> tuple[AssetSeries, list[AssetSeries], np.ndarray]:
    """The market, the funds that have a weight, and those weights."""
    by_name = {one.name: one for one in series}
    if market not in by_name:
        raise unknown("market", market, by_name)
    if not isinstance(name, str) or not name.strip() or name == market:
        raise InputError(
            f"The fund of funds needs a name of its own, not {name!r}. Choose another with --name."
        )
    if any(one.kind == "uniforms" for one in series):
        raise InputError("Uniforms cannot be added up to a fund of funds. Give prices or returns.")
    index = by_name.pop(market)
    if not by_name:
        raise InputError(f"The data hold only {market}. Add the funds.")
    portfolio = make_portfolio(tuple(by_name), weights)
    if portfolio.names != portfolio.assets or not portfolio.is_linear or not portfolio.funded.all():
        raise InputError("A fund of funds holds only funds, each once. Leave out cash and other positions.")
    notes += Book.of(weights).notes
    if portfolio.weights.min() < 0:
        raise InputError(
            "A negative weight cannot be shared out among the funds alive. Give weights of 0 or more."
        )
    if absent := [fund for fund, share in portfolio.to_dict().items() if not share]:
        notes.append(f"The fund of funds leaves out {listed(absent)}, for having no weight.")
    shares = portfolio.weights[portfolio.weights > 0]
    return index, [one for fund, one in by_name.items() if fund not in absent], shares / shares.sum()


def _at_one_frequency(
    series: list[AssetSeries], options: Options, notes: list[str], warnings: list[str]
) -> list[AssetSeries]:
    alignment.check_compatible(series, options, warnings)
    paces = [alignment.frequency(one) for one in series]
    if len(kinds := {pace: one.name for pace, one in zip(paces, series, strict=True) if pace}) < 2:
        period = alignment.shared_period(series, warnings)
        return (
            [alignment.one_per_period(one, alignment.PERIODS[period]) for one in series] if period else series
        )
    if options.resample is None:
        mixture = ", ".join(f"{name} is {pace}" for pace, name in kinds.items())
        raise InputError(
            f"The frequencies are mixed: {mixture}. Give --resample, or choose series with --columns."
        )
    found = []
    for pace, one in zip(paces, series, strict=True):
        if pace not in ("", options.resample):
            compounded = alignment.align([one], Options(resample=options.resample)).frame[one.name]
            one = replace(one, kind="log", values=compounded)
        found.append(alignment.one_per_period(one, alignment.PERIODS[options.resample]))
    notes.append(
        f"Series finer than {options.resample} were compounded first, and count for whole periods only."
    )
    return found


def _rows(series: AssetSeries) -> pd.Index:
    """A blank price is a day without trading, whereas a blank return is a period whose return is unknown."""
    return (series.values.dropna() if series.kind == "prices" else series.values).index


def _on_calendar(series: AssetSeries, calendar: pd.Index, dates: pd.Index) -> np.ndarray:
    """Log returns from each date of the calendar to the next; NaN unless the series spans exactly that time."""
    logs = alignment.in_logs(series)
    # Place 0 stands for whatever came before the first of all dates.
    at, ends = dates.get_indexer(logs.index) + 1, dates.get_indexer(calendar) + 1
    ends = np.r_[ends[0] - 1, ends]
    level, holes = np.full(len(dates) + 1, np.nan), np.zeros(len(dates) + 1)
    if series.kind == "prices":
        level[at] = logs
    else:
        # A first return is taken to span one period: the one that ends on its date.
        level[at[0] - 1], level[at] = 0, logs.fillna(0).cumsum()
        holes[at] = logs.isna() | (series.may_skip & (np.diff(at, prepend=at[0]) > 1))
        if at[0] in ends[1:]:
            level[ends[ends < at[0]][-1]] = 0
    return np.where(np.diff(holes.cumsum()[ends]) > 0, np.nan, np.diff(level[ends]))


def _lives(present: pd.DataFrame, shares: np.ndarray, notes: list[str]) -> pd.DataFrame:
    """A row for each fund: its weight, its first and last return, how many it has, and how many it lacks between."""
    counts, held = present.sum(), present * shares
    first, last = present.idxmax().where(counts > 0), present[::-1].idxmax().where(counts > 0)
    table = pd.DataFrame(
        {
            "weight": shares,
            "mean_weight": held.div(held.sum(axis=1), axis=0).mean(),
            "first": first,
            "last": last,
            "returns": counts,
            "missing": (present.cummax() & present[::-1].cummax()[::-1]).sum() - counts,
        }
    )
    late, dead = (counts > 0) & ~present.iloc[0], (counts > 0) & ~present.iloc[-1]
    notes.append(
        f"Each period the weights are shared out among the funds alive, at least "
        f"{present.sum(axis=1).min()} of {len(table)}; {late.sum()} start late and {dead.sum()} end early."
    )
    if table["missing"].any():
        notes.append(
            f"Gaps in {listed(table.index[table['missing'] > 0])} cost "
            f"{counted(int(table['missing'].sum()), 'return')}. The other funds took the weight then, and the "
            "moves across those gaps are left out; nothing was filled in."
        )
    if (counts == 0).any():
        notes.append(
            f"{listed(table.index[counts == 0])}: no return on these dates, and so no part in the series."
        )
    return table.rename_axis("fund").reset_index()

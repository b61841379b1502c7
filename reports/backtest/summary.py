"""A backtest for the terminal."""

from __future__ import annotations

import pandas as pd

from cotail.inference.backtest.result import Backtest
from cotail.inference.backtest.rolling import MODEL
from cotail.inference.backtest.verdicts import day_name, rejections
from cotail.reports.terminal import print_notes, print_table

_NAMES = {
    "breaches": "beyond VaR",
    "expected": "expected",
    "es_breaches": "beyond ES",
    "kupiec_p": "Kupiec p",
    "failed": "tests failed",
    "fz0": "FZ0",
    "fz0_dm_p": "DM p",
}
_FORMATS = {"expected": ",.1f", "Kupiec p": ".3f", "FZ0": ".3f", "DM p": ".3f"}


def _shown(table: pd.DataFrame, first: str) -> pd.DataFrame:
    failed = [len(rejections(row)) for _, row in table.iterrows()]
    rows = table.assign(failed=failed, level=[f"{100 * level:g}%" for level in table["level"]])
    return rows.set_index(["level", first])[list(_NAMES)].dropna(axis=1, how="all").rename(columns=_NAMES)


def print_backtest(backtest: Backtest) -> None:
    dates = backtest.internals.dates
    span = f"{len(dates):,} forecasts, {day_name(dates[0])} to {day_name(dates[-1])}"
    print_notes([backtest.internals.title, span, ""])
    print_table(_shown(backtest.to_frame(), "method"), "The portfolio", formats=_FORMATS)
    own = backtest.assets[backtest.assets["method"] == MODEL]
    if len(own):
        highest = own[own["level"] == own["level"].max()]
        print_table(_shown(highest, "asset"), "Each asset, by the model", formats=_FORMATS)
    print_notes([*backtest.verdicts, ""])

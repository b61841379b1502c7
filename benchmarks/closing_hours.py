"""Ten-day VaR for two markets that close at different hours: from daily rows, synchronised rows and weekly rows.

    python benchmarks/closing_hours.py FILE LATE EARLY

LATE and EARLY are columns of daily prices, such as the S&P 500 and the Nikkei 225. Every forecast is judged by the
loss at the closes as they were recorded, also where the model saw synchronised returns.
"""

import sys

import numpy as np
import pandas as pd

import cotail

LEVELS = (0.95, 0.99)
BOOKS = {"long": (0.5, 0.5), "hedged": (1.0, -1.0)}


def breach_rates(
    seen: cotail.Returns, recorded: cotail.Returns, book: tuple[float, ...], rows: int
) -> list[float]:
    """``rows`` make ten days. The fits are to the last four years, and are renewed once a year."""
    forecasts = (
        cotail.Model()
        .backtest(
            seen,
            book,
            LEVELS,
            horizon=rows,
            window=100 * rows if rows == 10 else 220,
            refit_every=25 * rows if rows == 10 else 55,
            method="ifm",
            simulations=2000,
            baselines=[],
            jobs=1,
        )
        .forecasts
    )
    ahead = np.expm1(recorded.frame.rolling(rows).sum().shift(1 - rows))
    losses = -(ahead @ np.array(book)).reindex(forecasts["date"]).to_numpy()
    return (forecasts["var"] < losses).groupby(forecasts["level"]).mean().tolist()


def main(path: str, late: str, early: str) -> None:
    daily, synchronised, weekly = (
        cotail.read_returns(path, columns=[late, early], **options)
        for options in ({}, {"sync_to": late}, {"resample": "weekly"})
    )
    ways = {"daily": (daily, daily, 10), "sync-to": (synchronised, daily, 10), "weekly": (weekly, weekly, 2)}
    table = {}
    for way, (seen, recorded, rows) in ways.items():
        cells = {"correlation": seen.frame.corr().iloc[0, 1]}
        for name, book in BOOKS.items():
            realised = (daily.frame @ np.array(book)).rolling(10).sum().std()
            cells[f"{name}: volatility against realised"] = (
                seen.frame @ np.array(book)
            ).std() * rows**0.5 / realised - 1
            for level, rate in zip(LEVELS, breach_rates(seen, recorded, book, rows), strict=True):
                cells[f"{name}: beyond {level:.0%} VaR"] = rate
        table[way] = cells
    print(pd.DataFrame(table).round(4).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])

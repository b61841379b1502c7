"""Real prices that need no download."""

from dataclasses import replace

from cotail.models.returns import Returns
from cotail.reading import read_returns


def demo_returns(last: int | None = None) -> Returns:
    """Daily returns of the S&P 500 and the NASDAQ Composite, 1999 to 2018, with highs and lows, from arch."""
    import pandas as pd
    from arch.data import nasdaq, sp500

    prices = pd.concat({"SP500": sp500.load(), "NASDAQ": nasdaq.load()}, axis=1)
    returns = read_returns(prices, input="prices", last=last)
    # The reader's first note says how it took the table, which here is in no doubt.
    return replace(returns, notes=("The prices are those that install with arch.", *returns.notes[1:]))

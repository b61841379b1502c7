"""Real prices that need no download."""

from dataclasses import replace

from cotail.inference.docstrings import documented
from cotail.models.returns import Returns
from cotail.reading import read_returns


@documented
def demo_returns(last: int | None = None) -> Returns:
    """Give daily returns of the S&P 500 and the NASDAQ Composite from 1999 to 2018, with their highs and lows.

    They are real prices, and need no download because they install with the arch package.

    Parameters
    ----------
    last : int, optional
        Keep only this many of the latest returns. By default all 5,030.

    Returns
    -------
    Returns
        The log returns of ``SP500`` and ``NASDAQ``.

    Raises
    ------
    InputError
        If ``last`` is not a whole number of 1 or more.

    Examples
    --------
    {data}
    >>> returns.assets
    ('SP500', 'NASDAQ')
    """
    import pandas as pd
    from arch.data import nasdaq, sp500

    prices = pd.concat({"SP500": sp500.load(), "NASDAQ": nasdaq.load()}, axis=1)
    returns = read_returns(prices, input="prices", last=last)
    # The reader's first note says how it took the table, which here is in no doubt.
    return replace(returns, notes=("The prices are those that install with arch.", *returns.notes[1:]))

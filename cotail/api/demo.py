"""Real prices that need no download."""

from dataclasses import replace
from importlib.metadata import distribution
from pathlib import Path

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

    # Importing arch would take seconds, and its files are all that is needed.
    folder = Path(str(distribution("arch").locate_file("arch/data")))
    files = {name: folder / name.lower() / f"{name.lower()}.csv.gz" for name in ("SP500", "NASDAQ")}
    prices = pd.concat(
        {name: pd.read_csv(file, index_col="Date", parse_dates=True) for name, file in files.items()}, axis=1
    )
    returns = read_returns(prices, input="prices", last=last)
    # The reader's first note says how it took the table, which here is in no doubt.
    return replace(returns, notes=("The prices are those that install with arch.", *returns.notes[1:]))

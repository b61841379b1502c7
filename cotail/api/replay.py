"""A book held through past returns, from users' data as it comes."""

from __future__ import annotations

from typing import Any

from cotail.inference.books.positions import WeightsLike
from cotail.inference.decisions.stress import Stress, find_replay
from cotail.inference.docstrings import documented
from cotail.inference.monitoring.replay import Dates
from cotail.inference.risk.portfolio import make_portfolio
from cotail.reading.markets.reader import read_for


@documented
def replay(
    returns: Any, weights: WeightsLike = None, dates: Dates = None, *, value: float | None = None
) -> Stress:
    """Hold today's book through past returns: given dates, and the worst spells in the data. No model is fitted.

    The book has today's weights when a replay begins, and is not rebalanced.

    Parameters
    ----------
    {returns, weights}
    dates : str, tuple or list, optional
        The first and last return of a replay, both included: ``"2008-09-15:2008-10-10"``, or a tuple of two dates.
        A year, month or day alone stands for all of it, and an end that is left out for the data's. A list gives
        several replays. By default there are none, only the worst spells.
    {value}

    Returns
    -------
    Stress
        With the tables ``replay`` and ``worst_spells``. Losses are positive shares of the net value.

    Raises
    ------
    InputError
        If a replay reaches outside the data, ends before it starts or holds no return, or the data have no dates.

    Examples
    --------
    >>> import cotail
    >>> found = cotail.replay(cotail.demo_returns(), [0.6, 0.4], "2008-09-15:2008-10-10")
    >>> round(float(found.replay["loss"][0]), 3)
    0.277
    """
    data = read_for(returns, weights)
    return find_replay(data, make_portfolio(data, weights, value), dates)

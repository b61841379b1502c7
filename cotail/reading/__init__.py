"""Reading market data as people really have it."""

from cotail.reading.holdings.book import read_holdings
from cotail.reading.holdings.weights import Weights, read_weights
from cotail.reading.markets.market_data import MarketData
from cotail.reading.markets.reader import read_data, read_returns
from cotail.reading.markets.series import AssetSeries

__all__ = [
    "AssetSeries",
    "MarketData",
    "Weights",
    "read_data",
    "read_holdings",
    "read_returns",
    "read_weights",
]

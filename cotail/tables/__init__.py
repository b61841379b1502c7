"""Reading market data as people really have it."""

from cotail.tables.market_data import MarketData
from cotail.tables.reader import read_data, read_returns
from cotail.tables.series import AssetSeries
from cotail.tables.weights import Weights, read_weights

__all__ = ["AssetSeries", "MarketData", "Weights", "read_data", "read_returns", "read_weights"]

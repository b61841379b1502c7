"""Reading market data as people really have it."""

from cotail.tables.reader import read_returns

__all__ = ["read_returns"]

"""Books of positions, and how market data value them."""

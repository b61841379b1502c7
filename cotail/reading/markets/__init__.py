"""From cells to `Returns`: finding the series in a table, telling their kind, and aligning them."""

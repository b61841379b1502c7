"""From cells to positions."""

"""From scenarios to decisions: contributions, weights, hedges and stress tests."""

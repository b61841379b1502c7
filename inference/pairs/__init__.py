"""The best copula for every pair of assets."""

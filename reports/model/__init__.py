"""Fits, comparisons, checks and the whole analysis. Each has a file, and a fit has two more for its figures."""

"""The decisions: one file for each, with its summary, its section and its figures."""

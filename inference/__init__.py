"""Posteriors, model comparison and risk. Nothing here draws or prints."""

"""Fitting a model to returns."""

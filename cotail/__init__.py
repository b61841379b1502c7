"""Bayesian copula models of market risk."""

"""Ranking and checking fitted models."""

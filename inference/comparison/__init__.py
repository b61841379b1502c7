"""Ranking fitted models."""

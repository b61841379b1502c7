"""Compiled numerics shared by every family."""

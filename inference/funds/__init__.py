"""Telling stock picking from market timing."""

"""A book of positions from a flag or a file."""

import os

from cotail.inference.books.positions import Book, Position
from cotail.reading.holdings.weights import read_weights


def read_holdings(source: str | os.PathLike[str]) -> Book:
    """Read ``0.6,0.4``, ``A=60%,B=40%``, ``A=$6000,B=$4000``, or a file of weights or holdings."""
    found = read_weights(source)
    if found.value is None or isinstance(found.weights, list):
        return Book(found.weights, net_value=found.value, notes=found.notes)
    positions = [Position(name, value=share * found.value) for name, share in found.weights.items()]
    return Book(positions, notes=found.notes)

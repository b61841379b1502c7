"""Scrambled Sobol points: the same as `scipy.stats.qmc.Sobol` gives, which the tests check.

Importing scipy.stats would be a sixth of a small forecast's time, so only its table of Joe and Kuo's numbers is read.
"""

from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np
import scipy

from cotail.models.kernels.kernel import Array

BITS = 30
_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"
# The place of each digit in a point's whole number, from the first digit to the last.
_PLACES = np.arange(BITS - 1, -1, -1, dtype=np.uint32)


class Points(Protocol):
    def random(self, count: int, /) -> Array:
        """The next points × dimensions."""


def sobol_points(dimensions: int, rng: np.random.Generator) -> Points:
    if _TABLE.is_file():
        return _Sobol(dimensions, rng)
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, bits=BITS, rng=rng)


@cache
def _table() -> tuple[Array, Array]:
    with np.load(_TABLE) as table:
        return table["poly"], table["vinit"]


@cache
def _directions(dimensions: int) -> Array:
    """Dimensions × `BITS`, by the recurrence of each dimension's primitive polynomial."""
    found = [[1] * BITS]
    for polynomial, first in zip(*(part[1:dimensions].tolist() for part in _table()), strict=True):
        degree = polynomial.bit_length() - 1
        numbers, lags = first[:degree], [k for k in range(1, degree + 1) if polynomial >> (degree - k) & 1]
        while len(numbers) < BITS:
            number = numbers[-degree]
            for lag in lags:
                number ^= numbers[-lag] << lag
            numbers.append(number)
        found.append(numbers)
    return np.array(found, dtype=np.uint32) << _PLACES


class _Sobol:
    """Matoušek's scramble: each digit gains a random sum of the digits before it, and a random shift."""

    def __init__(self, dimensions: int, rng: np.random.Generator) -> None:
        (own,) = rng.spawn(1)
        shift = own.integers(2, size=(dimensions, BITS), dtype=np.uint32)
        sums = np.tril(own.integers(2, size=(dimensions, BITS, BITS), dtype=np.uint32), -1)
        masks = (sums << _PLACES).sum(axis=2, dtype=np.uint32) | 1 << _PLACES
        digits = np.bitwise_count(_directions(dimensions)[:, :, None] & masks[:, None]) & 1
        self._steps = (digits << _PLACES).sum(axis=2, dtype=np.uint32)
        self._next, self._count = (shift << _PLACES[::-1]).sum(axis=1, dtype=np.uint32), 0

    def random(self, count: int) -> Array:
        # In Gray's order, a point differs from the last by the direction of its number's lowest set bit.
        numbers = np.arange(self._count + 1, self._count + count + 1)
        points = np.empty((len(self._next), count + 1), dtype=np.uint32)
        points[:, 0], points[:, 1:] = (
            self._next,
            self._steps.take(np.bitwise_count(numbers ^ (numbers - 1)) - 1, 1),
        )
        np.bitwise_xor.accumulate(points, axis=1, out=points)
        self._next, self._count = points[:, -1].copy(), self._count + count
        return (points[:, :-1] * 2.0**-BITS).T

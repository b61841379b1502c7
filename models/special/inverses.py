"""The inverses of many matrices of one size: one in each column of an array, packed as in `matrices`."""

import numpy as np

from cotail.models.kernels.kernel import Array, compiled, inlined
from cotail.models.kernels.lanes import LANES, Lanes, read, repeated, write
from cotail.models.special.elementary import log_value
from cotail.models.special.matrices import packed

# Sums that are taken together share their loads, and do not wait for one another.
_AT_ONCE = 4


@inlined
def _dots(work: Array, one: int, others: int, size: int, count: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Of one stretch of ``work`` with `_AT_ONCE` others, which lie a row apart."""
    a = b = c = d = repeated(0.0)
    row = LANES * size
    for k in range(count):
        own, at = read(work, LANES * (one + k)), LANES * (others + k)
        a, b = a + own * read(work, at), b + own * read(work, at + row)
        c, d = c + own * read(work, at + 2 * row), d + own * read(work, at + 3 * row)
    return a, b, c, d


@inlined
def _put_dots(work: Array, one: int, others: int, size: int, count: int, rows: int, out: int) -> None:
    for j in range(0, rows, _AT_ONCE):
        a, b, c, d = _dots(work, one, others + j * size, size, count)
        write(work, LANES * (out + j), a)
        write(work, LANES * (out + j + 1), b)
        write(work, LANES * (out + j + 2), c)
        write(work, LANES * (out + j + 3), d)


@inlined
def workspace(size: int) -> Array:
    return np.zeros(LANES * (2 * size + 3) * (size + _AT_ONCE))


@compiled
def invert_lanes(matrices: Array, first: int, size: int, work: Array, pivots: Array) -> None:
    """By A = LDLᵀ, for the columns from ``first``.

    ``work`` is from `workspace`, and holds L and then L⁻ᵀ, each with spare rows. ``pivots`` gets D.
    """
    count, one, zero = matrices.shape[1], repeated(1.0), repeated(0.0)
    upper = size * (size + _AT_ONCE)
    line, reciprocals, sums = 2 * upper, 2 * upper + size, 2 * (upper + size)
    for i in range(size):
        for k in range(i):
            write(
                work, LANES * (line + k), read(work, LANES * (i * size + k)) * read(pivots, k * count + first)
            )
        _put_dots(work, line, i * size, size, i, size - i, sums)
        entry = packed(i, i, size) * count + first
        pivot = read(matrices, entry) - read(work, LANES * sums)
        reciprocal = one / pivot
        write(pivots, i * count + first, pivot)
        write(work, LANES * (reciprocals + i), reciprocal)
        for j in range(1, size - i):
            rest = read(matrices, entry + j * count) - read(work, LANES * (sums + j))
            write(work, LANES * ((i + j) * size + i), rest * reciprocal)
    for i in range(size):
        for j in range(0, i, _AT_ONCE):
            at = upper + j * size
            a, b, c, d = _dots(work, i * size + j, at + j, size, i - j)
            write(work, LANES * (at + i), zero - a)
            write(work, LANES * (at + size + i), zero - b)
            write(work, LANES * (at + 2 * size + i), zero - c)
            write(work, LANES * (at + 3 * size + i), zero - d)
        write(work, LANES * (upper + i * size + i), one)
    for j in range(size):
        for k in range(j, size):
            scaled = read(work, LANES * (upper + j * size + k)) * read(work, LANES * (reciprocals + k))
            write(work, LANES * (line + k), scaled)
        _put_dots(work, line + j, upper + j, size, size - j, j + 1, sums)
        entry = j
        for i in range(j + 1):
            write(matrices, entry * count + first, read(work, LANES * (sums + i)))
            entry += size - i - 1


@compiled
def invert_rows(matrices: Array, size: int, log_determinants: Array) -> None:
    """In place. A matrix that is not positive definite gets a log determinant that is not finite."""
    entries, count = matrices.shape
    whole, work, pivots = count - count % LANES, workspace(size), np.empty((size, count))
    for first in range(0, whole, LANES):
        invert_lanes(matrices, first, size, work, pivots)
    if whole < count:
        rest, rest_pivots = np.empty((entries, LANES)), np.empty((size, LANES))
        for k in range(entries):
            for t in range(LANES):
                rest[k, t] = matrices[k, min(whole + t, count - 1)]
        invert_lanes(rest, 0, size, work, rest_pivots)
        for t in range(whole, count):
            for k in range(entries):
                matrices[k, t] = rest[k, t - whole]
            for k in range(size):
                pivots[k, t] = rest_pivots[k, t - whole]
    log_determinants.fill(0.0)
    for k in range(size):
        for t in range(count):
            log_determinants[t] += log_value(pivots[k, t])

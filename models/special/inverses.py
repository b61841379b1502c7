"""The inverses of many matrices of one size: one in each column of an array, packed as in `matrices`."""

import numpy as np

from cotail.models.kernels.kernel import Array, compiled, inlined
from cotail.models.kernels.lanes import LANES, Lanes, read, repeated, write
from cotail.models.special.elementary import log_value
from cotail.models.special.matrices import packed


@inlined
def _dot(work: Array, one: int, other: int, count: int) -> Lanes:
    total = repeated(0.0)
    for k in range(count):
        total = total + read(work, LANES * (one + k)) * read(work, LANES * (other + k))
    return total


@compiled
def _invert_lanes(matrices: Array, first: int, size: int, work: Array, pivots: Array) -> None:
    """By A = LDLᵀ, for the columns from ``first``. ``work`` holds L below a diagonal of ones, and L⁻ᵀ above it."""
    count, one, zero = matrices.shape[1], repeated(1.0), repeated(0.0)
    line, reciprocals = size * size, size * (size + 1)
    # In each loop over j, the sums do not wait for one another.
    for i in range(size):
        for k in range(i):
            write(
                work, LANES * (line + k), read(work, LANES * (i * size + k)) * read(pivots, k * count + first)
            )
        pivot = read(matrices, packed(i, i, size) * count + first) - _dot(work, line, i * size, i)
        reciprocal = one / pivot
        write(pivots, i * count + first, pivot)
        write(work, LANES * (reciprocals + i), reciprocal)
        write(work, LANES * (i * size + i), one)
        for j in range(i + 1, size):
            entry = read(matrices, packed(i, j, size) * count + first) - _dot(work, line, j * size, i)
            write(work, LANES * (j * size + i), entry * reciprocal)
    for i in range(size):
        for j in range(i):
            write(work, LANES * (j * size + i), zero - _dot(work, i * size + j, j * size + j, i - j))
    for j in range(size):
        for k in range(j, size):
            scaled = read(work, LANES * (j * size + k)) * read(work, LANES * (reciprocals + k))
            write(work, LANES * (line + k), scaled)
        for i in range(j + 1):
            write(matrices, packed(i, j, size) * count + first, _dot(work, line + j, i * size + j, size - j))


@compiled
def invert_rows(matrices: Array, size: int, log_determinants: Array) -> None:
    """In place. A matrix that is not positive definite gets a log determinant that is not finite."""
    entries, count = matrices.shape
    whole, work, pivots = count - count % LANES, np.empty(LANES * size * (size + 2)), np.empty((size, count))
    for first in range(0, whole, LANES):
        _invert_lanes(matrices, first, size, work, pivots)
    if whole < count:
        rest, rest_pivots = np.empty((entries, LANES)), np.empty((size, LANES))
        for k in range(entries):
            for t in range(LANES):
                rest[k, t] = matrices[k, min(whole + t, count - 1)]
        _invert_lanes(rest, 0, size, work, rest_pivots)
        for t in range(whole, count):
            for k in range(entries):
                matrices[k, t] = rest[k, t - whole]
            for k in range(size):
                pivots[k, t] = rest_pivots[k, t - whole]
    log_determinants.fill(0.0)
    for k in range(size):
        for t in range(count):
            log_determinants[t] += log_value(pivots[k, t])

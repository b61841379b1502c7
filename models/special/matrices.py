"""Correlation matrices in compiled code. A flat vector lists the upper triangle, row by row.

Where every column of the data has its own matrix, the data's first ``size`` rows are followed by each matrix's
log determinant and its inverse, packed: the upper triangle with the diagonal. The same rows of the data's gradient
then take the gradient in the correlations.
"""

import math

import numpy as np

from cotail.models.kernels.kernel import Array, compiled, inlined
from cotail.models.special.elementary import log_value
from cotail.models.special.reductions import dot, total_of

# Below this size the call into BLAS costs more than the arithmetic.
_BLAS_FROM = 6


@compiled
def product(a: Array, b: Array) -> Array:
    """a @ b."""
    if a.shape[0] >= _BLAS_FROM:
        return np.dot(a, b)
    out = np.zeros((a.shape[0], b.shape[1]))
    for i in range(a.shape[0]):
        for k in range(a.shape[1]):
            factor = a[i, k]
            for j in range(b.shape[1]):
                out[i, j] += factor * b[k, j]
    return out


@compiled
def cross_product(a: Array, b: Array) -> Array:
    """a @ b.T."""
    if a.shape[0] >= _BLAS_FROM:
        return np.dot(a, b.T)
    out = np.empty((a.shape[0], b.shape[0]))
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            out[i, j] = dot(a[i], b[j])
    return out


@compiled
def inverse_from_factor(lower: Array) -> Array:
    """(L Lᵀ)⁻¹."""
    size = lower.shape[0]
    solved = np.zeros((size, size))
    for j in range(size):
        for i in range(j, size):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= lower[i, k] * solved[j, k]
            solved[j, i] = total / lower[i, i]
    return cross_product(solved, solved)


@compiled
def precision(flat: Array, size: int) -> tuple[Array, float]:
    """The inverse and log determinant of a correlation matrix; NaN if it is not positive definite."""
    lower = np.zeros((size, size))
    log_determinant, position = 0.0, 0
    for j in range(size):
        for i in range(j, size):
            total = 1.0 if i == j else flat[position]
            position += i > j
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(total) if i == j else total / lower[j, j]
        log_determinant += 2 * math.log(lower[j, j])
    return inverse_from_factor(lower), log_determinant


@inlined
def packed(i: int, j: int, size: int) -> int:
    low, high = min(i, j), max(i, j)
    return low * size - low * (low + 1) // 2 + high


@inlined
def add_products(out: Array, i: int, a: Array, j: int, b: Array, k: int) -> None:
    """out[i] += a[j] · b[k]. Unsigned indices spare the checks for negative ones."""
    row, one, other = np.uint64(i), np.uint64(j), np.uint64(k)
    for t in range(out.shape[1]):
        out[row, t] += a[one, t] * b[other, t]


@compiled
def invert_rows(matrices: Array, size: int, log_determinants: Array) -> None:
    """Invert each column's packed matrix in place, by sweeping. The inner loops run over columns, and vectorise."""
    count = matrices.shape[1]
    line, scaled = np.empty((size, count)), np.empty((size, count))
    log_determinants.fill(0.0)
    for k in range(size):
        pivot, reciprocal = matrices[packed(k, k, size)], scaled[k]
        for t in range(count):
            log_determinants[t] += log_value(pivot[t])
        for t in range(count):
            reciprocal[t] = 1 / pivot[t]
        for t in range(count):
            pivot[t] = reciprocal[t]
        # The entries already swept are kept with their signs turned, so that the result is the inverse itself.
        for i in range(size):
            if i != k:
                entry, own, ratio = matrices[packed(i, k, size)], line[i], scaled[i]
                sign = -1.0 if i < k else 1.0
                for t in range(count):
                    own[t], ratio[t] = -sign * entry[t], entry[t] * reciprocal[t]
                for t in range(count):
                    entry[t] = sign * ratio[t]
        for i in range(size):
            first = packed(i, i, size) - i
            for j in range(i, size if i != k else 0):
                if j != k:
                    add_products(matrices, first + j, scaled, i, line, j)


@compiled
def precisions(flat: Array, data: Array, size: int) -> tuple[Array, Array]:
    """The inverse, one for all columns or packed for each, and each column's log determinant."""
    if data.shape[0] > size:
        return data[size + 1 :], data[size]
    inverse, log_determinant = precision(flat, size)
    return inverse, np.full(data.shape[1], log_determinant)


@compiled
def solve(inverse: Array, x: Array) -> Array:
    """R⁻¹x."""
    size = x.shape[0]
    if inverse.shape[0] == size:
        return product(inverse, x)
    y = np.zeros(x.shape)
    for i in range(size):
        for j in range(size):
            add_products(y, i, inverse, packed(i, j, size), x, j)
    return y


@compiled
def correlation_gradient(
    inverse: Array, y: Array, u: Array, weights: Array, d_flat: Array, d_data: Array
) -> None:
    """The gradient in R of Σₜ [vₜᵀR⁻¹xₜ - weightₜ/2 · log|R|], given y = R⁻¹x and u = R⁻¹v.

    ``y`` and ``u`` may each be several such matrices, one below the other, whose terms add up.
    """
    count, fixed = y.shape[1], inverse.shape[0] == d_data.shape[0]
    size = d_data.shape[0] if fixed else d_data.shape[0] - inverse.shape[0] - 1
    if fixed:
        weight = total_of(weights)
        for first in range(0, y.shape[0], size):
            outer = cross_product(u[first : first + size], y[first : first + size])
            for i in range(size):
                for j in range(i + 1, size):
                    k = packed(i, j, size) - i - 1
                    d_flat[k] = (d_flat[k] if first else -weight * inverse[i, j]) - outer[i, j] - outer[j, i]
        return
    for i in range(size):
        for j in range(i + 1, size):
            entry, out = inverse[packed(i, j, size)], d_data[size + 1 + packed(i, j, size)]
            for t in range(count):
                out[t] = -weights[t] * entry[t]
            for first in range(0, y.shape[0], size):
                for t in range(count):
                    out[t] -= u[first + i, t] * y[first + j, t] + u[first + j, t] * y[first + i, t]

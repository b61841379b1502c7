"""Correlation matrices in compiled code. A flat vector lists the upper triangle, row by row."""

import math

import numpy as np

from cotail.models.kernels.kernel import Array, compiled
from cotail.models.special.reductions import dot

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


@compiled
def store_correlation_gradient(inverse: Array, y: Array, pull: Array, weight: float, out: Array) -> None:
    """The gradient of Σₜ [pullₜ · xₜᵀR⁻¹xₜ] - weight/2 · log|R| in the flat R, where y = R⁻¹x."""
    size, count = y.shape
    pulled = np.empty((size, count))
    for i in range(size):
        for t in range(count):
            pulled[i, t] = pull[t] * y[i, t]
    outer = cross_product(pulled, y)
    position = 0
    for i in range(size):
        for j in range(i + 1, size):
            out[position] = -2 * outer[i, j] - weight * inverse[i, j]
            position += 1

"""Correlation matrices in compiled code. A flat vector lists the upper triangle, row by row.

Where every column of the data has its own matrix, the data's first ``size`` rows are followed by each matrix's
log determinant and its inverse, packed: the upper triangle with the diagonal. The same rows of the data's gradient
then take the gradient in the correlations.

With ``factors``, the flat vector lists Λᵀ in the place of the triangle, where R is ΛΛᵀ with a unit diagonal. The
"inverse" then holds a few rows from which it follows, and the work grows with the assets and not with their square.
"""

import math

import numpy as np

from cotail.models.kernels.blas import multiply
from cotail.models.kernels.kernel import Array, compiled, inlined
from cotail.models.special.reductions import dot, total_of

# Below this size the call into BLAS costs more than the arithmetic.
_BLAS_FROM = 6


@compiled
def product(a: Array, b: Array) -> Array:
    """a @ b."""
    out = np.empty((a.shape[0], b.shape[1]))
    if a.shape[0] >= _BLAS_FROM and b.size and multiply(a, b, False, out):
        return out
    out.fill(0.0)
    for i in range(a.shape[0]):
        for k in range(a.shape[1]):
            factor = a[i, k]
            for j in range(b.shape[1]):
                out[i, j] += factor * b[k, j]
    return out


@compiled
def cross_product(a: Array, b: Array) -> Array:
    """a @ b.T."""
    out = np.empty((a.shape[0], b.shape[0]))
    if a.shape[0] >= _BLAS_FROM and b.size and multiply(a, b, True, out):
        return out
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
def _factored_precision(loadings: Array) -> tuple[Array, float]:
    """By Woodbury's identity, R⁻¹ = D - DΛV, where D⁻¹ = I - diag ΛΛᵀ and V = (I + ΛᵀDΛ)⁻¹ΛᵀD."""
    factors, size = loadings.shape
    parts, inner, log_determinant = np.zeros((2 * factors + 1, size)), np.zeros((factors, factors)), 0.0
    for i in range(size):
        own = 1.0
        for k in range(factors):
            own, parts[1 + k, i] = own - loadings[k, i] * loadings[k, i], loadings[k, i]
        parts[0, i], log_determinant = 1 / own, log_determinant + math.log(own)
        for k in range(factors):
            for m in range(factors):
                inner[k, m] += (i == 0 and k == m) + loadings[k, i] * loadings[m, i] / own
    flat = np.empty(factors * factors)
    for k in range(factors):
        log_determinant += math.log(inner[k, k])
        for m in range(k + 1, factors):
            flat[packed(k, m, factors) - k - 1] = inner[k, m] / math.sqrt(inner[k, k] * inner[m, m])
    inverse, rest = precision(flat, factors)
    for k in range(factors):
        for m in range(factors):
            entry = inverse[k, m] / math.sqrt(inner[k, k] * inner[m, m])
            for i in range(size):
                parts[1 + factors + k, i] += entry * loadings[m, i] * parts[0, i]
    return parts, log_determinant + rest


@compiled
def precisions(flat: Array, data: Array, size: int, factors: int) -> tuple[Array, Array]:
    """The inverse, one for all columns or packed for each, and each column's log determinant."""
    if data.shape[0] > size:
        return data[size + 1 :], data[size]
    inverse, log_determinant = (
        _factored_precision(flat[: factors * size].reshape(factors, size))
        if factors
        else precision(flat, size)
    )
    return inverse, np.full(data.shape[1], log_determinant)


@compiled
def solve(inverse: Array, x: Array, factors: int) -> Array:
    """R⁻¹x."""
    size, count = x.shape
    if factors:
        common, y = product(inverse[1 + factors :], x), np.empty(x.shape)
        for i in range(size):
            own = inverse[0, i]
            for t in range(count):
                y[i, t] = own * x[i, t]
            for k in range(factors):
                loading = own * inverse[1 + k, i]
                for t in range(count):
                    y[i, t] -= loading * common[k, t]
        return y
    if inverse.shape[0] == size:
        return product(inverse, x)
    y = np.zeros(x.shape)
    for i in range(size):
        for j in range(size):
            add_products(y, i, inverse, packed(i, j, size), x, j)
    return y


@compiled
def _loading_gradient(parts: Array, y: Array, u: Array, weight: float, factors: int, d_flat: Array) -> None:
    size, loadings = parts.shape[1], parts[1 : 1 + factors]
    for i in range(size):
        diagonal = parts[0, i]
        for k in range(factors):
            diagonal -= parts[0, i] * loadings[k, i] * parts[1 + factors + k, i]
        for k in range(factors):
            d_flat[k * size + i] = weight * (diagonal * loadings[k, i] - parts[1 + factors + k, i])
    for first in range(0, y.shape[0], size):
        of_y, of_u = product(loadings, y[first : first + size]), product(loadings, u[first : first + size])
        for i in range(size):
            one, other = u[first + i], y[first + i]
            diagonal = 2 * dot(one, other)
            for k in range(factors):
                d_flat[k * size + i] += diagonal * loadings[k, i] - dot(one, of_y[k]) - dot(other, of_u[k])


@compiled
def correlation_gradient(
    inverse: Array, y: Array, u: Array, weights: Array, factors: int, d_flat: Array, d_data: Array
) -> None:
    """The gradient in R of Σₜ [vₜᵀR⁻¹xₜ - weightₜ/2 · log|R|], given y = R⁻¹x and u = R⁻¹v.

    ``y`` and ``u`` may each be several such matrices, one below the other, whose terms add up.
    """
    if factors:
        return _loading_gradient(inverse, y, u, total_of(weights), factors, d_flat)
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
                out[t] = -weights[t] * entry[t] - u[i, t] * y[j, t] - u[j, t] * y[i, t]
            for first in range(size, y.shape[0], size):
                for t in range(count):
                    out[t] -= u[first + i, t] * y[first + j, t] + u[first + j, t] * y[first + i, t]

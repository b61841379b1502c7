"""How a correlation matrix is sampled.

The prior is that of an inverse Wishart matrix with as many degrees of freedom as assets, scaled to a unit
diagonal. Every pair's Kendall tau is then uniform on (-1, 1) in any dimension and in any column order,
whereas LKJ(1) pulls each correlation towards zero as assets are added. Equivalently, the scaled inverse is
LKJ(½), whose vine partial correlations are independent betas; those are the coordinates.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np

from cotail.models.kernels.kernel import Array, compiled, rows
from cotail.models.priors import Coordinate, beta, uniform
from cotail.models.special.matrices import inverse_from_factor, product


def correlation_coordinates(assets: Sequence[str]) -> tuple[Coordinate, ...]:
    if len(assets) == 2:
        return (Coordinate("tau", uniform(-1, 1)),)
    shapes = [(len(assets) - 1 - level) / 2 for level in range(len(assets))]
    return tuple(
        Coordinate(f"partial[{assets[i]},{assets[j]}]", beta(shapes[i], shapes[i], -1, 1))
        for i, j in combinations(range(len(assets)), 2)
    )


@cache
def upper_triangle(size: int, first: int = 1) -> tuple[Array, Array]:
    """`numpy.triu_indices`, which is slow enough to matter when every draw asks for it."""
    rows, columns = np.triu_indices(size, first)
    rows.flags.writeable = columns.flags.writeable = False
    return rows, columns


def correlation_matrix(flat: Array, size: int) -> Array:
    matrix = np.eye(size)
    above = upper_triangle(size)
    matrix[above] = matrix[above[::-1]] = flat[: above[0].size]
    return matrix


@compiled
def _scale_to_correlation(covariance: Array, cotangent: Array, out: Array) -> Array:
    """Write the flat correlations, and return the cotangent of the covariance."""
    size = covariance.shape[0]
    pulled, position = np.zeros((size, size)), 0
    for i in range(size):
        for j in range(i + 1, size):
            scale = 1 / math.sqrt(covariance[i, i] * covariance[j, j])
            out[position] = covariance[i, j] * scale
            half = cotangent[position] / 2
            pulled[i, j] = pulled[j, i] = half * scale
            pulled[i, i] -= half * out[position] / covariance[i, i]
            pulled[j, j] -= half * out[position] / covariance[j, j]
            position += 1
    return pulled


@compiled
def _from_partials(partials: Array, size: int, cotangent: Array, out: Array, d_partials: Array) -> None:
    lower, remaining = np.zeros((size, size)), np.ones((size, size))
    position = 0
    for j in range(size):
        lower[j, j] = remaining[j, j]
        for i in range(j + 1, size):
            p = partials[position]
            lower[i, j] = -p * remaining[i, j]
            remaining[i, j + 1] = remaining[i, j] * math.sqrt((1 - p) * (1 + p))
            position += 1
    covariance = inverse_from_factor(lower)
    pulled = _scale_to_correlation(covariance, cotangent, out)
    d_lower = product(product(product(covariance, pulled), covariance), lower)
    later = np.zeros(size)
    for j in range(size - 1, -1, -1):
        for i in range(size - 1, j, -1):
            position -= 1
            p = partials[position]
            d_partials[position] = 2 * (d_lower[i, j] * remaining[i, j] + later[i] * p / ((1 - p) * (1 + p)))
        for i in range(j, size):
            later[i] += d_lower[i, j] * lower[i, j]


@compiled
def link_mixing(coordinates: Array, cotangent: Array, theta: Array, gradient: Array) -> None:
    """ν from its reciprocal, and each γ from γ/√ν, which the data pin down about equally well at any ν."""
    if theta.size:
        theta[0] = nu = 1 / coordinates[0]
        gradient[0] = -cotangent[0] * nu * nu
        for k in range(1, theta.size):
            theta[k], gradient[k] = coordinates[k] * math.sqrt(nu), cotangent[k] * math.sqrt(nu)
            gradient[0] -= cotangent[k] * theta[k] * nu / 2


@rows
def elliptical_link(
    self: int,
    coordinates: Array,
    assets: Array,
    cotangent: Array,
    theta: Array,
    gradient: Array,
    unused: Array,
) -> None:
    """Correlations, and then whatever `link_mixing` takes."""
    size = assets.shape[0]
    pairs = size * (size - 1) // 2
    if size == 2:
        angle = math.pi / 2 * coordinates[0]
        theta[0], gradient[0] = math.sin(angle), cotangent[0] * math.pi / 2 * math.cos(angle)
    else:
        _from_partials(coordinates, size, cotangent, theta, gradient)
    link_mixing(coordinates[pairs:], cotangent[pairs:], theta[pairs:], gradient[pairs:])

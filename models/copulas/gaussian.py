"""The Gaussian copula: log c = -½ log|R| - ½ xᵀ(R⁻¹ - I)x, with x = Φ⁻¹(u)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from cotail.models.copulas.correlation import correlation_coordinates, correlation_matrix, elliptical_link
from cotail.models.copulas.family import CopulaFamily, Noise, pair_labels
from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array, evaluate, link, rows
from cotail.models.marginals.normal import NORMAL
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate
from cotail.models.special.matrices import precision, product, store_correlation_gradient

RHO = Parameter("rho", -1, 1)


@rows
def _log_density(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    size, count = s.shape
    quantiles = evaluate(link(self, "quantile"), s.reshape(s.size), theta)
    x, slope = quantiles[0].reshape(s.shape), quantiles[1].reshape(s.shape)
    inverse, log_determinant = precision(theta, size)
    y = product(inverse, x)
    pull, weight = np.empty(count), 0.0
    for t in range(count):
        out[t], pull[t] = -0.5 * log_determinant, -0.5 * weights[t]
        weight += weights[t]
    for i in range(size):
        for t in range(count):
            out[t] += 0.5 * x[i, t] * (x[i, t] - y[i, t])
            d_s[i, t] = weights[t] * (x[i, t] - y[i, t]) * slope[i, t]
    store_correlation_gradient(inverse, y, pull, weight, d_theta)


class Gaussian(CopulaFamily):
    """Also the base of the normal mixtures, which share its correlation matrix."""

    name = "gaussian"
    parameters: tuple[Parameter, ...] = (RHO,)
    log_density = _log_density.bind(quantile=NORMAL.quantile)
    link = elliptical_link

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return correlation_coordinates(assets)

    def labels(self, assets: Sequence[str]) -> list[str]:
        return pair_labels("rho", assets)

    def pair(self, theta: Array, dimension: int, i: int, j: int) -> Array:
        low, high = sorted((i, j))
        position = low * dimension - low * (low + 1) // 2 + high - low - 1
        return np.r_[theta[position], theta[math.comb(dimension, 2) :]]

    def check(self, theta: Array, dimension: int) -> None:
        if np.linalg.eigvalsh(correlation_matrix(theta, dimension))[0] <= 0:
            raise InputError("rho is not a correlation matrix: it must be positive definite.")

    def correlated_normals(self, theta: Array, noise: Noise) -> Array:
        return np.linalg.cholesky(correlation_matrix(theta, len(noise.normals))) @ noise.normals

    def decorrelate(self, theta: Array, x: Array) -> Array:
        if len(x) == 2:
            # For a pair, waking BLAS's threads would cost far more than the solve.
            return np.array([x[0], (x[1] - theta[0] * x[0]) / math.sqrt((1 - theta[0]) * (1 + theta[0]))])
        lower = np.linalg.cholesky(correlation_matrix(theta, len(x)))
        return linalg.solve_triangular(lower, x, lower=True, check_finite=False)

    def simulate(self, theta: Array, noise: Noise) -> Array:
        return NORMAL.logit_cdf(self.correlated_normals(theta, noise))

    def tau(self, theta: Array) -> float:
        return 2 / math.pi * math.asin(theta[0])

    def corner(self, theta: Array, first: int, second: int) -> float:
        return 0.0

    def conditionals(self, theta: Array, logits: Array) -> Array:
        return special.ndtr(self.decorrelate(theta, NORMAL.quantile(logits))[1:])

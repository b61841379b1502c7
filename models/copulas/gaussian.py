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
from cotail.models.special.matrices import correlation_gradient, precisions, solve
from cotail.models.special.tabulation import values_of

RHO = Parameter("rho", -1, 1)


@rows
def _log_density(
    self: int, theta: Array, data: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    size, count = link(self, "size") or data.shape[0], data.shape[1]
    quantiles = evaluate(link(self, "quantile"), data[:size].reshape(size * count), theta)
    x, slope = quantiles[0].reshape(size, count), quantiles[1].reshape(size, count)
    common = link(self, "factors")
    inverse, log_determinants = precisions(theta, data, size, common)
    y, pulled = solve(inverse, x, common), np.empty(x.shape)
    for t in range(count):
        out[t] = -0.5 * log_determinants[t]
    for i in range(size):
        for t in range(count):
            out[t] += 0.5 * x[i, t] * (x[i, t] - y[i, t])
            d_s[i, t] = weights[t] * (x[i, t] - y[i, t]) * slope[i, t]
        for t in range(count):
            pulled[i, t] = -0.5 * weights[t] * y[i, t]
    correlation_gradient(inverse, y, pulled, weights, common, d_theta, d_s)


class Gaussian(CopulaFamily):
    """Also the base of the normal mixtures x = drift · W + √W · Z, which share its correlation matrix.

    With its link ``size`` set, ``log_density`` takes a matrix for each row with the data, and with ``factors`` set, it
    takes loadings in the place of correlations: see `matrices`.
    """

    name = "gaussian"
    parameters: tuple[Parameter, ...] = (RHO,)
    log_density = _log_density.bind(quantile=NORMAL.quantile, size=0, factors=0)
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

    def decorrelate(self, theta: Array, x: Array, lowers: Array | None = None) -> Array:
        """``lowers`` holds a Cholesky factor for each column, to use in the place of theta's."""
        if lowers is not None:
            columns = np.broadcast_to(x.T, (len(lowers), len(x)))
            return np.linalg.solve(lowers, columns[..., None])[..., 0].T
        if len(x) == 2:
            # For a pair, waking BLAS's threads would cost far more than the solve.
            return np.array([x[0], (x[1] - theta[0] * x[0]) / math.sqrt((1 - theta[0]) * (1 + theta[0]))])
        lower = np.linalg.cholesky(correlation_matrix(theta, len(x)))
        return linalg.solve_triangular(lower, x, lower=True, check_finite=False)

    def mixing(self, theta: Array, noise: Noise) -> tuple[Array, Array]:
        """W for each column of the noise, and each asset's drift."""
        return np.ones(noise.uniforms.shape[1]), np.zeros(len(noise.uniforms) - 1)

    def logits_of(self, theta: Array, x: Array) -> Array:
        """The logit of each x under its own asset's law. The first axis runs over the assets."""
        return values_of(NORMAL.logit_cdf, x)

    def simulate(self, theta: Array, noise: Noise) -> Array:
        return self.logits_of(theta, self.correlated_normals(theta, noise))

    def tau(self, theta: Array) -> float:
        return 2 / math.pi * math.asin(theta[0])

    def corner(self, theta: Array, first: int, second: int) -> float:
        return 0.0

    def conditionals(self, theta: Array, logits: Array, lowers: Array | None = None) -> Array:
        return special.ndtr(self.decorrelate(theta, NORMAL.quantile(logits), lowers)[1:])

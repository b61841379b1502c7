"""The t copula: the multivariate t density over its marginal densities, at x = T_ν⁻¹(u)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from cotail.models.copulas.family import Noise
from cotail.models.copulas.gaussian import RHO, Gaussian
from cotail.models.kernels.dual import Dual, argument, constant, parameter, store
from cotail.models.kernels.kernel import Array, compiled, curve, evaluate, link, rows, vector
from cotail.models.marginals.student_t import STUDENT_T, log_peak
from cotail.models.parameters import Parameter
from cotail.models.priors import TAIL_INDEX, Coordinate
from cotail.models.special.functions import LOG_SQRT_2PI, expm1, log, log1p, stirling_error
from cotail.models.special.integration import integrated
from cotail.models.special.inversion import quantile_of
from cotail.models.special.matrices import correlation_gradient, precisions, solve
from cotail.models.special.reductions import dot
from cotail.models.special.tabulation import values_of

_FARTHEST = 1e50


@compiled
def joint_log_peak(nu: Dual, size: int) -> Dual:
    """The log density of the uncorrelated multivariate t at zero."""
    total = constant(0.0)
    for k in range(size):
        total += log_peak(nu + k) + 0.5 * log1p(k / nu)
    return total


@compiled
def pull_in(x: Array, count: int) -> tuple[Array, Array]:
    """Shrink the first ``count`` columns where their squares could overflow; give the factors and their logs.

    A shrunken column is still so far out that ν is lost beside its squared distance.
    """
    factors, logs = np.ones(count), np.zeros(count)
    if dot(x.reshape(x.size), x.reshape(x.size)) < _FARTHEST**2:
        return factors, logs
    for t in range(count):
        for i in range(x.shape[0]):
            factors[t] = max(factors[t], abs(x[i, t]) / _FARTHEST)
        logs[t] = math.log(factors[t])
        for i in range(x.shape[0]):
            x[i, t] /= factors[t]
    return factors, logs


@rows
def _log_density(
    self: int, theta: Array, data: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    size, count = link(self, "size") or data.shape[0], data.shape[1]
    shape = vector(theta[-1])
    nu = parameter(shape, 0)
    quantiles = evaluate(link(self, "quantile"), data[:size].reshape(size * count), shape)
    marginals = evaluate(link(self, "log_density"), quantiles[0], shape)
    x = quantiles[0].reshape(size, count)
    factors, log_factors = pull_in(x, count)
    common = link(self, "factors")
    inverse, log_determinants = precisions(theta, data, size, common)
    y, distance = solve(inverse, x, common), np.zeros(count)
    for i in range(size):
        for t in range(count):
            distance[t] += x[i, t] * y[i, t]
    front, order, shrink = joint_log_peak(nu, size), (nu + size) / 2, 1 / nu
    pull, row_nu = np.empty(count), np.empty(count)
    for t in range(count):
        row = front - order * (log1p(argument(distance[t]) * shrink) + 2 * log_factors[t])
        out[t], pull[t], row_nu[t] = row.value - log_determinants[t] / 2, weights[t] * row.d0, row.d1
    d_nu, d_x, pulled = dot(weights, row_nu), np.empty(count), np.empty(x.shape)
    for i in range(size):
        own = slice(i * count, (i + 1) * count)
        marginal, score, slope = marginals[0][own], marginals[1][own], quantiles[1][own]
        for t in range(count):
            pulled[i, t] = pull[t] * y[i, t]
            d_x[t] = 2 * pulled[i, t] / factors[t] - weights[t] * score[t]
        for t in range(count):
            out[t], d_s[i, t] = out[t] - marginal[t], d_x[t] * slope[t]
        d_nu += dot(d_x, quantiles[2][own]) - dot(weights, marginals[2][own])
    correlation_gradient(inverse, y, pulled, weights, common, d_theta, d_s)
    d_theta[-1] = d_nu


@curve
def _mixing_log_density(self: int, y: Array, shape: Array, out: Array) -> None:
    """The law of log(χ²_ν / ν)."""
    a = parameter(shape, 0) / 2
    front = 0.5 * log(a) - LOG_SQRT_2PI - stirling_error(a)
    for i in range(y.size):
        store(out, i, front + a * (argument(y[i]) - expm1(argument(y[i]))))


@curve
def _mixing_frame(self: int, y: Array, shape: Array, out: Array) -> None:
    out[0, 0], out[0, 1] = 0.0, 3 / math.sqrt(1 + shape[0])


_MIXING_QUANTILE = quantile_of(integrated(_mixing_log_density, _mixing_frame), _mixing_frame)


def mixing_variance(nu: float, logits: Array) -> Array:
    """Quantiles of W = ν / χ²_ν, from the largest down."""
    return np.exp(-values_of(_MIXING_QUANTILE, logits, [nu]))


def running_radius(nu: float, residuals: Array) -> Array:
    """√(ν + Σe²) over the residuals that come before each asset after the first."""
    return np.hypot(math.sqrt(nu), np.hypot.accumulate(residuals[:-1]))


class StudentT(Gaussian):
    name = "t"
    parameters: tuple[Parameter, ...] = (RHO, Parameter("nu", 0))
    log_density = _log_density.bind(
        quantile=STUDENT_T.quantile, log_density=STUDENT_T.log_density, size=0, factors=0
    )

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return (*super().coordinates(assets), TAIL_INDEX)

    def labels(self, assets: Sequence[str]) -> list[str]:
        return [*super().labels(assets), "nu"]

    def mixing(self, theta: Array, noise: Noise) -> tuple[Array, Array]:
        return mixing_variance(theta[-1], noise.logits[-1]), np.zeros(len(noise.uniforms) - 1)

    def logits_of(self, theta: Array, x: Array) -> Array:
        return values_of(STUDENT_T.logit_cdf, x, theta[-1:])

    def simulate(self, theta: Array, noise: Noise) -> Array:
        w, drifts = self.mixing(theta, noise)
        x = self.correlated_normals(theta, noise) * np.sqrt(w)
        return self.logits_of(theta, x + drifts[:, None] * w if drifts.any() else x)

    def corner(self, theta: Array, first: int, second: int) -> float:
        rho, nu = first * second * theta[0], theta[1]
        return float(2 * special.stdtr(nu + 1, -math.sqrt((nu + 1) * (1 - rho) / (1 + rho))))

    def conditionals(self, theta: Array, logits: Array, lowers: Array | None = None) -> Array:
        """Given k assets, the next is a t with ν + k degrees of freedom, widened by their distance."""
        nu = theta[-1]
        residuals = self.decorrelate(theta, STUDENT_T.quantile(logits, [nu]), lowers)
        freedom = nu + np.arange(1, len(logits))[:, None]
        return special.stdtr(freedom, residuals[1:] / running_radius(nu, residuals) * np.sqrt(freedom))

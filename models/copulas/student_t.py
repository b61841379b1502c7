"""The t copula: the multivariate t density over its marginal densities, at x = T_ν⁻¹(u)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from cotail.models.copulas.family import Noise
from cotail.models.copulas.gaussian import RHO, Gaussian
from cotail.models.marginals.student_t import STUDENT_T, log_peak
from cotail.models.parameters import Parameter
from cotail.models.priors import TAIL_INDEX, Coordinate
from cotail.models.special.dual import Dual, argument, constant, parameter, partial, store
from cotail.models.special.functions import LOG_SQRT_2PI, expm1, log, log1p, log1p_value, stirling_error
from cotail.models.special.integration import integrated
from cotail.models.special.inversion import quantile_of
from cotail.models.special.kernel import Array, compiled, curve, evaluate, link, rows, vector
from cotail.models.special.matrices import precision, product, store_correlation_gradient


@compiled
def joint_log_peak(nu: Dual, size: int) -> Dual:
    """The log density of the uncorrelated multivariate t at zero."""
    total = constant(0.0)
    for k in range(size):
        total += log_peak(nu + k) + 0.5 * log1p(k / nu)
    return total


@rows
def _log_density(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    size, count = s.shape
    nu = theta[-1]
    shape = vector(nu)
    quantiles = evaluate(link(self, 0), s.reshape(s.size), shape)
    x, slope, x_nu = (
        quantiles[0].reshape(s.shape),
        quantiles[1].reshape(s.shape),
        quantiles[2].reshape(s.shape),
    )
    inverse, log_determinant = precision(theta, size)
    y = product(inverse, x)
    front = (
        joint_log_peak(parameter(shape, 0), size) - size * log_peak(parameter(shape, 0)) - log_determinant / 2
    )
    pull, weight, d_nu, shrink = np.empty(count), 0.0, 0.0, 1 / nu
    for t in range(count):
        # The marginal terms are gathered as Π(1 + x²/ν) - 1, so that one logarithm serves many assets.
        distance, grown, marginal = 0.0, 0.0, 0.0
        for i in range(size):
            distance += x[i, t] * y[i, t]
            square = x[i, t] * x[i, t] * shrink
            if grown > 1e50 or square > 1e50:
                marginal, grown = marginal + log1p_value(grown), 0.0
            grown += square * (1 + grown)
        marginal += log1p_value(grown)
        joint, tightness = log1p_value(distance * shrink), (nu + size) / (nu + distance)
        out[t] = front.value + 0.5 * ((nu + 1) * marginal - (nu + size) * joint)
        row_nu = 0.5 * (marginal - joint + tightness * distance * shrink)
        for i in range(size):
            score = (nu + 1) * x[i, t] / (nu + x[i, t] * x[i, t])
            d_x = score - tightness * y[i, t]
            d_s[i, t] = weights[t] * d_x * slope[i, t]
            row_nu += d_x * x_nu[i, t] - 0.5 * score * x[i, t] * shrink
        pull[t] = -0.5 * weights[t] * tightness
        weight, d_nu = weight + weights[t], d_nu + weights[t] * row_nu
    store_correlation_gradient(inverse, y, pull, weight, d_theta)
    d_theta[-1] = d_nu + weight * partial(front, 1)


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
    return np.exp(-_MIXING_QUANTILE(logits, [nu]))


def running_radius(nu: float, residuals: Array) -> Array:
    """√(ν + Σe²) over the residuals that come before each asset after the first."""
    return np.hypot(math.sqrt(nu), np.hypot.accumulate(residuals[:-1]))


class StudentT(Gaussian):
    name = "t"
    parameters: tuple[Parameter, ...] = (RHO, Parameter("nu", 0))
    log_density = _log_density.bind(STUDENT_T.quantile)

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return (*super().coordinates(assets), TAIL_INDEX)

    def labels(self, assets: Sequence[str]) -> list[str]:
        return [*super().labels(assets), "nu"]

    def simulate(self, theta: Array, noise: Noise) -> Array:
        x = self.correlated_normals(theta, noise) * np.sqrt(mixing_variance(theta[-1], noise.logits[-1]))
        return STUDENT_T.logit_cdf(x, theta[-1:])

    def corner(self, theta: Array, first: int, second: int) -> float:
        rho, nu = first * second * theta[0], theta[1]
        return float(2 * special.stdtr(nu + 1, -math.sqrt((nu + 1) * (1 - rho) / (1 + rho))))

    def conditionals(self, theta: Array, logits: Array) -> Array:
        """Given k assets, the next is a t with ν + k degrees of freedom, widened by their distance."""
        nu = theta[-1]
        residuals = self.decorrelate(theta, STUDENT_T.quantile(logits, [nu]))
        freedom = nu + np.arange(1, len(logits))[:, None]
        return special.stdtr(freedom, residuals[1:] / running_radius(nu, residuals) * np.sqrt(freedom))

"""The skew-t copula: that of X = γW + √W Z, with W = ν / χ²_ν and Z normal with correlation R.

Its density is the multivariate t's, times exp(xᵀR⁻¹γ) · 2 (z/2)^λ K(λ, z) / Γ(λ), where λ = (ν + d)/2 and
z² = (ν + xᵀR⁻¹x) γᵀR⁻¹γ.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from scipy import special

from cotail.models.copulas.family import Noise
from cotail.models.copulas.gaussian import RHO
from cotail.models.copulas.student_t import StudentT, joint_log_peak, mixing_variance, pull_in, running_radius
from cotail.models.kernels.dual import argument, chain, dual, load, parameter, store
from cotail.models.kernels.kernel import Array, compiled, curve, evaluate, link, rows, vector
from cotail.models.marginals.student_t import log_peak
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, normal, uniform
from cotail.models.special.bessel import bessel_table
from cotail.models.special.elementary import exp_value, log_value
from cotail.models.special.frame import centred
from cotail.models.special.functions import LOG_2, exp, lgamma, log1p, log1p_square, sqrt
from cotail.models.special.integration import integrated
from cotail.models.special.interpolation import interpolated
from cotail.models.special.inversion import quantile_of
from cotail.models.special.matrices import correlation_gradient, precisions, solve
from cotail.models.special.tabulation import values_of

# Beyond ν = 200 this is the Gaussian copula, and its skews cannot be told from its correlations.
_TAIL_INDEX = Coordinate("tail_index", uniform(0.005, 0.5), heavier=1)
# Below this z, the Bessel factor's logarithm is -z² / (4(λ - 1)) to rounding.
_TINY = 3e-6
_LOG_TINY = math.log(_TINY)
# How many standard deviations of log W the conditional laws integrate over, and how many numbers stay in the cache.
_REACH, _AT_ONCE = (-9, 25), 1500


@compiled
def _log_factors(order: float, log_z: Array, out: Array) -> None:
    """z plus the logarithm of the Bessel factor, and below it the slopes in log z and in the order."""
    z = np.empty(log_z.size)
    for i in range(z.size):
        z[i] = exp_value(log_z[i])
    table, front = bessel_table(order, z), LOG_2 - lgamma(argument(order))
    for i in range(z.size):
        out[0, i] = front.value + order * (log_z[i] - LOG_2) + table[0, i]
    for i in range(z.size):
        out[1, i] = order + z[i] * table[1, i]
    for i in range(z.size):
        out[2, i] = front.d0 + (log_z[i] - LOG_2) + table[2, i]


@curve
def _log_factor_curve(self: int, log_z: Array, shape: Array, out: Array) -> None:
    out.fill(0.0)
    _log_factors(shape[0], log_z, out)


@curve
def _marginal_log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    nu, gamma = parameter(shape, 0), parameter(shape, 1)
    order, shrink = (nu + 1) / 2, 1 / sqrt(nu)
    peak, reach = log_peak(nu), gamma * math.copysign(1.0, gamma.value) / shrink
    log_reach, log_z, factors = math.log(reach.value), np.empty(x.size), np.empty((3, x.size))
    for i in range(x.size):
        store(out, i, log1p_square(argument(x[i]) * shrink))
    for i in range(x.size):
        log_z[i] = max(log_reach + out[0, i] / 2, _LOG_TINY)
    _log_factors(order.value, log_z, factors)
    for i in range(x.size):
        log_stretch = load(out, i)
        z, drift = reach * exp(log_stretch / 2), gamma * argument(x[i])
        if z.value < _TINY:
            skew = drift - z * z / (4 * (order - 1))
        else:
            # γx - z, without the cancellation on the heavy side.
            skew = -reach * reach / (z + drift) if drift.value > 0 else drift - z
            skew += chain(z, factors[0, i], factors[1, i] / z.value) + chain(order, 0.0, factors[2, i])
        store(out, i, peak - order * log_stretch + skew)


@curve
def _frame(self: int, x: Array, shape: Array, out: Array) -> None:
    out[0, 0], out[0, 1] = shape[1], 2.0


@rows
def _log_density(
    self: int, theta: Array, data: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    size, count = link(self, "size") or data.shape[0], data.shape[1]
    first_gamma = theta.size - size
    common = link(self, "factors")
    inverse, log_determinants = precisions(theta, data, size, common)
    x, gammas, tables = np.empty((size, count)), np.empty((size, count)), np.empty((size, 6, count))
    for t in range(count):
        out[t] = -log_determinants[t] / 2
    for i in range(size):
        shape = vector(theta[first_gamma - 1], theta[first_gamma + i])
        quantile = evaluate(link(self, "quantile"), data[i], shape)
        marginal = evaluate(link(self, "log_density"), quantile[0], shape)
        for t in range(count):
            x[i, t], gammas[i, t] = quantile[0, t], shape[1]
            out[t] -= marginal[0, t]
            for k in range(3):
                tables[i, k, t], tables[i, 3 + k, t] = quantile[1 + k, t], marginal[1 + k, t]
    factors, log_factors = pull_in(x, count)
    y, g = solve(inverse, x, common), solve(inverse, gammas, common)
    distance, drift, length, log_z = np.zeros(count), np.zeros(count), np.zeros(count), np.empty(count)
    for i in range(size):
        for t in range(count):
            distance[t] += x[i, t] * y[i, t]
            drift[t] += x[i, t] * g[i, t]
            length[t] += gammas[i, t] * g[i, t]
    # Lanes: the row's distance, ν, and γ's own length.
    nu = parameter(vector(theta[first_gamma - 1]), 0)
    order, front = (nu + size) / 2, joint_log_peak(nu, size)
    for t in range(count):
        length[t] = math.sqrt(length[t])
        log_z[t] = log_value(max(math.sqrt(nu.value + distance[t]) * factors[t] * length[t], _TINY))
    factor = evaluate(link(self, "log_factor"), log_z, vector(order.value))
    solved, pulled, d_nu = np.empty((2 * size, count)), np.empty((2 * size, count)), 0.0
    for i in range(size):
        d_theta[first_gamma + i] = 0.0
    for t in range(count):
        z = sqrt(nu + argument(distance[t])) * dual(length[t], 0.0, 0.0, 1.0, 0.0) * factors[t]
        if z.value < _TINY:
            skew = -z * z / (4 * (order - 1))
        else:
            skew = chain(z, factor[0, t], factor[1, t] / z.value) - z + chain(order, 0.0, factor[2, t])
        row = front - order * (log1p(argument(distance[t]) / nu) + 2 * log_factors[t]) + skew
        out[t] += row.value + drift[t] * factors[t]
        pull, d_nu = weights[t] * row.d0, d_nu + weights[t] * row.d1
        stretch = weights[t] * row.d2 / (2 * length[t]) if length[t] > 0 else 0.0
        for i in range(size):
            d_x = 2 * pull * (y[i, t] / factors[t]) + weights[t] * (g[i, t] - tables[i, 3, t])
            d_s[i, t], along = d_x * tables[i, 0, t], weights[t] * y[i, t] * factors[t] + stretch * g[i, t]
            d_nu += d_x * tables[i, 1, t] - weights[t] * tables[i, 4, t]
            d_theta[first_gamma + i] += d_x * tables[i, 2, t] - weights[t] * tables[i, 5, t]
            d_theta[first_gamma + i] += along + stretch * g[i, t]
            solved[i, t], solved[size + i, t] = y[i, t], g[i, t]
            pulled[i, t], pulled[size + i, t] = pull * y[i, t], along
    correlation_gradient(inverse, solved, pulled, weights, common, d_theta, d_s)
    d_theta[first_gamma - 1] = d_nu


_LOG_DENSITY = interpolated(_marginal_log_density, _frame, detail=1.6)
_EXACT_CDF = integrated(_LOG_DENSITY, _frame)
MARGINAL_LOGIT_CDF, MARGINAL_QUANTILE = interpolated(_EXACT_CDF, _frame), quantile_of(_EXACT_CDF, _frame)


def _normal_pair_cdf(h: Array, k: Array, rho: float) -> Array:
    """Owen's formula, for h and k that are not zero."""
    root = math.sqrt(1 - rho**2)
    owen = special.owens_t(h, (k / h - rho) / root) + special.owens_t(k, (h / k - rho) / root)
    return (special.ndtr(h) + special.ndtr(k) - (h * k < 0)) / 2 - owen


def _mixture_terms(
    steps: Array | float, order: float, radius: Array, offset: Array | float, lean: Array | float
) -> Array:
    """The integrands of `_mixture_cdf` and of its total, so many standard deviations of log W from the mode."""
    # Written so that nothing cancels when W is all but known, as it is far out in a heavy tail.
    t = steps / np.sqrt(radius)
    rise = np.expm1(t / 2)
    half = rise * (rise + 2) / (2 * (rise + 1))
    weight = np.exp(order * (2 * half * (rise + 1 - half) - t) - 2 * radius * half * half)
    return np.array([weight * special.ndtr(offset / (rise + 1) - lean * half), weight])


def _mixture_cdf(x: Array, drift: Array, order: float, chi: Array, psi: Array) -> Array:
    """P(drift·W + √W Z ≤ x), where log W has the log density -order·log W - (chi²/W + psi²W)/2."""
    radius = np.hypot(order, chi * psi)
    root_mode = chi / np.sqrt(radius + order)
    parts = np.array([radius, x / root_mode - drift * root_mode, 2 * drift * root_mode])
    # The trapezoid rule serves where the rule of twice its step agrees with it.
    steps = np.arange(*_REACH, min(0.23 + order / 80, 0.4))[:, None]
    extremes = np.array([order, np.max(radius, initial=order)])
    steps = steps[~(_mixture_terms(steps, order, extremes, 0, 0)[1] < 1e-13).all(axis=1)]
    blocks = np.array_split(parts, parts.size // _AT_ONCE + 1, axis=1)
    even, odd = (
        np.hstack([_mixture_terms(steps[k::2], order, *block).sum(axis=1) for block in blocks])
        for k in (0, 1)
    )
    below, total = even + odd
    rough = ~(np.abs(even - odd).max(axis=0) < 1e-7 * total)
    if rough.any():
        (below[rough], total[rough]), error = scipy.integrate.quad_vec(
            lambda step: _mixture_terms(step, order, *parts[:, rough]),
            *_REACH,
            epsabs=1e-10,
            norm="max",
            limit=400,
            points=[0],
        )
        if not error < 1e-7:
            raise ArithmeticError(
                "The skew-t copula's conditional distribution did not converge at these points."
            )
    return below / total


class SkewT(StudentT):
    name = "skew-t"
    tau_sets_first_parameter = False
    parameters = (RHO, Parameter("nu", 2, ends="[)"), Parameter("gamma"))
    log_density = _log_density.bind(
        quantile=MARGINAL_QUANTILE,
        log_density=_LOG_DENSITY,
        log_factor=interpolated(_log_factor_curve, centred(3)),
        size=0,
        factors=0,
    )

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        skews = [Coordinate(f"skew[{asset}]", normal(0, 0.2)) for asset in assets]
        return (*super().coordinates(assets)[:-1], _TAIL_INDEX, *skews)

    def labels(self, assets: Sequence[str]) -> list[str]:
        return [*super().labels(assets), *(f"gamma[{asset}]" for asset in assets)]

    def pair(self, theta: Array, dimension: int, i: int, j: int) -> Array:
        return super().pair(theta, dimension, i, j)[[0, 1, 2 + i, 2 + j]]

    def mixing(self, theta: Array, noise: Noise) -> tuple[Array, Array]:
        size = len(noise.uniforms) - 1
        return mixing_variance(theta[-size - 1], noise.logits[-1]), theta[-size:]

    def logits_of(self, theta: Array, x: Array) -> Array:
        nu, *gammas = theta[-len(x) - 1 :]
        return np.array(
            [values_of(MARGINAL_LOGIT_CDF, own, [nu, g]) for g, own in zip(gammas, x, strict=True)]
        )

    def tau(self, theta: Array) -> float:
        """4 P(X < X′) - 1, where X - X′ is normal given both mixing variables."""
        rho, nu, *gamma = theta
        scores = np.linspace(-6, 6, 49)
        w = mixing_variance(nu, special.log_ndtr(scores) - special.log_ndtr(-scores))
        weights = special.softmax(-np.add.outer(scores**2, scores**2) / 2)
        shift = np.subtract.outer(w, w) / np.sqrt(np.add.outer(w, w))
        h, k = (np.where(g * shift == 0, 1e-100, g * shift) for g in gamma)
        return float(4 * np.sum(weights * _normal_pair_cdf(h, k, rho)) - 1)

    def corner(self, theta: Array, first: int, second: int) -> float:
        """W alone drives a tail that γ points into, and a tail that γ points away from is light."""
        nu, least, most = theta[1], *sorted([first * theta[2], second * theta[3]])
        if least != 0:
            return float(least > 0)
        if most == 0:
            return super().corner(theta, first, second)
        reach = math.sqrt(2) * math.exp((math.lgamma((nu + 1) / 2) - math.log(2 * math.sqrt(math.pi))) / nu)
        return float(scipy.integrate.quad(lambda u: special.ndtr(-reach * u ** (1 / nu)), 0, 1)[0])

    def conditionals(self, theta: Array, logits: Array, lowers: Array | None = None) -> Array:
        """Given k assets, W is generalized inverse Gaussian, and the next asset is normal given W."""
        nu, gamma = theta[-len(logits) - 1], theta[-len(logits) :]
        x = np.array([MARGINAL_QUANTILE(s, [nu, g]) for s, g in zip(logits, gamma, strict=True)])
        residuals, drifts = self.decorrelate(theta, x, lowers), self.decorrelate(theta, gamma, lowers)
        radii, skews = running_radius(nu, residuals), np.hypot.accumulate(drifts)
        return np.array(
            [
                _mixture_cdf(residuals[k], drifts[k], (nu + k) / 2, radii[k - 1], skews[k - 1])
                for k in range(1, len(logits))
            ]
        )

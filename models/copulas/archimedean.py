"""Archimedean copulas, C(u) = ψ(Σ φ(uᵢ)), from two formulas per family.

``generator`` is the curve log φ of a logit. ``inverse`` is the curve log|ψ⁽ᵏ⁾| of log t; the order k is its
third shape. Density, CDF, conditional law, Kendall's tau and simulation all follow from them here.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from scipy import special

from cotail.models.copulas.family import CopulaFamily, Noise
from cotail.models.kernels.dual import argument, load, store
from cotail.models.kernels.kernel import Array, Kernel, call_curve, curve, evaluate, link, rows, vector
from cotail.models.priors import Coordinate, uniform
from cotail.models.special.elementary import exp_value, log_value
from cotail.models.special.frame import centred
from cotail.models.special.integration import integrated
from cotail.models.special.inversion import quantile_of

TAU = Coordinate("tau", uniform(0, 1))
# The polynomials in Gumbel's and Frank's derivatives overflow beyond this order.
MOST_ASSETS = 150


@rows
def _log_density(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    """log c = log|ψ⁽ᵈ⁾(Σφ)| - Σ log|ψ′(φᵢ)|."""
    size, count = s.shape
    shape = vector(theta[0], theta[-1], 1.0)
    phi = evaluate(link(self, "generator"), s.reshape(s.size), shape)
    slope = evaluate(link(self, "inverse"), phi[0], shape)
    log_phi, share = phi[0].reshape(s.shape), np.empty(s.shape)
    log_sum, total = np.full(count, -math.inf), np.zeros(count)
    for i in range(size):
        for t in range(count):
            log_sum[t] = max(log_sum[t], log_phi[i, t])
    for i in range(size):
        for t in range(count):
            share[i, t] = exp_value(log_phi[i, t] - log_sum[t])
            total[t] += share[i, t]
    for t in range(count):
        log_sum[t] += log_value(total[t])
    shape[2] = size
    top = evaluate(link(self, "inverse"), log_sum, shape)
    first, second = 0.0, 0.0
    for t in range(count):
        out[t] = top[0, t]
        first, second = first + weights[t] * top[2, t], second + weights[t] * top[3, t]
        for i in range(size):
            k = i * count + t
            out[t] -= slope[0, k]
            d_phi = weights[t] * (top[1, t] * share[i, t] / total[t] - slope[1, k])
            d_s[i, t] = d_phi * phi[1, k]
            first += d_phi * phi[2, k] - weights[t] * slope[2, k]
            second += d_phi * phi[3, k] - weights[t] * slope[3, k]
    d_theta[-1] = second
    d_theta[0] = first


@rows
def _link(
    self: int,
    coordinates: Array,
    assets: Array,
    cotangent: Array,
    theta: Array,
    gradient: Array,
    unused: Array,
) -> None:
    table = evaluate(link(self, "form"), theta, coordinates)
    for k in range(theta.size):
        theta[k], gradient[k] = table[0, k], 0.0
        for j in range(theta.size):
            gradient[k] += cotangent[j] * table[2 + k, j]


@curve
def _radial_log_density(self: int, y: Array, shape: Array, out: Array) -> None:
    """The law of log Σφ(Uᵢ), whose density at log t is tᵈ |ψ⁽ᵈ⁾(t)| / (d - 1)!."""
    call_curve(link(self, "inverse"), y, shape, out)
    front = -math.lgamma(shape[2])
    for i in range(y.size):
        store(out, i, load(out, i) + shape[2] * argument(y[i]) + front)


class Archimedean(CopulaFamily):
    """``form`` is a curve that writes the parameters, one per column, from the sampled coordinates."""

    generator: Kernel
    inverse: Kernel
    form: Kernel
    most_assets = 2
    positive_only = True

    def __init__(self) -> None:
        self.log_density = _log_density.bind(generator=self.generator, inverse=self.inverse)
        self.link = _link.bind(form=self.form)
        radial = _radial_log_density.bind(inverse=self.inverse)
        self._radius = quantile_of(integrated(radial, centred(1)), centred(1))

    @abstractmethod
    def tails(self, theta: Array) -> tuple[float, float]:
        """Lower and upper tail dependence."""

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return (TAU,)

    def corner(self, theta: Array, first: int, second: int) -> float:
        return self.tails(theta)[first > 0] if first == second else 0.0

    def _log_phi(self, theta: Array, logits: Array) -> Array:
        return self.generator(logits, [theta[0], theta[-1]])

    def _log_psi(self, theta: Array, log_t: Array, order: int) -> Array:
        return self.inverse(log_t, [theta[0], theta[-1], order])

    def simulate(self, theta: Array, noise: Noise) -> Array:
        """φ(U) is a radius times a uniform point of the simplex (McNeil and Nešlehová)."""
        log_radius = self._radius(noise.logits[-1], [theta[0], theta[-1], len(noise.log_simplex)])
        log_u = self._log_psi(theta, log_radius + noise.log_simplex, 0)
        return log_u - np.log(-np.expm1(log_u))

    def tau(self, theta: Array) -> float:
        """1 + 4 ∫ φ/φ′ du, by the trapezoid rule in the logit."""
        step = 0.02
        logits = np.arange(-25, 25, step)
        log_phi = self._log_phi(theta, logits)
        log_weight = special.log_expit(logits) + special.log_expit(-logits)
        return float(1 - 4 * step * np.exp(log_phi + self._log_psi(theta, log_phi, 1) + log_weight).sum())

    def cdf(self, theta: Array, logits: Array) -> Array:
        return np.exp(self._log_psi(theta, special.logsumexp(self._log_phi(theta, logits), axis=0), 0))

    def conditionals(self, theta: Array, logits: Array) -> Array:
        """Given k assets, the ratio of ψ⁽ᵏ⁾ at the sums of φ with and without the next."""
        log_sums = np.logaddexp.accumulate(self._log_phi(theta, logits))
        ends = np.array([self._log_psi(theta, log_sums[k - 1 : k + 1], k) for k in range(1, len(logits))])
        return np.exp(ends[:, 1] - ends[:, 0])

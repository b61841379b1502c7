"""Frank's copula: φ(u) = -log((1 - e^(-θu)) / (1 - e^-θ)). Neither tail is dependent.

For a pair θ may be negative, which is the copula of -θ with one asset reflected.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from cotail.models.copulas.archimedean import MOST_ASSETS, TAU, Archimedean
from cotail.models.copulas.family import Noise
from cotail.models.copulas.rotation import reflected
from cotail.models.errors import InputError
from cotail.models.kernels.dual import Dual, argument, chain, constant, load, parameter, store
from cotail.models.kernels.kernel import TABLE_ROWS, Array, call_rows, compiled, curve, link, rows, vector
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, uniform
from cotail.models.special.functions import (
    LOG_2,
    cloglog,
    exp,
    inverse_cloglog,
    log,
    log1m_exp,
    logaddexp,
    softplus,
)
from cotail.models.special.polynomial import add_log_polynomial

# θ = 0 is a removable singularity. The density at this θ differs from it by less than the tolerance.
_NEAR_ZERO = 1e-8
_TAU_SERIES = np.array(
    [4 * special.bernoulli(2 * k)[-1] / math.factorial(2 * k + 1) for k in range(16, 0, -1)]
)


@curve
def generator(self: int, s: Array, shape: Array, out: Array) -> None:
    theta = parameter(shape, 0)
    log_theta, log_mass = log(theta), log1m_exp(-theta)
    ratios = np.empty(out.shape)
    for i in range(s.size):
        log_u = -softplus(-argument(s[i]))
        store(out, i, log_u)
        store(ratios, i, inverse_cloglog(log_theta + log_u) - log_mass)
    for i in range(s.size):
        log_u, log_ratio = load(out, i), load(ratios, i)
        log_rest = inverse_cloglog(log_theta + log_u - argument(s[i])) - theta * exp(log_u) - log_mass
        store(out, i, log(-log_ratio) if log_ratio.value < -LOG_2 else cloglog(log_rest))


@curve
def inverse(self: int, log_t: Array, shape: Array, out: Array) -> None:
    """|ψ⁽ᵏ⁾(t)| = z A(z) / (θ (1 - z)ᵏ), with z = (1 - e^-θ) e⁻ᵗ and A an Eulerian polynomial."""
    theta, order = parameter(shape, 0), int(shape[2])
    log_theta, log_offset, eulerian = log(theta), cloglog(-theta), np.zeros((TABLE_ROWS, order + 1))
    eulerian[0, 0] = 1.0
    for n in range(2, order):
        for m in range(n - 1, 0, -1):
            eulerian[0, m] = (m + 1) * eulerian[0, m] + (n - m) * eulerian[0, m - 1]
    powers = np.empty(out.shape)
    for i in range(log_t.size):
        depth = logaddexp(argument(log_t[i]), log_offset)
        store(powers, i, -exp(depth))
        store(out, i, inverse_cloglog(depth))
    if order == 0:
        for i in range(log_t.size):
            log_z = load(powers, i)
            store(out, i, (cloglog(log_z) if log_z.value < -LOG_2 else log(-load(out, i))) - log_theta)
        return
    for i in range(log_t.size):
        store(out, i, load(powers, i) - order * load(out, i) - log_theta)
    if order > 2:
        add_log_polynomial(eulerian, order - 1, powers, out)


@compiled
def _tau(theta: Dual) -> Dual:
    """1 - 4/θ + 4/θ² ∫ t/(eᵗ - 1) dt, for θ ≥ 0."""
    total = constant(0.0)
    if theta.value < 2:
        for coefficient in _TAU_SERIES:
            total = total * theta * theta + coefficient
        return total * theta
    for k in range(1, 2 + int(36 / theta.value)):
        total += exp(-k * theta) * (theta + 1 / k) / k
    return 1 - 4 / theta + 4 * (math.pi**2 / 6 - total) / (theta * theta)


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    # Tau is concave in θ, so Newton's method climbs to the root from below.
    target = abs(coordinates[0])
    theta = max(9 * target, 4 / (1 - target) - 4)
    for _ in range(50):
        tau = _tau(argument(theta))
        step = (target - tau.value) / tau.d0
        theta += step
        if abs(step) <= 1e-11 * theta:
            break
    store(out, 0, chain(parameter(coordinates, 0), math.copysign(theta, coordinates[0]), 1 / tau.d0))


@rows
def _signed(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    size = vector(max(abs(theta[0]), _NEAR_ZERO))[:1]
    density = link(self, "negative") if theta[0] < 0 else link(self, "positive")
    call_rows(density, size, s, weights, out, d_theta, d_s)
    if theta[0] < 0:
        d_theta[0] = -d_theta[0]


def magnitude(theta: Array) -> Array:
    return np.maximum(np.abs(theta), _NEAR_ZERO)


class Frank(Archimedean):
    name = "frank"
    parameters = (Parameter("theta"),)
    generator, inverse, form = generator, inverse, form
    most_assets = MOST_ASSETS
    positive_only = False

    def __init__(self) -> None:
        super().__init__()
        self.log_density = _signed.bind(positive=self.log_density, negative=reflected(self.log_density, 90))

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return (Coordinate("tau", uniform(-1, 1)) if len(assets) == 2 else TAU,)

    def check(self, theta: Array, dimension: int) -> None:
        if theta[0] < 0 and dimension > 2:
            raise InputError("Frank's copula takes a negative theta only for a pair. Use gaussian or t.")

    def tails(self, theta: Array) -> tuple[float, float]:
        return 0.0, 0.0

    def tau(self, theta: Array) -> float:
        return float(np.sign(theta[0]) * super().tau(magnitude(theta)))

    def simulate(self, theta: Array, noise: Noise) -> Array:
        logits = super().simulate(magnitude(theta), noise)
        logits[0] *= math.copysign(1, theta[0])
        return logits

    def conditionals(self, theta: Array, logits: Array) -> Array:
        mirrored = np.vstack([logits[0] * math.copysign(1, theta[0]), logits[1:]])
        return super().conditionals(magnitude(theta), mirrored)

    def cdf(self, theta: Array, logits: Array) -> Array:
        if theta[0] >= 0:
            return super().cdf(magnitude(theta), logits)
        size = -theta[0]
        log_expm1 = [x + np.log(-np.expm1(-x)) for x in (*(size * special.expit(logits)), size)]
        return np.logaddexp(0, log_expm1[0] + log_expm1[1] - log_expm1[2]) / size

"""Joe's copula: φ(u) = -log(1 - (1 - u)^θ) and ψ(t) = 1 - (1 - e⁻ᵗ)^(1/θ). Its upper tail is dependent."""

import numpy as np
from scipy import special

from cotail.models.copulas.archimedean import Archimedean
from cotail.models.kernels.dual import Dual, argument, chain, constant, load, parameter, store
from cotail.models.kernels.kernel import Array, compiled, curve, inlined
from cotail.models.parameters import Parameter
from cotail.models.special.functions import (
    digamma,
    exp,
    inverse_cloglog,
    log,
    log_softplus,
)

_ZETA_2, _ZETA_3, _ZETA_4, _ZETA_5 = (float(special.zeta(k, 2)) for k in range(2, 6))
_DIGAMMA_2 = float(special.digamma(2))


@inlined
def flip(y: Dual) -> Dual:
    """log(-log(1 - p)) from y = log(-log p); it is its own inverse."""
    log_p = -exp(y)
    found = log(-inverse_cloglog(y))
    return log_p if log_p.value < -40 else found


@inlined
def log_phi(s: float, log_theta: Dual) -> Dual:
    return flip(log_theta + log_softplus(argument(s)))


@compiled
def to_log_psi(table: Array, theta: Dual, order: float, bend: Dual) -> None:
    """From log t to log|ψ⁽ᵏ⁾|, in place. Each order has its own loop, so that the loops can be vectorised.

    BB7 is this ψ of another function, whose curvature enters the second order as ``bend``.
    """
    alpha = 1 / theta
    log_alpha = log(alpha)
    if order == 0:
        for i in range(table.shape[1]):
            store(table, i, inverse_cloglog(log_alpha + flip(load(table, i))))
        return
    rests = np.empty(table.shape)
    for i in range(table.shape[1]):
        store(rests, i, inverse_cloglog(load(table, i)))
    for i in range(table.shape[1]):
        store(table, i, log_alpha + (alpha - order) * load(rests, i) - exp(load(table, i)))
    for i in range(table.shape[1] if order > 1 else 0):
        store(table, i, load(table, i) + log(1 - alpha + (alpha + bend) * exp(load(rests, i))))


@curve
def generator(self: int, s: Array, shape: Array, out: Array) -> None:
    log_theta = log(parameter(shape, 0))
    for i in range(s.size):
        store(out, i, log_phi(s[i], log_theta))


@curve
def inverse(self: int, log_t: Array, shape: Array, out: Array) -> None:
    for i in range(log_t.size):
        store(out, i, argument(log_t[i]))
    to_log_psi(out, parameter(shape, 0), shape[2], constant(0.0))


@compiled
def _tau(theta: Dual) -> Dual:
    """1 - b (ψ(1 + b) - ψ(2)) / (b - 1) with b = 2/θ, and its Taylor series where that is 0/0."""
    b = 2 / theta
    e = b - 1
    if abs(e.value) < 1e-3:
        return 1 - b * (_ZETA_2 - e * (_ZETA_3 - e * (_ZETA_4 - e * _ZETA_5)))
    return 1 - b * (digamma(1 + b) - _DIGAMMA_2) / e


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    # Tau is concave in θ, and Gumbel's θ for the same tau lies below the root.
    theta = 1 / (1 - coordinates[0])
    for _ in range(50):
        tau = _tau(argument(theta))
        step = (coordinates[0] - tau.value) / tau.d0
        theta = max(theta + step, 1.0)
        if abs(step) <= 1e-9 * theta:
            break
    store(out, 0, chain(parameter(coordinates, 0), theta, 1 / tau.d0))


class Joe(Archimedean):
    name = "joe"
    parameters = (Parameter("theta", 1, ends="[)"),)
    generator, inverse, form = generator, inverse, form

    def tails(self, theta: Array) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / theta[0])

"""The modified Bessel function K, with derivatives in its order as well as its argument.

K(ν, z) = ½ ∫ exp(νt - z cosh t) dt is summed by the trapezoid rule outwards from the integrand's peak. Each
point has its own peak and step, but all points step together, which the CPU vectorises.
"""

import math

import numpy as np

from cotail.models.kernels.dual import Dual, chain
from cotail.models.kernels.kernel import Array, compiled, inlined, vector
from cotail.models.special.elementary import exp_and_expm1, exp_value, log1p_value, log_value

_NEGLIGIBLE = 1e-13


@compiled
def _sweep(ahead: Array, behind: Array, step: Array, sums: Array, side: float) -> None:
    """Add one side of the peak to the sums of the integrand, of t times it, and of z(cosh t - its peak)."""
    size = step.size
    up, down, grow, shrink = np.zeros(size), np.zeros(size), np.empty(size), np.empty(size)
    exponent, term = np.empty(size), np.empty(size)
    total, t_moment, cosh_moment = sums[0], sums[1], sums[2]
    for i in range(size):
        grow[i] = exp_and_expm1(step[i])[1]
        shrink[i] = -grow[i] / (1 + grow[i])
    k, alive = 0.0, size
    while alive:
        k, alive = k + 1, 0
        # expm1(±t) by recurrence keeps its relative precision however narrow the peak is.
        for i in range(size):
            up[i] += grow[i] * (1 + up[i])
        for i in range(size):
            down[i] += shrink[i] * (1 + down[i])
        for i in range(size):
            exponent[i] = -ahead[i] * (up[i] - k * step[i]) - behind[i] * (down[i] + k * step[i])
        for i in range(size):
            term[i] = exp_value(exponent[i])
            alive += term[i] > _NEGLIGIBLE
        for i in range(size):
            total[i] += term[i]
            t_moment[i] += side * k * term[i]
        for i in range(size):
            cosh_moment[i] += term[i] * (ahead[i] * up[i] + behind[i] * down[i]) if term[i] > 0 else 0.0


@compiled
def bessel_table(order: float, z: Array) -> Array:
    """log(eᶻ K(order, z)) at each z, and below it the slopes in z and in the order."""
    nu, size = abs(order), z.size
    huge = 1e12 * (1 + nu * nu)
    rising, falling, step, out = np.empty(size), np.empty(size), np.empty(size), np.zeros((3, size))
    for i in range(size):
        point = z[i] if z[i] < huge else 1.0
        radius = math.sqrt(nu * nu + point * point)
        rising[i], step[i] = (radius + nu) / 2, 0.75 / math.sqrt(radius + 4)
        falling[i] = point * point / (4 * rising[i])
    _sweep(rising, falling, step, out, 1.0)
    _sweep(falling, rising, step, out, -1.0)
    for i in range(size):
        if z[i] < huge:
            total, excess = 1 + out[0, i], nu * nu / (rising[i] + falling[i] + z[i])
            peak = log1p_value((nu + excess) / z[i])
            d_order = math.copysign(1.0, order) * (peak + step[i] * out[1, i] / total)
            out[0, i] = nu * peak - excess + log_value(0.5 * step[i] * total)
            out[1, i], out[2, i] = -(excess + out[2, i] / total) / z[i], d_order
        else:
            out[0, i] = 0.5 * (math.log(math.pi / 2) - math.log(z[i])) + (4 * nu * nu - 1) / (8 * z[i])
            out[1, i], out[2, i] = -0.5 / z[i], order / z[i]
    return out


@inlined
def bessel_entry(table: Array, i: int, order: Dual, z: Dual) -> Dual:
    return chain(z, table[0, i], table[1, i]) + chain(order, 0.0, table[2, i])


@compiled
def log_bessel_k_scaled(order: Dual, z: Dual) -> Dual:
    """log(eᶻ K(order, z)) at one point."""
    return bessel_entry(bessel_table(order.value, vector(z.value)[:1]), 0, order, z)

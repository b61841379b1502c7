"""The modified Bessel function K, with derivatives in its order as well as its argument."""

import math

from cotail.models.special.dual import Dual, chain
from cotail.models.special.functions import log
from cotail.models.special.kernel import compiled


@compiled
def log_bessel_k_scaled(order: Dual, z: Dual) -> Dual:
    """log(eᶻ K(order, z)), by the trapezoid rule on K = ½ ∫ exp(order·t - z cosh t) dt about its peak."""
    nu = abs(order.value)
    radius = math.hypot(nu, z.value)
    if not radius < 1e12 * (1 + nu * nu):
        return 0.5 * (math.log(math.pi / 2) - log(z)) + (4 * order * order - 1) / (8 * z)
    rising = (radius + nu) / 2
    falling = z.value * z.value / (4 * rising)
    excess = nu * nu / (radius + z.value)
    peak_expm1 = (nu + excess) / z.value
    peak = math.log1p(peak_expm1)
    step = 0.72 / math.sqrt(radius + 4)
    total, t_moment, cosh_moment = 1.0, 0.0, excess / z.value
    step_up, step_down = math.expm1(step), math.expm1(-step)
    for side in (1.0, -1.0):
        # expm1(±t) by recurrence keeps its relative precision however narrow the peak is.
        t, up, down, term = 0.0, 0.0, 0.0, 1.0
        ahead, behind = (rising, falling) if side > 0 else (falling, rising)
        while term > 1e-14:
            t += step
            up += step_up * (1 + up)
            down += step_down * (1 + down)
            term = math.exp(-ahead * (up - t) - behind * (down + t))
            total += term
            t_moment += side * t * term
            cosh_moment += term * (excess + ahead * up + behind * down) / z.value
    value = nu * peak - excess + math.log(0.5 * step * total)
    slope = math.copysign(1.0, order.value) * (peak + t_moment / total)
    return chain(order, value, slope) + chain(z, 0.0, -cosh_moment / total)

"""The α-stable law in Nolan's S0 form, for 1 < α ≤ 2. At α = 2 it is normal with variance 2.

Near ζ = -β tan(πα/2) a power series is used. Elsewhere Zolotarev's integrals have positive integrands, so
they keep their relative precision in the tails. For y = x - ζ > 0 and g = y^(α/(α-1)) V(θ):

    f(x) = α / (π (α-1) y) ∫ g e⁻ᵍ dθ        1 - F(x) = ∫ e⁻ᵍ dθ / π

V does not depend on x, so one trapezoid grid, in the logit of θ, serves every point. Where g is small, e⁻ᵍ is
a short power series, and the grid's sums of powers of V serve every point too.

The power tail comes from a layer of angles as thin as the ``gap``. At α = 2, and on the light side of β = ±1, the
layer has no width and adds nothing to the value, but it still adds to the slope.
"""

import math

import numpy as np

from cotail.models.kernels.dual import Dual, argument, chain, constant, dual, load, parameter, store
from cotail.models.kernels.kernel import TABLE_ROWS, Array, compiled, curve, inlined, link, summing
from cotail.models.marginals.family import SPREAD, MarginalFamily, start_form
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, beta
from cotail.models.special.elementary import exp_value, sin_and_cos
from cotail.models.special.frame import centred
from cotail.models.special.functions import LOG_PI, atan2, cos, exp, lgamma, log, log1p, logit_from_log, sin
from cotail.models.special.interpolation import interpolated
from cotail.models.special.inversion import quantile_of
from cotail.models.special.reductions import extent

_DENSITY, _CDF = 0, 1
_SERIES_RADIUS = 0.25
_SERIES_TERMS = 22
_SMALL_G, _POWERS = 0.05, 8
_ASYMPTOTIC = 1e15
_STRIDE = 32
_THIN_GAP = 1e-12
_WEIGHT, _LOG_TERM = TABLE_ROWS, TABLE_ROWS + 1


@inlined
def _sin(angle: Dual) -> Dual:
    value, slope = sin_and_cos(angle.value)
    return chain(angle, value, slope)


@inlined
def _log_v(alpha: Dual, gap: Dual, span: Dual, t: float) -> Dual:
    """log V less its constant, at the angle whose logit is ``t``; gap = π - α·span."""
    odds = exp_value(-t)
    share = 1 / (1 + odds)
    below, above = span * share, span * (odds * share)
    over_inner = 1 / _sin(alpha * below if t < 0 else gap + alpha * above)
    return log(_sin(above) * over_inner) * (1 / (alpha - 1)) + log(
        _sin(gap + (alpha - 1) * above) * over_inner
    )


@compiled
def _grid_block(
    alpha: Dual, gap: Dual, span: Dual, start: float, step: float, most: float, out: Array
) -> None:
    """log V for a run of angles, and below it their weights and the log size of the farthest point's integrand."""
    for j in range(out.shape[1]):
        store(out, j, _log_v(alpha, gap, span, start + j * step))
    for j in range(out.shape[1]):
        size = abs(start + j * step)
        odds, log_g = exp_value(-size), out[0, j] + most
        out[_WEIGHT, j], out[_LOG_TERM, j] = step * odds / (1 + odds) ** 2, log_g - exp_value(log_g) - size


@compiled
def _depth(gap: Dual) -> float:
    """Terms below e^-depth are left out. A thin layer holds little, so that smaller terms count beside it."""
    return 28 + (max(-7 - math.log(gap.value), 0.0) if gap.value > 0 else 0.0)


@compiled
def _grid(alpha: Dual, gap: Dual, span: Dual, least: float, most: float) -> tuple[Array, Array, Array]:
    """log V, the weights dθ/span and their `_later_sums`, for log(g / V) from ``least`` to ``most``."""
    step = 0.36 * (alpha.value - 1) / alpha.value
    start, depth = 0.0, _depth(gap)
    while least + _log_v(alpha, gap, span, start).value < math.log(depth + 27) and start > -50:
        start -= 0.5
    start -= 1.0 if gap.value > 0 else 3.0
    capacity = int((42 + depth + max(most, 0.0) * (alpha.value - 1) - start) / step)
    log_v, weights = np.empty((TABLE_ROWS, capacity)), np.empty(capacity)
    block, best, size = np.empty((_LOG_TERM + 1, _STRIDE)), -math.inf, 0
    while size < capacity:
        t, j = start + size * step, size % _STRIDE
        if j == 0:
            _grid_block(alpha, gap, span, t, step, most, block)
        store(log_v, size, load(block, j))
        weights[size], best = block[_WEIGHT, j], max(best, block[_LOG_TERM, j])
        size += 1
        if t > 0 and min(block[0, j] + most, 0.0) - t < best - depth:
            break
    return log_v, weights, _later_sums(log_v, weights, size, _weights_from(start + size * step, step))


@compiled
def _later_sums(log_v: Array, weights: Array, size: int, beyond: float) -> Array:
    """For each angle and power p, Σ weight·(V / its own V)ᵖ over later angles; and with log V's two slopes in it."""
    sums, last = np.empty((size, _POWERS, 3)), size - 1
    for p in range(_POWERS):
        sums[last, p, 0] = beyond
        sums[last, p, 1], sums[last, p, 2] = beyond * log_v[2, last], beyond * log_v[3, last]
    for j in range(last, 0, -1):
        ratio, power = exp_value(log_v[0, j] - log_v[0, j - 1]), 1.0
        weight, along_alpha, along_beta = weights[j], weights[j] * log_v[2, j], weights[j] * log_v[3, j]
        for p in range(_POWERS):
            sums[j - 1, p, 0] = power * (sums[j, p, 0] + weight)
            sums[j - 1, p, 1] = power * (sums[j, p, 1] + along_alpha)
            sums[j - 1, p, 2] = power * (sums[j, p, 2] + along_beta)
            power *= ratio
    return sums


@compiled
def _weights_from(t: float, step: float) -> float:
    total, odds, decay = 0.0, math.exp(-t), math.exp(-step)
    while odds > 1e-12:
        total += odds / (1 + odds) ** 2
        odds *= decay
    return step * (total + odds / (1 - decay))


@summing
def _trapezoid(
    log_v: Array, d_alpha: Array, d_beta: Array, weights: Array, log_y: Dual, floor: float, wanted: int
) -> Dual:
    total, slope, along_alpha, along_beta = 0.0, 0.0, 0.0, 0.0
    for j in range(log_v.size):
        g = exp_value(log_v[j] + log_y.value)
        term = exp_value(floor - g) * weights[j] * (g if wanted == _DENSITY else 1.0)
        rise = term * (1 - g if wanted == _DENSITY else -g)
        total, slope = total + term, slope + rise
        along_alpha, along_beta = along_alpha + rise * d_alpha[j], along_beta + rise * d_beta[j]
    return chain(log_y, total, slope) + dual(0.0, 0.0, along_alpha, along_beta, 0.0)


@inlined
def _small_g_part(later: Array, j: int, g: float, log_y: Dual, wanted: int) -> Dual:
    """The trapezoid's terms after angle ``j``, whose own g is given."""
    lowest, term = (1, g) if wanted == _DENSITY else (0, 1.0)
    total, slope, along_alpha, along_beta = 0.0, 0.0, 0.0, 0.0
    for p in range(lowest, _POWERS):
        total, slope = total + term * later[j, p, 0], slope + p * term * later[j, p, 0]
        along_alpha += p * term * later[j, p, 1]
        along_beta += p * term * later[j, p, 2]
        term *= -g / (p + 1 - lowest)
    return chain(log_y, total, slope) + dual(0.0, 0.0, along_alpha, along_beta, 0.0)


@compiled
def _integrals(log_v: Array, weights: Array, later: Array, log_y: Dual, depth: float, wanted: int) -> Dual:
    """log ∫ g e⁻ᵍ or log ∫ e⁻ᵍ, over dθ/span."""
    last = len(later) - 1
    floor = math.exp(log_v[0, last] + log_y.value)
    if floor > 1e13:
        return -exp(load(log_v, last) + log_y)
    first, high, cut = 0, last, math.log(floor + depth + 4) - log_y.value
    while first < high:
        middle = (first + high) // 2
        first, high = (middle + 1, high) if log_v[0, middle] > cut else (first, middle)
    total = constant(0.0)
    for start in range(first, last + 1, _STRIDE):
        part = slice(start, min(start + _STRIDE, last + 1))
        total += _trapezoid(
            log_v[0][part], log_v[2][part], log_v[3][part], weights[part], log_y, floor, wanted
        )
        g = exp(load(log_v, part.stop - 1) + log_y)
        if g.value < _SMALL_G:
            return log(
                total * exp_value(-floor) + _small_g_part(later, part.stop - 1, g.value, log_y, wanted)
            )
    if wanted == _CDF:
        total += exp(floor - g) * later[last, 0, 0]
    return log(total) - floor


@compiled
def _log_masses(alpha: Dual, gap: Dual, log_y: Array, count: int, wanted: int) -> Array:
    """log of ∫ g e⁻ᵍ dθ / π or of ∫ e⁻ᵍ dθ / π, for the first ``count`` log(g / V) in a table."""
    span, masses = (math.pi - gap) / alpha, np.empty_like(log_y)
    least, most = extent(log_y[0][:count])
    log_v, weights, later = _grid(alpha, gap, span, least, most)
    log_share, depth = log(span / math.pi), _depth(gap)
    for i in range(count):
        store(masses, i, _integrals(log_v, weights, later, load(log_y, i), depth, wanted) + log_share)
    return masses


@compiled
def _log_masses_without_gap(alpha: Dual, gap: Dual, log_y: Array, count: int, wanted: int) -> Array:
    """The integral's slope along the gap is continuous, so a thin gap gives it."""
    masses, fixed = _log_masses(alpha, constant(0.0), log_y, count, wanted), np.zeros_like(log_y)
    for i in range(count):
        fixed[0, i] = log_y[0, i]
    opened = _log_masses(constant(alpha.value), dual(_THIN_GAP, 0.0, 1.0, 0.0, 0.0), fixed, count, wanted)
    for i in range(count):
        # Far out the slope passes any float. It stays finite, since infinity times a zero slope would be NaN.
        slope = opened[2, i] * math.exp(min(opened[0, i] - masses[0, i], 600.0))
        store(masses, i, load(masses, i) + chain(gap, 0.0, slope))
    return masses


@compiled
def _series(alpha: Dual, theta0: Dual, log_scale: Dual, y: Dual, wanted: int) -> Dual:
    z = y * exp(-log_scale)
    total, power = constant(0.0), constant(1.0) if wanted == _DENSITY else z
    for k in range(_SERIES_TERMS):
        total += exp(lgamma((k + 1) / alpha)) * cos((k + 1) * theta0 - k * math.pi / 2) * power
        power *= z / (k + 1 + wanted)
        if abs(power.value) * math.gamma((k + 2) / alpha.value) * (k + 2) < 1e-13 * abs(z.value) and k > 0:
            break
    if wanted == _DENSITY:
        return log(total / alpha) - log_scale - LOG_PI
    return logit_from_log(log(0.5 + (total / alpha - theta0) / math.pi))


@curve
def _zolotarev(self: int, x: Array, shape: Array, out: Array) -> None:
    wanted, alpha = link(self, "wanted"), parameter(shape, 0)
    kappa = math.pi * (1 - alpha / 2)
    tangent, power = sin(kappa) / cos(kappa), alpha / (alpha - 1)
    for side in (1.0, -1.0):
        skew = side * parameter(shape, 1)
        zeta = skew * tangent
        log_scale = 0.5 * log1p(zeta * zeta) / alpha
        gap = atan2((1 + skew) * tangent, 1 - zeta * tangent)
        span = (math.pi - gap) / alpha
        radius = _SERIES_RADIUS * math.exp(log_scale.value)
        far, log_y, count = np.empty(x.size, np.int64), np.empty((TABLE_ROWS, x.size)), 0
        for i in range(x.size):
            y = side * argument(x[i]) - zeta
            if y.value >= radius:
                # Beyond the grid's reach the tail is a power law, to rounding.
                reached = log(y) if y.value <= _ASYMPTOTIC else constant(math.log(_ASYMPTOTIC))
                store(log_y, count, power * (reached - log_scale))
                far[count] = i
                count += 1
            elif side > 0 and not y.value <= -radius:
                store(out, i, _series(alpha, span - math.pi / 2, log_scale, y, wanted))
        if count == 0:
            continue
        if gap.value > 0:
            masses = _log_masses(alpha, gap, log_y, count, wanted)
        else:
            masses = _log_masses_without_gap(alpha, gap, log_y, count, wanted)
        for k in range(count):
            y, mass = side * argument(x[far[k]]) - zeta, load(masses, k)
            if y.value > _ASYMPTOTIC:
                mass -= alpha * log(y / _ASYMPTOTIC)
            store(out, far[k], mass + log(power / y) if wanted == _DENSITY else -side * logit_from_log(mass))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    start_form(out)
    store(out, 0, parameter(coordinates, 0))
    store(out, 1, parameter(coordinates, 1))
    out[0, SPREAD] = math.sqrt(2)


_FRAME = centred(4)
# Every try builds a grid anew, which costs more than many extra nodes.
_DETAIL, _QUANTILE_DETAIL = 1.7, 5.0
_EXACT_CDF = _zolotarev.bind(wanted=_CDF)
STABLE = MarginalFamily(
    name="stable",
    parameters=(Parameter("alpha", 1.001, 2, "[]"), Parameter("beta", -1, 1, "[]")),
    log_density=interpolated(_zolotarev.bind(wanted=_DENSITY), _FRAME, _DETAIL),
    logit_cdf=interpolated(_EXACT_CDF, _FRAME, _DETAIL),
    quantile=quantile_of(_EXACT_CDF, _FRAME, _QUANTILE_DETAIL),
    # Like Jeffreys's prior, that of α rises towards 2. A flat one overstates the VaR of short, light-tailed samples.
    coordinates=(
        Coordinate("alpha", beta(1, 0.5, 1.05, 2), heavier=-1),
        Coordinate("beta", beta(2, 2, -1, 1)),
    ),
    form=form,
    second_moment=None,
)

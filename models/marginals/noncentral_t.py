"""The non-central t: (Z + δ) / √(χ²_ν / ν)."""

import math

from cotail.models.kernels.dual import argument, chain, parameter, store
from cotail.models.kernels.kernel import Array, compiled, curve
from cotail.models.marginals.family import CENTRE, SPREAD, MarginalFamily, start_form, store_moments
from cotail.models.marginals.student_t import typical_spread
from cotail.models.parameters import Parameter
from cotail.models.priors import TAIL_INDEX, Coordinate, normal
from cotail.models.special.functions import (
    LOG_PI,
    exp,
    log,
    log1p_square,
    log_half_step,
    sqrt,
    stirling_error,
)
from cotail.models.special.integration import integrated
from cotail.models.special.interpolation import interpolated
from cotail.models.special.inversion import quantile_of

# Far more than any true integrand takes; only one that has drowned in rounding gets there.
_MOST_STEPS = 1000


@compiled
def _log_integral(nu: float, tilt: float) -> tuple[float, float, float]:
    """log ∫ exp((ν+1)t - ν(e²ᵗ - 1)/2 + tilt·eᵗ) dt by the trapezoid rule, and its slopes in ν and tilt."""
    root = math.sqrt(tilt * tilt + 4 * nu * (nu + 1))
    mode = (tilt + root) / (2 * nu) if tilt > 0 else 2 * (nu + 1) / (root - tilt)
    step = 0.7 / math.sqrt(nu * mode * mode + nu + 24)
    total, d_nu, d_tilt = 1.0, 0.0, 0.0
    for stride in (step, -step):
        t, grown, term, growth = 0.0, 0.0, 1.0, math.expm1(stride)
        while term > 1e-14:
            if abs(t) > _MOST_STEPS * step:
                return math.nan, math.nan, math.nan
            t += stride
            grown += growth * (1 + grown)
            shift = t - mode * mode * grown * (1 + grown / 2)
            term = math.exp(nu * shift + t + tilt * mode * grown)
            total, d_nu, d_tilt = total + term, d_nu + term * shift, d_tilt + term * grown
    at_mode = math.log(mode) - (mode - 1) * (mode + 1) / 2
    value = nu * at_mode + tilt * mode + math.log(mode * step * total)
    return value, at_mode + d_nu / total, mode * (1 + d_tilt / total)


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    nu, delta = parameter(shape, 0), parameter(shape, 1)
    front = 0.5 * log(nu / 2) - stirling_error(nu / 2) - LOG_PI - delta * delta / 2
    shrink = 1 / sqrt(nu)
    for i in range(x.size):
        z = argument(x[i])
        log_stretch = 0.5 * log1p_square(z * shrink)
        # The slope of y/√(1 + y²) is given whole, because the chain rule's terms underflow far out.
        y, cosine = z * shrink, math.exp(-log_stretch.value)
        tilt = delta / shrink * chain(y, y.value * cosine, cosine**3)
        value, d_nu, d_tilt = _log_integral(nu.value, tilt.value)
        store(out, i, front - (nu + 1) * log_stretch + chain(nu, value, d_nu) + chain(tilt, 0.0, d_tilt))


@curve
def frame(self: int, x: Array, shape: Array, out: Array) -> None:
    out[0, 0], out[0, 1] = shape[1], 2 * math.sqrt(1 + shape[1] * shape[1] / (2 * shape[0]))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    tail_index, delta = parameter(coordinates, 0), parameter(coordinates, 1)
    nu = 1 / tail_index
    start_form(out)
    store(out, 0, nu)
    store(out, 1, delta)
    mean = delta * sqrt(nu / (nu - 1)) * exp(-log_half_step((nu - 1) / 2))
    store_moments(out, mean, typical_spread(tail_index) * sqrt(1 + delta * delta * tail_index / 2))


def _second_moment(form: Array) -> Array:
    nu, delta = form[:2]
    return (nu * (1 + delta**2) / (nu - 2) - form[CENTRE] ** 2) / form[SPREAD] ** 2


_LOG_DENSITY = interpolated(log_density, frame)
_EXACT_CDF = integrated(_LOG_DENSITY, frame)
NONCENTRAL_T = MarginalFamily(
    name="nct",
    parameters=(Parameter("nu", 0), Parameter("delta")),
    log_density=_LOG_DENSITY,
    logit_cdf=interpolated(_EXACT_CDF, frame),
    quantile=quantile_of(_EXACT_CDF, frame),
    coordinates=(TAIL_INDEX, Coordinate("delta", normal(0, 1))),
    form=form,
    second_moment=_second_moment,
)

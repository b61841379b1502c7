"""The generalized hyperbolic law: f(x) ∝ eᵇˣ K(p - ½, a√(1+x²)) (1+x²)^((p - ½)/2), with |b| < a."""

import math

import numpy as np

from cotail.models.errors import InputError
from cotail.models.kernels.dual import Dual, argument, chain, parameter, store
from cotail.models.kernels.kernel import Array, compiled, curve
from cotail.models.marginals.family import MarginalFamily, start_form, store_moments
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, beta, normal
from cotail.models.special.bessel import bessel_entry, bessel_table, log_bessel_k_scaled
from cotail.models.special.functions import LOG_SQRT_2PI, exp, expm1, log, log1p_square, sqrt
from cotail.models.special.integration import integrated
from cotail.models.special.interpolation import interpolated
from cotail.models.special.inversion import quantile_of


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    p, a, b = parameter(shape, 0), parameter(shape, 1), parameter(shape, 2)
    zeta, order = sqrt((a - b) * (a + b)), p - 0.5
    front = p * log(zeta) - order * log(a) - log_bessel_k_scaled(p, zeta) - LOG_SQRT_2PI
    angle = 0.5 * log((a + b) / (a - b))
    reach = np.empty(x.size)
    for i in range(x.size):
        reach[i] = a.value * math.hypot(1, x[i])
    table = bessel_table(order.value, reach)
    for i in range(x.size):
        z = argument(x[i])
        log_radius = 0.5 * log1p_square(z)
        radius = exp(log_radius)
        # ζ + bx - a√(1+x²) = -2ζ sinh²((asinh x - angle)/2), in which nothing cancels when ζ is large.
        half = (chain(z, math.asinh(x[i]), 1 / radius.value) - angle) / 2
        chord = expm1(half) - expm1(-half)
        bessel = order * log_radius + bessel_entry(table, i, order, a * radius)
        store(out, i, front + bessel - zeta / 2 * chord * chord)


@compiled
def _moments(p: Dual, zeta: Dual, b: Dual) -> tuple[Dual, Dual]:
    base = log_bessel_k_scaled(p, zeta)
    first = exp(log_bessel_k_scaled(p + 1, zeta) - base) / zeta
    second = exp(log_bessel_k_scaled(p + 2, zeta) - base) / (zeta * zeta)
    return b * first, sqrt(first + b * b * (second - first * first))


@curve
def frame(self: int, x: Array, shape: Array, out: Array) -> None:
    p, a, b = parameter(shape, 0), parameter(shape, 1), parameter(shape, 2)
    zeta = sqrt((a - b) * (a + b))
    mean, sd = _moments(p, zeta, b)
    # A nearly normal law sits at its mean; a peaked one bends most near zero, within one unit.
    normality = zeta.value / (1 + zeta.value)
    out[0, 0], out[0, 1] = normality * mean.value, min(2 * sd.value, math.hypot(1, normality * mean.value))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    p, steepness, skew = parameter(coordinates, 0), parameter(coordinates, 1), parameter(coordinates, 2)
    zeta = 1 / (steepness * steepness) - 1
    a = zeta / sqrt(1 - skew * skew)
    start_form(out)
    store(out, 0, p)
    store(out, 1, a)
    store(out, 2, a * skew)
    mean, sd = _moments(p, zeta, a * skew)
    store_moments(out, mean, sd)


def _check(p: float, a: float, b: float) -> None:
    if abs(b) >= a:
        raise InputError(f"gh needs |b| < a, but a is {a:g} and b is {b:g}.")


_LOG_DENSITY = interpolated(log_density, frame)
_EXACT_CDF = integrated(_LOG_DENSITY, frame)
HYPERBOLIC = MarginalFamily(
    name="gh",
    parameters=(Parameter("p"), Parameter("a", 0), Parameter("b")),
    log_density=_LOG_DENSITY,
    logit_cdf=interpolated(_EXACT_CDF, frame),
    quantile=quantile_of(_EXACT_CDF, frame),
    coordinates=(
        Coordinate("p", normal(-0.5, 1)),
        Coordinate("steepness", beta(2, 2, 0, 0.98), domain=(0, 1), heavier=1),
        Coordinate("skew", beta(6, 6, -1, 1)),
    ),
    form=form,
    check=_check,
)

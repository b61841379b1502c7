"""The CDF of a unimodal law from its density alone, with derivatives, to full relative precision in each tail.

Each tail is summed from its far end inwards, so that neighbouring points share the work.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from cotail.models.special.dual import Dual, constant, dual, load, partial, store
from cotail.models.special.frame import locate
from cotail.models.special.functions import asinh_value, exp, log, log1m_exp
from cotail.models.special.kernel import (
    TABLE_ROWS,
    Array,
    Kernel,
    call_curve,
    compiled,
    curve,
    evaluate,
    link,
)

_LONG, _SHORT = legendre.leggauss(8), legendre.leggauss(4)
# The 8-point Gauss rule on (0, 1), then the 4-point rule.
_NODES = (np.concatenate([_LONG[0], _SHORT[0]]) + 1) / 2
_WEIGHTS = np.concatenate([_LONG[1], _SHORT[1]]) / 2
# The sum of the two highest Legendre coefficients that eight values can show.
_ROUGHNESS = np.ascontiguousarray((legendre.legvander(_LONG[0], 7)[:, 6:] * [6.5, 7.5]).T * _LONG[1])
_NEGLIGIBLE = 1e-13
_MOST_PANELS = 2000


def integrated(log_density: Kernel, frame: Kernel) -> Kernel:
    """The logit of the CDF. It is exact, and meant for a few dozen points: interpolate it for more."""
    return _integrate.bind(log_density, frame)


@compiled
def _descending(w: Array) -> Array:
    order = np.empty(w.size, np.int64)
    for i in range(w.size):
        k = i
        while k > 0 and w[order[k - 1]] < w[i]:
            order[k] = order[k - 1]
            k -= 1
        order[k] = i
    return order


@compiled
def _outward_mass(
    density: int,
    shape: Array,
    centre: float,
    width: float,
    start: float,
    stop: float,
    log_peak: float,
    steepness: float,
    work: tuple[Array, Array, Array, Array, Array],
) -> Dual:
    """∫ f dx / exp(log_peak) from w = start to stop, where x = centre + width·sinh w; width may be negative."""
    total = constant(0.0)
    length = min(1.0, 6 / (steepness + 1e-9))
    short = stop - start < 0.2 and (stop - start) * steepness < 0.6
    first, size = (8, 4) if short else (0, 8)
    x, table, cosh = (work[2], work[3], work[4]) if short else (work[0], work[1], work[4])
    for _ in range(_MOST_PANELS):
        length = min(length, stop - start)
        for j in range(size):
            grown = math.exp(start + length * _NODES[first + j])
            x[j], cosh[j] = centre + 0.5 * width * (grown - 1 / grown), 0.5 * (grown + 1 / grown)
        call_curve(density, x, shape, table)
        piece, least, most, even, odd = constant(0.0), math.inf, -math.inf, 0.0, 0.0
        for j in range(size):
            height = exp(load(table, j) - log_peak)
            piece += height * (cosh[j] * _WEIGHTS[first + j] * length * abs(width))
            slope = table[1, j] * width * cosh[j] + (x[j] - centre) / (width * cosh[j])
            least, most = min(least, slope), max(most, slope)
            even, odd = even + _ROUGHNESS[0, j] * table[0, j], odd + _ROUGHNESS[1, j] * table[0, j]
        if short:
            return piece
        steepness = max(most, -least)
        if not (steepness * length < 7.5 and (most - least) * length < 3 and abs(even) + abs(odd) < 1e-4):
            length /= 2
            continue
        total += piece
        start += length
        left = height.value * cosh[size - 1] * abs(width)
        if length == 0 or start >= stop or (slope < 0 and left < -slope * _NEGLIGIBLE * total.value):
            return total
        length = min(2 * length, 6 / (steepness + (most - least) + 1e-9), 1 + abs(start))
    return constant(math.nan)


@curve
def _integrate(self: int, x: Array, shape: Array, out: Array) -> None:
    density = link(self, 0)
    centre, width = locate(link(self, 1), shape)
    at = evaluate(density, x, shape)
    w = np.empty(x.size)
    for i in range(x.size):
        w[i] = asinh_value((x[i] - centre) / width)
    order = _descending(w)
    work = (np.empty(8), np.empty((TABLE_ROWS, 8)), np.empty(4), np.empty((TABLE_ROWS, 4)), np.empty(8))
    remaining = x.size
    for side in (1.0, -1.0):
        outer, outer_slope, log_tail = math.inf, 0.0, constant(-math.inf)
        for k in range(remaining):
            i = order[k if side > 0 else x.size - 1 - k]
            stretch = math.hypot(width, x[i] - centre)
            slope = side * (at[1, i] * stretch + (x[i] - centre) / stretch)
            if side > 0 and slope > 0 and at[0, i] + math.log(stretch) < -12:
                break
            if slope < -1e6:
                # So steep that the tail is the density over its log slope, to rounding.
                ratio = stretch / -slope
                log_tail = load(at, i) + math.log(ratio)
            else:
                steepness = max(abs(slope), abs(outer_slope)) if outer - side * w[i] < 0.2 else abs(slope)
                mass = _outward_mass(
                    density, shape, centre, side * width, side * w[i], outer, at[0, i], steepness, work
                )
                if log_tail.value > -math.inf:
                    mass += exp(log_tail - at[0, i])
                ratio, log_tail = mass.value, log(mass) + at[0, i]
            if side > 0 and not log_tail.value < -0.2:
                break
            log_rest = log1m_exp(log_tail)
            logit = side * (log_rest - log_tail)
            rise = math.exp(-log_rest.value) / ratio
            store(out, i, dual(logit.value, rise, partial(logit, 1), partial(logit, 2), partial(logit, 3)))
            outer, outer_slope = side * w[i], slope
            remaining -= 1

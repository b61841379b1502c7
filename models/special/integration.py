"""The CDF of a unimodal law from its density alone, with derivatives, relatively precise in each tail.

Each tail is summed from its far end inwards, so that neighbouring points share the work.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from cotail.models.kernels.dual import Dual, constant, dual, load, store
from cotail.models.kernels.kernel import Array, Kernel, compiled, curve, evaluate, link, vector
from cotail.models.special.elementary import asinh_value, exp_value
from cotail.models.special.frame import locate
from cotail.models.special.functions import exp, log, log1m_exp

_ORDER = 8
_ROOTS, _FULL_WEIGHTS = legendre.leggauss(_ORDER)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _FULL_WEIGHTS / 2
# The two highest Legendre coefficients that eight values can show.
_ROUGHNESS = np.ascontiguousarray((legendre.legvander(_ROOTS, 7)[:, 6:] * [6.5, 7.5]).T * _FULL_WEIGHTS)
# A table of panels has a dual's five rows, then these.
_SMOOTH, _STEEPNESS, _BEYOND, _PANEL_ROWS = range(5, 9)
_NEGLIGIBLE = 1e-13
_PANELS_AT_ONCE = 6
_LONGEST = 20.0
_MOST_ROUNDS = 200
# A tail that has not died out by this w is a power law, to rounding.
_FAR = 200.0


def integrated(log_density: Kernel, frame: Kernel) -> Kernel:
    """The logit of the CDF. It is exact, and meant for a few dozen points: interpolate it for more."""
    return _integrate.bind(log_density=log_density, frame=frame)


@compiled
def _ascending(w: Array) -> Array:
    order = np.empty(w.size, np.int64)
    for count in range(w.size):
        # Chebyshev nodes descend, so from the back they need no moving.
        i, k = w.size - 1 - count, count
        while k > 0 and w[order[k - 1]] > w[i]:
            order[k] = order[k - 1]
            k -= 1
        order[k] = i
    return order


@compiled
def _panels(density: int, shape: Array, centre: float, width: float, edges: Array, log_peaks: Array) -> Array:
    """∫ f dx / exp(log_peak) between each edge and the next, in w. Here x = centre + width·sinh w.

    The other rows say whether Gauss's rule can be trusted, bound the log slope, and estimate the mass beyond.
    """
    count = edges.size - 1
    x, stretch, heights = np.empty(count * _ORDER), np.empty(count * _ORDER), np.empty(count * _ORDER)
    for k in range(count):
        for j in range(_ORDER):
            x[k * _ORDER + j] = edges[k] + (edges[k + 1] - edges[k]) * _NODES[j]
            heights[k * _ORDER + j] = log_peaks[k]
    for i in range(x.size):
        grown = exp_value(x[i])
        x[i], stretch[i] = centre + 0.5 * width * (grown - 1 / grown), 0.5 * width * (grown + 1 / grown)
    table = evaluate(density, x, shape)
    for i in range(x.size):
        heights[i] = exp_value(table[0, i] - heights[i]) * abs(stretch[i])
        table[1, i] = table[1, i] * stretch[i] + (x[i] - centre) / stretch[i]
    out = np.empty((_PANEL_ROWS, count))
    for k in range(count):
        piece, least, most, even, odd = constant(0.0), math.inf, -math.inf, 0.0, 0.0
        for j in range(_ORDER):
            i = k * _ORDER + j
            piece += dual(1.0, 0.0, table[2, i], table[3, i], table[4, i]) * (heights[i] * _WEIGHTS[j])
            slope = table[1, i]
            least, most = min(least, slope), max(most, slope)
            even, odd = even + _ROUGHNESS[0, j] * table[0, i], odd + _ROUGHNESS[1, j] * table[0, i]
        length, steepness = edges[k + 1] - edges[k], max(most, -least)
        store(out, k, piece * length)
        out[_SMOOTH, k] = (
            steepness * length < 7.5 and (most - least) * length < 3 and abs(even) + abs(odd) < 1e-4
        )
        out[_STEEPNESS, k] = steepness + (most - least)
        out[_BEYOND, k] = heights[i] / -slope if slope < 0 else math.inf
    return out


@compiled
def _power_tail(density: int, shape: Array, x: float, log_peak: float) -> Dual:
    """The mass beyond x over exp(log_peak), for a density that falls as a power."""
    table = evaluate(density, vector(x, x / math.e)[:2], shape)
    index = load(table, 1) - load(table, 0) - 1
    return exp(load(table, 0) + (math.log(abs(x)) - log_peak)) / index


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
) -> Dual:
    """∫ f dx / exp(log_peak) from w = start to stop. A negative width turns the direction round."""
    total, length = constant(0.0), min(1 + 0.4 * abs(start), 6 / (steepness + 1e-9), _LONGEST)
    edges, log_peaks = np.empty(_PANELS_AT_ONCE + 1), np.empty(_PANELS_AT_ONCE)
    for _ in range(_MOST_ROUNDS):
        if start >= _FAR and stop == math.inf:
            return total + _power_tail(density, shape, centre + width * math.sinh(start), log_peak)
        edges[0], count = start, 0
        while count < _PANELS_AT_ONCE and edges[count] < stop:
            edges[count + 1], log_peaks[count] = min(edges[count] + length, stop), log_peak
            count += 1
        if count == 0:
            return total
        panels = _panels(density, shape, centre, width, edges[: count + 1], log_peaks)
        for k in range(count):
            if not panels[_SMOOTH, k]:
                length = (edges[k + 1] - edges[k]) / 2
                break
            total, start = total + load(panels, k), edges[k + 1]
            if panels[_BEYOND, k] < _NEGLIGIBLE * total.value:
                return total
        else:
            length = min(2 * length, 6 / (panels[_STEEPNESS, count - 1] + 1e-9), 1 + abs(start), _LONGEST)
    return constant(math.nan)


@curve
def _integrate(self: int, x: Array, shape: Array, out: Array) -> None:
    if x.size == 0:
        return
    density = link(self, "log_density")
    centre, width = locate(link(self, "frame"), shape)
    order = _ascending(x)
    points, w = np.empty(x.size), np.empty(x.size)
    for k in range(x.size):
        points[k] = x[order[k]]
    for k in range(x.size):
        w[k] = asinh_value((points[k] - centre) / width)
    at = evaluate(density, points, shape)
    # One panel from each point to the next is usually enough, and they are cheapest all together.
    gaps = _panels(density, shape, centre, width, w, at[0])
    remaining = x.size
    for side in (1.0, -1.0):
        outer, log_tail = math.inf, constant(-math.inf)
        for done in range(remaining):
            i = x.size - 1 - done if side > 0 else done
            gap, stretch = i if side > 0 else i - 1, math.hypot(width, points[i] - centre)
            slope = side * (at[1, i] * stretch + (points[i] - centre) / stretch)
            if side > 0 and slope > 0 and at[0, i] + math.log(stretch) < -12:
                break
            if at[0, i] == -math.inf:
                # The log density itself has overflowed.
                if side * w[i] < 0:
                    break
                store(out, order[i], constant(side * math.inf))
                remaining -= 1
                continue
            if slope < -1e6:
                # So steep that the tail is the density over its log slope, to rounding.
                ratio = stretch / -slope
                log_tail = load(at, i) + math.log(ratio)
            else:
                if outer < _FAR and gaps[_SMOOTH, gap]:
                    mass = load(gaps, gap) * (1.0 if side > 0 else math.exp(at[0, gap] - at[0, i]))
                else:
                    stop = outer if outer < _FAR else math.inf
                    mass = _outward_mass(
                        density, shape, centre, side * width, side * w[i], stop, at[0, i], abs(slope)
                    )
                if math.isnan(mass.value):
                    # Every later point would inherit this, each after its own long search.
                    out.fill(math.nan)
                    return
                if outer < _FAR:
                    mass += exp(log_tail - at[0, i])
                ratio, log_tail = mass.value, log(mass) + at[0, i]
            if side > 0 and not log_tail.value < -0.2:
                break
            log_rest = log1m_exp(log_tail)
            logit, rise = side * (log_rest - log_tail), math.exp(-log_rest.value) / ratio
            store(out, order[i], dual(logit.value, rise, logit.d1, logit.d2, logit.d3))
            outer = side * w[i]
            remaining -= 1

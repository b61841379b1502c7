"""Make a costly curve cheap: evaluate it at a few Chebyshev nodes and interpolate to the points.

The cost is nodes + points, not nodes × points. The series' last coefficients are checked on every call.
A stretch that has not converged is halved, and one with few points is evaluated exactly.
"""

import math

import numpy as np

from cotail.models.kernels.dual import dual, load, store
from cotail.models.kernels.kernel import (
    TABLE_ROWS,
    Array,
    Kernel,
    call_curve,
    compiled,
    curve,
    evaluate,
    link,
    setting,
    summing,
)
from cotail.models.special.elementary import asinh_value, exp_value
from cotail.models.special.frame import locate
from cotail.models.special.reductions import extent

VALUE_TOLERANCE = 1e-8
SLOPE_TOLERANCE = 1e-6
_BLOCK = 512
_MOST_NODES = 96
_SHORTEST = 1e-6


def interpolated(
    exact: Kernel,
    frame: Kernel | None,
    detail: float = 1.0,
    value_frame: Kernel | None = None,
    at_nodes: Kernel | None = None,
) -> Kernel:
    """``detail`` multiplies the nodes of the first try. It changes the cost, never the tolerance.

    With no ``frame`` the series is in x itself, which is quicker for a curve that stays near a polynomial.
    ``value_frame`` tightens the tolerance for values that live on a scale below 1, as a narrow law's quantiles do.
    ``at_nodes`` is a cheaper form of ``exact`` for the nodes alone. It need only be right if the series converges.
    """
    return _interpolate.bind(
        exact=exact, frame=frame, detail=float(detail), value_frame=value_frame, at_nodes=at_nodes or exact
    )


@summing
def _coefficients(nodes: Array, values: Array) -> Array:
    size = nodes.size
    result, current, previous = np.empty((TABLE_ROWS, size)), np.empty(size), np.empty(size)
    for j in range(size):
        current[j], previous[j] = 2 / size, 2 / size * nodes[j]
    for k in range(size):
        a = b = c = d = e = 0.0
        for j in range(size):
            term = current[j]
            a, b, c = a + term * values[0, j], b + term * values[1, j], c + term * values[2, j]
            d, e = d + term * values[3, j], e + term * values[4, j]
        for j in range(size):
            current[j], previous[j] = 2 * nodes[j] * current[j] - previous[j], current[j]
        store(result, k, dual(a, b, c, d, e))
    return result


@compiled
def _terms_needed(coefficients: Array, values: Array, row: int, unit: float) -> int:
    """How many terms meet the tolerance; -1 if the series has not converged."""
    size = values.shape[1]
    smallest, largest = math.inf, 0.0
    for j in range(size):
        if not abs(values[row, j]) < math.inf:
            return -1
        smallest, largest = min(smallest, abs(values[row, j])), max(largest, abs(values[row, j]))
    if largest == 0:
        return 0
    tolerance = VALUE_TOLERANCE * unit * (1 + smallest) if row == 0 else SLOPE_TOLERANCE * largest + 1e-12
    terms, dropped = size, 0.0
    while terms > 1 and dropped + abs(coefficients[row, terms - 1]) < tolerance:
        terms -= 1
        dropped += abs(coefficients[row, terms])
    if terms > size - 2:
        return -1
    return min(terms + 3, size)


@compiled
def _sum_series(coefficients: Array, terms: int, twice_t: Array, even: Array, odd: Array) -> None:
    """Clenshaw's recurrence into ``even``, four terms at a time, vectorised across the points."""
    for i in range(even.size):
        even[i] = 0.0
    if terms == 0:
        return
    for i in range(even.size):
        odd[i] = 0.0
    for k in range((terms + 3) // 4 * 4 - 1, 0, -4):
        c3, c2, c1, c0 = coefficients[k], coefficients[k - 1], coefficients[k - 2], coefficients[k - 3]
        for i in range(even.size):
            b3 = twice_t[i] * even[i] + (c3 - odd[i])
            b2 = twice_t[i] * b3 + (c2 - even[i])
            b1 = twice_t[i] * b2 + (c1 - b3)
            even[i], odd[i] = twice_t[i] * b1 + (c0 - b2), b1
    half = coefficients[0] / 2
    for i in range(even.size):
        even[i] -= half + 0.5 * twice_t[i] * odd[i]


@compiled
def _try_series(
    nodes: Array, values: Array, w: Array, middle: float, half: float, unit: float, out: Array
) -> bool:
    coefficients = _coefficients(nodes, values)
    terms = np.empty(TABLE_ROWS, np.int64)
    for row in range(TABLE_ROWS):
        terms[row] = _terms_needed(coefficients, values, row, unit)
        if terms[row] < 0:
            return False
    twice_t, odd, stretch = np.empty(_BLOCK), np.empty(_BLOCK), 2 / half
    for start in range(0, w.size, _BLOCK):
        block = w[start : start + _BLOCK]
        for i in range(block.size):
            twice_t[i] = (block[i] - middle) * stretch
        for row in range(TABLE_ROWS):
            _sum_series(coefficients[row], terms[row], twice_t, out[row][start : start + _BLOCK], odd)
    return True


@compiled
def _node_count(low: float, high: float, detail: float) -> int:
    """Laws bend most at their centre, so a stretch that reaches well to both sides of it needs more nodes."""
    inside = max(min(-low, high), 0.0)
    return 4 * int(min(detail * (3.9 + 1.1 * (high - low) + 1.2 * inside), _MOST_NODES / 4))


@compiled
def _evaluate_between(
    kernel: int, x: Array, shape: Array, keys: Array, low: float, high: float, out: Array
) -> None:
    """Fill the columns whose key lies in [low, high)."""
    chosen, points, count = np.empty(x.size, np.uint32), np.empty(x.size), 0
    for i in range(x.size):
        chosen[count], points[count] = i, x[i]
        count += (low <= keys[i]) & (keys[i] < high)
    values = evaluate(kernel, points[:count], shape)
    for k in range(count):
        store(out, chosen[k], load(values, k))


@curve
def _interpolate(self: int, x: Array, shape: Array, out: Array) -> None:
    if x.size == 0:
        return
    exact, frame = link(self, "exact"), link(self, "frame")
    centre, width = locate(frame, shape) if frame else (0.0, 1.0)
    w, shrink = np.empty(x.size) if frame else x, 1 / width
    for i in range(x.size if frame else 0):
        w[i] = asinh_value((x[i] - centre) * shrink)
    low, high = extent(w)
    if not high - low < math.inf:
        out.fill(math.nan)
        _evaluate_between(self, x, shape, w, -1e300, 1e300, out)
        return
    size = _node_count(low, high, setting(self, "detail"))
    if x.size <= size:
        call_curve(exact, x, shape, out)
        return
    middle, half = (high + low) / 2, max(high - low, _SHORTEST) / 2
    nodes, points = np.empty(size), np.empty(size)
    for j in range(size):
        nodes[j] = math.cos(math.pi * (j + 0.5) / size)
    for j in range(size):
        grown = exp_value(middle + half * nodes[j])
        points[j] = centre + 0.5 * width * (grown - 1 / grown) if frame else middle + half * nodes[j]
    value_frame = link(self, "value_frame")
    unit = min(locate(value_frame, shape)[1], 1.0) if value_frame else 1.0
    if _try_series(nodes, evaluate(link(self, "at_nodes"), points, shape), w, middle, half, unit, out):
        return
    if high - low <= _SHORTEST:
        # Ties at a place that no series fits. Halve them by position until there are few enough.
        w, middle = np.empty(x.size), x.size / 2
        for i in range(x.size):
            w[i] = i
    _evaluate_between(self, x, shape, w, -math.inf, middle, out)
    _evaluate_between(self, x, shape, w, middle, math.inf, out)

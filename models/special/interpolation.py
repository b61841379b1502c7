"""Make a costly curve cheap: evaluate it at a few Chebyshev nodes and interpolate to the points.

The cost is nodes + points, not nodes × points. The series' last coefficients are checked on every call.
A stretch that has not converged is halved, and one with few points is evaluated exactly.
"""

import math

import numpy as np

from cotail.models.special.frame import locate
from cotail.models.special.functions import asinh_value
from cotail.models.special.kernel import TABLE_ROWS, Array, Kernel, compiled, curve, evaluate, link

VALUE_TOLERANCE = 1e-8
SLOPE_TOLERANCE = 1e-6
_BLOCK = 256
_MOST_HALVINGS = 40


def interpolated(exact: Kernel, frame: Kernel) -> Kernel:
    return _interpolate.bind(exact, frame)


@compiled
def _coefficients(nodes: Array, values: Array) -> Array:
    size = nodes.size
    result = np.zeros((TABLE_ROWS, size))
    for j in range(size):
        current, previous = 2 / size, 2 / size * nodes[j]
        for k in range(size):
            for row in range(TABLE_ROWS):
                result[row, k] += current * values[row, j]
            current, previous = 2 * nodes[j] * current - previous, current
    return result


@compiled
def _terms_needed(coefficients: Array, values: Array, row: int) -> int:
    """How many terms meet the tolerance; -1 if the series has not converged."""
    size = values.shape[1]
    smallest, largest = math.inf, 0.0
    for j in range(size):
        if not abs(values[row, j]) < math.inf:
            return -1
        smallest, largest = min(smallest, abs(values[row, j])), max(largest, abs(values[row, j]))
    if largest == 0:
        return 0
    tolerance = VALUE_TOLERANCE * (1 + smallest) if row == 0 else SLOPE_TOLERANCE * largest + 1e-12
    terms, dropped = size, 0.0
    while terms > 1 and dropped + abs(coefficients[row, terms - 1]) < tolerance:
        terms -= 1
        dropped += abs(coefficients[row, terms])
    if terms > size - 2:
        return -1
    return min(terms + 3, size)


@compiled
def _sum_series(coefficients: Array, terms: int, twice_t: Array, count: int, even: Array, odd: Array) -> None:
    """Clenshaw's recurrence, four terms at a time across a block of points, which the CPU vectorises."""
    for i in range(count):
        even[i], odd[i] = 0.0, 0.0
    for k in range((terms + 3) // 4 * 4 - 1, 0, -4):
        c3, c2, c1, c0 = coefficients[k], coefficients[k - 1], coefficients[k - 2], coefficients[k - 3]
        for i in range(count):
            b3 = twice_t[i] * even[i] + (c3 - odd[i])
            b2 = twice_t[i] * b3 + (c2 - even[i])
            b1 = twice_t[i] * b2 + (c1 - b3)
            even[i], odd[i] = twice_t[i] * b1 + (c0 - b2), b1
    half = coefficients[0] / 2
    for i in range(count):
        even[i] -= half + 0.5 * twice_t[i] * odd[i]


@compiled
def _try_series(
    exact: int,
    shape: Array,
    centre: float,
    width: float,
    w: Array,
    chosen: Array,
    low: float,
    high: float,
    out: Array,
) -> bool:
    middle, half = (high + low) / 2, (high - low) / 2
    size = _node_count(half)
    nodes, x = np.empty(size), np.empty(size)
    for j in range(size):
        nodes[j] = math.cos(math.pi * (j + 0.5) / size)
        x[j] = centre + width * math.sinh(middle + half * nodes[j])
    values = evaluate(exact, x, shape)
    coefficients = _coefficients(nodes, values)
    terms = np.empty(TABLE_ROWS, np.int64)
    for row in range(TABLE_ROWS):
        terms[row] = _terms_needed(coefficients, values, row)
        if terms[row] < 0:
            return False
    twice_t, even, odd = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    stretch = 2 / half
    for start in range(0, chosen.size, _BLOCK):
        count = min(_BLOCK, chosen.size - start)
        for i in range(count):
            twice_t[i] = (w[chosen[start + i]] - middle) * stretch
        for row in range(TABLE_ROWS):
            _sum_series(coefficients[row], terms[row], twice_t, count, even, odd)
            for i in range(count):
                out[row, chosen[start + i]] = even[i]
    return True


@compiled
def _node_count(half_length: float) -> int:
    return 4 * int(4.5 + 3 * min(half_length, 4.0))


@curve
def _interpolate(self: int, x: Array, shape: Array, out: Array) -> None:
    exact = link(self, 0)
    centre, width = locate(link(self, 1), shape)
    w, order = np.empty(x.size), np.empty(x.size, np.uint32)
    usable = 0
    for i in range(x.size):
        w[i] = asinh_value((x[i] - centre) / width)
        if abs(w[i]) < math.inf:
            order[usable] = i
            usable += 1
        else:
            for row in range(TABLE_ROWS):
                out[row, i] = math.nan
    # Stretches of `order` still to do: each starts where the one before it stopped.
    stops = np.empty(_MOST_HALVINGS, np.int64)
    stops[0], depth, start = usable, 0, 0
    while depth >= 0 and start < usable:
        chosen = order[start : stops[depth]]
        low, high = math.inf, -math.inf
        for i in chosen:
            low, high = min(low, w[i]), max(high, w[i])
        high += 1e-6
        if chosen.size <= _node_count((high - low) / 2) or depth == _MOST_HALVINGS - 1:
            _evaluate_exactly(exact, x, shape, chosen, out)
        elif not _try_series(exact, shape, centre, width, w, chosen, low, high, out):
            below = _partition(w, chosen, (low + high) / 2)
            if below < chosen.size:
                depth += 1
                stops[depth] = start + below
                continue
            _evaluate_exactly(exact, x, shape, chosen, out)
        start = stops[depth]
        depth -= 1


@compiled
def _partition(w: Array, chosen: Array, pivot: float) -> int:
    below = 0
    for k in range(chosen.size):
        if w[chosen[k]] < pivot:
            chosen[k], chosen[below] = chosen[below], chosen[k]
            below += 1
    return below


@compiled
def _evaluate_exactly(exact: int, x: Array, shape: Array, chosen: Array, out: Array) -> None:
    for start in range(0, chosen.size, 64):
        points = np.empty(min(64, chosen.size - start))
        for k in range(points.size):
            points[k] = x[chosen[start + k]]
        values = evaluate(exact, points, shape)
        for row in range(TABLE_ROWS):
            for k in range(points.size):
                out[row, chosen[start + k]] = values[row, k]

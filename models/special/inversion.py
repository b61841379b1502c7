"""The inverse of an increasing curve, with derivatives by the implicit function theorem."""

import math

import numpy as np

from cotail.models.kernels.dual import constant, store
from cotail.models.kernels.kernel import TABLE_ROWS, Array, Kernel, compiled, curve, evaluate, link, summing
from cotail.models.special.elementary import asinh_value
from cotail.models.special.frame import centred, locate
from cotail.models.special.interpolation import interpolated
from cotail.models.special.reductions import dot, total_of

_MOST_ROUNDS = 200
# A quantile beyond e⁷⁰³ is infinite. The gap to the largest float is room for a law to rescale its argument.
_LOG_LARGEST = 703.0
_LOGIT_WIDTH = 3.0
# Nodes that move by this share of their spacing interpolate almost as well as Chebyshev's own.
_NODE_SLACK = 0.2


def inverted(increasing: Kernel, frame: Kernel) -> Kernel:
    """The exact inverse, meant for a few dozen points."""
    return _invert.bind(increasing=increasing, frame=frame)


def quantile_of(logit_cdf: Kernel, frame: Kernel, detail: float = 1.0) -> Kernel:
    """A quantile function of the logit, for any number of points, from an exact CDF."""
    at_nodes = _invert_at_nodes.bind(increasing=logit_cdf, frame=frame)
    return interpolated(inverted(logit_cdf, frame), centred(_LOGIT_WIDTH), detail, frame, at_nodes)


@compiled
def _next_guess(target: float, below: Array, above: Array, halve: bool) -> float:
    """From the nearest known (w, value, slope) on each side of the target."""
    if below[0] == -math.inf or above[0] == math.inf:
        known = above if below[0] == -math.inf else below
        reach = 2 + abs(known[0])
        step = (target - known[1]) / known[2]
        if not abs(step) < reach:
            step = reach if target > known[1] else -reach
        return known[0] + step
    # Cubic Hermite interpolation of the inverse, on a scale that straightens light tails.
    low, high = math.asinh(below[1] / 8), math.asinh(above[1] / 8)
    t, gap = (math.asinh(target / 8) - low) / (high - low), above[0] - below[0]
    start = (high - low) * math.hypot(8, below[1]) / below[2] - gap
    end = (high - low) * math.hypot(8, above[1]) / above[2] - gap
    guess = below[0] + t * (gap + (1 - t) * ((1 - t) * start - t * end))
    return guess if below[0] <= guess <= above[0] and not halve else below[0] + gap / 2


@compiled
def _solve(increasing: int, frame: int, target: Array, slack: Array, shape: Array, out: Array) -> Array:
    """Fill ``out`` with the inverse at places within ``slack`` of each target, and give those places."""
    centre, width = locate(frame, shape)
    size, farthest = target.size, _LOG_LARGEST - math.log(max(width, 1.0))
    w, places, waiting = np.empty(size), np.empty(size), np.empty(size, np.int64)
    below, above = np.empty((size, 3)), np.empty((size, 3))
    for i in range(size):
        w[i], places[i], waiting[i] = asinh_value(0.6 * target[i]), target[i], i
        below[i, 0], above[i, 0] = -math.inf, math.inf
        for row in range(TABLE_ROWS):
            out[row, i] = math.nan
    count = size
    for attempt in range(_MOST_ROUNDS):
        x, tried, slopes = np.empty(count), np.empty(count), np.empty(count)
        for k in range(count):
            tried[k] = w[waiting[k]]
            x[k] = centre + width * math.sinh(tried[k])
        table = evaluate(increasing, x, shape)
        for k in range(count):
            slopes[k] = table[1, k] * math.hypot(width, x[k] - centre)
        count = 0
        for k in range(x.size):
            i = waiting[k]
            miss = target[i] - table[0, k]
            exact = abs(miss) < 1e-7 * min(slopes[k], 1 + abs(target[i]))
            if exact or abs(miss) < slack[i]:
                out[0, i], places[i] = (
                    (x[k] + miss / table[1, k], target[i]) if exact else (x[k], table[0, k])
                )
                out[1, i] = 1 / table[1, k]
                for row in range(2, TABLE_ROWS):
                    out[row, i] = -table[row, k] / table[1, k]
                continue
            if math.isnan(miss):
                continue
            if abs(tried[k]) >= farthest and miss * tried[k] > 0:
                store(out, i, constant(math.copysign(math.inf, miss)))
                continue
            # Every point tried in this round narrows every bracket.
            for j in range(x.size):
                if table[0, j] <= target[i] and tried[j] > below[i, 0]:
                    below[i, 0], below[i, 1], below[i, 2] = tried[j], table[0, j], slopes[j]
                elif table[0, j] > target[i] and tried[j] < above[i, 0]:
                    above[i, 0], above[i, 1], above[i, 2] = tried[j], table[0, j], slopes[j]
            guess = _next_guess(target[i], below[i], above[i], attempt > 6 and attempt % 2 == 1)
            w[i], waiting[count] = min(max(guess, -farthest), farthest), i
            count += 1
        if count == 0:
            break
    return places


@curve
def _invert(self: int, target: Array, shape: Array, out: Array) -> None:
    _solve(link(self, "increasing"), link(self, "frame"), target, np.zeros(target.size), shape, out)


@curve
def _invert_at_nodes(self: int, nodes: Array, shape: Array, out: Array) -> None:
    """Stop near each node, which saves the last rounds, and read the nodes off the polynomial through those places."""
    size = nodes.size
    slack, near, known, wanted = np.empty(size), np.empty((TABLE_ROWS, size)), np.empty(size), np.empty(size)
    for i in range(size):
        before = abs(nodes[i] - nodes[i - 1]) if i > 0 else math.inf
        after = abs(nodes[i] - nodes[i + 1]) if i < size - 1 else math.inf
        slack[i] = _NODE_SLACK * min(before, after)
    places = _solve(link(self, "increasing"), link(self, "frame"), nodes, slack, shape, near)
    for i in range(size):
        known[i], wanted[i] = asinh_value(places[i] / _LOGIT_WIDTH), asinh_value(nodes[i] / _LOGIT_WIDTH)
    _barycentric(known, near, wanted, out)


@summing
def _barycentric(known: Array, values: Array, wanted: Array, out: Array) -> None:
    """The polynomial through ``values`` at ``wanted``, each of which is nearest to its own of the ``known``."""
    size, scale = known.size, 4 / (wanted[0] - wanted[-1])
    weights, terms = np.empty(size), np.empty(size)
    for i in range(size):
        product = 1.0
        for j in range(size):
            product *= scale * (known[i] - known[j]) if j != i else 1.0
        weights[i] = 1 / product
    for i in range(size):
        # Multiplied through by the own gap, which may be zero.
        gap = wanted[i] - known[i]
        for j in range(size):
            terms[j] = weights[j] * gap / (wanted[i] - known[j])
        terms[i] = weights[i]
        total = total_of(terms)
        for row in range(TABLE_ROWS):
            out[row, i] = dot(terms, values[row]) / total

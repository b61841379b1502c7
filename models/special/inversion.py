"""The inverse of an increasing curve, with derivatives by the implicit function theorem."""

import math

import numpy as np

from cotail.models.special.dual import constant, store
from cotail.models.special.elementary import asinh_value
from cotail.models.special.frame import centred, locate
from cotail.models.special.interpolation import interpolated
from cotail.models.special.kernel import TABLE_ROWS, Array, Kernel, compiled, curve, evaluate, link

_MOST_ROUNDS = 200
# A quantile beyond e⁷⁰³ is infinite. The gap to the largest float is room for a law to rescale its argument.
_LOG_LARGEST = 703.0
_LOGIT_WIDTH = 3.0


def inverted(increasing: Kernel, frame: Kernel) -> Kernel:
    """The exact inverse, meant for a few dozen points."""
    return _invert.bind(increasing, frame)


def quantile_of(logit_cdf: Kernel, frame: Kernel, detail: float = 1.0) -> Kernel:
    """A quantile function of the logit, for any number of points, from an exact CDF."""
    return interpolated(inverted(logit_cdf, frame), centred(_LOGIT_WIDTH), detail, value_frame=frame)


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


@curve
def _invert(self: int, target: Array, shape: Array, out: Array) -> None:
    centre, width = locate(link(self, 1), shape)
    size, farthest = target.size, _LOG_LARGEST - math.log(max(width, 1.0))
    w, waiting = np.empty(size), np.empty(size, np.int64)
    below, above = np.empty((size, 3)), np.empty((size, 3))
    for i in range(size):
        w[i], waiting[i] = asinh_value(0.6 * target[i]), i
        below[i, 0], above[i, 0] = -math.inf, math.inf
        for row in range(TABLE_ROWS):
            out[row, i] = math.nan
    count = size
    for attempt in range(_MOST_ROUNDS):
        x, tried, slopes = np.empty(count), np.empty(count), np.empty(count)
        for k in range(count):
            tried[k] = w[waiting[k]]
            x[k] = centre + width * math.sinh(tried[k])
        table = evaluate(link(self, 0), x, shape)
        for k in range(count):
            slopes[k] = table[1, k] * math.hypot(width, x[k] - centre)
        count = 0
        for k in range(x.size):
            i = waiting[k]
            miss = target[i] - table[0, k]
            if abs(miss) < 1e-7 * min(slopes[k], 1 + abs(target[i])):
                out[0, i], out[1, i] = x[k] + miss / table[1, k], 1 / table[1, k]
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
            return

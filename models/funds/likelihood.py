"""The log density of a fund's return given its benchmark's, and its gradient.

    ε = fund - alpha - beta·x - gamma·payoff,      scale² = level² · [(1 - share)·v + share·x²]

v is the usual variance recursion, driven by residuals that are given as data.
"""

import math

import numpy as np

from cotail.models.dynamics import run_forwards
from cotail.models.kernels.dual import load
from cotail.models.kernels.kernel import TABLE_ROWS, Array, call_curve, evaluate, link, rows, vector
from cotail.models.marginals.family import CENTRE, FORM_SIZE, SHAPES, SPREAD
from cotail.models.slots import ASSET_ROWS, ASSET_SLOTS, D_VARIANCE, DRIFT, FIRST_SHAPE, LEVEL, VARIANCE
from cotail.models.special.elementary import log_value
from cotail.models.special.reductions import dot, total_of

BETA, GAMMA, SHARE = range(ASSET_SLOTS, ASSET_SLOTS + 3)


@rows
def timing_rows(
    self: int, slots: Array, data: Array, weights: Array, out: Array, gradient: Array, unused: Array
) -> None:
    """The data's rows are fund, x, payoff and the recursion's residuals."""
    fund, x, payoff, news = data[0], data[1], data[2], data[3:]
    count, share = x.size, slots[SHARE]
    recursion, work, form = slots.copy(), np.empty((3, count)), np.empty((TABLE_ROWS, FORM_SIZE))
    recursion[DRIFT], recursion[LEVEL] = 0.0, 1.0
    paths = np.zeros((ASSET_ROWS, count + 1))
    v, d_v, variance, gain, z = paths[VARIANCE], paths[D_VARIANCE], work[0], work[1], work[2]
    run_forwards(link(self, "forwards"), 0, recursion, news, paths)
    call_curve(link(self, "form"), slots, slots[FIRST_SHAPE:], form)
    centre, spread = load(form, CENTRE), load(form, SPREAD)
    for t in range(count):
        variance[t] = (1 - share) * v[t] + share * x[t] * x[t]
        gain[t] = spread.value / slots[LEVEL] / math.sqrt(variance[t])
        z[t] = centre.value + gain[t] * (
            fund[t] - slots[DRIFT] - slots[BETA] * x[t] - slots[GAMMA] * payoff[t]
        )
    table = evaluate(link(self, "log_density"), z, vector(form[0, 0], form[0, 1], form[0, 2]))
    d_mean, d_log_gain, d_share = gain, 0.0, 0.0
    for t in range(count):
        out[t] = table[0, t] + log_value(gain[t])
        stretch = weights[t] * (table[1, t] * (z[t] - centre.value) + 1)
        d_variance = -0.5 * stretch / variance[t]
        d_log_gain, d_share = d_log_gain + stretch, d_share + d_variance * (x[t] * x[t] - v[t])
        d_mean[t], d_v[t] = -weights[t] * table[1, t] * gain[t], d_variance * (1 - share)
    gradient.fill(0.0)
    if link(self, "backwards"):
        call_curve(link(self, "backwards"), recursion, gradient, paths)
    total = dot(weights, table[1]) * centre + d_log_gain / spread.value * spread
    for k in range(SHAPES):
        total += dot(weights, table[2 + k]) * load(form, k)
    gradient[FIRST_SHAPE], gradient[FIRST_SHAPE + 1], gradient[FIRST_SHAPE + 2] = total.d1, total.d2, total.d3
    gradient[DRIFT], gradient[LEVEL], gradient[SHARE] = total_of(d_mean), -d_log_gain / slots[LEVEL], d_share
    gradient[BETA], gradient[GAMMA] = dot(d_mean, x), dot(d_mean, payoff)

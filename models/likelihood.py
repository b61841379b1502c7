"""The log likelihood of each row and its gradient, compiled once for every model.

An asset's standard innovation is Z = centre + gain · ε/√v, where gain = spread / level.

A law with bounded support needs some least level to cover the data. Where an asset's ``cover`` slot is set, a
level near or below that floor is bent up to lie above it, so that a sampler never meets zero density.
"""

import math

import numpy as np

from cotail.models.kernels.dual import Dual, argument, constant, load
from cotail.models.kernels.kernel import (
    TABLE_ROWS,
    Array,
    call_curve,
    call_rows,
    compiled,
    entry_point,
    link,
    rows,
    vector,
)
from cotail.models.marginals.family import CENTRE, FORM_SIZE, LOWER, SHAPES, SPREAD, UPPER
from cotail.models.special.elementary import log_value
from cotail.models.special.functions import softplus
from cotail.models.special.reductions import dot, total_of
from cotail.models.volatility.recursion import (
    COVER,
    FIRST_SHAPE,
    LEVEL,
    REACTION,
    others_of,
    run_backwards,
    run_forwards,
)

ASSET_SLOTS = FIRST_SHAPE + SHAPES
# The width of the bend, as a share of the floor. Five widths above the floor it is gone.
_BEND = 0.02


@compiled
def _form(kernel: int, slots: Array) -> Array:
    form = np.empty((TABLE_ROWS, FORM_SIZE))
    call_curve(kernel, slots, slots[FIRST_SHAPE:], form)
    return form


@compiled
def _level(slots: Array, form: Array, shock: Array) -> tuple[Dual, float, int]:
    """The level in force, its slope in its slot, and the row whose shock (lane 0) sets the floor."""
    least, row = constant(0.0), 0
    for end in (LOWER, UPPER):
        if slots[COVER] > 0.5 and abs(form[0, end]) < math.inf:
            reach = load(form, SPREAD) / (load(form, end) - load(form, CENTRE))
            for t in range(shock.size):
                if shock[t] * reach.value > least.value:
                    least, row = argument(shock[t]) * reach, t
    if slots[LEVEL] > least.value * (1 + 40 * _BEND):
        return constant(slots[LEVEL]), 1.0, row
    height = (slots[LEVEL] / least - 1) / _BEND
    if height.value < -20:
        # So far below, the room left would be rounding error, and the density is as good as zero.
        return constant(math.nan), 0.0, row
    return least * (1 + _BEND * softplus(height)), 1 / (1 + math.exp(-height.value)), row


@compiled
def _standardise(slots: Array, returns: Array, others: Array, work: Array) -> tuple[float, float]:
    """Fill the first three rows of ``work`` with ε, v and the shock ε/√v."""
    residual, variance, shock = work[0], work[1], work[2]
    state = run_forwards(slots, returns, others, residual, variance)
    for t in range(returns.size):
        shock[t] = residual[t] / math.sqrt(variance[t])
    return state


@entry_point
def filter_asset(form_kernel: int, slots: Array, returns: Array, work: Array, form_values: Array) -> tuple:
    """The first row's paths and form; gives the level that covers its returns, and the next mean and variance."""
    mean, variance = _standardise(slots, returns[0], others_of(returns, 0, slots), work)
    form = _form(form_kernel, slots)
    for k in range(FORM_SIZE):
        form_values[k] = form[0, k]
    return _level(slots, form, work[2])[0].value, mean, variance


@rows
def copula_rows(
    self: int, coordinates: Array, s: Array, weights: Array, out: Array, gradient: Array, d_s: Array
) -> None:
    """A copula as a function of its sampled coordinates."""
    theta, d_theta = np.empty(link(self, "size")), np.zeros(link(self, "size"))
    call_rows(link(self, "link"), coordinates, s, d_theta, theta, gradient, d_s)
    call_rows(link(self, "log_density"), theta, s, weights, out, d_theta, d_s)
    call_rows(link(self, "link"), coordinates, s, d_theta, theta, gradient, d_s)


@rows
def joint_rows(
    self: int, parameters: Array, returns: Array, weights: Array, out: Array, gradient: Array, unused: Array
) -> None:
    """The marginals and the copula together. A copula of 0 is independence.

    Rows of ``returns`` that have no slots only bring news to the others' volatility.
    """
    copula, count = link(self, "copula"), returns.shape[1]
    size = returns.shape[0] if copula else parameters.size // ASSET_SLOTS
    work, forms = np.empty((size, 4, count)), np.empty((size, TABLE_ROWS, FORM_SIZE))
    densities, logits = np.empty((size, TABLE_ROWS, count)), np.empty((size, TABLE_ROWS, count))
    s, d_s = np.empty((size, count)), np.empty((size, count))
    for i in range(size):
        slots = parameters[i * ASSET_SLOTS : (i + 1) * ASSET_SLOTS]
        form, z, shock = forms[i], work[i, 3], work[i, 2]
        _standardise(slots, returns[i], others_of(returns, i, slots), work[i])
        call_curve(link(self, "forms", i), slots, slots[FIRST_SHAPE:], form)
        centre, gain = form[0, CENTRE], form[0, SPREAD] / _level(slots, form, shock)[0].value
        for t in range(count):
            z[t] = centre + gain * shock[t]
        shape = vector(form[0, 0], form[0, 1], form[0, 2])
        call_curve(link(self, "log_densities", i), z, shape, densities[i])
        if copula:
            call_curve(link(self, "logit_cdfs", i), z, shape, logits[i])
            for t in range(count):
                s[i, t] = logits[i, 0, t]
    if copula:
        first = size * ASSET_SLOTS
        call_rows(copula, parameters[first:], s, weights, out, gradient[first:], d_s)
    else:
        out.fill(0.0)
    for i in range(size):
        block = slice(i * ASSET_SLOTS, (i + 1) * ASSET_SLOTS)
        table = densities[i]
        for row in range(1, TABLE_ROWS):
            for t in range(count):
                table[row, t] *= weights[t]
            if copula:
                for t in range(count):
                    table[row, t] += d_s[i, t] * logits[i, row, t]
        slots = parameters[block]
        others = others_of(returns, i, slots)
        _finish_asset(slots, returns[i], others, weights, work[i], forms[i], table, out, gradient[block])


@compiled
def _finish_asset(
    slots: Array,
    returns: Array,
    others: Array,
    weights: Array,
    work: Array,
    form: Array,
    table: Array,
    out: Array,
    gradient: Array,
) -> None:
    """Add one asset's marginal terms to ``out``, and carry the gradients in ``table`` back to its slots."""
    residual, variance, shock = work[0], work[1], work[2]
    level, level_slope, binding = _level(slots, form, shock)
    spread = load(form, SPREAD)
    gain = spread.value / level.value
    log_gain = math.log(gain)
    if slots[REACTION] != 0 or variance[0] != 1:
        for t in range(returns.size):
            out[t] -= 0.5 * log_value(variance[t])
    for t in range(returns.size):
        out[t] += table[0, t] + log_gain
    d_centre, d_log_gain = total_of(table[1]), gain * dot(table[1], shock) + total_of(weights)
    d_level = -d_log_gain / level.value
    total = d_centre * load(form, CENTRE) + d_log_gain / spread.value * spread + d_level * level
    for k in range(SHAPES):
        total += total_of(table[2 + k]) * load(form, k)
    gradient[LEVEL], gradient[COVER] = d_level * level_slope, 0.0
    gradient[FIRST_SHAPE], gradient[FIRST_SHAPE + 1], gradient[FIRST_SHAPE + 2] = total.d1, total.d2, total.d3
    d_shock, d_variance = table[1], table[2]
    d_shock[binding] += total.d0 / gain
    for t in range(returns.size):
        d_variance[t] = -0.5 * (d_shock[t] * gain * shock[t] + weights[t]) / variance[t]
        d_shock[t] *= gain / math.sqrt(variance[t])
    run_backwards(slots, returns, others, residual, variance, d_shock, d_variance, gradient)

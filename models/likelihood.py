"""The log likelihood of each row and its gradient, compiled once for every model.

An asset's standard innovation is Z = centre + gain · ε/√v, where gain = spread / level.

A law with bounded support needs some least level to cover the data. Where an asset ``covers``, a level near or
below that floor is bent up to lie above it, so that a sampler never meets zero density.
"""

import math

import numpy as np

from cotail.models.dynamics import mean_absolute, run_forwards
from cotail.models.kernels.dual import Dual, argument, constant, load, store
from cotail.models.kernels.kernel import (
    TABLE_ROWS,
    Array,
    Matrix,
    Vector,
    call_curve,
    call_rows,
    compiled,
    entry_point,
    link,
    rows,
    vector,
)
from cotail.models.marginals.family import CENTRE, FORM_SIZE, LOWER, SHAPES, SPREAD, UPPER
from cotail.models.means import recursion as mean
from cotail.models.slots import (
    ASSET_ROWS,
    ASSET_SLOTS,
    D_RESIDUAL,
    D_VARIANCE,
    FIRST_SHAPE,
    KNOWN,
    LEVEL,
    MEAN_ABSOLUTE,
    SHOCK,
    VARIANCE,
)
from cotail.models.special.elementary import log_value
from cotail.models.special.functions import softplus
from cotail.models.special.reductions import dot, total_of

# The width of the bend, as a share of the floor. Five widths above the floor it is gone.
_BEND = 0.02
# A form has one more column here, for the law's mean absolute shock.
_SIZE, _FORM_COLUMNS = FORM_SIZE, FORM_SIZE + 1


@compiled
def _level(slots: Array, form: Array, shock: Array, covers: int) -> tuple[Dual, float, int]:
    """The level in force, its slope in its slot, and the row whose shock (lane 0) sets the floor."""
    least, row = constant(0.0), 0
    for end in (LOWER, UPPER):
        if covers and abs(form[0, end]) < math.inf:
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
def _form(form_kernel: int, log_density: int, slots: Array, form: Array) -> None:
    """Fill in the form, and given a ``log_density``, the slot of the mean absolute shock."""
    call_curve(form_kernel, slots, slots[FIRST_SHAPE:], form)
    store(form, _SIZE, mean_absolute(log_density, form) if log_density else constant(0.0))
    slots[MEAN_ABSOLUTE] = form[0, _SIZE]


@entry_point
def filter_asset(
    form_kernel: int,
    log_density: int,
    volatility: int,
    moving: int,
    slots: Vector,
    inputs: Matrix,
    table: Matrix,
) -> tuple[Array, float, float]:
    """Fill in an asset's table. Gives its form, the level that covers its returns, and the weight of its news."""
    form = np.empty((TABLE_ROWS, _FORM_COLUMNS))
    _form(form_kernel, log_density, slots, form)
    weight = run_forwards(volatility, moving, slots, inputs, table)
    return form[0], _level(slots, form, table[SHOCK][: inputs.shape[1]], 1)[0].value, weight


@rows
def copula_rows(
    self: int, coordinates: Array, s: Array, weights: Array, out: Array, gradient: Array, d_s: Array
) -> None:
    """A copula as a function of its sampled coordinates. The last ``unlinked`` are parameters as they are."""
    size, unlinked = link(self, "size"), link(self, "unlinked")
    theta, d_theta, linked = np.empty(size + unlinked), np.zeros(size + unlinked), coordinates.size - unlinked
    own, d_own = coordinates[:linked], gradient[:linked]
    call_rows(link(self, "link"), own, s, d_theta[:size], theta[:size], d_own, d_s)
    for k in range(unlinked):
        theta[size + k] = coordinates[linked + k]
    call_rows(link(self, "log_density"), theta, s, weights, out, d_theta, d_s)
    call_rows(link(self, "link"), own, s, d_theta[:size], theta[:size], d_own, d_s)
    for k in range(unlinked):
        gradient[linked + k] = d_theta[size + k]


@rows
def joint_rows(
    self: int, parameters: Array, inputs: Array, weights: Array, out: Array, gradient: Array, seen: Array
) -> None:
    """The marginals and the copula together. A copula of 0 is independence.

    ``inputs`` has the same number of rows for each asset. The copula sees a masked return as NaN. With
    ``only_logits``, what the copula would see goes to ``seen``, and nothing else is done.
    """
    only_logits = link(self, "only_logits")
    copula, size, count = link(self, "copula"), link(self, "size"), inputs.shape[1]
    height, all_slots = inputs.shape[0] // size, parameters[: size * ASSET_SLOTS].copy()
    kept = 1 if only_logits else size
    tables, forms = np.empty((kept, ASSET_ROWS, count + 1)), np.empty((kept, TABLE_ROWS, _FORM_COLUMNS))
    densities, logits = np.empty((kept, TABLE_ROWS, count)), np.empty((kept, TABLE_ROWS, count))
    s, d_s, z = seen if only_logits else np.empty((size, count)), np.empty((kept, count)), np.empty(count)
    for i in range(size):
        slots, form, table = (
            all_slots[i * ASSET_SLOTS : (i + 1) * ASSET_SLOTS],
            forms[i % kept],
            tables[i % kept],
        )
        log_density, own = link(self, "log_densities", i), inputs[i * height : (i + 1) * height]
        _form(link(self, "forms", i), log_density * link(self, "damped"), slots, form)
        run_forwards(link(self, "forwards"), link(self, "moving", i), slots, own, table)
        shock = table[SHOCK][:count]
        level = _level(slots, form, shock, link(self, "covers", i))[0]
        centre, gain = form[0, CENTRE], form[0, SPREAD] / level.value
        for t in range(count):
            z[t] = centre + gain * shock[t]
        shape = vector(form[0, 0], form[0, 1], form[0, 2])
        if not only_logits:
            call_curve(log_density, z, shape, densities[i])
        if copula or only_logits:
            own = logits[i % kept]
            call_curve(link(self, "logit_cdfs", i), z, shape, own)
            for t in range(count):
                s[i, t] = own[0, t] if table[KNOWN, t] else math.nan
    if only_logits:
        return
    out.fill(0.0)
    if copula:
        call_rows(copula, parameters[all_slots.size :], s, weights, out, gradient[all_slots.size :], d_s)
    for i in range(size):
        block, density, table = slice(i * ASSET_SLOTS, (i + 1) * ASSET_SLOTS), densities[i], tables[i]
        for t in range(count):
            z[t] = weights[t] * table[KNOWN, t]
        for row in range(1, TABLE_ROWS):
            for t in range(count):
                density[row, t] *= z[t]
            if copula:
                for t in range(count):
                    density[row, t] += d_s[i, t] * logits[i, row, t]
        slots, slopes, backwards = all_slots[block], gradient[block], link(self, "backwards")
        _add_marginal(slots, forms[i], link(self, "covers", i), backwards, z, density, table, out, slopes)
        mean.backwards(slots, table, link(self, "moving", i), slopes)


@compiled
def _add_marginal(
    slots: Array,
    form: Array,
    covers: int,
    backwards: int,
    weights: Array,
    density: Array,
    table: Array,
    out: Array,
    gradient: Array,
) -> None:
    """Add one asset's terms to ``out``, and carry the gradients in ``density`` back through its volatility."""
    count = out.size
    variance, shock, known = table[VARIANCE], table[SHOCK][:count], table[KNOWN]
    level, level_slope, binding = _level(slots, form, shock, covers)
    spread = load(form, SPREAD)
    gain = spread.value / level.value
    log_gain = math.log(gain)
    if backwards:
        for t in range(count):
            out[t] -= 0.5 * known[t] * log_value(variance[t])
    for t in range(count):
        out[t] += known[t] * (density[0, t] + log_gain)
    d_centre, d_log_gain = total_of(density[1]), gain * dot(density[1], shock) + total_of(weights)
    d_level = -d_log_gain / level.value
    total = d_centre * load(form, CENTRE) + d_log_gain / spread.value * spread + d_level * level
    for k in range(SHAPES):
        total += total_of(density[2 + k]) * load(form, k)
    gradient.fill(0.0)
    gradient[LEVEL] = d_level * level_slope
    d_shock, d_residual, d_variance = density[1], table[D_RESIDUAL], table[D_VARIANCE]
    d_shock[binding] += total.d0 / gain
    for t in range(count):
        shrink = 1 / math.sqrt(variance[t])
        d_variance[t] = -0.5 * (d_shock[t] * gain * shock[t] + weights[t]) * shrink * shrink
        d_residual[t] = d_shock[t] * gain * shrink
    if backwards:
        call_curve(backwards, slots, gradient, table)
    total += gradient[MEAN_ABSOLUTE] * load(form, _SIZE)
    gradient[MEAN_ABSOLUTE] = 0.0
    gradient[FIRST_SHAPE], gradient[FIRST_SHAPE + 1], gradient[FIRST_SHAPE + 2] = total.d1, total.d2, total.d3

"""The mean and variance recursions: forwards through data, backwards for gradients, and into the future.

The recursion's state h is the relative variance v, or where the ``absolute`` slot is set, √v.
"""

import math

import numpy as np

from cotail.models.kernels.kernel import Array, compiled, entry_point, inlined

# Each asset's slots in the parameter vector. Its marginal's coordinates follow them.
SLOT_NAMES = (
    "drift",
    "level",
    "ar",
    "ma",
    "memory",
    "reaction",
    "asymmetry",
    "cover",
    "absolute",
    "spillover",
)
DRIFT, LEVEL, AR, MA, MEMORY, REACTION, ASYMMETRY, COVER, ABSOLUTE, SPILLOVER, FIRST_SHAPE = range(11)
# One over the mean absolute value of a typical return of unit variance, so that news averages about 1.
ABSOLUTE_GAIN = 1.35
# |ε| is √(ε² + this²). A kink at the mean would stop searches, above all where many returns are zero.
ROUNDING = 0.05


@inlined
def _news(slots: Array, residual: float, size: float, direction: float) -> float:
    """``size`` and ``direction`` are the other assets' mean absolute return and mean return."""
    tilt = 2 * slots[ASYMMETRY] - 1
    if slots[ABSOLUTE] < 0.5:
        return residual * (residual - tilt * abs(residual))
    own = math.sqrt(residual * residual + ROUNDING * ROUNDING) - tilt * residual
    return ABSOLUTE_GAIN * (own + slots[SPILLOVER] * (size - tilt * direction - own))


@inlined
def _next_state(slots: Array, mean: float, state: float, residual: float, news: float) -> tuple[float, float]:
    next_mean = slots[DRIFT] + slots[AR] * (mean + residual - slots[DRIFT]) + slots[MA] * residual
    return next_mean, slots[MEMORY] * state + (1 - slots[MEMORY]) * (1 + slots[REACTION] * (news - 1))


@compiled
def others_of(returns: Array, own: int, slots: Array) -> Array:
    """For each column, the mean absolute value and the mean of every row but ``own``; zeros if not needed."""
    others = np.zeros((2, returns.shape[1]))
    for i in range(returns.shape[0] if slots[ABSOLUTE] > 0.5 else 0):
        if i != own:
            share = 1 / (returns.shape[0] - 1)
            for t in range(returns.shape[1]):
                others[0, t] += share * abs(returns[i, t])
                others[1, t] += share * returns[i, t]
    return others


@compiled
def run_forwards(
    slots: Array, returns: Array, others: Array, residual: Array, variance: Array
) -> tuple[float, float]:
    """Fill in each row's residual and relative variance, and give the mean and variance that come next."""
    absolute = slots[ABSOLUTE] > 0.5
    # The period before the data has the sample's variance, as is the convention.
    mean, state = (
        slots[DRIFT],
        1 + slots[MEMORY] * (1 / (slots[LEVEL] if absolute else slots[LEVEL] ** 2) - 1),
    )
    if state == 1 and slots[REACTION] == 0 and slots[AR] == 0 and slots[MA] == 0:
        for t in range(returns.size):
            residual[t], variance[t] = returns[t] - mean, 1.0
        return mean, state
    for t in range(returns.size):
        e = returns[t] - mean
        residual[t], variance[t] = e, state * state if absolute else state
        mean, state = _next_state(slots, mean, state, e, _news(slots, e, others[0, t], others[1, t]))
    return mean, state * state if absolute else state


@compiled
def run_backwards(
    slots: Array,
    returns: Array,
    others: Array,
    residual: Array,
    variance: Array,
    d_residual: Array,
    d_variance: Array,
    out: Array,
) -> None:
    """Write the gradient in each slot, or for the level add to it, given each row's direct gradients."""
    memory, reaction, ar, ma = slots[MEMORY], slots[REACTION], slots[AR], slots[MA]
    absolute, tilt, spillover = slots[ABSOLUTE] > 0.5, 2 * slots[ASYMMETRY] - 1, slots[SPILLOVER]
    d_drift, d_ar, d_ma, d_memory, d_reaction, d_tilt, d_spillover = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    next_mean, next_state = 0.0, 0.0
    for t in range(returns.size - 1, -1, -1):
        e, d_news = residual[t], (1 - memory) * reaction * next_state
        if absolute:
            state, size = math.sqrt(variance[t]), math.sqrt(e * e + ROUNDING * ROUNDING)
            direct, slope = 2 * state * d_variance[t], ABSOLUTE_GAIN * (1 - spillover) * (e / size - tilt)
            d_tilt -= d_news * ABSOLUTE_GAIN * (e + spillover * (others[1, t] - e))
            d_spillover += d_news * ABSOLUTE_GAIN * (others[0, t] - size - tilt * (others[1, t] - e))
        else:
            state, direct, slope = variance[t], d_variance[t], 2 * (e - tilt * abs(e))
            d_tilt -= d_news * e * abs(e)
        surprise = _news(slots, e, others[0, t], others[1, t]) - 1
        d_memory += next_state * (state - 1 - reaction * surprise)
        d_reaction += (1 - memory) * next_state * surprise
        d_drift += next_mean * (1 - ar)
        d_ar += next_mean * (returns[t] - slots[DRIFT])
        d_ma += next_mean * e
        next_mean = -(d_residual[t] + d_news * slope + next_mean * ma)
        next_state = direct + memory * next_state
    presample = 1 / (slots[LEVEL] if absolute else slots[LEVEL] ** 2)
    d_memory += next_state * (presample - 1)
    out[LEVEL] -= next_state * memory * (1 if absolute else 2) * presample / slots[LEVEL]
    out[DRIFT], out[AR], out[MA] = d_drift + next_mean, d_ar, d_ma
    out[MEMORY], out[REACTION], out[ASYMMETRY] = d_memory, d_reaction, 2 * d_tilt
    out[ABSOLUTE], out[SPILLOVER] = 0.0, d_spillover


@entry_point
def observe(slots: Array, mean: Array, variance: Array, returns: Array) -> None:
    """Move states on by one period's returns, which have a row for each asset and a column for each state.

    The states (assets × states) are those of the first rows. An asset has one set of slots, or one per state.
    """
    sizes, totals = np.zeros(returns.shape[1]), np.zeros(returns.shape[1])
    share = 1 / max(returns.shape[0] - 1, 1)
    for i in range(returns.shape[0]):
        for k in range(returns.shape[1]):
            sizes[k], totals[k] = sizes[k] + abs(returns[i, k]), totals[k] + returns[i, k]
    for i in range(mean.shape[0]):
        for k in range(mean.shape[1]):
            own, value = slots[i, min(k, slots.shape[1] - 1)], returns[i, k]
            absolute, e = own[ABSOLUTE] > 0.5, value - mean[i, k]
            news = _news(own, e, share * (sizes[k] - abs(value)), share * (totals[k] - value))
            state = math.sqrt(variance[i, k]) if absolute else variance[i, k]
            mean[i, k], state = _next_state(own, mean[i, k], state, e, news)
            variance[i, k] = state * state if absolute else state


@entry_point
def advance(slots: Array, mean: Array, variance: Array, values: Array) -> None:
    """Turn shocks (periods × assets × paths) into returns in place. Assets that have no state hold returns."""
    for t in range(values.shape[0]):
        for i in range(mean.shape[0]):
            for k in range(mean.shape[1]):
                values[t, i, k] = mean[i, k] + math.sqrt(variance[i, k]) * values[t, i, k]
        if t + 1 < values.shape[0]:
            observe(slots, mean, variance, values[t])

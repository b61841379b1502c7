"""The mean and variance recursions: forwards through data, backwards for gradients, and into the future."""

import math

from cotail.models.special.kernel import Array, compiled, entry_point

# Each asset's slots in the parameter vector. Its marginal's coordinates follow them.
SLOT_NAMES = ("drift", "level", "ar", "ma", "memory", "reaction", "asymmetry", "cover")
DRIFT, LEVEL, AR, MA, MEMORY, REACTION, ASYMMETRY, COVER, FIRST_SHAPE = range(len(SLOT_NAMES) + 1)


@compiled
def _next_state(slots: Array, mean: float, variance: float, residual: float) -> tuple[float, float]:
    share = slots[ASYMMETRY] if residual < 0 else 1 - slots[ASYMMETRY]
    news = 1 + slots[REACTION] * (2 * share * residual * residual - 1)
    next_mean = slots[DRIFT] + slots[AR] * (mean + residual - slots[DRIFT]) + slots[MA] * residual
    return next_mean, slots[MEMORY] * variance + (1 - slots[MEMORY]) * news


@compiled
def run_forwards(slots: Array, returns: Array, residual: Array, variance: Array) -> tuple[float, float]:
    """Fill in each row's residual and relative variance, and give the mean and variance that come next."""
    # The period before the data has the sample's variance, as is the convention.
    mean, current = slots[DRIFT], 1 + slots[MEMORY] * (1 / slots[LEVEL] ** 2 - 1)
    if current == 1 and slots[REACTION] == 0 and slots[AR] == 0 and slots[MA] == 0:
        for t in range(returns.size):
            residual[t], variance[t] = returns[t] - mean, 1.0
        return mean, current
    for t in range(returns.size):
        residual[t], variance[t] = returns[t] - mean, current
        mean, current = _next_state(slots, mean, current, residual[t])
    return mean, current


@compiled
def run_backwards(
    slots: Array,
    returns: Array,
    residual: Array,
    variance: Array,
    d_residual: Array,
    d_variance: Array,
    out: Array,
) -> None:
    """Write the gradient in each slot, or for the level add to it, given each row's direct gradients."""
    memory, reaction, ar, ma = slots[MEMORY], slots[REACTION], slots[AR], slots[MA]
    d_drift, d_ar, d_ma, d_memory, d_reaction, d_asymmetry = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
    next_mean, next_variance = 0.0, 0.0
    for t in range(returns.size - 1, -1, -1):
        e = residual[t]
        share, sign = (slots[ASYMMETRY], 1.0) if e < 0 else (1 - slots[ASYMMETRY], -1.0)
        d_news, surprise = (1 - memory) * next_variance, 2 * share * e * e - 1
        d_memory += next_variance * (variance[t] - 1 - reaction * surprise)
        d_reaction += d_news * surprise
        d_asymmetry += d_news * reaction * 2 * sign * e * e
        d_drift += next_mean * (1 - ar)
        d_ar += next_mean * (returns[t] - slots[DRIFT])
        d_ma += next_mean * e
        next_mean = -(d_residual[t] + d_news * reaction * 4 * share * e + next_mean * ma)
        next_variance = d_variance[t] + memory * next_variance
    presample = 1 / slots[LEVEL] ** 2
    d_memory += next_variance * (presample - 1)
    out[LEVEL] -= next_variance * memory * 2 * presample / slots[LEVEL]
    out[DRIFT], out[AR], out[MA] = d_drift + next_mean, d_ar, d_ma
    out[MEMORY], out[REACTION], out[ASYMMETRY] = d_memory, d_reaction, d_asymmetry


@entry_point
def advance(slots: Array, mean: Array, variance: Array, shocks: Array) -> None:
    """Turn shocks (periods × paths) into returns in place, moving each path's state on as it goes."""
    for t in range(shocks.shape[0]):
        for k in range(shocks.shape[1]):
            residual = math.sqrt(variance[k]) * shocks[t, k]
            shocks[t, k] = mean[k] + residual
            mean[k], variance[k] = _next_state(slots, mean[k], variance[k], residual)


@entry_point
def observe(slots: Array, mean: Array, variance: Array, value: float) -> None:
    """Move the state under each row of ``slots`` on by one observed return."""
    for k in range(mean.size):
        mean[k], variance[k] = _next_state(slots[k], mean[k], variance[k], value - mean[k])

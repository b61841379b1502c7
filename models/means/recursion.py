"""The mean's recursion: forwards through data, backwards for gradients, and one step into the future.

    return = base + x,      x = Σₖ arₖ · x₋ₖ + ε + ma · ε₋₁,      base′ = base + tracking · ε

The base starts at ``drift``. With no tracking it stays there; with some, it follows a rate of interest.
"""

from cotail.models.kernels.kernel import Array, compiled, inlined
from cotail.models.slots import (
    BASE,
    D_RESIDUAL,
    DRIFT,
    ECHO,
    FIRST_AR,
    KNOWN,
    LAGS,
    MA,
    RESIDUAL,
    RETURN,
    TRACKING,
)
from cotail.models.special.reductions import dot


@inlined
def step(slots: Array, table: Array, now: int, then: int) -> None:
    """Write in column ``then`` the mean that follows the residual in column ``now``."""
    residual = table[RESIDUAL, now]
    x = table[ECHO, now] + residual
    for lag in range(LAGS):
        later = table[ECHO + lag + 1, now] if lag + 1 < LAGS else 0.0
        table[ECHO + lag, then] = later + slots[FIRST_AR + lag] * x
    table[ECHO, then] += slots[MA] * residual
    table[BASE, then] = table[BASE, now] + slots[TRACKING] * residual


@compiled
def forwards(slots: Array, table: Array, moving: int) -> None:
    """Fill in the residuals. The table's last column is the period after the data."""
    count, drift = table.shape[1] - 1, slots[DRIFT]
    for t in (0, count):
        table[BASE, t] = drift
        for lag in range(LAGS):
            table[ECHO + lag, t] = 0.0
    if moving:
        for t in range(count):
            table[RESIDUAL, t] = table[KNOWN, t] * (table[RETURN, t] - table[BASE, t] - table[ECHO, t])
            step(slots, table, t, t + 1)
    else:
        for t in range(count):
            table[RESIDUAL, t] = table[KNOWN, t] * (table[RETURN, t] - drift)


@compiled
def backwards(slots: Array, table: Array, moving: int, gradient: Array) -> None:
    """Add the gradient in the mean's slots, given that in each residual."""
    count = table.shape[1] - 1
    if not moving:
        gradient[DRIFT] -= dot(table[D_RESIDUAL][:count], table[KNOWN])
        return
    # Entry t of ``d_mean`` ends as the gradient in the echo that column t has.
    d_mean, d_base = table[D_RESIDUAL], 0.0
    d_mean[count] = 0.0
    for t in range(count - 1, -1, -1):
        residual, d_x = table[RESIDUAL, t], 0.0
        for lag in range(min(LAGS, count - t)):
            d_x += slots[FIRST_AR + lag] * d_mean[t + 1 + lag]
            gradient[FIRST_AR + lag] += d_mean[t + 1 + lag] * (table[ECHO, t] + residual)
        gradient[MA] += d_mean[t + 1] * residual
        gradient[TRACKING] += d_base * residual
        d_residual = table[KNOWN, t] * (
            d_mean[t] + d_x + slots[MA] * d_mean[t + 1] + slots[TRACKING] * d_base
        )
        d_mean[t], d_base = d_x - d_residual, d_base - d_residual
    gradient[DRIFT] += d_base

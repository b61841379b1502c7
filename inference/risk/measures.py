"""Value at risk and expected shortfall of a sample of losses: the one definition that every caller uses."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array

DEFAULT_LEVELS = (0.95, 0.975, 0.99)


def check_levels(levels: float | Sequence[float]) -> Array:
    try:
        values = np.atleast_1d(np.asarray(levels, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"Levels must be numbers such as 0.95 and 0.99, not {levels!r}.") from None
    if values.ndim != 1 or not values.size:
        raise InputError("Give at least one level, such as 0.99.")
    for level in values:
        if not 0 < level < 1:
            hint = f" For {level:g}%, write {level / 100:g}." if 1 < level < 100 else ""
            raise InputError(f"A level must lie between 0 and 1, and {level:g} does not.{hint}")
    return np.unique(values)


def var_es(losses: ArrayLike, levels: ArrayLike, probabilities: Array | None = None) -> Array:
    """VaR (first row) and ES (second row) at each level.

    VaR is the least loss that is not exceeded with probability ``level``. ES = VaR + E(loss - VaR)⁺ / (1 -
    level), which gives the scenario on the boundary its fractional weight. Equally likely losses may come as
    several samples, one per row, each with its own two rows in the result.
    """
    losses, levels = np.asarray(losses, dtype=float), np.atleast_1d(levels)
    if not np.isfinite(losses).all():
        raise ArithmeticError("A simulated loss is not finite, so VaR and ES would be wrong.")
    # The slack keeps 0.9 of 10 from becoming 9.000000000000002.
    reach = levels * (1 - 1e-13)
    if probabilities is None:
        count = losses.shape[-1]
        ranks = np.ceil(reach * count).astype(int) - 1
        # One cut of the whole sample, and the others of its tail alone, is quicker than all at once.
        losses = np.partition(losses, ranks.min())[..., ranks.min() :]
        if ranks.size > 1:
            losses.partition(ranks - ranks.min())
        var, probabilities = losses[..., ranks - ranks.min()], np.full(losses.shape[-1], 1 / count)
    else:
        order, probabilities = np.argsort(losses), probabilities / probabilities.sum()
        var = losses[order[np.searchsorted(np.cumsum(probabilities[order])[:-1], reach)]]
    excess = [np.maximum(losses - var[..., k, None], 0) @ probabilities for k in range(levels.size)]
    return np.stack([var, var + np.stack(excess, axis=-1) / (1 - levels)], axis=-2)

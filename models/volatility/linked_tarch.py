"""Threshold ARCH that takes news from related assets alone, and whose volatility always returns to a level."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cotail.models.kernels.dual import Dual
from cotail.models.kernels.kernel import Array, inlined
from cotail.models.priors import beta
from cotail.models.special.functions import exp, log, softplus
from cotail.models.volatility.family import ASYMMETRY
from cotail.models.volatility.pooled_tarch import POOLED_TARCH, news
from cotail.models.volatility.recursion import ABSOLUTE, recursion
from cotail.models.volatility.tarch import GAIN, TARCH

# The most of today's volatility that its own shocks pass on, and how sharply that limit sets in.
_MOST_FEEDBACK, _SHARPNESS = 0.98, 16
# A link needs a rank correlation of this many standard errors. Links whose squares add up to this pool in full.
_CLEAR, _FULL_POOLING = 3.5, 0.25
# A currency may be quoted either way, and an inverse fund must get its index's volatility.
_EITHER_WAY = replace(ASYMMETRY, prior=beta(1.5, 1.5))


@inlined
def _damping(reaction: Dual, mean_absolute: Dual) -> Dual:
    """Feedback of 1 or more would explode. Well below the limit, this is the reaction itself."""
    excess = log(reaction * mean_absolute * (GAIN / _MOST_FEEDBACK))
    return reaction * exp(-softplus(_SHARPNESS * excess) / _SHARPNESS)


def links(returns: Array, sharing: Array) -> Array:
    """By squared rank correlation, with its sign. What weak links leave of the weight is the asset's own."""
    correlation = np.atleast_2d(np.corrcoef(pd.DataFrame(returns).rank().to_numpy(), rowvar=False))
    strength = np.maximum(correlation**2 - _CLEAR**2 / len(returns), 0) * np.outer(sharing, sharing)
    np.fill_diagonal(strength, 0)
    total = strength.sum(axis=1)
    weights = np.sign(correlation) * strength / np.maximum(total, _FULL_POOLING)[:, None]
    return weights + np.diag((total > 0) * np.maximum(1 - total / _FULL_POOLING, 0))


LINKED_TARCH = replace(
    POOLED_TARCH,
    name="linked-tarch",
    description=f"{TARCH.description} The share spillover of the shock comes from the assets that move with this one.",
    recursion=recursion(__name__, news, ABSOLUTE, _damping, reads_state=False),
    coordinates=tuple(_EITHER_WAY if c is ASYMMETRY else c for c in POOLED_TARCH.coordinates),
    pooling=links,
)

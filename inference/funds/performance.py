"""The posterior of a strategy's moments, by the Bayesian bootstrap.

A heavy-tailed law discounts the rare large days, and so can credit a fund with a mean that it never earned.
Dirichlet weights on the rows assume no law, and centre on what happened.
"""

import math

import numpy as np

from cotail.models.funds.record import Record
from cotail.models.kernels.kernel import Array

_DRAWS = 4000


def performance(record: Record, rng: np.random.Generator) -> dict[str, Array]:
    """Draws of each measure, per period."""
    count = record.x.size
    # Dirichlet weights shrink variances by (n - 1) / (n + 1). Undoing that gives the usual unbiased ones.
    widen = math.sqrt((count + 1) / (count - 1))
    x, e = widen * (record.x - record.x.mean()), widen * record.residuals * (not record.exact)
    terms = np.array([x, e, x * x, x * e, e * e])
    mean_x, mean_e, xx, xe, ee = np.transpose([terms @ rng.dirichlet(np.ones(count)) for _ in range(_DRAWS)])
    var_x = xx - mean_x**2
    tilt = (xe - mean_x * mean_e) / var_x
    beta, market = record.line[1] + tilt, record.x.mean() + mean_x
    jensen = record.line[0] + mean_e - tilt * market
    active = np.zeros(_DRAWS) if record.stated is None else beta - record.stated
    alpha, tracking = jensen + active * market, np.sqrt(ee - mean_e**2 + (active**2 - tilt**2) * var_x)
    return {
        "alpha": alpha,
        "tracking_error": tracking,
        "information_ratio": alpha / np.where(tracking > 0, tracking, np.nan),
        "beta": beta,
        "jensen_alpha": jensen,
    }

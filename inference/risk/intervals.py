"""Intervals from the figures at single draws, such that ES's lies at or above VaR's at both ends.

ES is VaR plus a gap that cannot be negative. Adding one correction to every draw, or a symmetric error to an
estimate, ignores that. Where it matters, both are applied to VaR and the gap instead.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from cotail.inference.posterior.point_estimates import confidence_interval, jackknife_error
from cotail.inference.posterior.posterior import Posterior
from cotail.models.kernels.kernel import Array

# Where VaR and its ES lie, along the first axis of a statistic.
type Pairs = Sequence[tuple[int | slice, int | slice]]
VAR_THEN_ES: Pairs = ((0, 1),)
_NODES = 256


def corrected(by_draw: Array, rough: Array, accurate: Array, pairs: Pairs) -> Array:
    """Undo the simulation error that all draws share, given a few cases that were found both ways.

    The mean error is added to each draw. But an error in the gap that exceeds some draw's whole gap shows that
    the draws differ too much in size for that, and then each is corrected in proportion to its own.
    """
    found = by_draw + (accurate - rough).mean(axis=0)
    for var, es in pairs:
        gap, rough_gap, accurate_gap = (x[:, es] - x[:, var] for x in (by_draw, rough, accurate))
        uneven = np.abs((accurate_gap - rough_gap).mean(axis=0)) > gap.min(axis=0)
        size, rough_size = np.abs(by_draw[:, var]) + gap, np.abs(rough[:, var]) + rough_gap
        moved = by_draw[:, var] + size * _median_ratio(accurate[:, var] - rough[:, var], rough_size, 0)
        found[:, var] = np.where(uneven, moved, found[:, var])
        found[:, es] = np.where(uneven, moved + gap * _median_ratio(accurate_gap, rough_gap, 1), found[:, es])
    return found


def _median_ratio(above: Array, below: Array, neutral: float) -> Array:
    return np.median(np.divide(above, below, out=np.full_like(above, neutral), where=below > 0), axis=0)


def interval_ends(
    posterior: Posterior, headline: Array, by_draw: Array, probability: float, pairs: Pairs = ()
) -> Array:
    """The credible interval, or for a point estimate the jackknife's confidence interval."""
    tails = np.array([1 - probability, 1 + probability]) / 2
    if posterior.bayesian:
        return np.quantile(by_draw, tails, axis=0)
    ends = confidence_interval(headline, by_draw, probability)
    for var, es in pairs:
        for cell in map(tuple, np.argwhere((ends[:, es] < ends[:, var]).any(axis=0))):
            own, figures = (slice(None), *cell), np.concatenate([headline[None], by_draw])
            ends[:, es][own] = ends[:, var][own] + _rise(figures[:, var][own], figures[:, es][own], tails)
    return ends


def _rise(var: Array, es: Array, tails: Array) -> Array:
    """How far ES's quantiles lie above VaR's, if the errors of VaR and of the gap's square root are normal.

    The estimate comes first, and then its jackknife replicates.
    """
    both = np.column_stack([var, np.sqrt(np.maximum(es - var, 0))])  # the floor only undoes rounding
    errors, centred = jackknife_error(both[1:]), both[1:] - both[1:].mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0).prod()
    correlation = centred[:, 0] @ centred[:, 1] / lengths if lengths else 0.0
    first, second = np.meshgrid(*[special.ndtri((np.arange(_NODES) + 0.5) / _NODES)] * 2)
    root = both[0, 1] + errors[1] * (correlation * first + np.sqrt(abs(1 - correlation**2)) * second)
    return np.quantile(errors[0] * first + root**2, tails) - np.quantile(errors[0] * first, tails)

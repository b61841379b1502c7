"""Whether each asset's residuals, or their squares, still follow their own past."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from cotail.inference.checking.goodness import mid_ranks
from cotail.models.kernels.kernel import Array

# The nearest and furthest lag of each sum of past values that the present is set against.
_SPANS = ((1, 1), (2, 2), (3, 3), (4, 4), (5, 5), (1, 5), (1, 20))
_ROWS_PER_LAG = 10


def rank_autocorrelation(values: Array, spans: Sequence[tuple[int, int]]) -> tuple[Array, Array]:
    """For each row and span of lags: the mean autocorrelation of the ranks, and its z-score.

    Ranks make heavy tails harmless, and White's standard errors do the same for changing volatility. Ljung and
    Box's sum of squares would need its χ² law far out in the tail, where it rejects several times too often.
    """
    x, count = mid_ranks(values) - 0.5, values.shape[1]
    variance, found = np.maximum((x**2).mean(axis=1), 1e-300), []
    for near, far in spans:
        past = np.mean([x[:, far - lag : -lag] for lag in range(near, far + 1)], axis=0)
        products = x[:, far:] * past
        # Ranks have a fixed sum, which alone gives any two of them a correlation of -1 / (count - 1).
        excess = products.sum(axis=1) + (count - far) * variance / (count - 1)
        error = np.maximum(np.linalg.norm(products, axis=1), variance)
        found.append((excess / (count - far) / variance, excess / error))
    correlations, scores = np.stack(found, axis=-1)
    return correlations, scores


def _clearest(residuals: Array) -> list[tuple[str, float, float, float]]:
    """For one asset's residuals and their squares: the most telling lags, with a p-value that allows for the rest."""
    centred = residuals - np.median(residuals)
    spans = [span for span in _SPANS if span[1] * _ROWS_PER_LAG <= centred.size]
    found = []
    for correlations, scores in zip(
        *rank_autocorrelation(np.array([centred, centred**2]), spans), strict=True
    ):
        near, far = spans[k := np.abs(scores).argmax()]
        p_value = 2 * len(spans) * special.ndtr(-abs(scores[k]))
        found.append((f"{near} to {far}" if near < far else str(far), correlations[k], scores[k], p_value))
    return found


def autocorrelation_tests(assets: tuple[str, ...], residuals: Iterable[Array]) -> pd.DataFrame:
    """Each series at its most telling lags. ``p_value`` allows for all series and lags tried, by Holm's method."""
    table = pd.DataFrame(
        [row for own in residuals for row in _clearest(own)],
        pd.MultiIndex.from_product([assets, ["residuals", "squares"]], names=["asset", "of"]),
        ["lags", "correlation", "statistic", "p_value"],
    )
    table["p_value"] = np.minimum(table["p_value"].sort_values() * np.arange(len(table), 0, -1), 1).cummax()
    return table.reset_index()

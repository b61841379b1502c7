"""Whether each asset's residuals, or their squares, still follow their own past."""

from collections.abc import Sequence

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


def autocorrelation_tests(assets: tuple[str, ...], residuals: Array) -> pd.DataFrame:
    """Each series at its most telling lags. ``p_value`` allows for all series and lags tried, by Holm's method."""
    centred = residuals - np.median(residuals, axis=1, keepdims=True)
    series = np.stack([centred, centred**2], axis=1).reshape(2 * len(assets), -1)
    spans = [span for span in _SPANS if span[1] * _ROWS_PER_LAG <= series.shape[1]]
    correlations, scores = rank_autocorrelation(series, spans)
    clearest = np.arange(len(series)), np.abs(scores).argmax(axis=1)
    table = pd.DataFrame(
        {
            "lags": [
                f"{near} to {far}" if near < far else str(far) for near, far in np.array(spans)[clearest[1]]
            ],
            "correlation": correlations[clearest],
            "statistic": scores[clearest],
        },
        pd.MultiIndex.from_product([assets, ["residuals", "squares"]], names=["asset", "of"]),
    )
    ordered = (2 * len(spans) * special.ndtr(-table["statistic"].abs())).sort_values()
    table["p_value"] = np.minimum(ordered * np.arange(len(table), 0, -1), 1).cummax()
    return table.reset_index()

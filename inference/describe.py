"""Descriptive statistics of aligned returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cotail.inference.docstrings import documented
from cotail.inference.documents import DescriptionDocument
from cotail.models.display import Display, Displayed, rounded
from cotail.models.errors import InputError
from cotail.models.returns import Returns

# Kendall's tau compares every pair of rows. Below this many comparisons that beats importing scipy.stats.
_DIRECT_COMPARISONS = 3e8


@dataclass(frozen=True, eq=False, repr=False)
class Description(Displayed):
    """Moments and correlations of log returns (or uniforms). Each table is computed when first asked for.

    What a constant series leaves undefined is NaN.
    """

    returns: Returns

    @cached_property
    def moments(self) -> pd.DataFrame:
        """Of each asset's own history. JB = n/6 (skewness² + excess kurtosis²/4), from the plain sample moments."""
        frame = self.returns.whole
        centred = frame - frame.mean()
        z = centred / np.sqrt((centred**2).mean()).where(frame.max() > frame.min())
        skewness, kurtosis = (z**2 * z).mean(), ((z**2) ** 2).mean() - 3
        jarque_bera = frame.count() / 6 * (skewness**2 + kurtosis**2 / 4)
        columns = {
            "rows": frame.count(),
            "mean": frame.mean(),
            "sd": frame.std(),
            "min": frame.min(),
            "max": frame.max(),
            "skewness": skewness,
            "excess_kurtosis": kurtosis,
            "jarque_bera": jarque_bera,
            "jarque_bera_p": np.exp(-jarque_bera / 2),  # the tail of a chi-square with 2 degrees of freedom
        }
        return pd.DataFrame(columns).rename_axis("asset")

    @cached_property
    def pearson(self) -> pd.DataFrame:
        return self._labelled(_correlation(self.returns.values))

    @cached_property
    def spearman(self) -> pd.DataFrame:
        """The correlation of mid-ranks."""
        return self._labelled(_correlation(self.returns.frame.rank().to_numpy()))

    @cached_property
    def kendall(self) -> pd.DataFrame:
        """Kendall's tau-b, which allows for ties."""
        ranks = self.returns.frame.rank(method="dense").to_numpy(dtype=np.float32)
        rows, assets = ranks.shape
        direct = rows**2 / 2 * assets < _DIRECT_COMPARISONS or rows < 60 * assets
        return self._labelled(_kendall_by_signs(ranks) if direct else _kendall_by_sorting(ranks))

    def to_frame(self) -> pd.DataFrame:
        return self.moments.copy()

    def to_dict(self, *, kendall: bool = True) -> DescriptionDocument:
        """The moments and correlations. Kendall's tau is by far the slowest, and can be left out."""
        found = DescriptionDocument(
            moments=self.moments.reset_index().to_dict("records"),
            pearson=self.pearson.to_dict(),
            spearman=self.spearman.to_dict(),
        )
        return {**found, "kendall": self.kendall.to_dict()} if kendall else found

    def _display(self) -> Display:
        title = f"Statistics of {'log returns' if self.returns.kind == 'log' else 'uniforms'}"
        return Display(
            title, rounded(self.moments), calls=(".pearson", ".spearman", ".kendall", ".to_frame()")
        )

    def _labelled(self, matrix: np.ndarray) -> pd.DataFrame:
        assets = list(self.returns.assets)
        return pd.DataFrame(matrix, index=pd.Index(assets, name="asset"), columns=assets)


@documented
def describe(returns: Returns) -> Description:
    """Give each series' moments and a test of its normality, and the correlations between the series.

    Parameters
    ----------
    returns : Returns
        The data, from `read_returns`.

    Returns
    -------
    Description
        Its ``to_frame()`` has a row for each series: the count, mean, standard deviation, extremes, skewness,
        excess kurtosis and Jarque-Bera test of its log returns. ``pearson``, ``spearman`` and ``kendall`` are
        matrices of correlations, and ``to_dict()`` gives all four tables.

    Raises
    ------
    InputError
        If ``returns`` is not a `Returns`.

    Examples
    --------
    {data}
    >>> round(float(cotail.describe(returns).pearson.loc["SP500", "NASDAQ"]), 2)
    0.95
    """
    if not isinstance(returns, Returns):
        raise InputError(
            f"describe takes Returns, not a {type(returns).__name__}. Call cotail.read_returns first."
        )
    return Description(returns)


def _correlation(values: np.ndarray) -> np.ndarray:
    # Rounding in the mean must not lend a constant series a spread.
    centred = (values - values.mean(axis=0)) * (np.ptp(values, axis=0) > 0)
    return _normalised(centred.T @ centred)


def _normalised(products: np.ndarray) -> np.ndarray:
    squares = np.diag(products)
    with np.errstate(invalid="ignore"):
        return np.clip(products / np.sqrt(np.outer(squares, squares)), -1, 1)


def _kendall_by_signs(ranks: np.ndarray) -> np.ndarray:
    """Tau-b is the cosine between two series' signs of differences, taken over all pairs of rows."""
    products = np.zeros((ranks.shape[1],) * 2)
    for lag in range(1, len(ranks)):
        signs = np.clip(ranks[lag:] - ranks[:-lag], -1, 1)
        products += signs.T @ signs  # whole numbers below 2**24, so single precision is exact
    return _normalised(products)


def _kendall_by_sorting(ranks: np.ndarray) -> np.ndarray:
    from scipy.stats import kendalltau

    columns = np.ascontiguousarray(ranks.T, dtype=np.int32)
    tau = np.diag(np.where(np.ptp(columns, axis=1) > 0, 1.0, np.nan))
    for i, j in zip(*np.triu_indices(len(columns), 1), strict=True):
        tau[i, j] = tau[j, i] = kendalltau(columns[i], columns[j], method="asymptotic").statistic
    return tau

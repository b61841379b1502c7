"""One asset's fitted law beside its data: density, quantiles and mean excess."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from cotail.inference.checking.evidence import BAND_ENDS, Histogram
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.settings import generator
from cotail.models.kernels.kernel import Array
from cotail.models.marginals.family import CENTRE, SPREAD
from cotail.models.slots import DRIFT
from cotail.models.state import AssetState

FEWEST_EXCEEDANCES = 5
_TAIL_SHARE = 0.25
_REPLICATES = 200


def mean_excess(values: Array, thresholds: Array) -> Array:
    """The mean of x - u over the x above each u; NaN where too few lie above."""
    ordered = np.sort(values)
    counts = ordered.size - np.searchsorted(ordered, thresholds, side="right")
    totals = np.r_[0, np.cumsum(ordered[::-1])][counts]
    return np.where(counts >= FEWEST_EXCEEDANCES, totals / np.maximum(counts, 1) - thresholds, np.nan)


@dataclass(frozen=True, eq=False)
class MarginalEvidence:
    """Asset ``i`` under the posterior's central point.

    Values are log returns; or where a filter moves the mean or the volatility, standardised residuals, since
    it is those that the marginal describes.
    """

    posterior: Posterior
    i: int

    @property
    def filtered(self) -> bool:
        return self.posterior.model.parts[self.i].filtered

    @property
    def _state(self) -> AssetState:
        return self.posterior.central.assets[self.i]

    @cached_property
    def _line(self) -> tuple[float, float]:
        """Value = offset + factor · Z, for the standard law Z."""
        state, unit = self._state, self.posterior.model.units[self.i]
        mean, factor = unit * state.slots[DRIFT], unit * state.scale
        if self.filtered:
            # In units of the reported volatility: a standard deviation, or a scale where the law has none.
            moment = state.family.second_moment
            mean, factor = (
                0,
                1 / (state.form[SPREAD] * np.sqrt(moment(state.form[:, None])[0])) if moment else 1,
            )
        return mean - factor * state.form[CENTRE], factor

    @cached_property
    def observed(self) -> Array:
        """In the order of the rows."""
        shocks = self.posterior.central.paths(self.i).shock[self.posterior.model.rows_of(self.i)]
        return self._line[0] + self._line[1] * self._state.innovations(shocks)

    def quantile(self, probabilities: Array) -> Array:
        standard = self._state.family.quantile(special.logit(probabilities), self._state.shape)
        return self._line[0] + self._line[1] * standard

    @cached_property
    def histogram(self) -> Histogram:
        """Out to five interquartile ranges from the median, so that one crash does not flatten the body."""
        values = self.observed
        low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
        reach = 5 * (high - low) or np.inf
        span = max(values.min(), middle - reach), min(values.max(), middle + reach)
        return Histogram.of(values, min(int(1.8 * np.sqrt(values.size)), 70), span)

    def densities(self) -> pd.DataFrame:
        """The fitted density across the histogram, and the normal one with the data's mean and variance."""
        (offset, factor), values = self._line, self.observed
        x = np.linspace(self.histogram.edges[0], self.histogram.edges[-1], 301)
        fitted = np.exp(self._state.family.log_density((x - offset) / factor, self._state.shape)) / factor
        normal = np.exp(-(((x - values.mean()) / values.std()) ** 2) / 2) / values.std() / np.sqrt(2 * np.pi)
        return pd.DataFrame({"x": x, "fitted": fitted, "normal": normal})

    def quantiles(self) -> pd.DataFrame:
        """Each order statistic, with its median and band under the fitted law: U₍ₖ₎ is beta(k, n + 1 - k)."""
        ranks = np.arange(1, self.observed.size + 1)
        points = dict(zip(("fitted", "lower", "upper"), (0.5, *BAND_ENDS), strict=True))
        columns = {
            name: self.quantile(special.betaincinv(ranks, ranks[::-1], p)) for name, p in points.items()
        }
        return pd.DataFrame({"observed": np.sort(self.observed)} | columns)

    @property
    def pareto_thresholds(self) -> Array | None:
        """Where the lower and the upper Pareto tail begin, for a law that has them."""
        if self._state.family.name != "gpd":
            return None
        share = self.posterior.model.specification.threshold
        return self.quantile(np.array([share, 1 - share]))

    def mean_excesses(self) -> dict[str, pd.DataFrame]:
        """For each tail: the data's mean excess by threshold, and that of equal samples from the fitted law.

        A sample's mean excess falls well short of a heavy-tailed law's own, so the law's would mislead.
        Thresholds keep their sign, and excesses are distances outwards.
        """
        size, pareto = self.observed.size, self.pareto_thresholds is not None
        share = max(_TAIL_SHARE, min(0.5, pareto * 1.5 * self.posterior.model.specification.threshold))
        share = max(share, min(0.5, 3 * FEWEST_EXCEEDANCES / size))
        rng = generator(self.posterior.seed, "mean excess", self.i)
        outwards = {"lower": -1, "upper": 1}
        thresholds = {tail: _thresholds(sign * self.observed, share) for tail, sign in outwards.items()}
        replicated: dict[str, list[Array]] = {tail: [] for tail in outwards}
        for _ in range(_REPLICATES):
            sample = self.quantile(rng.uniform(np.finfo(float).tiny, 1, size))
            for tail, sign in outwards.items():
                replicated[tail].append(mean_excess(sign * sample, thresholds[tail]))
        return {
            tail: _band(np.array(replicated[tail])).assign(
                threshold=sign * thresholds[tail],
                observed=mean_excess(sign * self.observed, thresholds[tail]),
            )
            for tail, sign in outwards.items()
        }


def _thresholds(values: Array, share: float) -> Array:
    ordered = np.unique(values)
    inner = ordered[: max(0, ordered.size - FEWEST_EXCEEDANCES)]
    start = np.quantile(values, 1 - share)
    return np.linspace(start, inner[-1], 40) if inner.size and inner[-1] > start else np.empty(0)


def _band(replicated: Array) -> pd.DataFrame:
    """NaN at a threshold that the model's samples hardly ever reach."""
    reached = np.isfinite(replicated).mean(axis=0) >= 0.2
    band = np.full((reached.size, 3), np.nan)
    if reached.any():
        band[reached] = np.nanquantile(replicated[:, reached], [0.5, *BAND_ENDS], axis=0).T
    return pd.DataFrame(band, columns=["fitted", "lower", "upper"])

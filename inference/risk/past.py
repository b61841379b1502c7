"""Today's book on each past day: its loss, value, volatility and correlations, and the model's VaR for it.

The parameters are those of the whole sample, so everything here is in sample.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from cotail.inference.backtest.running import RunningScenarios
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.blend import find_blend
from cotail.inference.risk.forecast import power_of_two
from cotail.inference.risk.intervals import interval_ends
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.scenarios import Forecaster, Uniforms
from cotail.inference.settings import generator
from cotail.models.copulas.family import Noise
from cotail.models.kernels.kernel import Array
from cotail.models.state import State

LEVEL = 0.99
_WINDOW, _MOST_PAIRED = 60, 3
_PATHS, _POOLED, _MANY_ASSETS = 2**13, 16, 50
# The most assets × days to simulate, and assets × draws for the band.
_DAY_BUDGET, _DRAW_BUDGET, _FEWEST_DRAWS, _MOST_DRAWS = 1500, 400, 20, 100


class _Path(NamedTuple):
    """One draw's mean and standard deviation of the book's loss, to first order: each shared row's, and the next."""

    centre: Array
    spread: Array


@dataclass(frozen=True, eq=False)
class Past:
    """The book holds today's weights on every day. Each table has a row for each one that all series share."""

    posterior: Posterior
    book: Portfolio

    def __post_init__(self) -> None:
        object.__setattr__(self, "book", self.book.over(1))

    @cached_property
    def dates(self) -> pd.Index:
        return self.posterior.model.returns.frame.index

    @cached_property
    def losses(self) -> pd.Series:
        return pd.Series(self.book.losses(np.expm1(self.posterior.model.returns.values.T)), self.dates)

    @property
    def window(self) -> int:
        """The rows behind each observed volatility and correlation."""
        return min(_WINDOW, len(self.dates) // 3)

    def values(self) -> pd.Series:
        """As a share of today's. It starts after the last day, if any, that would have wiped the book out."""
        ruins = np.flatnonzero(self.losses >= 1)
        worth = np.log1p(-self.losses.iloc[ruins[-1] + 1 if ruins.size else 0 :]).cumsum()
        return np.exp(worth - worth.iloc[-1]) if len(worth) else worth

    def volatilities(self) -> pd.DataFrame:
        """The standard deviation of one period's loss: as observed over the last rows, and as forecast.

        The forecast is to first order, which may be far off for a user's pricing function, so such a book has none.
        """
        table = pd.DataFrame({"observed": self.losses.rolling(self.window).std()})
        return table if self.book.repriced else table.assign(model=(self._central.spread * self._blend)[:-1])

    def correlations(self) -> dict[tuple[str, ...], pd.DataFrame]:
        """Of each pair of the series held, or with many their mean. A constant copula has no ``model`` column."""
        model, held = self.posterior.model, np.flatnonzero(self.book.held).tolist()
        groups = list(combinations(held, 2)) if len(held) <= _MOST_PAIRED else [tuple(held)]
        modelled = self._correlations(self.posterior.central) if model.copula.moving else None
        first, second = np.triu_indices(len(model.assets), 1)
        found = {}
        for group in groups:
            columns = {"observed": _mean_correlation(model.returns.values[:, group], self.window)}
            if modelled is not None:
                columns["model"] = modelled[np.isin(first, group) & np.isin(second, group), :-1].mean(axis=0)
            found[tuple(model.assets[i] for i in group)] = pd.DataFrame(columns, self.dates)
        return found

    def var(self, interval: float) -> pd.DataFrame:
        """The one-period VaR at `LEVEL`, with its band. The first few rows have none.

        To simulate every day at every draw would take minutes. So each draw is simulated for the next period only,
        and carried back along its own path of the book's volatility. That gives the band's width relative to VaR.
        """
        posterior, central, size = self.posterior, self._central, len(self.book.assets)
        count = min(max(_DRAW_BUDGET // size, _FEWEST_DRAWS), _MOST_DRAWS)
        points = (
            posterior.flat[posterior.spread(count)]
            if posterior.bayesian
            else np.asarray(posterior.replicates)
        )
        paths = _PATHS if size <= _MANY_ASSETS else _PATHS // 2
        forecaster, noise = Forecaster(((1.0, posterior),), (1,)), self._noises(1, paths)[0]
        centres, reaches = [], []
        for point in points if points.size else posterior.flat[:1]:
            path = self._path(state := State(posterior.model, point))
            losses = self.book.losses(forecaster.simple_returns(state, noise)[0][:, 0])
            centres.append(path.centre)
            reaches.append(path.spread * (var_es(losses, LEVEL)[0, 0] - path.centre[-1]) / path.spread[-1])
        reach = self._multiples(paths) * central.spread * self._blend
        var, draws = central.centre + reach, centres + reach * reaches / np.mean(reaches, axis=0)
        table = dict(
            zip(("var_lower", "var_upper"), interval_ends(posterior, var, draws, interval), strict=True)
        )
        return pd.DataFrame({"var": var, **table})[:-1].set_axis(self.dates)[self.window // 3 :]

    def _multiples(self, paths: int) -> Array:
        """VaR's distance from the expected loss, in the book's volatilities: daily, or for much data less often."""
        posterior, central, rows = self.posterior, self._central, len(self.dates)
        returns, first = posterior.model.returns, self.window // 3
        early = replace(posterior.model, returns=returns.select(rows=slice(self._rows[first])), weights=None)
        states = [State(early, point) for point in posterior.flat[posterior.spread(_POOLED)]]
        noises = self._noises(len(states), power_of_two(paths / len(states)))
        scenarios, found = RunningScenarios(states, noises, returns, 1), {}
        stride = math.ceil(rows * len(returns.assets) / _DAY_BUDGET)
        for day in range(first, rows):
            if (rows - 1 - day) % stride == 0 or day == first:
                losses = self.book.losses(scenarios.simple_returns()).ravel()
                # A moving copula cannot go on past a return beyond a bounded law's range.
                if np.isfinite(losses).all():
                    found[day] = (var_es(losses, LEVEL)[0, 0] - central.centre[day]) / central.spread[day]
            scenarios.observe(day)
        return np.interp(np.arange(rows + 1), list(found), list(found.values()))

    def _noises(self, count: int, paths: int) -> list[Noise]:
        uniforms = Uniforms(len(self.book.assets), 1, generator(self.posterior.seed, "past"))
        return [Noise(np.hstack([block.uniforms for block in uniforms.take(paths)])) for _ in range(count)]

    @cached_property
    def _rows(self) -> Array:
        """The shared rows' positions among all, and then the next period's."""
        rows = len(self.posterior.model.returns)
        return np.r_[np.arange(rows)[self.posterior.model.rows_of()], rows]

    @cached_property
    def _central(self) -> _Path:
        return self._path(self.posterior.central)

    @cached_property
    def _blend(self) -> Array | float:
        blend = find_blend(self.posterior.central, self.book, (1,))
        return blend.past if blend else 1.0

    def _correlations(self, state: State) -> Array:
        return state.correlations()[:, self._rows]

    def _path(self, state: State) -> _Path:
        model, rows = state.model, self._rows
        paths = [state.paths(i) for i in range(len(model.assets))]
        means, variances = np.zeros((2, len(paths), len(model.returns) + 1))
        for i, (own, asset) in enumerate(zip(paths, state.assets, strict=True)):
            means[i] = np.r_[model.data[i] - own.residual, asset.next_mean]
            variances[i] = np.r_[own.variance, asset.next_variance]
        means, scales = (model.units[:, None] * part[:, rows] for part in (means, np.sqrt(variances)))
        shocks = np.array([own.shock[rows[:-1]] for own in paths])
        # Where a book has no slope today, as with an option far from its strike, its series count alike.
        exposures = self.book.exposures if self.book.exposures.any() else self.book.held
        stakes = (exposures * shocks.std(axis=1))[:, None] * scales
        if model.copula.moving:
            first, second = np.triu_indices(len(paths), 1)
            shared = 2 * (stakes[first] * stakes[second] * self._correlations(state)).sum(axis=0)
            variance = (stakes**2).sum(axis=0) + shared
        else:
            variance = (stakes * (np.atleast_2d(np.corrcoef(shocks)) @ stakes)).sum(axis=0)
        return _Path(-self.book.exposures @ means, np.sqrt(variance))


def _mean_correlation(values: Array, window: int) -> Array:
    """Over the rows up to each. The variance of a sum of standardised series is the sum of their correlations."""
    deviations = pd.DataFrame(values).rolling(window).std().to_numpy()[window - 1 :]
    moving = deviations > 1e-6 * values.std(axis=0)
    factors = np.divide(1, deviations, out=np.zeros(deviations.shape), where=moving)
    total = np.einsum("tiw,ti->tw", sliding_window_view(values, window, axis=0), factors).var(axis=1, ddof=1)
    count = moving.sum(axis=1)
    pairs = np.where(count > 1, count * (count - 1), np.nan)
    return np.r_[np.full(window - 1, np.nan), (total - count) / pairs]

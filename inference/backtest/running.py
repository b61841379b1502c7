"""Scenarios from fixed parameter draws, whose volatility moves on with every observed row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cotail.inference.risk.scenarios import check_no_overflow, gain_bounds
from cotail.models.copulas.family import Noise
from cotail.models.dynamics import advance, observe
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.slots import BASE, ECHO, VARIANCE
from cotail.models.state import State

TAIL_SHARE = 0.05


class RunningScenarios:
    """Shocks are simulated once. Only their mean and volatility change from day to day.

    Each noise has a column for every period of every path. ``returns`` has the rows to be observed. ``together``
    holds, for each state, the chance that an asset is in its lowest 5% in the first period given that another
    is, and the same for the highest.
    """

    def __init__(
        self, states: Sequence[State], noises: Sequence[Noise], returns: Returns, periods: int
    ) -> None:
        self.model = model = states[0].model
        self.returns, self.periods = returns, periods
        self.bounds = gain_bounds(model.returns.values, (periods,))[:, :, None]
        self.slots = np.array([[asset.slots for asset in state.assets] for state in states])
        self.tables = np.array([[asset.last[:, None] for asset in state.assets] for state in states])
        paths = noises[0].uniforms.shape[1] // periods
        self.shocks = np.empty((len(model.assets), len(states), periods, paths))
        self.together = np.empty((len(states), 2))
        for k, (state, noise) in enumerate(zip(states, noises, strict=True)):
            logits = model.copula.simulate(state.theta, noise)
            for i, asset in enumerate(state.assets):
                self.shocks[i, k] = asset.shocks(logits[i]).reshape(periods, paths)
            self.together[k] = _together(logits[:, :paths])
        self._returns: Array | None = None

    @property
    def moved(self) -> bool:
        """Whether the scenarios have changed since they were last asked for."""
        return self._returns is None

    def observe(self, day: int) -> None:
        if self.model.filtered:
            row = (self.returns.values[day] / self.model.units)[:, None]
            observe(self.model.volatility.step, self.slots, self.model.news_weights, self.tables, row)
            self._returns = None

    def simple_returns(self) -> Array:
        """Over all the periods: assets × states × paths."""
        if self._returns is None:
            values = self._next_period() if self.periods == 1 else self._all_periods()
            self._returns = np.expm1(np.minimum(values, self.bounds, out=values), out=values)
        return self._returns

    def _next_period(self) -> Array:
        table, units = self.tables.transpose(2, 1, 0, 3), self.model.units[:, None, None]
        values = self.shocks[:, :, 0] * (units * np.sqrt(table[VARIANCE]))
        values += units * (table[BASE] + table[ECHO])
        return values

    def _all_periods(self) -> Array:
        model, totals = self.model, np.empty_like(self.shocks[:, :, 0])
        for k, (slots, tables) in enumerate(zip(self.slots, self.tables, strict=True)):
            values = self.shocks[:, k].swapaxes(0, 1).copy()
            advance(model.volatility.step, slots, model.news_weights, tables[:, :, 0], values)
            values.sum(axis=0, out=totals[:, k])
        check_no_overflow(totals, model, self.periods)
        return totals * model.units[:, None, None]


def _together(logits: Array) -> list[float]:
    edge, found = np.log(TAIL_SHARE / (1 - TAIL_SHARE)), []
    for side in (logits, -logits):
        count = (side < edge).sum(axis=0)
        pairs = (len(logits) - 1) * count.sum()
        found.append(count @ (count - 1) / pairs if pairs else np.nan)
    return found

"""Filtered historical simulation: past shocks, rescaled to today's volatility, and for DCC to its correlations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cotail.inference.backtest.design import Design
from cotail.inference.backtest.forecasters import Estimated, Law, Method, PlugIn
from cotail.inference.settings import generator
from cotail.models.copulas.family import Noise
from cotail.models.dynamics import advance
from cotail.models.joint import FEWEST_ROWS_TO_FILTER, JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.specification import Specification
from cotail.models.state import AssetState, State

RISKMETRICS_DECAY = 0.94
DCC = Specification("t", "dcc-gaussian", "gjr", mean="constant", ranges=False)


class FilteredHistorical(Method):
    """The filter is GJR with t shocks by maximum likelihood; a window too short for that gets a fixed EWMA."""

    def __init__(self, returns: Returns, design: Design, seed: int) -> None:
        super().__init__(returns, design)
        self.seed = seed
        self.fitted = design.fewest_days >= FEWEST_ROWS_TO_FILTER
        specification = Specification("t", volatility="gjr" if self.fitted else "ewma")
        # Gains, and not their logarithms, which a leveraged portfolio need not have.
        self.gains = -np.array(design.one_period().series(np.expm1(returns.values.T)))
        own = [Returns(pd.DataFrame({"series": gains})) for gains in self.gains]
        self.series = [Estimated(JointModel(specification, r, np.ones(1)), r, design, "mle") for r in own]
        self.states: list[State] = []

    def refit(self, day: int) -> bool:
        found = [
            series.at(day) if self.fitted else (self._fixed(series, day), True) for series in self.series
        ]
        self.states = [state for state, _ in found]
        return all(converged for _, converged in found)

    def _fixed(self, series: Estimated, day: int) -> State:
        model = self.design.model_on(series.model, series.returns, day)
        values = {"series.drift": 0.0, "series.level": 1.0, "series.memory": RISKMETRICS_DECAY}
        return State(model, np.array([values.get(c.name, c.prior.centre) for c in model.coordinates]))

    def laws(self, day: int) -> Sequence[Law]:
        seen = self.gains[:, self.design.first_seen(day) : day]
        pairs = zip(self.states, seen, strict=True)
        if self.design.horizon == 1:
            return self._samples([-_rescaled(state, own) for state, own in pairs])
        shape = self.design.horizon, 1, self._point_paths
        rows = generator(self.seed, "filtered", day).integers(seen.shape[1], size=shape)
        return self._samples([-_compounded(state, own, rows) for state, own in pairs])


def _rescaled(state: State, gains: Array) -> Array:
    unit, fitted = state.model.units[0], state.assets[0]
    today, (_, _, shocks) = AssetState.of(fitted.part, fitted.slots, gains / unit)
    return unit * (today.next_mean + np.sqrt(today.next_variance) * shocks)


def _compounded(state: State, gains: Array, rows: Array) -> Array:
    """The gain along paths of the shocks of ``rows`` (periods × 1 × paths), which move the volatility as they go."""
    model, unit, fitted = state.model, state.model.units[0], state.assets[0]
    today, (_, _, shocks) = AssetState.of(fitted.part, fitted.slots, gains / unit)
    paths = shocks[rows]
    ranges = np.empty((0, 0)), np.empty((0, 0))
    advance(model.volatility.step, today.slots[None], model.news_weights, *ranges, today.last[None], paths)
    # A path that has lost everything stays lost.
    return np.maximum(1 + unit * paths, 0).prod(axis=0) - 1


class FilteredDcc(PlugIn):
    """The fitted window's own rows, freed of their volatilities and correlations, stand in for random numbers."""

    def __init__(self, estimated: Estimated, seed: int) -> None:
        Method.__init__(self, estimated.returns, estimated.design)
        self.estimated, self.seed = estimated, seed

    def refit(self, day: int) -> bool:
        state, converged = self.estimated.at(day)
        history = state.first_copula.rosenblatt(state.logits())[:, state.model.rows_of()]
        # A double holds no uniform nearer to 1. The last row is for a copula's mixing, which the Gaussian has not.
        history = np.vstack([np.clip(history, 2**-53, 1 - 2**-53), np.full(history.shape[1], 0.5)])
        if self.design.horizon > 1:
            rng, count = generator(self.seed, "dcc", day), self.design.horizon * self._point_paths
            history = history[:, rng.integers(history.shape[1], size=count)]
        self.scenarios = self._scenarios([state], [Noise(history)])
        return converged

    def laws(self, day: int) -> Sequence[Law]:
        return self._samples(self.design.series(self.scenarios.simple_returns()))

"""Next-period scenarios from fixed parameter draws, whose volatility moves on with every observed row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cotail.models.copulas.family import Noise
from cotail.models.dynamics import observe
from cotail.models.kernels.kernel import Array
from cotail.models.slots import BASE, ECHO, VARIANCE
from cotail.models.state import State

TAIL_SHARE = 0.05


class RunningScenarios:
    """Shocks are simulated once. Only their mean and volatility change from day to day.

    ``bounds`` holds each asset's largest log gain. ``together`` holds, for each state, the chance that an asset
    is in its lowest 5% given that another is, and the same for the highest.
    """

    def __init__(self, states: Sequence[State], noises: Sequence[Noise], bounds: Array) -> None:
        self.model = model = states[0].model
        self.bounds = bounds
        self.slots = np.array([[asset.slots for asset in state.assets] for state in states])
        self.tables = np.array([[asset.last[:, None] for asset in state.assets] for state in states])
        self.shocks = np.empty((len(model.assets), len(states), noises[0].uniforms.shape[1]))
        self.together = np.empty((len(states), 2))
        for k, (state, noise) in enumerate(zip(states, noises, strict=True)):
            logits = model.copula.simulate(state.theta, noise)
            self.shocks[:, k] = [asset.shocks(own) for asset, own in zip(state.assets, logits, strict=True)]
            self.together[k] = _together(logits)
        self._returns: Array | None = None

    @property
    def moved(self) -> bool:
        """Whether the scenarios have changed since they were last asked for."""
        return self._returns is None

    def observe(self, log_returns: Array) -> None:
        if self.model.filtered:
            row = (log_returns / self.model.units)[:, None]
            observe(self.model.volatility.step, self.slots, self.model.news_weights, self.tables, row)
            self._returns = None

    def simple_returns(self) -> Array:
        """Assets × states × paths."""
        if self._returns is None:
            table, units = self.tables.transpose(2, 1, 0, 3), self.model.units[:, None, None]
            values = self.shocks * (units * np.sqrt(table[VARIANCE]))
            values += units * (table[BASE] + table[ECHO])
            self._returns = np.expm1(np.minimum(values, self.bounds[:, None, None], out=values), out=values)
        return self._returns


def _together(logits: Array) -> list[float]:
    edge, found = np.log(TAIL_SHARE / (1 - TAIL_SHARE)), []
    for side in (logits, -logits):
        count = (side < edge).sum(axis=0)
        pairs = (len(logits) - 1) * count.sum()
        found.append(count @ (count - 1) / pairs if pairs else np.nan)
    return found

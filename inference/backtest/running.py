"""Scenarios from fixed parameter draws, whose volatility and correlations move on with every observed row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import special

from cotail.inference.backtest.design import shared_places
from cotail.inference.risk.bounds import gain_bounds
from cotail.inference.risk.scenarios import check_no_overflow
from cotail.models.copulas.family import Noise
from cotail.models.copulas.moving import walk
from cotail.models.copulas.state import MovingState, expected_news
from cotail.models.dynamics import advance, observe
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.marginals.normal import NORMAL
from cotail.models.returns import Returns
from cotail.models.slots import BASE, ECHO, KNOWN, VARIANCE
from cotail.models.special.lookup import look_up_all, nodes, table
from cotail.models.state import State

TAIL_SHARE = 0.05
# An observed shock's normal score is known out to this many standard units, and a bounded law's stops at ±10.
_FARTHEST_SHOCK, _FARTHEST_SCORE = 200.0, 10.0


class _MovingShocks:
    """New shocks for every day's correlations, from the same numbers. Tables stand in for the laws' quantiles."""

    def __init__(self, states: Sequence[State], noises: Sequence[Noise], periods: int) -> None:
        columns = zip(
            *(self._prepared(s, noise, periods) for s, noise in zip(states, noises, strict=True)), strict=True
        )
        self.q, self.target, self.rules, *self.sources, self.shocks, self.scores = map(as_buffer, columns)

    @staticmethod
    def _prepared(state: State, noise: Noise, periods: int) -> tuple[Array, ...]:
        copula = cast(MovingState, state.copula)
        normals, w, drifts, reach = copula.sources(noise, periods)
        logits, seen = copula.logits_at_nodes(reach), nodes(_FARTHEST_SHOCK)
        shocks = np.array([asset.shocks(own) for asset, own in zip(state.assets, logits, strict=True)])
        limit = _FARTHEST_SCORE**2 / 2
        scores = NORMAL.quantile(np.clip([asset.logits(seen) for asset in state.assets], -limit, limit))
        later = table(NORMAL.quantile(logits), reach) if periods > 1 else np.empty((0, 0))
        walking = copula.q, copula.target, np.array([copula.a, copula.b]), normals, w, drifts, later
        return *walking, table(shocks, reach), table(scores, _FARTHEST_SHOCK)

    def observe(self, shocks: Array, present: Array) -> None:
        """States × assets, of which those ``present`` count."""
        z, (a, b) = as_buffer(shocks[:, None, :, None]), self.rules.T[..., None, None]
        look_up_all(self.scores, z)
        z, doubt = (z[:, 0], 0) if present.all() else expected_news(self.target, z[:, 0], present)
        self.q = (1 - a - b) * self.target + a * z * z.swapaxes(1, 2) + b * self.q + a * doubt

    def simulate(self) -> Array:
        x = np.empty(self.sources[0].shape)
        walk(self.q, self.target, self.rules, *self.sources, x)
        look_up_all(self.shocks, x)
        return x


class RunningScenarios:
    """Random numbers are drawn once, and so are the shocks unless correlations move.

    Each noise has a column for every period of every path. ``returns`` has the rows to be observed.
    """

    def __init__(
        self, states: Sequence[State], noises: Sequence[Noise], returns: Returns, periods: int
    ) -> None:
        self.states, self.model = states, (model := states[0].model)
        self.inputs, self.periods = replace(model, returns=returns, weights=None).inputs, periods
        self.places = shared_places(returns)
        self.bounds = gain_bounds(model.returns.values, (periods,))[:, :, None]
        self.moving = _MovingShocks(states, noises, periods) if model.copula.moving else None
        self.slots = np.array([[asset.slots for asset in state.assets] for state in states])
        self.tables = np.array([[asset.last[:, None] for asset in state.assets] for state in states])
        self.futures = [s.future_ranges(noise, periods) for s, noise in zip(states, noises, strict=True)]
        self._shocks = (
            None
            if self.moving
            else np.array([state.shocks(noise, periods) for state, noise in zip(states, noises, strict=True)])
        )
        self._returns: Array | None = None
        self._together: Array | None = None

    @property
    def moved(self) -> bool:
        """Whether the scenarios have changed since they were last asked for."""
        return self._returns is None

    @property
    def shocks(self) -> Array:
        """States × periods × assets × paths."""
        if self._shocks is None:
            self._shocks = cast(_MovingShocks, self.moving).simulate()
        return self._shocks

    @cached_property
    def _edges(self) -> Array:
        logits = special.logit([TAIL_SHARE, 1 - TAIL_SHARE])
        return np.array([[asset.shocks(logits) for asset in state.assets] for state in self.states])

    @property
    def together(self) -> Array:
        """For each state, the chance that an asset is next in its lowest 5% given that another is; then highest."""
        if self._together is None:
            self._together = _together(self.shocks[:, 0], self._edges)
        return self._together

    def observe(self, day: int) -> None:
        """The day's row, and any after it that only some assets have."""
        for row in [day] if self.places is None else range(*self.places[day : day + 2]):
            self._observe(as_buffer(self.inputs[:, :, row]))

    def _observe(self, inputs: Array) -> None:
        if self.moving:
            now = self.tables[..., 0].transpose(2, 0, 1)
            present = np.ones(len(inputs), bool) if self.places is None else inputs[:, KNOWN] > 0
            self.moving.observe((inputs[:, 0] - now[BASE] - now[ECHO]) / np.sqrt(now[VARIANCE]), present)
            self._shocks = self._returns = self._together = None
        if self.model.filtered:
            observe(self.model.volatility.step, self.slots, self.tables, inputs)
            self._returns = None

    def simple_returns(self) -> Array:
        """Over all the periods: assets × states × paths."""
        if self._returns is None:
            values = self._next_period() if self.periods == 1 else self._all_periods()
            self._returns = np.expm1(np.minimum(values, self.bounds, out=values), out=values)
        return self._returns

    def _next_period(self) -> Array:
        now, units = self.tables.transpose(2, 1, 0, 3), self.model.units[:, None, None]
        values = np.multiply(self.shocks[:, 0].swapaxes(0, 1), units * np.sqrt(now[VARIANCE]), order="C")
        values += units * (now[BASE] + now[ECHO])
        return values

    def _all_periods(self) -> Array:
        model, (states, _, assets, paths) = self.model, self.shocks.shape
        totals = np.empty((assets, states, paths))
        for k, (slots, tables, future) in enumerate(zip(self.slots, self.tables, self.futures, strict=True)):
            values = self.shocks[k].copy()
            advance(model.volatility.step, slots, model.news_weights, *future, tables[:, :, 0], values)
            values.sum(axis=0, out=totals[:, k])
        check_no_overflow(totals, model, self.periods)
        return totals * model.units[:, None, None]


def _together(shocks: Array, edges: Array) -> Array:
    """``edges`` is states × assets × (lower, upper)."""
    found = []
    for beyond in (shocks < edges[..., :1], shocks > edges[..., 1:]):
        count = beyond.sum(axis=1, dtype=np.int32)
        pairs = (shocks.shape[1] - 1) * count.sum(axis=1)
        found.append((count * (count - 1)).sum(axis=1) / np.where(pairs, pairs, np.nan))
    return np.transpose(found)

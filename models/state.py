"""A model at one parameter point, run through its data: residuals, and paths into the future."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from cotail.models.asset import AssetModel
from cotail.models.copulas.family import Noise
from cotail.models.copulas.state import CopulaState, MovingState
from cotail.models.dynamics import advance, replay
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.likelihood import filter_asset
from cotail.models.marginals.family import CENTRE, FORM_SIZE, SHAPES, SPREAD, MarginalFamily
from cotail.models.slots import (
    ASSET_ROWS,
    BASE,
    ECHO,
    LEVEL,
    MEAN_ABSOLUTE,
    RESIDUAL,
    RETURN,
    SHOCK,
    VARIANCE,
)
from cotail.models.special.tabulation import values_of


class Paths(NamedTuple):
    """At each date: the return less its mean, its relative variance, and the one over the root of the other."""

    residual: Array
    variance: Array
    shock: Array


@dataclass(frozen=True, eq=False)
class AssetState:
    """One asset in standard units. ``first`` and ``last`` are its table's columns before and after the data.

    ``level`` is the one in force, after any bend for a bounded law. ``weight`` multiplies its volatility's news.
    """

    part: AssetModel
    slots: Array
    form: Array
    level: float
    weight: float
    first: Array
    last: Array

    @classmethod
    def of(cls, part: AssetModel, slots: Array, inputs: Array) -> tuple[AssetState, Paths]:
        """The state after ``inputs``, which are a series of returns or one asset's `JointModel.inputs`."""
        inputs, slots = as_buffer(np.atleast_2d(inputs)), np.array(slots)
        table = np.empty((ASSET_ROWS, inputs.shape[1] + 1))
        table[:, 0] = table[:, -1] = 0
        form, level, weight = filter_asset(*part.filter_links, slots, inputs, table)
        state = cls(part, slots, form[:FORM_SIZE], level, weight, table[:, 0].copy(), table[:, -1].copy())
        return state, Paths(table[RESIDUAL, :-1], table[VARIANCE, :-1], table[SHOCK, :-1])

    @property
    def family(self) -> MarginalFamily:
        return self.part.family

    @property
    def next_mean(self) -> float:
        return self.last[BASE] + self.last[ECHO]

    @property
    def next_variance(self) -> float:
        return self.last[VARIANCE]

    @property
    def shape(self) -> Array:
        return self.form[:SHAPES]

    @property
    def scale(self) -> float:
        """What multiplies the standard law when the relative variance is 1."""
        return self.level / self.form[SPREAD]

    def moment(self, power: int) -> float:
        """The mean of a shock's size, or of its square. A law with no variance has its level's square stand in."""
        if power == 1:
            return self.level * self.slots[MEAN_ABSOLUTE]
        return self.level**2 * (
            float(self.family.second_moment(self.form)) if self.family.second_moment else 1
        )

    def innovations(self, shocks: Array) -> Array:
        """Shocks on the scale of the standard law."""
        return self.form[CENTRE] + shocks / self.scale

    def logits(self, shocks: Array) -> Array:
        return self.family.logit_cdf(self.innovations(shocks), self.shape)

    def shocks(self, logits: Array) -> Array:
        return as_buffer(
            (values_of(self.family.quantile, logits, self.shape) - self.form[CENTRE]) * self.scale
        )

    def next_returns(self, logits: Array) -> Array:
        """The next period's return at each logit."""
        return self.next_mean + math.sqrt(self.next_variance) * self.shocks(logits)

    def replicate(self, logits: Array, inputs: Array) -> Array:
        """The inputs with new returns, which start as the data did."""
        inputs = inputs.copy()
        inputs[RETURN] = self.shocks(logits)
        replay(self.part.volatility.step, self.slots, self.first[:, None].copy(), inputs)
        return inputs


@dataclass(frozen=True, eq=False)
class State:
    model: JointModel
    point: Array

    def _filter(self) -> list[tuple[AssetState, Paths]]:
        slots = self.model.split(self.point)[0]
        return [
            AssetState.of(part, slots[i], self.model.inputs[i]) for i, part in enumerate(self.model.parts)
        ]

    @cached_property
    def assets(self) -> list[AssetState]:
        return [asset for asset, _ in self._filter()]

    def paths(self, i: int) -> Paths:
        return AssetState.of(self.model.parts[i], self.assets[i].slots, self.model.inputs[i])[1]

    @cached_property
    def first_copula(self) -> CopulaState:
        """The copula before the data."""
        return self.model.copula_state(self.model.split(self.point)[1])

    @cached_property
    def copula(self) -> CopulaState:
        """The copula after the data."""
        return self.first_copula.after(self.logits()) if self.model.copula.moving else self.first_copula

    @property
    def theta(self) -> Array:
        """The copula's parameters for the next period."""
        return self.copula.theta

    def correlations(self) -> Array:
        """Of a moving copula, pairs × (rows + 1): at each row, and then for the next period."""
        return cast(MovingState, self.first_copula).correlations(self.logits())

    def future_ranges(self, noise: Noise, periods: int) -> tuple[Array, Array]:
        """What `advance` needs to give each asset's future ranges the mean size of its returns: laws, and luck."""
        bars, recursion = self.model.bars, self.model.volatility.recursion
        if bars is None or recursion is None or periods == 1:
            return np.empty((0, 0)), np.empty((0, 0))
        power, moments = recursion.power, np.array([asset.moment(recursion.power) for asset in self.assets])
        gains = np.where(bars.source < 0, 1, np.abs(bars.gain) * self.model.units[bars.source.astype(int)])
        columns = (
            bars.slope,
            (1 - bars.slope) * moments,
            power * bars.spread,
            gains,
            np.full(gains.size, power - 1),
        )
        return np.column_stack(columns), noise.spare.reshape(periods, -1)

    def innovations(self) -> Array:
        """The rows that all assets share, on the scale of each asset's standard law; one row per asset."""
        shared = self.model.rows_of()
        return np.array([asset.innovations(paths.shock[shared]) for asset, paths in self._filter()])

    def logits(self) -> Array:
        return self.model.logits(self.point)

    def log_likelihood_of(self, model: JointModel) -> Array:
        """Each row's log density under a model of other rows in the same units. No support stretches for them."""
        asset_slots, copula_slots = model.split(self.point)
        for slots, asset in zip(asset_slots, self.assets, strict=True):
            slots[LEVEL] = asset.level
        terms = model.kernel(covering=False).rows(
            np.r_[asset_slots.ravel(), copula_slots], model.problem.data
        )[0]
        if any(family.bounded for family in model.families):
            # Outside a support the copula's term is undefined, and the density is zero.
            terms[np.isnan(terms)] = -np.inf
        return terms - model.log_units

    def shocks(self, noise: Noise, periods: int, *, afresh: bool = False) -> Array:
        """Periods × assets × paths. The noise has a column for every period of every path."""
        copula = self.first_copula if afresh else self.copula
        logits = copula.simulate(noise, periods).reshape(len(self.assets), periods, -1)
        return np.stack([asset.shocks(own) for asset, own in zip(self.assets, logits, strict=True)], axis=1)

    def simulate(self, noise: Noise, periods: int = 1, *, afresh: bool = False) -> Array:
        """Log returns, assets × periods × paths: after the data, or ``afresh`` from where they began."""
        shocks, ranges = self.shocks(noise, periods, afresh=afresh), self.future_ranges(noise, periods)
        slots = np.array([asset.slots for asset in self.assets])
        starts = np.array([asset.first if afresh else asset.last for asset in self.assets])
        advance(self.model.volatility.step, slots, self.model.news_weights, *ranges, starts, shocks)
        return shocks.swapaxes(0, 1) * self.model.units[:, None, None]

    def replicate(self, rng: np.random.Generator, rows: int) -> Array:
        """A new data set, rows × assets: log returns, or uniforms for a model of ranks."""
        noise = random_noise(rng, len(self.model.assets), rows)
        if self.model.ranked:
            return 1 / (1 + np.exp(-self.first_copula.simulate(noise, rows).T))
        return self.simulate(noise, rows, afresh=True)[:, :, 0].T


def random_noise(rng: np.random.Generator, assets: int, count: int) -> Noise:
    return Noise(rng.uniform(math.ulp(0), 1, (assets + 1, count)))

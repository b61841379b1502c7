"""A model at one parameter point, run through its data: residuals, and paths into the future."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cotail.models.copulas.family import Noise
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.likelihood import filter_asset
from cotail.models.marginals.family import CENTRE, FORM_SIZE, SHAPES, SPREAD, MarginalFamily
from cotail.models.volatility.recursion import COVER, DRIFT, LEVEL, SPILLOVER, advance


@dataclass(frozen=True, eq=False)
class AssetState:
    """One asset in standard units. ``level`` is the one in force, after any bend for a bounded law."""

    family: MarginalFamily
    slots: Array
    form: Array
    first_variance: float
    level: float
    next_mean: float
    next_variance: float

    @classmethod
    def of(cls, family: MarginalFamily, slots: Array, returns: Array) -> tuple[AssetState, Array]:
        """The state after ``returns``, and their paths: residual, relative variance and shock.

        ``returns`` is a series, or the rows that `JointModel.seen_by` gives.
        """
        rows = as_buffer(np.atleast_2d(returns))
        if slots[SPILLOVER] and len(rows) == 1:
            raise ValueError("A pooled volatility needs the other assets' returns.")
        paths, form, slots = np.empty((3, rows.shape[1])), np.empty(FORM_SIZE), as_buffer(slots)
        ending = filter_asset(family.form.address, slots, rows, paths, form)
        return cls(family, slots, form, paths[1, 0], *ending), paths

    @property
    def shape(self) -> Array:
        return self.form[:SHAPES]

    @property
    def scale(self) -> float:
        """What multiplies the standard law when the relative variance is 1."""
        return self.level / self.form[SPREAD]

    def innovations(self, shocks: Array) -> Array:
        """Shocks on the scale of the standard law."""
        return self.form[CENTRE] + shocks / self.scale

    def logits(self, shocks: Array) -> Array:
        return self.family.logit_cdf(self.innovations(shocks), self.shape)

    def shocks(self, logits: Array) -> Array:
        return as_buffer((self.family.quantile(logits, self.shape) - self.form[CENTRE]) * self.scale)

    def next_returns(self, logits: Array) -> Array:
        """The next period's return at each logit."""
        return self.next_mean + math.sqrt(self.next_variance) * self.shocks(logits)

    def replicate(self, logits: Array, others: Array) -> Array:
        """A new series that starts as the data did, in a row above the other assets' given returns."""
        return _advanced([self], np.vstack([self.shocks(logits), others]).T[:, :, None], afresh=True)[
            :, :, 0
        ].T


def _advanced(assets: Sequence[AssetState], shocks: Array, *, afresh: bool) -> Array:
    """Returns (periods × assets × paths) that follow the data; or ``afresh``, that start as the data did."""
    starts = [
        (a.slots[DRIFT], a.first_variance) if afresh else (a.next_mean, a.next_variance) for a in assets
    ]
    mean, variance = np.repeat(np.transpose(starts)[:, :, None], shocks.shape[2], axis=2)
    advance(
        np.array([[a.slots] for a in assets]),
        as_buffer(mean),
        as_buffer(variance),
        values := as_buffer(shocks),
    )
    return values


@dataclass(frozen=True, eq=False)
class State:
    model: JointModel
    point: Array

    def _filter(self) -> list[tuple[AssetState, Array]]:
        slots = self.model.split(self.point)[0]
        return [AssetState.of(f, slots[i], self.model.seen_by(i)) for i, f in enumerate(self.model.families)]

    @cached_property
    def assets(self) -> list[AssetState]:
        return [asset for asset, _ in self._filter()]

    @cached_property
    def theta(self) -> Array:
        """The copula's parameters."""
        return self.model.copula_parameters(self.model.split(self.point)[1])

    def innovations(self) -> Array:
        """The data on the scale of each asset's standard law; one row per asset."""
        return np.array([asset.innovations(paths[2]) for asset, paths in self._filter()])

    def logits(self) -> Array:
        """What the copula sees: the logit of each return's conditional CDF."""
        if self.model.ranked:
            return self.model.data
        return np.array([asset.logits(paths[2]) for asset, paths in self._filter()])

    def log_likelihood_of(self, model: JointModel) -> Array:
        """Each row's log density under a model of other rows in the same units. No support stretches for them."""
        asset_slots, copula_slots = model.split(self.point)
        for slots, asset in zip(asset_slots, self.assets, strict=True):
            slots[LEVEL], slots[COVER] = asset.level, 0
        terms = model.problem.kernel.rows(np.r_[asset_slots.ravel(), copula_slots], model.data)[0]
        if any(family.bounded for family in model.families):
            # Outside a support the copula's term is undefined, and the density is zero.
            terms[np.isnan(terms)] = -np.inf
        return terms - model.log_units

    def simulate(self, noise: Noise, periods: int = 1, *, afresh: bool = False) -> Array:
        """Log returns, assets × periods × paths. The noise has a column for every period of every path."""
        logits = self.model.copula.simulate(self.theta, noise).reshape(len(self.model.assets), periods, -1)
        shocks = np.stack([asset.shocks(own) for asset, own in zip(self.assets, logits, strict=True)], axis=1)
        return _advanced(self.assets, shocks, afresh=afresh).swapaxes(0, 1) * self.model.units[:, None, None]

    def replicate(self, rng: np.random.Generator, rows: int) -> Array:
        """A new data set, rows × assets: log returns, or uniforms for a model of ranks."""
        noise = random_noise(rng, len(self.model.assets), rows)
        if self.model.ranked:
            return 1 / (1 + np.exp(-self.model.copula.simulate(self.theta, noise).T))
        return self.simulate(noise, rows, afresh=True)[:, :, 0].T


def random_noise(rng: np.random.Generator, assets: int, count: int) -> Noise:
    return Noise(rng.uniform(math.ulp(0), 1, (assets + 1, count)))

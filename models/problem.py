"""A likelihood with its priors and data: all that a sampler or an optimiser needs to know."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from cotail.models.kernels.kernel import Array, Kernel
from cotail.models.priors import Coordinate


@dataclass(frozen=True, eq=False)
class Problem:
    """``kernel`` is a rows kernel of the slots. Each slot is the coordinate that ``source`` points to, or
    where that is -1, its entry in ``fixed``. ``data`` has one row per asset, and ``weights`` one entry per date.
    """

    kernel: Kernel
    data: Array
    coordinates: tuple[Coordinate, ...]
    source: Array
    fixed: Array
    weights: Array

    def reweighted(self, weights: Array) -> Problem:
        return replace(self, weights=np.asarray(weights, dtype=float))

    def slots(self, point: Array) -> Array:
        """The kernel's parameters at a point, or at each of an array of points."""
        if not self.coordinates:
            return self.fixed + np.zeros((*point.shape[:-1], 1))
        return np.where(self.source >= 0, point.take(self.source, axis=-1), self.fixed)

    def row_log_likelihood(self, point: Array) -> Array:
        return self.kernel.rows(self.slots(point), self.data)[0]

    @cached_property
    def _bounds(self) -> tuple[Array, Array, Array, Array]:
        lower = np.array([c.prior.lower for c in self.coordinates])
        upper = np.array([c.prior.upper for c in self.coordinates])
        return lower, upper - lower, np.isfinite(upper), np.isfinite(lower) & ~np.isfinite(upper)

    def constrain(self, free: Array) -> Array:
        """From the whole real line to each coordinate's range, by PyMC's own transforms."""
        lower, span, interval, positive = self._bounds
        point = np.array(free, dtype=float)
        point[..., interval] = lower[interval] + span[interval] * special.expit(point[..., interval])
        point[..., positive] = np.exp(point[..., positive])
        return point

    def unconstrain(self, point: Array) -> Array:
        lower, span, interval, positive = self._bounds
        free = np.array(point, dtype=float)
        free[..., interval] = special.logit((free[..., interval] - lower[interval]) / span[interval])
        free[..., positive] = np.log(free[..., positive])
        return free

    @property
    def prior_centre(self) -> Array:
        return np.array([c.prior.centre for c in self.coordinates])

"""A copula with its parameters, at one moment: it observes rows, and steps paths into the future."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import special

from cotail.models.copulas.correlation import correlation_matrix
from cotail.models.copulas.family import Noise
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.copulas.moving import walk
from cotail.models.copulas.rotated import RotatedCopula
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.marginals.normal import NORMAL
from cotail.models.special.lookup import nodes, table


@dataclass(frozen=True, eq=False)
class CopulaState:
    """A constant copula, which no row changes. ``long_run`` holds its parameters."""

    copula: RotatedCopula
    long_run: Array

    @property
    def theta(self) -> Array:
        """The parameters for the next row."""
        return self.long_run

    def after(self, logits: Array) -> CopulaState:
        return self

    def simulate(self, noise: Noise, periods: int) -> Array:
        """Logits, assets × columns of the noise, which run through the paths of one period after another."""
        return self.copula.simulate(self.theta, noise)

    def rosenblatt(self, logits: Array) -> Array:
        """Of the rows that come next."""
        return self.copula.rosenblatt(self.theta, logits)

    def pair(self, i: int, j: int) -> CopulaState:
        theta = self.copula.family.pair(self.long_run, self.copula.dimension, i, j)
        return replace(self, copula=replace(self.copula, dimension=2), long_run=theta)

    def thetas(self, logits: Array, count: int) -> list[Array]:
        """For a pair, up to ``count`` parameters that are typical of these rows, and equally so."""
        return [self.theta]


@dataclass(frozen=True, eq=False)
class MovingState(CopulaState):
    """The recursion of `moving`. ``later`` is its Q, once it has seen rows."""

    a: float
    b: float
    later: Array | None = None

    @property
    def family(self) -> Gaussian:
        return cast(Gaussian, self.copula.family)

    @cached_property
    def target(self) -> Array:
        return correlation_matrix(self.long_run, self.copula.dimension)

    @property
    def q(self) -> Array:
        return self.target if self.later is None else self.later

    @cached_property
    def theta(self) -> Array:
        rows, columns = np.triu_indices(len(self.q), 1)
        roots = np.sqrt(np.diag(self.q))
        return np.r_[self.q[rows, columns] / (roots[rows] * roots[columns]), self.long_run[rows.size :]]

    def after(self, logits: Array) -> MovingState:
        z, kept = NORMAL.quantile(logits), self.b ** np.arange(logits.shape[1], -1, -1)
        constant = (1 - self.a - self.b) * kept[1:].sum() * self.target
        return replace(self, later=kept[0] * self.q + constant + self.a * (z * kept[1:]) @ z.T)

    def correlations(self, logits: Array) -> Array:
        """Pairs × (rows + 1): the correlations of each of these rows, and of the one after."""
        from scipy import signal

        z, (rows, columns) = NORMAL.quantile(logits), np.triu_indices(len(logits))
        news = (1 - self.a - self.b) * self.target[rows, columns, None] + self.a * z[rows] * z[columns]
        q = signal.lfilter([1], [1, -self.b], np.c_[self.q[rows, columns], news])
        roots, apart = np.sqrt(q[rows == columns]), rows < columns
        return q[apart] / (roots[rows[apart]] * roots[columns[apart]])

    def sources(self, noise: Noise, periods: int) -> tuple[Array, Array, Array, float]:
        """What `walk` takes of the noise: normals, mixing and drifts. Then the farthest that an x can lie."""
        w, drifts = self.family.mixing(self.long_run, noise)
        normals = noise.normals.reshape(len(drifts), periods, -1).swapaxes(0, 1)
        reach = np.abs(drifts).max() * w.max() + math.sqrt((w * (noise.normals**2).sum(axis=0)).max())
        return normals, w.reshape(periods, -1), drifts, max(reach, 1.0)

    def logits_at_nodes(self, reach: float) -> Array:
        return self.family.logits_of(self.long_run, np.tile(nodes(reach), (self.copula.dimension, 1)))

    def simulate(self, noise: Noise, periods: int) -> Array:
        if periods == 1:
            return super().simulate(noise, periods)
        normals, w, drifts, reach = self.sources(noise, periods)
        scores, x = table(NORMAL.quantile(self.logits_at_nodes(reach)), reach), np.empty(normals.shape)
        parts = self.q, self.target, np.array([self.a, self.b]), normals, w, drifts, scores, x
        walk(*(as_buffer(part)[None] for part in parts))
        return self.family.logits_of(self.long_run, x.swapaxes(0, 1).reshape(len(drifts), -1))

    def rosenblatt(self, logits: Array) -> Array:
        size, count = logits.shape
        matrices, (rows, columns) = np.ones((count, size, size)), np.triu_indices(size, 1)
        matrices[:, rows, columns] = matrices[:, columns, rows] = self.correlations(logits)[:, :-1].T
        later = self.family.conditionals(self.long_run, logits, np.linalg.cholesky(matrices))
        return np.vstack([special.expit(logits[0]), later])

    def pair(self, i: int, j: int) -> CopulaState:
        return replace(cast(MovingState, super().pair(i, j)), later=self.q[np.ix_([i, j], [i, j])])

    def thetas(self, logits: Array, count: int) -> list[Array]:
        typical = np.quantile(self.correlations(logits), (np.arange(count) + 0.5) / count)
        return [np.r_[rho, self.long_run[1:]] for rho in typical]

"""A copula with its parameters, at one moment: it observes rows, and steps paths into the future."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import special

from cotail.models.copulas.correlation import correlation_matrix, upper_triangle
from cotail.models.copulas.family import Noise
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.copulas.moving import walk
from cotail.models.copulas.rotated import RotatedCopula
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.marginals.normal import NORMAL
from cotail.models.special.decay import decayed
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


def expected_news(targets: Array, z: Array, present: Array) -> tuple[Array, Array]:
    """The mean of the scores (assets × rows) given those ``present``, and their covariance: see `ragged`.

    Any leading axes run over parameter draws.
    """
    links = targets[..., present, :]
    slopes = np.linalg.solve(links[..., present], links).swapaxes(-1, -2)
    return slopes @ z[..., present, :], targets - slopes @ links


@dataclass(frozen=True, eq=False)
class MovingState(CopulaState):
    """The recursion of `moving`. ``later`` is its Q, once it has seen rows. A missing logit is NaN."""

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
        rows, columns = upper_triangle(len(self.q))
        roots = np.sqrt(np.diag(self.q))
        return np.append(self.q[rows, columns] / (roots[rows] * roots[columns]), self.long_run[rows.size :])

    def _scores(self, logits: Array) -> tuple[Array, list[tuple[list[int], Array]]]:
        """Normal scores, or their expectations; and each group of rows that lack some, with the rest of its news."""
        missing, groups, doubts = np.isnan(logits), defaultdict[bytes, list[int]](list), []
        if not missing.any():
            return NORMAL.quantile(logits), []
        z, lacking = NORMAL.quantile(np.where(missing, 0, logits)), np.flatnonzero(missing.any(axis=0))
        for run in np.split(lacking, np.flatnonzero(np.diff(missing[:, lacking]).any(axis=0)) + 1):
            groups[missing[:, run[0]].tobytes()] += run.tolist()
        for when in groups.values():
            z[:, when], doubt = expected_news(self.target, z[:, when], ~missing[:, when[0]])
            doubts.append((when, doubt))
        return z, doubts

    def after(self, logits: Array) -> MovingState:
        (z, doubts), kept = self._scores(logits), self.b ** np.arange(logits.shape[1], -1, -1)
        constant = (1 - self.a - self.b) * kept[1:].sum() * self.target
        for when, doubt in doubts:
            constant += self.a * kept[1:][when].sum() * doubt
        return replace(self, later=kept[0] * self.q + constant + self.a * (z * kept[1:]) @ z.T)

    def correlations(self, logits: Array) -> Array:
        """Pairs × (rows + 1): the correlations of each of these rows, and of the one after."""
        (z, doubts), (rows, columns) = self._scores(logits), upper_triangle(len(logits), 0)
        news = (1 - self.a - self.b) * self.target[rows, columns, None] + self.a * z[rows] * z[columns]
        for when, doubt in doubts:
            news[:, when] += self.a * doubt[rows, columns, None]
        q = decayed(np.hstack([self.q[rows, columns, None], news]), self.b)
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
        matrices, (rows, columns) = np.ones((count, size, size)), upper_triangle(size)
        matrices[:, rows, columns] = matrices[:, columns, rows] = self.correlations(logits)[:, :-1].T
        later = self.family.conditionals(self.long_run, logits, np.linalg.cholesky(matrices))
        return np.vstack([special.expit(logits[0]), later])

    def pair(self, i: int, j: int) -> CopulaState:
        return replace(cast(MovingState, super().pair(i, j)), later=self.q[np.ix_([i, j], [i, j])])

    def thetas(self, logits: Array, count: int) -> list[Array]:
        typical = np.quantile(self.correlations(logits), (np.arange(count) + 0.5) / count)
        return [np.r_[rho, self.long_run[1:]] for rho in typical]

"""Draws from a vine given that some assets are fixed and others lie beyond a threshold.

The assets are drawn in turn, as in `conditional`, but a vine allows only some orders. Where free assets must come
before the last condition, drawing them blindly would leave nearly all the weight on a few draws. They are then
drawn from a t law that is fitted to the condition, and resampled by weight, so that the results' weights are equal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from cotail.models.copulas.family import CopulaFamily, Noise
from cotail.models.copulas.vine.copula import Vine
from cotail.models.copulas.vine.steps import Stage
from cotail.models.errors import FitError
from cotail.models.kernels.kernel import Array

_FREEDOM = 10
_PILOT, _MOST_ROUNDS, _KEPT_SHARE = 4096, 30, 0.15
# Results are resampled in groups, from tries that are worth at least as many independent draws as the group has.
_LEAST_GROUP, _LARGEST_GROUP, _MOST_BATCHES = 256, 2048, 200
_BLOCK = 4096
_TOO_FAR = (
    "This condition lies too far in the vine's tail to compute with. Use a milder one, or pair the stressed assets "
    "in the first tree with --vine-structure."
)


@dataclass(frozen=True, eq=False)
class _Sampler:
    """``sides`` has each conditioned asset's: 0 if fixed, -1 if below its limit and 1 if above."""

    vine: Vine
    sides: dict[int, int]
    stages: list[Stage]

    @property
    def head(self) -> list[Stage]:
        """The stages up to the last condition."""
        return self.stages[: 1 + max(k for k, stage in enumerate(self.stages) if stage.asset in self.sides)]

    @property
    def loose(self) -> list[int]:
        """The stages whose noise bears on a draw's weight."""
        return [k for k, stage in enumerate(self.head[:-1]) if self.sides.get(stage.asset) != 0]

    def draw(self, theta: Array, limits: dict[int, float], noise: Array) -> tuple[Array, Array]:
        """Logits and log weights, from a row of logistic noise for each stage. Fewer rows stop early."""
        blocks = np.array_split(noise, -(-noise.shape[1] // _BLOCK), axis=1)
        logits, log_weights = zip(*(self._draw(theta, limits, block) for block in blocks), strict=True)
        return np.hstack(logits), np.nan_to_num(np.hstack(log_weights), nan=-np.inf, neginf=-np.inf)

    def _draw(self, theta: Array, limits: dict[int, float], noise: Array) -> tuple[Array, Array]:
        table, log_weights = np.zeros((self.vine.height, noise.shape[1])), np.zeros(noise.shape[1])
        for stage, own in zip(self.stages, noise, strict=False):
            side = self.sides.get(stage.asset)
            if side is not None:
                table[stage.asset] = limits[stage.asset]
                stage.up(theta, table)
            if side == 0:
                for kernel, start, stop, first, second, _ in stage.densities:
                    log_weights += kernel.rows(theta[start:stop], table[[first, second]])[0]
            else:
                if side:
                    edge = side * table[stage.top]
                    log_weights += special.log_expit(-edge)
                    # The logit of the tail's share times a uniform.
                    own = side * np.logaddexp(edge, np.logaddexp(0, edge) - own)
                table[stage.top] = own
                stage.down(theta, table)
            stage.across(theta, table)
        return table[: self.vine.size].copy(), log_weights


@dataclass(frozen=True, eq=False)
class _Proposal:
    """A t law for the normal scores of the loose stages' noise."""

    mean: Array
    lower: Array

    def attempt(
        self, sampler: _Sampler, theta: Array, limits: dict[int, float], count: int, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """The scores, the same as noise for the head, and their log weights."""
        size = self.mean.size
        t = rng.standard_normal((size, count)) * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count))
        scores, order = self.mean[:, None] + self.lower @ t, (_FREEDOM + size) / 2
        front = math.lgamma(order) - math.lgamma(_FREEDOM / 2) - size / 2 * math.log(_FREEDOM / 2)
        proposed = front - np.log(np.diag(self.lower)).sum() - order * np.log1p((t**2).sum(axis=0) / _FREEDOM)
        noise = np.zeros((len(sampler.head), count))
        noise[sampler.loose] = special.log_ndtr(scores) - special.log_ndtr(-scores)
        return scores, noise, sampler.draw(theta, limits, noise)[1] - (scores**2).sum(axis=0) / 2 - proposed

    def resample(
        self, sampler: _Sampler, theta: Array, limits: dict[int, float], count: int, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """Equally likely noise for the loose stages, and the logarithm of the tries' mean weight."""
        wanted, noise, log_weights = max(count, _LEAST_GROUP), list[Array](), np.empty(0)
        for _ in range(_MOST_BATCHES):
            _, tried, more = self.attempt(sampler, theta, limits, 2 * wanted, rng)
            noise, log_weights = [*noise, tried[sampler.loose]], np.r_[log_weights, more]
            if log_weights.max() == -np.inf:
                return noise[0][:, :count], -np.inf
            if _share(log_weights) * log_weights.size >= wanted:
                ends = np.cumsum(special.softmax(log_weights))[:-1]
                picks = np.searchsorted(ends, (np.arange(count) + rng.random()) / count)
                return np.hstack(noise)[:, picks], special.logsumexp(log_weights) - math.log(log_weights.size)
        raise FitError(_TOO_FAR)


def _share(log_weights: Array) -> float:
    """The effective share of the draws."""
    return float(1 / (special.softmax(log_weights) ** 2).sum() / log_weights.size)


@lru_cache(64)
def _sampler(vine: Vine, sides: tuple[tuple[int, int], ...]) -> _Sampler:
    return _Sampler(vine, dict(sides), vine.stages([asset for asset, _ in sides]))


@lru_cache(256)
def _proposal(
    sampler: _Sampler, limits: tuple[tuple[int, float], ...], theta: tuple[float, ...]
) -> _Proposal:
    """Match the weighted draws' moments again and again, with the weights flattened while they are too uneven."""
    size, rng = len(sampler.loose), np.random.default_rng(0)
    proposal, settled = _Proposal(np.zeros(size), np.eye(size)), 0
    for _ in range(_MOST_ROUNDS):
        scores, _, log_weights = proposal.attempt(sampler, np.array(theta), dict(limits), _PILOT, rng)
        if np.isfinite(log_weights).mean() < 2 * _KEPT_SHARE:
            raise FitError(_TOO_FAR)
        power = 1.0
        while _share(power * log_weights) < _KEPT_SHARE:
            power *= 0.8
        weights = special.softmax(power * log_weights)
        spread = np.atleast_2d(np.cov(scores, aweights=weights))
        proposal, settled = _Proposal(scores @ weights, np.linalg.cholesky(spread)), settled + (power > 0.75)
        if settled == 2:
            break
    return proposal


def simulate_vine_given(
    vine: CopulaFamily, theta: Array, conditions: Sequence[tuple[int, int, float]], noise: Noise
) -> tuple[Array, Array]:
    """As `simulate_given`. A condition is an asset, its side and its limit; those that should come first, do."""
    assert isinstance(vine, Vine)
    sampler = _sampler(vine, tuple((asset, side) for asset, side, _ in conditions))
    limits, own = {asset: limit for asset, _, limit in conditions}, noise.logits[:-1].copy()
    sides = [sampler.sides.get(stage.asset) for stage in sampler.head]
    if None not in sides and sorted(sides, key=bool) == sides:
        return sampler.draw(theta, limits, own)
    # One proposal serves all the posterior's draws. Which comes first must not matter, so it is fitted to none.
    typical = vine.estimate if vine.estimate.size else theta
    rough = tuple((asset, math.sinh(round(4 * math.asinh(x)) / 4)) for asset, x in limits.items())
    proposal, count = _proposal(sampler, rough, tuple(typical)), own.shape[1]
    rng = np.random.default_rng(noise.uniforms[:, 0].copy().view(np.uint64))
    groups = np.array_split(np.arange(count), -(-count // _LARGEST_GROUP))
    picked, log_means = zip(
        *(proposal.resample(sampler, theta, limits, g.size, rng) for g in groups), strict=True
    )
    own[sampler.loose] = np.hstack(picked)
    return sampler.draw(theta, limits, own)[0], np.full(
        count, special.logsumexp(log_means) - math.log(len(groups))
    )

"""Scenarios of future returns from one posterior, or from a weighted mixture of several."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.blend import Blend, find_blend
from cotail.inference.risk.bounds import gain_bounds
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.sobol import BITS, sobol_points
from cotail.models.copulas.family import Noise
from cotail.models.errors import FitError, InputError
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.state import State

# Numbers in one block of noise, which bounds the memory of a simulation.
BLOCK_CELLS = 2**21
_MOST_SOBOL_DIMENSIONS = 1000


class Uniforms:
    """A stream of scrambled Sobol points, one per path; pseudo-random where a path needs very many numbers."""

    def __init__(self, assets: int, periods: int, rng: np.random.Generator) -> None:
        self.rows, self.periods, self.rng = assets + 1, periods, rng
        quasi = self.rows * periods <= _MOST_SOBOL_DIMENSIONS
        self.engine = sobol_points(self.rows * periods, rng) if quasi else None

    def take(self, paths: int) -> Iterator[Noise]:
        most = 2 ** max(0, int(math.log2(BLOCK_CELLS / (self.rows * self.periods))))
        for start in range(0, paths, most):
            count = min(most, paths - start)
            if self.engine is None:
                points = self.rng.integers(2**BITS, size=(count, self.rows * self.periods)) / 2**BITS
            else:
                points = self.engine.random(count)
            # The middle of each cell, so that no number is exactly 0.
            points = points.reshape(count, self.periods, self.rows).T + 2.0 ** -(BITS + 1)
            yield Noise(points.reshape(self.rows, -1))


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Posteriors of the same returns with their shares, and the ascending horizons, in periods, to look ahead.

    With a ``book``, the scenarios are for that book alone: see `blend`.
    """

    members: tuple[tuple[float, Posterior], ...]
    horizons: tuple[int, ...]
    book: Portfolio | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        for _, posterior in self.members:
            check_has_marginals(posterior.model)

    @property
    def leader(self) -> Posterior:
        return max(self.members, key=lambda member: member[0])[1]

    @property
    def returns(self) -> Returns:
        return self.leader.model.returns

    def states(self, count: int) -> list[State]:
        """``count`` equally likely states, spaced evenly through the draws and repeated if there are too few."""
        if count not in self._states:
            self._states[count] = self._spread(count)
        return list(self._states[count])

    @cached_property
    def _states(self) -> dict[int, list[State]]:
        """A state runs through the data once, and serves both the pooled figures and the intervals."""
        return {}

    def _spread(self, count: int) -> list[State]:
        ends = np.round(count * np.cumsum([share for share, _ in self.members])).astype(int)
        chosen = []
        for size, (_, posterior) in zip(np.diff(ends, prepend=0), self.members, strict=True):
            states = posterior.states(size) if size else []
            chosen += [states[k * len(states) // size] for k in range(size)]
        return chosen

    @cached_property
    def gain_bounds(self) -> Array:
        return gain_bounds(self.returns.values, self.horizons)

    @cached_property
    def blends(self) -> dict[JointModel, Blend]:
        found = (
            find_blend(own.central, self.book, self.horizons) if self.book else None
            for _, own in self.members
        )
        return {own.model: blend for (_, own), blend in zip(self.members, found, strict=True) if blend}

    def uniforms(self, rng: np.random.Generator) -> Uniforms:
        return Uniforms(len(self.returns.assets), max(self.horizons), rng)

    def simple_returns(self, state: State, noise: Noise) -> tuple[Array, int]:
        """Assets × horizons × paths, and how many paths met a bound."""
        log_returns, bounded = self.log_returns(state, noise)
        blend, returns = self.blends.get(state.model), np.expm1(log_returns)
        return blend.returns(returns) if blend else returns, bounded

    def log_returns(self, state: State, noise: Noise) -> tuple[Array, int]:
        paths = state.simulate(noise, max(self.horizons))
        stretches = (paths[:, start:end].sum(axis=1) for start, end in pairwise((0, *self.horizons)))
        log_returns = np.stack(list(accumulate(stretches)), axis=1)
        check_no_overflow(log_returns, state.model, max(self.horizons))
        bounds = self.gain_bounds[:, :, None]
        if not (beyond := log_returns > bounds).any():
            return log_returns, 0
        return np.minimum(log_returns, bounds), int(beyond.any(axis=(0, 1)).sum())


NO_MARGINALS = (
    "A model of ranks or uniforms has no marginals, so it says nothing of the size of losses. "
    "For risk, give prices or returns and a marginal such as skew-t."
)


def check_has_marginals(model: JointModel) -> None:
    if model.ranked:
        raise InputError(NO_MARGINALS)


def check_no_overflow(log_returns: Array, model: JointModel, periods: int) -> None:
    if np.isnan(log_returns).any():
        raise FitError(
            f"Simulated paths of {model.label} overflow within {periods} periods. "
            "Use a shorter horizon, a lighter-tailed marginal or constant volatility."
        )

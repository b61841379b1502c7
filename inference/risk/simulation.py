"""Simulated losses and other outcomes: pooled over the posterior, and draw by draw."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cotail.inference.execution.threads import thread_map
from cotail.inference.risk.intervals import Pairs, corrected
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.scenarios import BLOCK_CELLS, Forecaster
from cotail.inference.settings import generator
from cotail.models.copulas.family import Noise
from cotail.models.kernels.kernel import Array
from cotail.models.state import State

BATCHES = 16

# What is kept of each scenario, with the scenarios along the last axis, and how many met a gain bound.
type Sampler = Callable[[State, Noise], tuple[Array, int]]
type Statistic = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class PooledLosses:
    """Horizons × scenarios. Equal runs of scenarios belong to each of ``states``, and to each batch."""

    losses: Array
    states: list[State]
    bounded: int

    def figures(self, levels: Array) -> Array:
        """(VaR, ES) × horizons × levels."""
        return figures(self.losses, levels)

    def errors(self, levels: Array) -> Array:
        return monte_carlo_errors(self.losses, lambda losses: figures(losses, levels))


def monte_carlo_errors(outcomes: Array, statistic: Statistic) -> Array:
    """From batches that share neither random numbers nor posterior draws."""
    by_batch = [statistic(batch) for batch in np.split(outcomes, BATCHES, axis=-1)]
    return np.std(by_batch, axis=0, ddof=1) / np.sqrt(BATCHES)


def figures(losses: Array, levels: Array) -> Array:
    return np.stack([var_es(row, levels) for row in losses], axis=1)


def loss_sampler(forecaster: Forecaster, portfolio: Portfolio) -> Sampler:
    def sample(state: State, noise: Noise) -> tuple[Array, int]:
        returns, bounded = forecaster.simple_returns(state, noise)
        return portfolio.losses(returns), bounded

    return sample


def _outcomes(sampler: Sampler, state: State, blocks: Iterable[Noise]) -> tuple[Array, int]:
    parts, counts = zip(*(sampler(state, noise) for noise in blocks), strict=True)
    return np.concatenate(parts, axis=-1), sum(counts)


def pooled_outcomes(
    forecaster: Forecaster, sampler: Sampler, states: Sequence[State], paths: int, seed: int
) -> tuple[Array, int]:
    """``paths`` scenarios, a power of two, for each state. The number of states is a multiple of 16."""
    one_path = Noise(np.full((len(forecaster.returns.assets) + 1, max(forecaster.horizons)), 0.5))
    outcomes = np.empty((*sampler(states[0], one_path)[0].shape[:-1], len(states) * paths))
    each = len(states) // BATCHES

    def simulate(batch: int) -> int:
        uniforms, bounded = forecaster.uniforms(generator(seed, "pooled", batch)), 0
        for k in range(batch * each, (batch + 1) * each):
            outcomes[..., k * paths : (k + 1) * paths], count = _outcomes(
                sampler, states[k], uniforms.take(paths)
            )
            bounded += count
        return bounded

    return outcomes, sum(thread_map(simulate, range(BATCHES)))


def pooled_losses(
    forecaster: Forecaster, portfolio: Portfolio, states: list[State], paths: int, seed: int
) -> PooledLosses:
    losses, bounded = pooled_outcomes(forecaster, loss_sampler(forecaster, portfolio), states, paths, seed)
    return PooledLosses(losses, states, bounded)


@dataclass(frozen=True, eq=False)
class CommonRuns:
    """``paths`` scenarios at each state, all from the same random numbers, so that noise does not part them."""

    forecaster: Forecaster
    sampler: Sampler
    states: Sequence[State]
    paths: int
    seed: int

    def _each(self, statistic: Statistic, states: Sequence[State]) -> Array:
        def blocks() -> Iterable[Noise]:
            return self.forecaster.uniforms(generator(self.seed, "common")).take(self.paths)

        cells = self.paths * max(self.forecaster.horizons) * (len(self.forecaster.returns.assets) + 1)
        kept = list(blocks()) if cells <= 4 * BLOCK_CELLS else None
        # A state that was repeated to make up the numbers would only give the same result again.
        distinct = {id(state): state for state in states}
        values = thread_map(
            lambda state: statistic(_outcomes(self.sampler, state, kept or blocks())[0]), distinct.values()
        )
        found = dict(zip(distinct, values, strict=True))
        return np.array([found[id(state)] for state in states])

    def rough(self, statistic: Statistic) -> Array:
        """The statistic at each state, with an error that all of them share."""
        return self._each(statistic, self.states)

    def both_ways(self, statistic: Statistic, rough: Array | None = None) -> tuple[Array, Array]:
        """The statistic at a few states from the common numbers, and from longer, independent runs."""
        few = np.linspace(0, len(self.states) - 1, BATCHES).astype(int)
        states = [self.states[k] for k in few]

        def longer(batch: int) -> Array:
            blocks = self.forecaster.uniforms(generator(self.seed, "pooled", batch)).take(4 * self.paths)
            return statistic(_outcomes(self.sampler, states[batch], blocks)[0])

        short = self._each(statistic, states) if rough is None else rough[few]
        return short, np.array(thread_map(longer, range(BATCHES)))

    def values(self, statistic: Statistic, pairs: Pairs, steadier: Statistic | None = None) -> Array:
        """``steadier`` stands in for the statistic on the short runs. The correction takes its bias out too."""
        rough = self.rough(steadier or statistic)
        return corrected(rough, *self.both_ways(statistic, rough), pairs)

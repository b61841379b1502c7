"""A portfolio's simulated losses: pooled over the posterior, and draw by draw."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.scenarios import BLOCK_CELLS, Forecaster
from cotail.inference.settings import generator
from cotail.inference.threads import thread_map
from cotail.models.copulas.family import Noise
from cotail.models.special.kernel import Array
from cotail.models.state import State

BATCHES = 16


@dataclass(frozen=True, eq=False)
class PooledLosses:
    """Horizons × scenarios. Equal runs of scenarios belong to each of ``states``, and to each batch."""

    losses: Array
    states: list[State]
    bounded: int

    def figures(self, levels: Array) -> Array:
        """(VaR, ES) × horizons × levels."""
        return figures(self.losses, levels)

    def by_batch(self, levels: Array) -> Array:
        return np.array([figures(batch, levels) for batch in np.split(self.losses, BATCHES, axis=1)])

    def errors(self, levels: Array) -> Array:
        """Monte Carlo errors, from batches that share neither random numbers nor posterior draws."""
        return self.by_batch(levels).std(axis=0, ddof=1) / np.sqrt(BATCHES)


def figures(losses: Array, levels: Array) -> Array:
    return np.stack([var_es(row, levels) for row in losses], axis=1)


def _losses(
    forecaster: Forecaster, portfolio: Portfolio, state: State, blocks: Iterable[Noise]
) -> tuple[Array, int]:
    parts, bounded = [], 0
    for noise in blocks:
        returns, count = forecaster.simple_returns(state, noise)
        parts.append(portfolio.losses(returns))
        bounded += count
    return np.concatenate(parts, axis=1), bounded


def pooled_losses(
    forecaster: Forecaster, portfolio: Portfolio, states: list[State], paths: int, seed: int
) -> PooledLosses:
    """``paths`` scenarios, a power of two, for each state. The number of states is a multiple of 16."""
    losses, each = np.empty((len(forecaster.horizons), len(states) * paths)), len(states) // BATCHES

    def simulate(batch: int) -> int:
        uniforms, bounded = forecaster.uniforms(generator(seed, "pooled", batch)), 0
        for k in range(batch * each, (batch + 1) * each):
            losses[:, k * paths : (k + 1) * paths], count = _losses(
                forecaster, portfolio, states[k], uniforms.take(paths)
            )
            bounded += count
        return bounded

    return PooledLosses(losses, states, sum(thread_map(simulate, range(BATCHES))))


def figures_by_state(
    forecaster: Forecaster,
    portfolio: Portfolio,
    states: Sequence[State],
    levels: Array,
    paths: int,
    seed: int,
) -> Array:
    """States × (VaR, ES) × horizons × levels, all from the same random numbers, so that noise does not part them."""

    def blocks() -> Iterable[Noise]:
        return forecaster.uniforms(generator(seed, "common")).take(paths)

    cells = paths * max(forecaster.horizons) * (len(portfolio.assets) + 1)
    kept = list(blocks()) if cells <= 4 * BLOCK_CELLS else None
    return np.array(
        thread_map(
            lambda state: figures(_losses(forecaster, portfolio, state, kept or blocks())[0], levels), states
        )
    )

"""The numbers behind the figures of risk, and the histogram that every figure of a density uses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cotail.inference.risk.result import Risk
from cotail.models.kernels.kernel import Array

BAND = 0.9
"""The probability of every pointwise band around what a model expects of its data."""
BAND_ENDS = ((1 - BAND) / 2, (1 + BAND) / 2)


@dataclass(frozen=True, eq=False)
class Histogram:
    """``density`` is of all the values, so its area is under 1 when some lie ``below`` or ``above``."""

    edges: Array
    density: Array
    count: int
    below: int
    above: int

    @classmethod
    def of(cls, values: Array, bins: int, span: tuple[float, float] | None = None) -> Histogram:
        counts, edges = np.histogram(values, bins, span)
        below, above = int((values < edges[0]).sum()), int((values > edges[-1]).sum())
        return cls(edges, counts / values.size / np.diff(edges), values.size, below, above)


def _horizon_position(risk: Risk, horizon: int) -> int:
    return list(dict.fromkeys(risk.to_frame()["horizon"])).index(horizon)


def loss_histogram(risk: Risk, horizon: int) -> Histogram:
    """The simulated losses behind the headline, out to somewhat past the highest ES."""
    losses, table = risk._pooled.losses[_horizon_position(risk, horizon)], risk.to_frame()
    figures = table[table["horizon"] == horizon]
    low, middle, high = np.quantile(losses, [0.002, 0.5, 0.998])
    span = min(low, figures["var"].min()), max(high, middle + 1.25 * (figures["es"].max() - middle))
    return Histogram.of(losses, 90, span)


def figure_draws(risk: Risk, horizon: int) -> Array:
    """VaR (first row) and ES at the highest level, at each of the posterior draws behind their intervals."""
    return risk._by_draw[:, :, _horizon_position(risk, horizon), -1].T


def draw_histogram(draws: Array, covering: list[float]) -> Histogram:
    """A few far draws would squeeze the rest into one bar, so they are counted and not binned."""
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95])
    start, end = max(draws.min(), middle - 3 * (middle - low)), min(draws.max(), middle + 3 * (high - middle))
    return Histogram.of(
        draws, int(1.2 * np.sqrt(draws.size)) + 1, (min(start, *covering), max(end, *covering))
    )

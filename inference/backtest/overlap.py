"""Simulated breaches of right forecasts that overlap.

Forecasts over several periods share rows with their neighbours, so that even right ones are breached in runs. The
runs are longer the more a loss owes to a single row. These losses are moving sums of t shocks with 3 degrees of
freedom, whose tails are heavier than those of most markets, so a test against them errs towards passing.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from cotail.inference.risk.bounds import overlapping_sums
from cotail.inference.settings import generator
from cotail.models.kernels.kernel import Array

DEGREES_OF_FREEDOM = 3
_SHORTEST_HISTORY, _RECORDS_IN_HISTORY = 2**21, 100


@lru_cache(maxsize=4)
def _history(length: int, horizon: int, tail: float) -> tuple[Array, Array]:
    """The days of one long record's breaches, and their depths, which are uniform."""
    shocks = generator(0, "overlap").standard_t(DEGREES_OF_FREEDOM, (length + horizon - 1, 1))
    losses, count = overlapping_sums(shocks, horizon)[:, 0], round(length * tail)
    days = np.sort(np.argpartition(losses, -count)[-count:])
    return days, (losses[days].argsort().argsort() + 0.5) / count


def overlapping_depths(count: int, days: int, horizon: int, tail: float, rng: np.random.Generator) -> Any:
    """A sparse array of ``count`` records × ``days``, each a random part of one long record."""
    length = max(_SHORTEST_HISTORY, _RECORDS_IN_HISTORY * days)
    (breached, depths), starts = _history(length, horizon, tail), rng.integers(length - days, size=count)
    first, last = np.searchsorted(breached, [starts, starts + days])
    chosen = np.concatenate([np.arange(*ends) for ends in zip(first, last, strict=True)])
    rows = np.repeat(np.arange(count), last - first)
    return sparse.csr_array((depths[chosen], (rows, breached[chosen] - starts[rows])), (count, days))

"""The laws of strategy and fund over the whole record, and the fund's without its timing.

A scenario is a row of the record, with its benchmark return and its volatility, and a fresh draw of the noise.
"""

import math
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
from scipy import special

from cotail.inference.checking.evidence import Histogram
from cotail.inference.documents import Row
from cotail.inference.risk.intervals import VAR_THEN_ES, corrected
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.simulation import BATCHES
from cotail.models.funds.record import Record
from cotail.models.funds.timing import TimingModel
from cotail.models.kernels.kernel import Array

SERIES = ("strategy", "fund", "fund_without_timing")
PERCENTILES = (0.01, 0.025, 0.05, 0.5, 0.95, 0.975, 0.99)
DRAWS, HIGHEST_LEVEL = 256, 0.999
_SCENARIOS, _BINS, _GOLDEN = 8192, 60, (math.sqrt(5) - 1) / 2

type Draw = tuple[TimingModel, Array] | None


class Distribution(TypedDict, total=False):
    risk: list[Row]
    percentiles: list[Row]
    density: dict[str, Array]


def _lattice(order: Array, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Rows, and logits of the noise, that cover their square evenly."""
    steps = np.arange(size)
    rows = order[((steps + rng.uniform()) * order.size / size).astype(int)]
    return rows, special.logit((steps * _GOLDEN + rng.uniform()) % 1)


def _scenarios(record: Record, draw: Draw, rows: Array, logits: Array) -> Array:
    if draw is None:
        return np.array([record.y[rows], record.z[rows], record.z[rows]])
    model, point = draw
    mean, timing = model.means(point)
    fund = mean[rows] + model.noise(point, rows, logits)
    return np.array([fund - record.exposure * record.x[rows], fund, fund - timing[rows]])


def distribution(
    record: Record, draws: Sequence[Draw], levels: Array, interval: float, rng: np.random.Generator
) -> Distribution:
    """Percentiles, VaR and ES of each series, and its density. A fund with no noise has None for each draw."""
    order, wanted, count = np.argsort(record.x), np.r_[levels, 1 - np.array(PERCENTILES)], record.x.size

    def figures(scenarios: Array, probabilities: Array | None = None) -> Array:
        return np.array([var_es(-series, wanted, probabilities) for series in scenarios])

    pooled = np.hstack([_scenarios(record, draw, *_lattice(order, _SCENARIOS, rng)) for draw in draws])
    errors = np.std([figures(batch) for batch in np.split(pooled, BATCHES, axis=1)], axis=0, ddof=1)
    # The draws share one lattice, so that simulation noise does not widen the intervals. Dirichlet weights on
    # the rows carry the doubt about the benchmark's own law.
    rows, logits = _lattice(order, count * math.ceil(_SCENARIOS / count), rng)
    common = [_scenarios(record, draw, rows, logits) for draw in draws]
    by_draw = np.array([figures(one, rng.dirichlet(np.ones(count))[rows]) for one in common])
    centre, risk, percentiles = figures(pooled), [], []
    # That lattice's own error is the same in every draw, and shows against the pooled figures.
    for i, rough in enumerate(figures(np.hstack(common))):
        by_draw[:, i] = corrected(by_draw[:, i], rough[None], centre[None, i], VAR_THEN_ES)
    lower, upper = np.quantile(by_draw, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    observed = np.r_[figures(np.array([record.y, record.z])), np.full((1, 2, wanted.size), np.nan)]
    for i, series in enumerate(SERIES):
        for k, level in enumerate(levels):
            risk.append({"series": series, "level": level})
            for j, name in enumerate(("var", "es")):
                ends = {f"{name}_lower": lower[i, j, k], f"{name}_upper": upper[i, j, k]}
                risk[-1] |= {
                    name: centre[i, j, k],
                    **ends,
                    f"{name}_mcse": errors[i, j, k] / math.sqrt(BATCHES),
                }
                risk[-1][f"{name}_observed"] = observed[i, j, k]
        for k, probability in enumerate(PERCENTILES, len(levels)):
            ends = {"lower": -upper[i, 0, k], "upper": -lower[i, 0, k], "observed": -observed[i, 0, k]}
            percentiles.append(
                {"series": series, "probability": probability, "value": -centre[i, 0, k], **ends}
            )
    low, high = np.quantile(pooled[1:], [0.002, 0.998])
    shapes = [Histogram.of(series, _BINS, (low, high)) for series in pooled[1:]]
    density = {"edges": shapes[0].edges, "with": shapes[0].density, "without": shapes[1].density}
    return {"risk": risk, "percentiles": percentiles, "density": density}

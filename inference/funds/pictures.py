"""The numbers behind a fund's figures."""

import math
from functools import cache

import numpy as np

from cotail.inference.checking.evidence import Histogram
from cotail.inference.funds.result import Funds
from cotail.models.funds.convolution import henriksson_merton
from cotail.models.kernels.kernel import Array
from cotail.models.marginals.law import marginal

# Beyond this ratio of timing to noise the curve is flat.
_WIDEST, _STEPS = 64, 12


def densities(funds: Funds, name: str) -> tuple[Histogram, Array, Array]:
    """The fund's observed returns, and in the same bins its density with timing and without."""
    task, found = funds.internals.assessed[name]
    edges = found["density"]["edges"]
    observed = Histogram.of(task.record.z, edges.size - 1, (edges[0], edges[-1]))
    return observed, found["density"]["with"], found["density"]["without"]


def response(funds: Funds, name: str) -> tuple[Array, Array, Array]:
    """The benchmark's returns in order, and at each the strategy's expected return with timing and without."""
    task, found = funds.internals.assessed[name]
    x, order = task.record.x, np.argsort(task.record.x)
    expected = found["expected"][:, order] - task.record.exposure * x[order]
    return x[order], expected[0], expected[1]


@cache
def _standard_tau(ratio: float) -> float:
    return henriksson_merton(marginal("normal"), marginal("normal"), ratio).copula.tau


def tau_curve(funds: Funds, name: str) -> tuple[Array, Array]:
    """Gammas, and the Henriksson-Merton copula's tau at each, for normal laws as wide as this fund's."""
    task, found = funds.internals.assessed[name]
    # Tau depends on gamma only through the ratio of timing to noise, and is odd in it.
    unit, gamma = task.record.news.std() / task.record.x.std(), found["estimates"]["gamma"]
    reach = min(2 ** math.ceil(math.log2(max(-gamma["lower"] / unit, gamma["upper"] / unit, 2))), _WIDEST)
    ratios = reach * np.linspace(0, 1, _STEPS + 1) ** 2
    taus = np.array([_standard_tau(ratio) for ratio in ratios])
    return unit * np.r_[-ratios[:0:-1], ratios], np.r_[-taus[:0:-1], taus]

"""How often each kind of simulated fund gets each verdict: ``python benchmarks/funds.py [FUNDS]``.

Only the weights of evidence are computed, from one short chain for each model.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd

import cotail
from cotail.inference.execution.threads import using_cores
from cotail.inference.funds.assessment import FundTask, fit_timing, weigh
from cotail.inference.posterior.sampling import Sampling
from cotail.models.funds.record import Record

ROWS = 1000
# Alpha, beta, Henriksson-Merton's gamma, and whether the benchmark and the noise share their volatility.
KINDS = {
    "low beta": (0, 0.6, 0, False),
    "low beta, shared volatility": (0, 0.6, 0, True),
    "picking": (0.0004, 1, 0, False),
    "strong picking": (0.002, 1, 0, False),
    "timing": (0, 1, 0.15, False),
    "timing, shared volatility": (0, 1, 0.15, True),
}


def simulate(alpha: float, beta: float, gamma: float, shared: bool, seed: int) -> cotail.Returns:
    """Daily t(5) shocks, with deviations of 1% and 0.3%. Shared volatility jumps after falls, and also at random."""
    rng = np.random.default_rng(seed)
    shocks, log_scale = rng.standard_t(5, (2, ROWS)) * np.sqrt(0.6), np.zeros(ROWS)
    for t in range(1, ROWS if shared else 0):
        log_scale[t] = 0.97 * log_scale[t - 1] - 0.08 * shocks[0, t - 1] + 0.08 * rng.normal()
    x, noise = shocks * np.exp(log_scale) * [[0.01], [0.003]]
    x += 0.0004
    z = alpha + beta * x + gamma * np.maximum(-x, 0) + noise
    return cotail.Returns(pd.DataFrame(np.log1p([x, z]).T, pd.bdate_range("2020", periods=ROWS), ["X", "Z"]))


def verdict(returns: cotail.Returns, seed: int) -> str:
    task = FundTask(Record(returns, 1.0), cotail.Model(), None, Sampling(300, 1, seed), np.array([0.99]), 0.9)
    posteriors = {name: fit_timing(m, task.settings) for name, m in task.timing_models().items()}
    found: dict = {"problems": []}
    weigh(task, posteriors, found)
    return max(found["hypotheses"], key=found["hypotheses"].get)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 15
    with using_cores(1):
        for k, (kind, truth) in enumerate(KINDS.items()):
            seeds = range(k * count, (k + 1) * count)
            print(kind, dict(Counter(verdict(simulate(*truth, seed), seed) for seed in seeds)), flush=True)

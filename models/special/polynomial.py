"""Polynomials with positive dual coefficients, on the log scale."""

import numpy as np

from cotail.models.kernels.dual import constant, load, store
from cotail.models.kernels.kernel import Array, compiled
from cotail.models.special.functions import exp, log


@compiled
def add_log_polynomial(coefficients: Array, terms: int, log_y: Array, out: Array) -> None:
    """Add log Σ cⱼ yʲ to a table. Horner's rule runs in 1/y when y > 1, so that nothing overflows."""
    step, total = np.empty(out.shape), np.empty(out.shape)
    for i in range(out.shape[1]):
        store(step, i, exp(load(log_y, i) * (-1.0 if log_y[0, i] > 0 else 1.0)))
        store(total, i, constant(0.0))
    for j in range(terms):
        rising, falling = load(coefficients, j), load(coefficients, terms - 1 - j)
        for i in range(out.shape[1]):
            store(total, i, load(total, i) * load(step, i) + (rising if log_y[0, i] > 0 else falling))
    for i in range(out.shape[1]):
        store(
            out,
            i,
            load(out, i) + log(load(total, i)) + load(log_y, i) * (terms - 1 if log_y[0, i] > 0 else 0),
        )

"""Polynomials with positive dual coefficients, on the log scale."""

from cotail.models.special.dual import Dual, constant, load
from cotail.models.special.functions import exp, log
from cotail.models.special.kernel import Array, compiled


@compiled
def log_polynomial(coefficients: Array, terms: int, log_y: Dual) -> Dual:
    """log Σ cⱼ yʲ. Horner's rule runs in 1/y when y > 1, so that nothing overflows."""
    if terms == 1 and coefficients[0, 0] == 1:
        return load(coefficients, 0) - 1
    large = log_y.value > 0
    step, total = exp(-log_y if large else log_y), constant(0.0)
    for j in range(terms):
        total = total * step + load(coefficients, j if large else terms - 1 - j)
    return log(total) + (terms - 1) * log_y if large else log(total)

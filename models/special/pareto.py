"""The logarithm and exponential of extreme-value theory, smooth through ξ = 0."""

from cotail.models.kernels.dual import Dual
from cotail.models.kernels.kernel import inlined
from cotail.models.special.functions import expm1, log1p


@inlined
def pareto_log(x: Dual, xi: Dual) -> Dual:
    """log(1 + ξx) / ξ."""
    y = xi * x
    return x * (1 - y * (1 / 2 - y * (1 / 3 - y / 4))) if abs(y.value) < 1e-4 else log1p(y) / xi


@inlined
def pareto_exp(x: Dual, xi: Dual) -> Dual:
    """(exp(ξx) - 1) / ξ."""
    y = xi * x
    return x * (1 + y * (1 / 2 + y * (1 / 6 + y / 24))) if abs(y.value) < 1e-4 else expm1(y) / xi

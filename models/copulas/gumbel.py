"""Gumbel's copula: φ(u) = (-log u)^θ and ψ(t) = exp(-t^(1/θ)). Its upper tail is dependent."""

import numpy as np

from cotail.models.copulas.archimedean import MOST_ASSETS, Archimedean
from cotail.models.kernels.dual import argument, load, parameter, store
from cotail.models.kernels.kernel import TABLE_ROWS, Array, curve
from cotail.models.parameters import Parameter
from cotail.models.special.functions import exp, log, log_softplus
from cotail.models.special.polynomial import add_log_polynomial


@curve
def generator(self: int, s: Array, shape: Array, out: Array) -> None:
    theta = parameter(shape, 0)
    for i in range(s.size):
        store(out, i, theta * log_softplus(-argument(s[i])))


@curve
def inverse(self: int, log_t: Array, shape: Array, out: Array) -> None:
    """|ψ⁽ᵏ⁾(t)| = ψ(t) α t⁻ᵏ y Σ aⱼ yʲ, with y = t^α and α = 1/θ. The recurrence for a never subtracts."""
    alpha, order = 1 / parameter(shape, 0), int(shape[2])
    log_alpha, a = log(alpha), np.zeros((TABLE_ROWS, order + 1))
    a[0, 0] = 1.0
    for k in range(1, order):
        for j in range(k, -1, -1):
            kept = (k - (j + 1) * alpha) * load(a, j)
            store(a, j, kept + alpha * load(a, j - 1) if j > 0 else kept)
    powers = np.empty(out.shape)
    for i in range(log_t.size):
        log_y = alpha * argument(log_t[i])
        store(powers, i, log_y)
        store(out, i, (log_alpha + log_y) * min(order, 1) - order * argument(log_t[i]) - exp(log_y))
    if order > 1:
        add_log_polynomial(a, order, powers, out)


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    store(out, 0, 1 / (1 - parameter(coordinates, 0)))


class Gumbel(Archimedean):
    name = "gumbel"
    parameters = (Parameter("theta", 1, ends="[)"),)
    generator, inverse, form = generator, inverse, form
    most_assets = MOST_ASSETS

    def tau(self, theta: Array) -> float:
        return float(1 - 1 / theta[0])

    def tails(self, theta: Array) -> tuple[float, float]:
        return 0.0, 2 - 2 ** (1 / theta[0])

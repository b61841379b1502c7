"""The logistic law: F(x) = 1 / (1 + e⁻ˣ)."""

import math

from cotail.models.kernels.dual import argument, store
from cotail.models.kernels.kernel import Array, curve
from cotail.models.marginals.family import SPREAD, MarginalFamily, start_form
from cotail.models.special.functions import softplus


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    for i in range(x.size):
        z = argument(x[i])
        store(out, i, z - 2 * softplus(z))


@curve
def identity(self: int, x: Array, shape: Array, out: Array) -> None:
    for i in range(x.size):
        store(out, i, argument(x[i]))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    start_form(out)
    out[0, SPREAD] = math.pi / math.sqrt(3)


LOGISTIC = MarginalFamily("logistic", (), log_density, identity, identity, (), form)

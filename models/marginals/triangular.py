"""The triangular law on (0, 1), peaking at ``mode``."""

import math

from cotail.models.kernels.dual import argument, constant, parameter, store
from cotail.models.kernels.kernel import Array, curve
from cotail.models.marginals.family import LOWER, UPPER, MarginalFamily, start_form, store_moments
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, beta
from cotail.models.special.functions import exp, log, logit_from_log, softplus, sqrt


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    mode = parameter(shape, 0)
    for i in range(x.size):
        z = argument(x[i])
        height = z / mode if x[i] < mode.value else (1 - z) / (1 - mode)
        store(out, i, log(2 * height) if 0 < x[i] < 1 else constant(-math.inf))


@curve
def logit_cdf(self: int, x: Array, shape: Array, out: Array) -> None:
    mode = parameter(shape, 0)
    for i in range(x.size):
        z = argument(x[i])
        if not 0 < x[i] < 1:
            store(out, i, constant(math.copysign(math.inf, x[i] - 0.5)))
        elif x[i] < mode.value:
            store(out, i, logit_from_log(2 * log(z) - log(mode)))
        else:
            store(out, i, -logit_from_log(2 * log(1 - z) - log(1 - mode)))


@curve
def quantile(self: int, logit: Array, shape: Array, out: Array) -> None:
    mode = parameter(shape, 0)
    for i in range(logit.size):
        s = argument(logit[i])
        if logit[i] < math.log(mode.value / (1 - mode.value)):
            store(out, i, sqrt(mode) * exp(-softplus(-s) / 2))
        else:
            store(out, i, 1 - sqrt(1 - mode) * exp(-softplus(s) / 2))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    mode = parameter(coordinates, 0)
    start_form(out)
    store(out, 0, mode)
    store_moments(out, (1 + mode) / 3, sqrt((1 - mode + mode * mode) / 18))
    out[0, LOWER], out[0, UPPER] = 0.0, 1.0


TRIANGULAR = MarginalFamily(
    name="triangular",
    parameters=(Parameter("mode", 0, 1, "[]"),),
    log_density=log_density,
    logit_cdf=logit_cdf,
    quantile=quantile,
    coordinates=(Coordinate("mode", beta(2, 2)),),
    form=form,
    bounded=True,
    support=lambda mode: (0, 1),
)

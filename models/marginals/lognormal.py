"""The log-normal law, exp(σZ). Its location is the shift."""

import math

from cotail.models.kernels.dual import argument, constant, load, parameter, store
from cotail.models.kernels.kernel import Array, call_curve, curve, link
from cotail.models.marginals.family import LOWER, MarginalFamily, start_form, store_moments
from cotail.models.marginals.normal import NORMAL
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, beta
from cotail.models.special.functions import LOG_SQRT_2PI, exp, expm1, log, normal_logit, sqrt


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    sigma = parameter(shape, 0)
    front = -log(sigma) - LOG_SQRT_2PI
    for i in range(x.size):
        y = log(argument(x[i]))
        store(out, i, front - y - y * y / (2 * sigma * sigma) if x[i] > 0 else constant(-math.inf))


@curve
def logit_cdf(self: int, x: Array, shape: Array, out: Array) -> None:
    sigma = parameter(shape, 0)
    for i in range(x.size):
        store(out, i, normal_logit(log(argument(x[i])) / sigma) if x[i] > 0 else constant(-math.inf))


@curve
def quantile(self: int, logit: Array, shape: Array, out: Array) -> None:
    call_curve(link(self, "normal_quantile"), logit, shape, out)
    for i in range(logit.size):
        store(out, i, exp(parameter(shape, 0) * load(out, i)))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    sigma = parameter(coordinates, 0)
    mean = exp(sigma * sigma / 2)
    start_form(out)
    store(out, 0, sigma)
    store_moments(out, mean, mean * sqrt(expm1(sigma * sigma)))
    out[0, LOWER] = 0.0


LOGNORMAL = MarginalFamily(
    name="lognormal",
    parameters=(Parameter("sigma", 0),),
    log_density=log_density,
    logit_cdf=logit_cdf,
    quantile=quantile.bind(normal_quantile=NORMAL.quantile),
    coordinates=(Coordinate("sigma", beta(1, 3), domain=(0, math.inf)),),
    form=form,
    bounded=True,
    support=lambda sigma: (0, math.inf),
)

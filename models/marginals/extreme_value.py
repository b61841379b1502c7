"""The generalized extreme value law: F(x) = exp(-(1 + ξx)^(-1/ξ)). Positive ξ is heavy-tailed."""

import math

import numpy as np
from scipy import special

from cotail.models.kernels.dual import argument, constant, parameter, store
from cotail.models.kernels.kernel import Array, curve
from cotail.models.marginals.family import (
    CENTRE,
    LOWER,
    SPREAD,
    UPPER,
    MarginalFamily,
    start_form,
    store_moments,
)
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, beta
from cotail.models.special.functions import exp, inverse_cloglog, log_softplus
from cotail.models.special.pareto import pareto_exp, pareto_log


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    xi = parameter(shape, 0)
    for i in range(x.size):
        y = pareto_log(argument(x[i]), xi)
        inside = xi.value * x[i] > -1 and y.value > -700
        store(out, i, -(1 + xi) * y - exp(-y) if inside else constant(-math.inf))


@curve
def logit_cdf(self: int, x: Array, shape: Array, out: Array) -> None:
    xi = parameter(shape, 0)
    for i in range(x.size):
        y = pareto_log(argument(x[i]), xi)
        inside = xi.value * x[i] > -1 and y.value > -700
        store(out, i, -exp(-y) - inverse_cloglog(-y) if inside else constant(math.copysign(math.inf, x[i])))


@curve
def quantile(self: int, logit: Array, shape: Array, out: Array) -> None:
    xi = parameter(shape, 0)
    for i in range(logit.size):
        store(out, i, pareto_exp(-log_softplus(-argument(logit[i])), xi))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    xi = parameter(coordinates, 0)
    start_form(out)
    store(out, 0, xi)
    median = pareto_exp(constant(-math.log(math.log(2))), xi)
    store_moments(out, median, 1.3 * exp(xi))
    if xi.value != 0:
        store(out, LOWER if xi.value > 0 else UPPER, -1 / xi)


def _second_moment(form: Array) -> Array:
    xi = form[0]
    # The closed forms cancel near zero, where Gumbel's moments are right to four digits.
    safe = np.where(np.abs(xi) < 1e-5, 1e-5, xi)
    first, second = special.gamma(1 - safe), special.gamma(1 - 2 * safe)
    return ((second - first**2) / safe**2 + ((first - 1) / safe - form[CENTRE]) ** 2) / form[SPREAD] ** 2


EXTREME_VALUE = MarginalFamily(
    name="gev",
    parameters=(Parameter("xi"),),
    log_density=log_density,
    logit_cdf=logit_cdf,
    quantile=quantile,
    coordinates=(Coordinate("xi", beta(2, 2, -0.5, 0.5)),),
    form=form,
    second_moment=_second_moment,
    bounded=True,
    support=lambda xi: (-1 / xi if xi > 0 else -math.inf, -1 / xi if xi < 0 else math.inf),
)

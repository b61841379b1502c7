"""The beta law, f(x) ∝ xᵃ⁻¹ (1 - x)ᵇ⁻¹. With a location and a scale it is the generalized beta."""

import math

import numpy as np

from cotail.models.kernels.dual import argument, compose, constant, load, parameter, store
from cotail.models.kernels.kernel import Array, call_curve, curve, link
from cotail.models.marginals.family import LOWER, UPPER, MarginalFamily, start_form, store_moments
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, uniform
from cotail.models.special.functions import (
    LOG_SQRT_2PI,
    exp,
    log,
    log1p,
    softplus,
    sqrt,
    stirling_error,
)
from cotail.models.special.integration import integrated
from cotail.models.special.interpolation import interpolated
from cotail.models.special.inversion import quantile_of

_DENSITY, _CDF = 0, 1


@curve
def _logit_density(self: int, y: Array, shape: Array, out: Array) -> None:
    """The log density of y = logit x, which is smooth and unbounded."""
    a, b = parameter(shape, 0), parameter(shape, 1)
    stirling = stirling_error(a + b) - stirling_error(a) - stirling_error(b)
    front = 0.5 * log(a * b / (a + b)) - LOG_SQRT_2PI + stirling
    log_low, log_high = log1p(b / a), log1p(a / b)
    for i in range(y.size):
        z = argument(y[i])
        store(out, i, front + a * (log_low - softplus(-z)) + b * (log_high - softplus(z)))


@curve
def _frame(self: int, y: Array, shape: Array, out: Array) -> None:
    out[0, 0], out[0, 1] = math.log(shape[0] / shape[1]), min(3.0, 2 * math.sqrt(1 / shape[0] + 1 / shape[1]))


@curve
def _through_logit(self: int, x: Array, shape: Array, out: Array) -> None:
    wanted = link(self, "wanted")
    y = np.empty(x.size)
    for i in range(x.size):
        y[i] = math.log(x[i] / (1 - x[i])) if 0 < x[i] < 1 else 0.0
    call_curve(link(self, "of_logit"), y, shape, out)
    for i in range(x.size):
        if 0 < x[i] < 1:
            log_x, log_rest = log(argument(x[i])), log1p(-argument(x[i]))
            value = compose(out, i, log_x - log_rest)
            store(out, i, value - log_x - log_rest if wanted == _DENSITY else value)
        else:
            store(out, i, constant(math.inf if wanted == _CDF and x[i] >= 1 else -math.inf))


@curve
def _quantile(self: int, logit: Array, shape: Array, out: Array) -> None:
    call_curve(link(self, "of_logit"), logit, shape, out)
    for i in range(logit.size):
        store(out, i, exp(-softplus(-load(out, i))))


@curve
def _form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    lower, upper = parameter(coordinates, 0), parameter(coordinates, 1)
    a, b = 1 / (lower * lower), 1 / (upper * upper)
    start_form(out)
    store(out, 0, a)
    store(out, 1, b)
    store_moments(out, a / (a + b), sqrt(a * b / (a + b + 1)) / (a + b))
    out[0, LOWER], out[0, UPPER] = 0.0, 1.0


_EXACT_CDF = integrated(_logit_density, _frame)
GENERALIZED_BETA = MarginalFamily(
    name="beta",
    parameters=(Parameter("a", 0), Parameter("b", 0)),
    log_density=_through_logit.bind(of_logit=_logit_density, wanted=_DENSITY),
    logit_cdf=_through_logit.bind(of_logit=interpolated(_EXACT_CDF, _frame), wanted=_CDF),
    quantile=_quantile.bind(of_logit=quantile_of(_EXACT_CDF, _frame)),
    coordinates=(
        Coordinate("lower_bluntness", uniform(0.001, 0.7), domain=(0.001, 1)),
        Coordinate("upper_bluntness", uniform(0.001, 0.7), domain=(0.001, 1)),
    ),
    form=_form,
    bounded=True,
    support=lambda a, b: (0, 1),
)

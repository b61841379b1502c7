"""Hansen's (1994) skew-t, with mean 0 and variance 1: two halves of a t, stretched by 1 ∓ skew."""

import math

import numpy as np

from cotail.models.kernels.dual import Dual, argument, compose, load, parameter, store
from cotail.models.kernels.kernel import Array, call_curve, compiled, curve, evaluate, inlined, link
from cotail.models.marginals.family import SPREAD, MarginalFamily, start_form
from cotail.models.marginals.student_t import STUDENT_T, log_peak, typical_spread
from cotail.models.parameters import Parameter
from cotail.models.priors import TAIL_INDEX, Coordinate, beta
from cotail.models.special.functions import exp, log, sqrt

SKEW = Coordinate("skew", beta(8, 8, -1, 1))


@compiled
def _moments(nu: Dual, skew: Dual) -> tuple[Dual, Dual]:
    """Mean and standard deviation of the two stretched halves of a unit-scale t."""
    mean = 4 * skew * exp(log_peak(nu)) * nu / (nu - 1)
    return mean, sqrt((1 + 3 * skew * skew) * nu / (nu - 2) - mean * mean)


@compiled
def _t_table(t_curve: int, x: Array, shape: Array, out: Array) -> Dual:
    """A curve of the t law at the points that ``x`` maps to, as a function of ``x``, ν and the skew."""
    skew = parameter(shape, 1)
    mean, sd = _moments(parameter(shape, 0), skew)
    left, right = 1 / (1 - skew), 1 / (1 + skew)
    points = np.empty(x.size)
    for i in range(x.size):
        y = mean.value + sd.value * x[i]
        points[i] = y * (left.value if y < 0 else right.value)
    call_curve(t_curve, points, shape, out)
    for i in range(x.size):
        store(out, i, compose(out, i, (mean + sd * argument(x[i])) * (left if points[i] < 0 else right)))
    return sd


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    log_sd = log(_t_table(link(self, "t_curve"), x, shape, out))
    for i in range(x.size):
        store(out, i, load(out, i) + log_sd)


@inlined
def scale_tail(logit: Dual, side: float, factor: Dual) -> Dual:
    """The logit after the tail on one side is multiplied by ``factor``."""
    return side * (logit * side - log(factor / (1 + (1 - factor) * exp(-side * logit))))


@curve
def logit_cdf(self: int, x: Array, shape: Array, out: Array) -> None:
    skew = parameter(shape, 1)
    _t_table(link(self, "t_curve"), x, shape, out)
    for i in range(x.size):
        logit = load(out, i)
        side = math.copysign(1.0, logit.value)
        store(out, i, scale_tail(logit, side, 1 + side * skew))


@curve
def quantile(self: int, logit: Array, shape: Array, out: Array) -> None:
    skew = parameter(shape, 1)
    mean, sd = _moments(parameter(shape, 0), skew)
    mode = math.log((1 - skew.value) / (1 + skew.value))
    points = np.empty(logit.size)
    for i in range(logit.size):
        side = 1.0 if logit[i] > mode else -1.0
        inner = scale_tail(argument(logit[i]), side, 1 / (1 + side * skew))
        store(out, i, inner)
        points[i] = inner.value
    table = evaluate(link(self, "t_curve"), points, shape)
    for i in range(logit.size):
        stretch = 1 + skew if logit[i] > mode else 1 - skew
        store(out, i, (compose(table, i, load(out, i)) * stretch - mean) / sd)


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    tail_index, skew = parameter(coordinates, 0), parameter(coordinates, 1)
    start_form(out)
    store(out, 0, 1 / tail_index)
    store(out, 1, skew)
    store(out, SPREAD, typical_spread(tail_index) / _moments(1 / tail_index, skew)[1])


SKEW_T = MarginalFamily(
    name="skew-t",
    parameters=(Parameter("nu", 2), Parameter("skew", -1, 1)),
    log_density=log_density.bind(t_curve=STUDENT_T.log_density),
    logit_cdf=logit_cdf.bind(t_curve=STUDENT_T.logit_cdf),
    quantile=quantile.bind(t_curve=STUDENT_T.quantile),
    coordinates=(TAIL_INDEX, SKEW),
    form=form,
    second_moment=lambda form: form[SPREAD] ** -2,
)

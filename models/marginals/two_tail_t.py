"""A t with an index for each tail, after Zhu and Galbraith (2010), with mean 0 and variance 1.

Halves of two t laws, stretched by 1 ∓ skew, meet at the mode with the same height and no slope. With equal degrees
of freedom this is Hansen's skew-t.
"""

import math
from dataclasses import replace

import numpy as np

from cotail.models.kernels.dual import Dual, argument, chain, compose, load, parameter, store
from cotail.models.kernels.kernel import Array, compiled, curve, evaluate, link, vector
from cotail.models.marginals.family import SPREAD, MarginalFamily, start_form
from cotail.models.marginals.skew_t import SKEW, scale_tail
from cotail.models.marginals.student_t import STUDENT_T, log_peak, typical_spread
from cotail.models.parameters import Parameter
from cotail.models.priors import TAIL_INDEX
from cotail.models.special.functions import exp, log, sqrt


@compiled
def _layout(nu_lower: Dual, nu_upper: Dual, skew: Dual) -> tuple[Dual, Dual, Dual]:
    """The probability above the mode less that below, and the mean and standard deviation, of the joined halves."""
    left, right = 1 - skew, 1 + skew
    below, above = left * exp(-log_peak(nu_lower)), right * exp(-log_peak(nu_upper))
    total = below + above
    mean = 2 * (right * right * nu_upper / (nu_upper - 1) - left * left * nu_lower / (nu_lower - 1)) / total
    square = below * left * left * nu_lower / (nu_lower - 2) + above * right * right * nu_upper / (
        nu_upper - 2
    )
    return (above - below) / total, mean, sqrt(square / total - mean * mean)


@compiled
def _by_side(t_curve: int, points: Array, shape: Array, out: Array) -> None:
    """A curve of the t law, with the ν of the side that each point lies on."""
    chosen, own = np.empty(points.size, np.uint32), np.empty(points.size)
    for k in range(2):
        count, nu = 0, parameter(shape, k)
        for i in range(points.size):
            chosen[count], own[count] = i, points[i]
            count += math.copysign(1.0, points[i]) == 2 * k - 1
        table = evaluate(t_curve, own[:count], vector(nu.value))
        for j in range(count):
            entry = chain(argument(own[j]), table[0, j], table[1, j]) + chain(nu, 0.0, table[2, j])
            store(out, chosen[j], entry)


@compiled
def _t_table(t_curve: int, x: Array, shape: Array, out: Array) -> tuple[Array, Dual, Dual]:
    """The t's curve at the points that ``x`` maps to. Gives those points, the excess above the mode, and the scale."""
    skew = parameter(shape, 2)
    excess, mean, sd = _layout(parameter(shape, 0), parameter(shape, 1), skew)
    left, right = 1 / (1 - skew), 1 / (1 + skew)
    points = np.empty(x.size)
    for i in range(x.size):
        y = mean.value + sd.value * x[i]
        points[i] = y * (left.value if y < 0 else right.value)
    _by_side(t_curve, points, shape, out)
    for i in range(x.size):
        store(out, i, compose(out, i, (mean + sd * argument(x[i])) * (left if points[i] < 0 else right)))
    return points, excess, sd


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    skew = parameter(shape, 2)
    points, excess, sd = _t_table(link(self, "t_curve"), x, shape, out)
    left, right = log(sd * (1 - excess) / (1 - skew)), log(sd * (1 + excess) / (1 + skew))
    for i in range(x.size):
        store(out, i, load(out, i) + (left if points[i] < 0 else right))


@curve
def logit_cdf(self: int, x: Array, shape: Array, out: Array) -> None:
    points, excess, _ = _t_table(link(self, "t_curve"), x, shape, out)
    for i in range(x.size):
        side = math.copysign(1.0, points[i])
        store(out, i, scale_tail(load(out, i), side, 1 + side * excess))


@curve
def quantile(self: int, logit: Array, shape: Array, out: Array) -> None:
    skew = parameter(shape, 2)
    excess, mean, sd = _layout(parameter(shape, 0), parameter(shape, 1), skew)
    mode = math.log((1 - excess.value) / (1 + excess.value))
    points, table = np.empty(logit.size), np.empty(out.shape)
    for i in range(logit.size):
        side = 1.0 if logit[i] > mode else -1.0
        store(out, i, scale_tail(argument(logit[i]), side, 1 / (1 + side * excess)))
        points[i] = math.copysign(out[0, i], side)
    _by_side(link(self, "t_curve"), points, shape, table)
    for i in range(logit.size):
        stretch = 1 + skew if logit[i] > mode else 1 - skew
        store(out, i, (compose(table, i, load(out, i)) * stretch - mean) / sd)


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    lower, upper, skew = parameter(coordinates, 0), parameter(coordinates, 1), parameter(coordinates, 2)
    start_form(out)
    store(out, 0, 1 / lower)
    store(out, 1, 1 / upper)
    store(out, 2, skew)
    store(out, SPREAD, typical_spread((lower + upper) / 2) / _layout(1 / lower, 1 / upper, skew)[2])


TWO_TAIL_T = MarginalFamily(
    name="two-tail-t",
    parameters=(Parameter("nu_lower", 2), Parameter("nu_upper", 2), Parameter("skew", -1, 1)),
    log_density=log_density.bind(t_curve=STUDENT_T.log_density),
    logit_cdf=logit_cdf.bind(t_curve=STUDENT_T.logit_cdf),
    quantile=quantile.bind(t_curve=STUDENT_T.quantile),
    coordinates=(*(replace(TAIL_INDEX, name=f"tail_index[{side}]") for side in ("lower", "upper")), SKEW),
    form=form,
    second_moment=lambda form: form[SPREAD] ** -2,
)

"""A t body with a generalized Pareto tail on each side, as one continuous density.

Each tail holds the share ``threshold`` of the probability. Its scale is that share over the body's density
at the joint, which is what makes the density continuous there.
"""

import math

import numpy as np
from scipy import special

from cotail.models.kernels.dual import Dual, argument, compose, constant, dual, parameter, store
from cotail.models.kernels.kernel import (
    Array,
    Link,
    call_curve,
    compiled,
    curve,
    evaluate,
    link,
    setting,
    vector,
)
from cotail.models.marginals.family import SPREAD, MarginalFamily, start_form
from cotail.models.marginals.student_t import STUDENT_T, typical_spread
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, uniform
from cotail.models.special.functions import exp, log, logit_from_log, softplus
from cotail.models.special.pareto import pareto_exp, pareto_log

DEFAULT_THRESHOLD = 0.1
_DENSITY, _CDF = 0, 1


@compiled
def _joint(self: int, shape: Array) -> tuple[Dual, Dual, float]:
    """Where the upper tail starts, its scale, and the log of its probability."""
    share = setting(self, "share")
    table = evaluate(link(self, "quantile"), vector(math.log((1 - share) / share))[:1], shape)
    start = dual(table[0, 0], 0.0, table[2, 0], 0.0, 0.0)
    log_height = compose(evaluate(link(self, "log_density"), vector(start.value), shape), 0, start)
    return start, share * exp(-log_height), math.log(share)


@compiled
def _body(kernel: int, x: Array, edge: float, shape: Array, out: Array) -> None:
    """A curve of the body. Points in the tails are overwritten later, so any stand-in serves for them."""
    inside = np.empty(x.size)
    for i in range(x.size):
        inside[i] = x[i] if abs(x[i]) <= edge else 0.0
    call_curve(kernel, inside, shape, out)


@curve
def _spliced(self: int, x: Array, shape: Array, out: Array) -> None:
    wanted = link(self, "wanted")
    start, scale, log_share = _joint(self, shape)
    _body(link(self, "body"), x, start.value, shape, out)
    for i in range(x.size):
        if abs(x[i]) <= start.value:
            continue
        side = math.copysign(1.0, x[i])
        xi = parameter(shape, 1 if side < 0 else 2)
        excess = (side * argument(x[i]) - start) / scale
        if wanted == _DENSITY:
            store(out, i, log_share - log(scale) - (1 + xi) * pareto_log(excess, xi))
        else:
            store(out, i, -side * logit_from_log(log_share - pareto_log(excess, xi)))


@curve
def _quantile(self: int, logit: Array, shape: Array, out: Array) -> None:
    start, scale, log_share = _joint(self, shape)
    edge = -logit_from_log(constant(log_share)).value
    _body(link(self, "quantile"), logit, edge, shape, out)
    for i in range(logit.size):
        if abs(logit[i]) > edge:
            side = math.copysign(1.0, logit[i])
            depth = log_share + softplus(side * argument(logit[i]))
            store(out, i, side * (start + scale * pareto_exp(depth, parameter(shape, 1 if side < 0 else 2))))


@curve
def _form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    start_form(out)
    store(out, 0, 1 / parameter(coordinates, 0))
    store(out, 1, parameter(coordinates, 1))
    store(out, 2, parameter(coordinates, 2))
    store(out, SPREAD, typical_spread(parameter(coordinates, 0)))


def _second_moment(form: Array, share: float) -> Array:
    nu = form[0]
    start = -special.stdtrit(nu, share)
    height = (1 + start**2 / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(0.5, nu / 2))
    nodes, weights = np.polynomial.legendre.leggauss(32)
    inside = np.multiply.outer(nodes, start)
    total = height * start * (weights @ (inside**2 * ((nu + inside**2) / (nu + start**2)) ** (-(nu + 1) / 2)))
    for xi in form[1:3]:
        mean_excess = share / height / (1 - xi)
        total += share * (start**2 + 2 * start * mean_excess + 2 * mean_excess**2 * (1 - xi) / (1 - 2 * xi))
    return total / form[SPREAD] ** 2


def pareto_tails(threshold: float = DEFAULT_THRESHOLD) -> MarginalFamily:
    share = Parameter("threshold", 0, 0.5).check_scalar(threshold)
    joint: dict[str, Link] = {
        "log_density": STUDENT_T.log_density,
        "quantile": STUDENT_T.quantile,
        "share": share,
    }
    return MarginalFamily(
        name="gpd",
        parameters=(
            Parameter("nu", 0),
            *(Parameter(name, 0, ends="[)") for name in ("xi_lower", "xi_upper")),
        ),
        log_density=_spliced.bind(body=STUDENT_T.log_density, wanted=_DENSITY, **joint),
        logit_cdf=_spliced.bind(body=STUDENT_T.logit_cdf, wanted=_CDF, **joint),
        quantile=_quantile.bind(**joint),
        coordinates=(
            Coordinate("body_index", uniform(0, 1)),
            Coordinate("xi_lower", uniform(0, 0.5), heavier=1),
            Coordinate("xi_upper", uniform(0, 0.5), heavier=1),
        ),
        form=_form,
        second_moment=lambda form: _second_moment(form, share),
    )

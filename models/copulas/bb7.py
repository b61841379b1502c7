"""Joe's BB7: φ(u) = (1 - (1 - u)^θ)^-δ - 1. θ sets the upper tail's dependence and δ the lower's."""

from collections.abc import Sequence

from cotail.models.copulas.archimedean import Archimedean
from cotail.models.copulas.joe import log_phi, to_log_psi
from cotail.models.kernels.dual import argument, load, parameter, store
from cotail.models.kernels.kernel import Array, curve
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, uniform
from cotail.models.special.functions import LOG_2, log, log_expm1_exp, log_softplus, softplus


@curve
def generator(self: int, s: Array, shape: Array, out: Array) -> None:
    log_theta, log_delta = log(parameter(shape, 0)), log(parameter(shape, 1))
    for i in range(s.size):
        store(out, i, log_expm1_exp(log_delta + log_phi(s[i], log_theta)))


@curve
def inverse(self: int, log_t: Array, shape: Array, out: Array) -> None:
    """Joe's ψ at log(1 + t) / δ."""
    theta, delta, order = parameter(shape, 0), parameter(shape, 1), shape[2]
    log_delta = log(delta)
    for i in range(log_t.size):
        store(out, i, log_softplus(argument(log_t[i])) - log_delta)
    to_log_psi(out, theta, order, delta)
    for i in range(log_t.size):
        store(out, i, load(out, i) - order * (log_delta + softplus(argument(log_t[i]))))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    store(out, 0, LOG_2 / log(2 - parameter(coordinates, 1)))
    store(out, 1, -LOG_2 / log(parameter(coordinates, 0)))


class BB7(Archimedean):
    name = "bb7"
    tau_sets_first_parameter = False
    parameters = (Parameter("theta", 1, ends="[)"), Parameter("delta", 0))
    generator, inverse, form = generator, inverse, form

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return Coordinate("lower_tail", uniform(0, 1)), Coordinate("upper_tail", uniform(0, 1))

    def tails(self, theta: Array) -> tuple[float, float]:
        return 2 ** (-1 / theta[1]), 2 - 2 ** (1 / theta[0])

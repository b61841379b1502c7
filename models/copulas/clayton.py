"""Clayton's copula: φ(u) = (u^-θ - 1)/θ and ψ(t) = (1 + θt)^(-1/θ). Its lower tail is dependent."""

from cotail.models.copulas.archimedean import MOST_ASSETS, Archimedean
from cotail.models.kernels.dual import argument, constant, parameter, store
from cotail.models.kernels.kernel import Array, curve
from cotail.models.parameters import Parameter
from cotail.models.special.functions import log, log1p, log_expm1_exp, log_softplus, softplus


@curve
def generator(self: int, s: Array, shape: Array, out: Array) -> None:
    log_theta = log(parameter(shape, 0))
    for i in range(s.size):
        store(out, i, log_expm1_exp(log_theta + log_softplus(-argument(s[i]))) - log_theta)


@curve
def inverse(self: int, log_t: Array, shape: Array, out: Array) -> None:
    theta, order = parameter(shape, 0), int(shape[2])
    log_theta, power, front = log(theta), 1 / theta + order, constant(0.0)
    for j in range(order):
        front += log1p(j * theta)
    for i in range(log_t.size):
        store(out, i, front - power * softplus(log_theta + argument(log_t[i])))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    tau = parameter(coordinates, 0)
    store(out, 0, 2 * tau / (1 - tau))


class Clayton(Archimedean):
    name = "clayton"
    parameters = (Parameter("theta", 0),)
    generator, inverse, form = generator, inverse, form
    most_assets = MOST_ASSETS

    def tau(self, theta: Array) -> float:
        return float(theta[0] / (theta[0] + 2))

    def tails(self, theta: Array) -> tuple[float, float]:
        return 2 ** (-1 / theta[0]), 0.0

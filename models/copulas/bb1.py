"""Joe's BB1: φ(u) = (u^-θ - 1)^δ and ψ(t) = (1 + t^(1/δ))^(-1/θ). Both tails are dependent."""

from collections.abc import Sequence

from cotail.models.copulas.archimedean import TAU, Archimedean
from cotail.models.kernels.dual import Dual, argument, parameter, store
from cotail.models.kernels.kernel import Array, compiled, curve
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, uniform
from cotail.models.special.functions import exp, expm1, log, log1p, log_expm1_exp, log_softplus, softplus


@compiled
def write_inverse(log_t: Array, theta: Dual, delta: Dual, order: float, out: Array) -> None:
    log_product = log(theta * delta)
    for i in range(log_t.size):
        log_y = argument(log_t[i]) / delta
        log_grown = softplus(log_y)
        value = -log_grown / theta
        if order > 0:
            value += log_y - log_grown - order * (argument(log_t[i]) + log_product)
        if order > 1:
            value += log(theta * (delta - 1) + (theta + 1) * exp(log_y - log_grown))
        store(out, i, value)


@curve
def generator(self: int, s: Array, shape: Array, out: Array) -> None:
    log_theta, delta = log(parameter(shape, 0)), parameter(shape, 1)
    for i in range(s.size):
        store(out, i, delta * log_expm1_exp(log_theta + log_softplus(-argument(s[i]))))


@curve
def inverse(self: int, log_t: Array, shape: Array, out: Array) -> None:
    write_inverse(log_t, parameter(shape, 0), parameter(shape, 1), shape[2], out)


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    """1 - τ = (1/δ) · 2/(θ + 2); the upper share says how much of its logarithm comes from δ."""
    strength, upper_share = -log1p(-parameter(coordinates, 0)), parameter(coordinates, 1)
    store(out, 0, 2 * expm1((1 - upper_share) * strength))
    store(out, 1, exp(upper_share * strength))


class BB1(Archimedean):
    name = "bb1"
    tau_sets_first_parameter = False
    parameters = (Parameter("theta", 0), Parameter("delta", 1, ends="[)"))
    generator, inverse, form = generator, inverse, form

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return TAU, Coordinate("upper_share", uniform(0, 1))

    def tau(self, theta: Array) -> float:
        return float(1 - 2 / (theta[1] * (theta[0] + 2)))

    def tails(self, theta: Array) -> tuple[float, float]:
        return 2 ** (-1 / (theta[0] * theta[1])), 2 - 2 ** (1 / theta[1])

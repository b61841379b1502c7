"""Nelsen's family 12: φ(u) = (1/u - 1)^θ, which is BB1 with a first parameter of 1. Its tau is at least ⅓."""

from collections.abc import Sequence

from cotail.models.copulas.archimedean import Archimedean
from cotail.models.copulas.bb1 import write_inverse
from cotail.models.kernels.dual import argument, constant, parameter, store
from cotail.models.kernels.kernel import Array, curve
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate, uniform


@curve
def generator(self: int, s: Array, shape: Array, out: Array) -> None:
    for i in range(s.size):
        store(out, i, -parameter(shape, 0) * argument(s[i]))


@curve
def inverse(self: int, log_t: Array, shape: Array, out: Array) -> None:
    write_inverse(log_t, constant(1.0), parameter(shape, 0), shape[2], out)


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    store(out, 0, 2 / (3 * (1 - parameter(coordinates, 0))))


class A12(Archimedean):
    name = "a12"
    parameters = (Parameter("theta", 1, ends="[)"),)
    generator, inverse, form = generator, inverse, form

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return (Coordinate("tau", uniform(1 / 3, 1)),)

    def tau(self, theta: Array) -> float:
        return float(1 - 2 / (3 * theta[0]))

    def tails(self, theta: Array) -> tuple[float, float]:
        return 2 ** (-1 / theta[0]), 2 - 2 ** (1 / theta[0])

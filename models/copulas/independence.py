"""The independence copula: c(u) = 1."""

from collections.abc import Sequence

from scipy import special

from cotail.models.copulas.family import CopulaFamily, Noise
from cotail.models.kernels.kernel import Array, rows
from cotail.models.priors import Coordinate


@rows
def _zero(self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array) -> None:
    for t in range(out.size):
        out[t] = 0.0
    d_s.fill(0.0)


class Independence(CopulaFamily):
    name = "independence"
    tau_sets_first_parameter = False
    parameters = ()
    log_density = link = _zero

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return ()

    def simulate(self, theta: Array, noise: Noise) -> Array:
        return noise.logits[:-1]

    def tau(self, theta: Array) -> float:
        return 0.0

    def corner(self, theta: Array, first: int, second: int) -> float:
        return 0.0

    def conditionals(self, theta: Array, logits: Array) -> Array:
        return special.expit(logits[1:])

    def cdf(self, theta: Array, logits: Array) -> Array:
        return special.expit(logits).prod(axis=0)

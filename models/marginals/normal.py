"""The normal law: f(x) = exp(-x²/2) / √(2π)."""

from cotail.models.kernels.dual import argument, store
from cotail.models.kernels.kernel import Array, curve
from cotail.models.marginals.family import MarginalFamily, start_form
from cotail.models.special.frame import centred
from cotail.models.special.functions import LOG_SQRT_2PI, normal_logit
from cotail.models.special.inversion import quantile_of
from cotail.models.special.symmetry import odd


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    for i in range(x.size):
        z = argument(x[i])
        store(out, i, -0.5 * z * z - LOG_SQRT_2PI)


@curve
def logit_cdf(self: int, x: Array, shape: Array, out: Array) -> None:
    for i in range(x.size):
        store(out, i, normal_logit(argument(x[i])))


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    start_form(out)


NORMAL = MarginalFamily(
    "normal", (), log_density, logit_cdf, odd(quantile_of(logit_cdf, centred(1))), (), form
)

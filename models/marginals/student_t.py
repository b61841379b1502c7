"""Student's t with unit scale: f(x) ∝ (1 + x²/ν)^(-(ν+1)/2)."""

from cotail.models.kernels.dual import Dual, argument, parameter, store
from cotail.models.kernels.kernel import Array, compiled, curve
from cotail.models.marginals.family import SPREAD, MarginalFamily, start_form
from cotail.models.parameters import Parameter
from cotail.models.priors import TAIL_INDEX
from cotail.models.special.frame import centred
from cotail.models.special.functions import LOG_SQRT_2PI, exp, log1p_square, log_half_step, sqrt
from cotail.models.special.integration import integrated
from cotail.models.special.interpolation import interpolated
from cotail.models.special.inversion import quantile_of
from cotail.models.special.symmetry import odd


@compiled
def log_peak(nu: Dual) -> Dual:
    """log f(0)."""
    return log_half_step(nu / 2) - LOG_SQRT_2PI


@curve
def log_density(self: int, x: Array, shape: Array, out: Array) -> None:
    nu = parameter(shape, 0)
    peak, power, shrink = log_peak(nu), (nu + 1) / 2, 1 / sqrt(nu)
    for i in range(x.size):
        store(out, i, peak - power * log1p_square(argument(x[i]) * shrink))


@compiled
def typical_spread(tail_index: Dual) -> Dual:
    """Close to the standard deviation for light tails, but finite where the variance is not."""
    return exp(tail_index)


@curve
def form(self: int, x: Array, coordinates: Array, out: Array) -> None:
    tail_index = parameter(coordinates, 0)
    start_form(out)
    store(out, 0, 1 / tail_index)
    store(out, SPREAD, typical_spread(tail_index))


FRAME = centred(2)
_EXACT_CDF = integrated(log_density, FRAME)
STUDENT_T = MarginalFamily(
    name="t",
    parameters=(Parameter("nu", 0),),
    log_density=log_density,
    logit_cdf=odd(interpolated(_EXACT_CDF, FRAME)),
    quantile=odd(quantile_of(_EXACT_CDF, FRAME)),
    coordinates=(TAIL_INDEX,),
    form=form,
    second_moment=lambda form: form[0] / (form[0] - 2) / form[SPREAD] ** 2,
)

"""Marginal families: one file each, registered in the table below."""

from cotail.models.errors import unknown
from cotail.models.marginals.extreme_value import EXTREME_VALUE
from cotail.models.marginals.family import MarginalFamily
from cotail.models.marginals.generalized_beta import GENERALIZED_BETA
from cotail.models.marginals.hyperbolic import HYPERBOLIC
from cotail.models.marginals.logistic import LOGISTIC
from cotail.models.marginals.lognormal import LOGNORMAL
from cotail.models.marginals.noncentral_t import NONCENTRAL_T
from cotail.models.marginals.normal import NORMAL
from cotail.models.marginals.pareto_tails import DEFAULT_THRESHOLD, pareto_tails
from cotail.models.marginals.skew_t import SKEW_T
from cotail.models.marginals.stable import STABLE
from cotail.models.marginals.student_t import STUDENT_T
from cotail.models.marginals.triangular import TRIANGULAR
from cotail.models.marginals.two_tail_t import TWO_TAIL_T

MARGINALS = {
    family.name: family
    for family in (
        NORMAL,
        STUDENT_T,
        SKEW_T,
        TWO_TAIL_T,
        NONCENTRAL_T,
        LOGISTIC,
        LOGNORMAL,
        TRIANGULAR,
        GENERALIZED_BETA,
        EXTREME_VALUE,
        pareto_tails(),
        STABLE,
        HYPERBOLIC,
    )
}


def marginal_family(name: str, threshold: float = DEFAULT_THRESHOLD) -> MarginalFamily:
    if name not in MARGINALS:
        raise unknown("marginal", name, MARGINALS)
    return pareto_tails(threshold) if name == "gpd" else MARGINALS[name]

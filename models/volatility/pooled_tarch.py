"""Threshold ARCH in which the share ``spillover`` of an asset's news is the mean of all the other assets'."""

import numpy as np

from cotail.models.kernels.dual import Dual
from cotail.models.kernels.kernel import Array, inlined
from cotail.models.priors import Coordinate, beta
from cotail.models.volatility.family import Draws, VolatilityFamily
from cotail.models.volatility.recursion import ABSOLUTE, Others, recursion
from cotail.models.volatility.tarch import GAIN, TARCH
from cotail.models.volatility.tarch import news as own_news


@inlined
def news(residual: Dual, state: Dual, others: Others, asymmetry: Dual, spillover: Dual) -> Dual:
    own = own_news(residual, state, others, asymmetry)
    return own + spillover * (GAIN * (others.size - (2 * asymmetry - 1) * others.direction) - own)


def _equal_weights(returns: Array, sharing: Array) -> Array:
    return (1 - np.eye(sharing.size)) / max(sharing.size - 1, 1)


def _report(draws: Draws) -> dict[str, Array]:
    shared = {} if draws.others is None else {"spillover": draws.others * draws.values["spillover"]}
    return TARCH.report(draws) | shared


POOLED_TARCH = VolatilityFamily(
    name="pooled-tarch",
    description=f"{TARCH.description} The share spillover of the shock is the mean of all the other assets' shocks.",
    recursion=recursion(__name__, news, ABSOLUTE, reads_state=False),
    coordinates=(*TARCH.coordinates, Coordinate("spillover", beta(2, 5))),
    report=_report,
    pooling=_equal_weights,
    alone={"spillover": 0.0},
    sceptical=True,
)

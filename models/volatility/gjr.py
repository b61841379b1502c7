"""GJR-GARCH: σ²′ = ω + (α + γ·1[ε < 0]) ε² + β σ²."""

import math

from cotail.models.kernels.dual import Dual
from cotail.models.kernels.kernel import inlined
from cotail.models.volatility.family import (
    ASYMMETRY,
    MEMORY,
    REACTION,
    VolatilityFamily,
    threshold_parameters,
)
from cotail.models.volatility.recursion import SQUARED, Others, recursion


@inlined
def news(residual: Dual, state: Dual, others: Others, asymmetry: Dual) -> Dual:
    return residual * residual * (1 - (2 * asymmetry - 1) * math.copysign(1.0, residual.value))


GJR = VolatilityFamily(
    name="gjr",
    description="The next variance is omega, plus alpha times the last squared shock (alpha + gamma after a fall), "
    "plus beta times the last variance.",
    recursion=recursion(__name__, news, SQUARED, reads_state=False),
    coordinates=(MEMORY, REACTION, ASYMMETRY),
    report=lambda draws: threshold_parameters(draws, 2),
)

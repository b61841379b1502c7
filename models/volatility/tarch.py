"""Zakoian's threshold ARCH: σ′ = ω + (α + γ·1[ε < 0]) |ε| + β σ."""

from cotail.models.kernels.dual import Dual
from cotail.models.kernels.kernel import inlined
from cotail.models.special.functions import sqrt
from cotail.models.volatility.family import (
    ASYMMETRY,
    MEMORY,
    REACTION,
    VolatilityFamily,
    threshold_parameters,
)
from cotail.models.volatility.recursion import ABSOLUTE, Others, recursion

# One over the mean absolute value of a typical return of unit variance, so that news averages about 1.
GAIN = 1.35
# |ε| is √(ε² + this²). A kink at the mean would stop searches, above all where many returns are zero.
_ROUNDING = 0.05


@inlined
def news(residual: Dual, state: Dual, others: Others, asymmetry: Dual) -> Dual:
    return GAIN * (sqrt(residual * residual + _ROUNDING * _ROUNDING) - (2 * asymmetry - 1) * residual)


TARCH = VolatilityFamily(
    name="tarch",
    description="The next volatility is omega, plus alpha times the size of the last shock (alpha + gamma after a "
    "fall), plus beta times the last volatility.",
    recursion=recursion(__name__, news, ABSOLUTE, reads_state=False),
    coordinates=(MEMORY, REACTION, ASYMMETRY),
    report=lambda draws: threshold_parameters(draws, 1, GAIN),
)

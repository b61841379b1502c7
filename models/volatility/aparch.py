"""Ding, Granger and Engle's asymmetric power ARCH: σᵟ′ = ω + α (|ε| - γ ε)ᵟ + β σᵟ."""

import math

import numpy as np

from cotail.models.kernels.dual import Dual
from cotail.models.kernels.kernel import Array, inlined
from cotail.models.priors import Coordinate, beta
from cotail.models.special.functions import exp, log, sqrt
from cotail.models.volatility.family import (
    ASYMMETRY,
    MEMORY,
    REACTION,
    Draws,
    VolatilityFamily,
    power_in_other_units,
)
from cotail.models.volatility.recursion import Others, Scale, recursion
from cotail.models.volatility.tarch import GAIN

_LOG_GAIN = math.log(GAIN)
# |ε| is √(ε² + this²). With δ below 1, the slope at the mean would be infinite.
_ROUNDING = 0.01


@inlined
def news(residual: Dual, state: Dual, others: Others, power: Dual, asymmetry: Dual) -> Dual:
    tilt = 2 * asymmetry - 1
    size = sqrt(residual * residual + _ROUNDING * _ROUNDING) - tilt * residual
    # Like tarch's gain at δ = 1 and gjr's at δ = 2, this keeps the mean of the news near 1.
    gain = (2 - power) * _LOG_GAIN - (power - 1) * tilt * tilt / 3
    return exp(power * (log(size) + gain))


POWERED = Scale(
    power=1,
    variance=inlined(lambda state, power: exp(2 / power * log(state))),
    state=inlined(lambda variance, power: exp(power / 2 * log(variance))),
    shaped=True,
)


def _report(draws: Draws) -> dict[str, Array]:
    memory, power, tilt = draws.values["memory"], draws.values["power"], 2 * draws.values["asymmetry"] - 1
    gain = np.exp((2 - power) * _LOG_GAIN - (power - 1) * tilt * tilt / 3)
    alpha = draws.weight * (gain * draws.sigma / draws.unit) ** power
    return {
        "omega": draws.sigma**power * (1 - memory - draws.weight),
        "alpha": alpha,
        "gamma": tilt,
        "beta": memory,
        "delta": power,
        "persistence": memory + alpha * draws.expected(lambda z: (np.abs(z) - tilt * z) ** power),
    }


APARCH = VolatilityFamily(
    name="aparch",
    description="The next volatility to the power delta is omega, plus beta times the last one's, plus alpha times "
    "that power of the last shock's size, which counts 1 + gamma times after a fall and 1 - gamma times after a rise.",
    recursion=recursion(__name__, news, POWERED),
    coordinates=(MEMORY, REACTION, Coordinate("power", beta(3, 5, 0.2, 4)), ASYMMETRY),
    report=_report,
    several_maxima=True,
    in_other_units=lambda values, ratio: power_in_other_units(values, ratio, values["power"]),
)

"""Nelson's EGARCH: ln σ²′ = ω + α (|z| - √(2/π)) + γ z + β ln σ², where z = ε/σ.

The state is the log of the relative variance. The news counts from a fixed size of shock, so the data pin the level
down even as β nears 1.
"""

import math
from collections.abc import Mapping

import numpy as np

from cotail.models.kernels.dual import Dual, constant
from cotail.models.kernels.kernel import Array, inlined
from cotail.models.priors import Coordinate, beta, normal
from cotail.models.special.functions import exp, log, sqrt
from cotail.models.volatility.family import Draws, VolatilityFamily
from cotail.models.volatility.recursion import Others, Scale, recursion

# Under a law with power tails, such as t, exp(α|z|) has no mean, and nor has any return after the next. So σ is
# held between these multiples of the first row's, which is about the sample's standard deviation.
FLOOR, CEILING = 1e-3, 30.0
# About the mean of |z| for daily returns.
_USUAL_SIZE = 0.75
# |z| is √(z² + this²), since a kink at the mean stops searches.
_ROUNDING = 0.005
_NEWTON_STEPS = 8


@inlined
def news(
    residual: Dual, state: Dual, others: Others, size_effect: Dual, sign_effect: Dual, ceiling: Dual
) -> Dual:
    shock = residual * exp(-0.5 * state)
    return size_effect * (sqrt(shock * shock + _ROUNDING * _ROUNDING) - _USUAL_SIZE) + sign_effect * shock


LOGARITHMIC = Scale(
    power=1,
    variance=inlined(lambda state, shape: exp(state)),
    state=inlined(lambda variance, shape: log(variance)),
    floor=2 * math.log(FLOOR),
    coefficients=inlined(lambda memory, reaction, sample: (sample, constant(0.0), constant(1.0))),
)


def _report(draws: Draws) -> dict[str, Array]:
    memory, size, deviation = draws.values["memory"], draws.values["size_effect"], draws.sigma / draws.unit
    offset = size * (deviation * math.sqrt(2 / math.pi) - _USUAL_SIZE)
    return {
        "omega": 2 * (1 - memory) * np.log(draws.sigma) + offset,
        "alpha": size * deviation,
        "gamma": draws.values["sign_effect"] * deviation,
        "beta": memory,
        "persistence": memory,
    }


def _in_other_units(values: Mapping[str, Array], ratio: float) -> dict[str, Array]:
    """α, γ and β stay, and the level grows by the factor eˣ at which ω grows by 2 (1 - β) ln ratio."""
    decay, offset = 2 * (1 - values["memory"]), _USUAL_SIZE * values["size_effect"]
    x = np.zeros_like(decay)
    for _ in range(_NEWTON_STEPS):
        x -= (decay * (x - math.log(ratio)) - offset * np.expm1(-x)) / (decay + offset * np.exp(-x))
    effects = {name: values[name] * np.exp(-x) for name in ("size_effect", "sign_effect")}
    return {"level": values["level"] * np.exp(x), **effects}


EGARCH = VolatilityFamily(
    name="egarch",
    description="With z the last shock over its volatility, the next log variance is omega, plus alpha times "
    "|z| - 0.798, plus gamma times z, plus beta times the last log variance.",
    recursion=recursion(__name__, news, LOGARITHMIC),
    coordinates=(
        Coordinate("memory", beta(12, 1.2)),
        # Below 0 the filter can magnify its own errors without end.
        Coordinate("size_effect", beta(2, 14, 0, 2)),
        Coordinate("sign_effect", normal(0, 0.15)),
    ),
    fixed={"ceiling": 2 * math.log(CEILING)},
    report=_report,
    notes=(
        f"The egarch volatility is held between {FLOOR:g} and {CEILING:g} times the sample's standard deviation. With "
        "no ceiling, heavy-tailed shocks would leave returns over several periods with no mean or variance.",
    ),
    several_maxima=True,
    in_other_units=_in_other_units,
)

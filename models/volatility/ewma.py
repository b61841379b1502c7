"""An exponentially weighted moving average of squared shocks, times a multiplier: GARCH with no constant."""

from cotail.models.priors import Coordinate, beta
from cotail.models.volatility.family import VolatilityFamily
from cotail.models.volatility.gjr import GJR

EWMA = VolatilityFamily(
    name="ewma",
    description="Volatility is multiplier times the root of a moving average of squared shocks, in which each "
    "period weighs decay times the next.",
    recursion=GJR.recursion,
    coordinates=(Coordinate("memory", beta(20, 1.5)),),
    fixed={"reaction": 1.0, "asymmetry": 0.5},
    report=lambda draws: {
        "decay": draws.values["memory"],
        "multiplier": draws.sigma / draws.unit,
        "persistence": GJR.report(draws)["persistence"],
    },
)

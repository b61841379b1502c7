"""GARCH(1,1): σ²′ = ω + α ε² + β σ², which is GJR with falls and rises alike."""

from cotail.models.volatility.family import MEMORY, REACTION, VolatilityFamily
from cotail.models.volatility.gjr import GJR

GARCH = VolatilityFamily(
    name="garch",
    description="The next variance is omega, plus alpha times the last squared shock, plus beta times the last "
    "variance.",
    recursion=GJR.recursion,
    coordinates=(MEMORY, REACTION),
    fixed={"asymmetry": 0.5},
    report=lambda draws: {name: value for name, value in GJR.report(draws).items() if name != "gamma"},
)

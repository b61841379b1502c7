"""Conditional mean and volatility. Every model here is one recursion with some coordinates held fixed.

With returns in units of their sample standard deviation, and ε the residual from the mean,

    v′ = memory · v + (1 - memory) · [1 - reaction + 2 · reaction · share · ε²]

where share is ``asymmetry`` after a fall and 1 - ``asymmetry`` after a rise. The scale of the next return is
level · √v. This is GJR-GARCH(1,1) with its ω, α and γ multiplied out, in coordinates that the data pin down
almost independently. It needs no variance of the innovations, so it serves stable laws too.
"""

from dataclasses import dataclass

from cotail.models.priors import Coordinate, beta


@dataclass(frozen=True)
class Recursion:
    """The coordinates that are sampled, and the values of those that are not."""

    coordinates: tuple[Coordinate, ...]
    fixed: dict[str, float]


_MEMORY, _REACTION = Coordinate("memory", beta(8, 1.5)), Coordinate("reaction", beta(2, 1.2))
VOLATILITIES = {
    "constant": Recursion((), {"memory": 0.0, "reaction": 0.0, "asymmetry": 0.5}),
    "ewma": Recursion((Coordinate("memory", beta(20, 1.5)),), {"reaction": 1.0, "asymmetry": 0.5}),
    "garch": Recursion((_MEMORY, _REACTION), {"asymmetry": 0.5}),
    "gjr": Recursion((_MEMORY, _REACTION, Coordinate("asymmetry", beta(2, 1.5))), {}),
}
MEANS = {
    "constant": Recursion((), {"ar": 0.0, "ma": 0.0}),
    "arma": Recursion((Coordinate("ar", beta(8, 8, -1, 1)), Coordinate("ma", beta(8, 8, -1, 1))), {}),
}

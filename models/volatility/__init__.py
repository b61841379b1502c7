"""Conditional mean and volatility. Every model here is one recursion with some coordinates held fixed.

With returns in units of their sample standard deviation, and ε the residual from the mean,

    h′ = memory · h + (1 - memory) · [1 - reaction + reaction · news]

For GARCH, news is 2 · share · ε², where share is ``asymmetry`` after a fall and 1 - ``asymmetry`` after a rise,
and the scale of the next return is level · √h. For threshold ARCH, news is 2.7 · share · |ε| and the scale is
level · h; ``spillover`` is the part of the news that the other assets' returns supply.

These are the usual models with their ω, α and γ multiplied out, in coordinates that the data pin down almost
independently. They need no variance of the innovations, so they serve stable laws too.
"""

from dataclasses import dataclass

from cotail.models.priors import Coordinate, beta


@dataclass(frozen=True)
class Recursion:
    """The coordinates that are sampled, and the values of those that are not."""

    coordinates: tuple[Coordinate, ...]
    fixed: dict[str, float]


_MEMORY, _REACTION = Coordinate("memory", beta(8, 1.5)), Coordinate("reaction", beta(2, 1.2))
_THRESHOLD = (_MEMORY, _REACTION, Coordinate("asymmetry", beta(2, 1.5)))
_SQUARED = {"absolute": 0.0, "spillover": 0.0}
_SYMMETRIC = _SQUARED | {"asymmetry": 0.5}
POOLED = "pooled-tarch"
VOLATILITIES = {
    "constant": Recursion((), _SYMMETRIC | {"memory": 0.0, "reaction": 0.0}),
    "ewma": Recursion((Coordinate("memory", beta(20, 1.5)),), _SYMMETRIC | {"reaction": 1.0}),
    "garch": Recursion((_MEMORY, _REACTION), _SYMMETRIC),
    "gjr": Recursion(_THRESHOLD, _SQUARED),
    "tarch": Recursion(_THRESHOLD, {"absolute": 1.0, "spillover": 0.0}),
    POOLED: Recursion((*_THRESHOLD, Coordinate("spillover", beta(2, 5))), {"absolute": 1.0}),
}
MEANS = {
    "constant": Recursion((), {"ar": 0.0, "ma": 0.0}),
    "arma": Recursion((Coordinate("ar", beta(8, 8, -1, 1)), Coordinate("ma", beta(8, 8, -1, 1))), {}),
}

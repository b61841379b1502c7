"""Conditional means. Each is the recursion in `recursion` with some coefficients sampled and the rest zero."""

from dataclasses import dataclass

from cotail.models.priors import Coordinate, beta, normal
from cotail.models.slots import LAGS, SLOTS


@dataclass(frozen=True)
class MeanFamily:
    name: str
    label: str
    coordinates: tuple[Coordinate, ...]


def _autoregression(order: int) -> MeanFamily:
    names = [name for name in SLOTS if name.startswith("ar")][:order]
    prior = beta(3, 3, -1, 1) if order == 1 else normal(0, 0.5)
    return MeanFamily(f"ar{order}", f"AR({order})", tuple(Coordinate(name, prior) for name in names))


CONSTANT = MeanFamily("constant", "constant", ())
# Within these ranges the residuals can be recovered from the returns.
ACCRUAL = MeanFamily(
    "accrual", "accruing", (Coordinate("ma", beta(4, 2, -1, 0.5)), Coordinate("tracking", beta(1.5, 3)))
)
MEANS = {
    family.name: family
    for family in (
        CONSTANT,
        *map(_autoregression, range(1, LAGS + 1)),
        MeanFamily("ma1", "MA(1)", (Coordinate("ma", beta(3, 3, -1, 1)),)),
        MeanFamily("arma", "ARMA(1,1)", tuple(Coordinate(name, beta(8, 8, -1, 1)) for name in ("ar", "ma"))),
        ACCRUAL,
    )
}

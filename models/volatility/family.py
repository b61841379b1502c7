"""What a volatility family supplies."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cotail.models.kernels.kernel import Array
from cotail.models.priors import Coordinate, beta
from cotail.models.volatility.recursion import Recursion

MEMORY, REACTION = Coordinate("memory", beta(8, 1.5)), Coordinate("reaction", beta(2, 1.2))
ASYMMETRY = Coordinate("asymmetry", beta(2, 1.5))


@dataclass(frozen=True)
class Draws:
    """One asset at many parameter points, for a family to report. Sizes are in the units of the returns.

    ``sigma`` is the volatility at relative variance 1: a standard deviation, or a scale where the law has none.
    ``weight`` is what multiplies the news in the recursion. ``mean_absolute`` is that of a residual at relative
    variance 1, in standard units. ``others`` is the other assets' part of the pool, or None with no pool.
    ``expected`` gives the mean of a function of the shock ε/σ, which comes as nodes × points.
    """

    values: Mapping[str, Array]
    unit: float
    sigma: Array
    weight: Array
    mean_absolute: Array
    others: float | None
    expected: Callable[[Callable[[Array], Array]], Array]


@dataclass(frozen=True)
class VolatilityFamily:
    """A `Recursion`, or None for no movement, with the ``coordinates`` to sample and the values that are ``fixed``.

    ``report`` gives the parameters as the literature writes them. ``pooling`` takes standard returns (rows ×
    assets), and says which assets may share news; it gives the weight of each asset (column) in the news of
    each other (row). An asset with no such news has the values ``alone`` fixed too.
    A ``sceptical`` family comes with a narrow prior on the mean. ``in_other_units`` takes the values by name and
    the factor by which standard returns grow, and gives those that change; by default, as for a fixed power.
    ``notes`` go with every result. With ``several_maxima``, a search that starts from another window's estimate may
    stop far short of the best.
    """

    name: str
    description: str
    recursion: Recursion | None
    coordinates: tuple[Coordinate, ...]
    report: Callable[[Draws], dict[str, Array]]
    fixed: Mapping[str, float] = field(default_factory=dict, hash=False)
    pooling: Callable[[Array, Array], Array] | None = None
    alone: Mapping[str, float] = field(default_factory=dict, hash=False)
    sceptical: bool = False
    several_maxima: bool = False
    notes: tuple[str, ...] = ()
    in_other_units: Callable[[Mapping[str, Array], float], dict[str, Array]] | None = None

    @property
    def step(self) -> int:
        """The address of the recursion's step, or 0."""
        return self.recursion.step.address if self.recursion else 0

    def rescaled(self, values: Mapping[str, Array], ratio: float) -> dict[str, Array]:
        if self.in_other_units:
            return self.in_other_units(values, ratio)
        return power_in_other_units(values, ratio, self.recursion.power if self.recursion else 2)


def power_in_other_units(values: Mapping[str, Array], ratio: float, power: float | Array) -> dict[str, Array]:
    """Of the recursion, the constant part has units and the part that reacts to news has none."""
    growth = values["reaction"] + (1 - values["reaction"]) * ratio**power
    return {"level": values["level"] * growth ** (1 / power), "reaction": values["reaction"] / growth}


def threshold_parameters(draws: Draws, power: int, gain: float = 1.0) -> dict[str, Array]:
    """σᵖ′ = ω + (α + γ·1[ε < 0]) |ε|ᵖ + β σᵖ, for news of gain · (1 ± tilt) |ε|ᵖ."""
    memory, asymmetry = draws.values["memory"], draws.values["asymmetry"]
    size = (draws.sigma / draws.unit) ** power
    news = 2 * gain * draws.weight * size
    return {
        "omega": draws.sigma**power * (1 - memory - draws.weight),
        "alpha": news * (1 - asymmetry),
        "gamma": news * (2 * asymmetry - 1),
        "beta": memory,
        "persistence": memory + gain * draws.weight * (size if power == 2 else draws.mean_absolute),
    }

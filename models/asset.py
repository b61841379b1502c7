"""One asset's model: a marginal law, a mean and a volatility, and the slots that they fill."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cotail.models.kernels.kernel import Array, Kernel
from cotail.models.likelihood import joint_rows
from cotail.models.marginals.family import MarginalFamily
from cotail.models.means import ACCRUAL, CONSTANT, MeanFamily
from cotail.models.means.choice import long_run_scale
from cotail.models.priors import Coordinate, Prior, beta, lognormal, normal
from cotail.models.slots import ASSET_SLOTS, FIRST_NEWS_SHAPE, FIRST_SHAPE, SLOTS
from cotail.models.volatility.family import VolatilityFamily

_LEVEL = Coordinate("level", lognormal(0, 1.5))
RANGE_SHARE = Coordinate("range_share", beta(2, 1.3))
_WIDE_DRIFT = 2
# A daily mean of this many standard deviations is a yearly Sharpe ratio of 0.3.
_USUAL_DRIFT, _CLEAR_DRIFT = 0.02, 3
# Beyond this mean, in standard deviations, the size of a return says more of interest than of news.
_STEADY_DRIFT = 0.25
_FIRST_ROWS = 20

# A slot is a coordinate, a fixed number, or the name of a coordinate that it shares.
type Slot = Coordinate | float | str


@dataclass(frozen=True)
class AssetModel:
    family: MarginalFamily
    mean: MeanFamily
    volatility: VolatilityFamily

    @property
    def filtered(self) -> bool:
        """Whether the mean or the volatility moves."""
        return self.mean is not CONSTANT or self.volatility.recursion is not None

    @cached_property
    def places(self) -> dict[str, int]:
        """The slot of each of the mean's and the volatility's coordinates."""
        shapes = self.volatility.recursion.shapes if self.volatility.recursion else ()
        return SLOTS | {name: FIRST_NEWS_SHAPE + k for k, name in enumerate(shapes)}

    def slots(
        self, returns: Array, linked: bool, ranged: bool, shapes: Sequence[Slot] | None = None
    ) -> list[Slot]:
        """For these standard returns. ``shapes`` replaces the law's.

        A ``linked`` asset takes news from others, and a ``ranged`` one from highs and lows.
        """
        drift = Coordinate("drift", self._drift_prior(returns))
        sampled = (
            drift,
            _LEVEL,
            *self.mean.coordinates,
            *self.volatility.coordinates,
            *[RANGE_SHARE] * ranged,
        )
        fixed = {**self.volatility.fixed, **({} if linked else self.volatility.alone)}
        named: dict[str, Slot] = {**{c.name: c for c in sampled}, **fixed}
        placed = {self.places[name]: slot for name, slot in named.items()}
        placed |= dict(enumerate(shapes or self.family.coordinates, FIRST_SHAPE))
        return [placed.get(k, 0.0) for k in range(ASSET_SLOTS)]

    def _drift_prior(self, returns: Array) -> Prior:
        if self.mean is ACCRUAL:
            return normal(float(f"{np.median(returns[:_FIRST_ROWS]):.3g}"), _WIDE_DRIFT)
        if not self.volatility.sceptical:
            return normal(0, _WIDE_DRIFT)
        # A sample mean is mostly noise, which costs forecasts dearly. The prior widens for one that is clearly not.
        scale = 1 if self.mean is CONSTANT else long_run_scale(returns)
        excess = max(returns.mean() ** 2 - (_CLEAR_DRIFT * scale) ** 2 / returns.size, 0)
        return normal(0, float(f"{np.sqrt((_USUAL_DRIFT * scale) ** 2 + excess):.2g}"))

    def is_steady(self, returns: Array) -> bool:
        """Whether these standard returns are their own shocks, near enough, and so can be news to others."""
        return self.mean is not ACCRUAL and abs(returns.mean()) < _STEADY_DRIFT

    @property
    def recursion_links(self) -> dict[str, Kernel | None]:
        recursion = self.volatility.recursion
        return {name: getattr(recursion, name, None) for name in ("forwards", "backwards")}

    @property
    def filter_links(self) -> tuple[int, int, int, int]:
        """The first arguments of `filter_asset`. Only a recursion of absolute shocks needs the law's density."""
        recursion = self.volatility.recursion
        return (
            self.family.form.address,
            self.family.log_density.address if recursion and recursion.power == 1 else 0,
            recursion.forwards.address if recursion else 0,
            int(self.mean is not CONSTANT),
        )


def joint_kernel(
    parts: Sequence[AssetModel],
    copula: Kernel | None = None,
    covering: bool = True,
    only_logits: bool = False,
) -> Kernel:
    """The parts have one volatility family. Without ``covering``, no bounded law stretches to reach the data."""
    recursion = parts[0].volatility.recursion
    return joint_rows.bind(
        copula=copula,
        size=len(parts),
        forms=tuple(part.family.form for part in parts),
        log_densities=tuple(part.family.log_density for part in parts),
        # A CDF that no copula asks for is not worth compiling.
        logit_cdfs=tuple(part.family.logit_cdf for part in parts if copula or only_logits),
        only_logits=int(only_logits),
        covers=tuple(int(covering and part.family.bounded) for part in parts),
        moving=tuple(int(part.mean is not CONSTANT) for part in parts),
        damped=int(recursion is not None and recursion.damped),
        **parts[0].recursion_links,
    )

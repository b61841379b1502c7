"""One fund's record against its benchmark, as simple returns: the scale on which Z = X + Y holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cotail.models.errors import FitError, InputError
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.suitability import check_returns

# What each timing model pays, beyond a line, for a benchmark return.
PAYOFFS: dict[str, Callable[[Array], Array]] = {
    "henriksson-merton": lambda x: np.maximum(-x, 0),
    "treynor-mazuy": np.square,
}
# A share of the fund's standard deviation. Less than this is rounding, and has no law to fit.
_NEGLIGIBLE = 1e-6
_FEWEST_EACH_WAY = 3
_PER_YEAR = {"day": 252, "week": 52, "month": 12, "quarter": 4, "year": 1}


def regress(y: Array, *regressors: Array) -> tuple[Array, Array]:
    """Least squares: the intercept and slopes, and the residuals."""
    design = np.column_stack([np.ones(y.size), *regressors])
    sizes = np.linalg.norm(design, axis=0)
    coefficients = np.linalg.lstsq(design / sizes, y)[0] / sizes
    return coefficients, y - design @ coefficients


@dataclass(frozen=True, eq=False)
class Record:
    """``returns`` has the benchmark first and the fund last. With no ``stated`` exposure it is estimated."""

    returns: Returns
    stated: float | None

    def check(self) -> None:
        if self.returns.kind != "log":
            raise InputError("Uniforms cannot be split into benchmark and strategy. Give prices or returns.")
        for asset in self.returns.assets:
            check_returns(self.returns.select([asset]))
        if self.exact:
            return
        if min((self.x < 0).sum(), (self.x > 0).sum()) < _FEWEST_EACH_WAY:
            raise FitError(
                f"{self.returns.assets[0]} hardly ever moves in one of the two directions, so it cannot be timed. "
                "Choose a market index as --benchmark; for a market-neutral fund add --exposure 0."
            )
        if self.news.std() < _NEGLIGIBLE * self.z.std():
            raise FitError(
                "The fund is an exact option on the benchmark, with no noise to weigh the evidence against. "
                "Check that the column holds the fund's own returns."
            )

    @cached_property
    def x(self) -> Array:
        return np.expm1(self.returns.values[:, 0])

    @cached_property
    def z(self) -> Array:
        return np.expm1(self.returns.values[:, -1])

    @cached_property
    def line(self) -> tuple[float, float]:
        """The least-squares intercept and slope of the fund on the benchmark."""
        intercept, slope = regress(self.z, self.x)[0]
        if self.exact:
            intercept *= abs(intercept) > _NEGLIGIBLE * self.z.std()
            same = self.stated is not None and abs(slope - self.stated) < _NEGLIGIBLE * abs(slope)
            slope = self.stated if same else slope
        return float(intercept), float(slope)

    @cached_property
    def residuals(self) -> Array:
        return regress(self.z, self.x)[1]

    @cached_property
    def news(self) -> Array:
        """What no model here explains."""
        return regress(self.z, self.x, *(payoff(self.x) for payoff in PAYOFFS.values()))[1]

    @property
    def exact(self) -> bool:
        """Whether the fund is a linear function of the benchmark."""
        return bool(self.residuals.std() < _NEGLIGIBLE * self.z.std())

    @property
    def exposure(self) -> float:
        return self.line[1] if self.stated is None else self.stated

    @cached_property
    def y(self) -> Array:
        intercept, slope = self.line
        return intercept + (slope - self.exposure) * self.x if self.exact else self.z - self.exposure * self.x

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"benchmark": self.x, "strategy": self.y, "fund": self.z}, self.returns.frame.index
        )

    @property
    def periods_per_year(self) -> int | None:
        if self.returns.period == "day" and (self.returns.frame.index.day_of_week >= 5).mean() > 0.25:
            return 365
        return _PER_YEAR.get(self.returns.period)

"""A book's VaR as a result reports it, beside its history and what other data or another mean would give."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cotail.inference.risk.history import History
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.risk.simulation import figures
from cotail.inference.settings import generator
from cotail.models.kernels.kernel import Array
from cotail.models.state import State

_PATHS, _TAIL = 2**13, 40


def percent(share: float) -> str:
    """Three significant figures, since a bill fund's risk is a few thousandths of a percent."""
    return f"{np.format_float_positional(100 * share + 0.0, 3, fractional=False, trim='-')}%"


@dataclass(frozen=True, eq=False)
class Figure:
    """``losses`` is horizons × scenarios, and ``level`` the highest that was asked for.

    ``whose`` names the book where a result has several, as in " of the hedged portfolio".
    """

    forecaster: Forecaster
    book: Portfolio
    losses: Array
    level: float
    whose: str = ""

    @cached_property
    def var(self) -> Array:
        """At each horizon."""
        return np.array([var_es(row, self.level)[0, 0] for row in self.losses])

    @cached_property
    def history(self) -> History:
        return History.of(self.forecaster.returns, self.book)

    @cached_property
    def replayed(self) -> Array:
        return self.history.losses(self.forecaster.horizons)

    def scaled_history(self, levels: Array) -> Array:
        """(VaR, ES) × horizons × levels; NaN at a level that the history is too short to reach."""
        reached = len(self.forecaster.returns.frame) * (1 - levels) > 1 - 1e-9
        return np.where(reached, figures(self.replayed, levels), np.nan)

    def span(self, h: int) -> str:
        count = self.forecaster.horizons[h]
        return f"{count:,} {self.forecaster.returns.period}{'s' * (count > 1)}"

    def name(self, h: int, level: float | None = None, measure: str = "VaR") -> str:
        return f"{100 * (level or self.level):g}% {measure} over {self.span(h)}{self.whose}"

    def state_on(self, values: Array) -> State:
        """The central parameters, run through other log returns."""
        central, returns = self.forecaster.leader.central, self.forecaster.returns
        return State(replace(central.model, returns=returns.with_values(values)), central.point)

    @cached_property
    def moving_means(self) -> list[str]:
        """The assets held whose mean reacts to their last return."""
        values, central = self.forecaster.returns.values, self.forecaster.leader.central
        nudged = self.state_on(np.vstack([values[:-1], values[-1] + values.std(axis=0)]))
        assets = zip(self.book.assets, self.book.held, central.assets, nudged.assets, strict=True)
        return [name for name, held, own, other in assets if held and own.next_mean != other.next_mean]

    def scenarios(self, state: State) -> Array:
        """Log returns (assets × horizons × paths) of a short run, from the same random numbers at any state."""
        paths = max(_PATHS, 2 ** int(np.ceil(np.log2(_TAIL / (1 - self.level)))))
        blocks = self.forecaster.uniforms(generator(0, "what if")).take(paths)
        return np.concatenate([self.forecaster.log_returns(state, noise)[0] for noise in blocks], axis=-1)

    @cached_property
    def usual(self) -> Array:
        """The short run at the central parameters."""
        return self.scenarios(self.forecaster.leader.central)

    def var_if(self, scenarios: Array) -> Array:
        """The reported VaR, changed as the short run's is: its median by a shift, and the rest in proportion."""
        runs = (self.losses, *(self.book.losses(np.expm1(x)) for x in (self.usual, scenarios)))
        whole, before, after = (
            np.array([var_es(row, [0.5, self.level])[0] for row in run]).T for run in runs
        )
        spread, old, new = (ends[1] - ends[0] for ends in (whole, before, after))
        return (
            whole[0]
            + after[0]
            - before[0]
            + spread * np.divide(new, old, out=np.ones_like(old), where=old != 0)
        )

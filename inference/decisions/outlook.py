"""Any statistic of the predictive scenarios, with its interval and its Monte Carlo error."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.assumptions import mean_notes
from cotail.inference.risk.figure import Figure, percent
from cotail.inference.risk.forecast import (
    RiskRequest,
    bound_notes,
    interval_plan,
    predictive_plan,
    provenance,
    scrutiny,
)
from cotail.inference.risk.intervals import Pairs, interval_ends
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.risk.simulation import (
    CommonRuns,
    Sampler,
    Statistic,
    figures,
    monte_carlo_errors,
    pooled_outcomes,
)
from cotail.inference.settings import check_seed, derived_seed, progress
from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array
from cotail.models.state import State

# Two gigabytes of scenarios. Unlike a portfolio's risk, a decision needs every asset's return in each.
_MOST_CELLS = 2**28
_VAR_AND_ES = {"var": "es", "covar": "coes", "var_alone": "es_alone", "var_undiversified": "es_undiversified"}

type Members = Sequence[tuple[float, Posterior]]
type Statistics = Callable[[Array], dict[str, Array]]


@dataclass(frozen=True, eq=False)
class Estimate:
    """``draws`` has one more axis in front, over the posterior draws or the jackknife's replicates."""

    value: Array
    lower: Array
    upper: Array
    mcse: Array
    draws: Array

    def __getitem__(self, index: int | slice) -> Estimate:
        return Estimate(
            self.value[index], self.lower[index], self.upper[index], self.mcse[index], self.draws[:, index]
        )

    def columns(self, name: str, money: float | Array | None = None) -> dict[str, Array]:
        """Flat columns under the names that `Risk` uses, and the same in money if the value is known."""
        parts = {"": self.value, "_lower": self.lower, "_upper": self.upper, "_mcse": self.mcse}
        units = {"": 1.0} | ({} if money is None else {"_money": money})
        return {
            name + unit + part: size * np.ravel(values)
            for unit, size in units.items()
            for part, values in parts.items()
        }


def table(axes: Mapping[str, Sequence[Any] | Array], columns: Mapping[str, Array]) -> pd.DataFrame:
    """A row for each combination of the axes' labels."""
    index = pd.MultiIndex.from_product([list(labels) for labels in axes.values()], names=list(axes))
    return pd.DataFrame(columns, index).reset_index()


def risk_figures(losses: Array, levels: Array) -> dict[str, Array]:
    """VaR and ES of losses whose last axis runs over scenarios. The levels take that axis's place."""
    found = figures(losses.reshape(-1, losses.shape[-1]), levels).reshape(2, *losses.shape[:-1], -1)
    return {"var": found[0], "es": found[1]}


def one_horizon(request: RiskRequest, job: str) -> int:
    if len(request.horizons) > 1:
        raise InputError(f"{job} is for one horizon, and {len(request.horizons)} were given. Choose one.")
    return request.horizons[0]


def check_size(request: RiskRequest) -> RiskRequest:
    series = max(len(request.portfolio.assets), len(request.portfolio.names)) * len(request.horizons)
    if series * request.simulations > _MOST_CELLS:
        raise InputError(
            f"{request.simulations:,} scenarios of {series:,} returns each would not fit in memory. Use "
            f"--simulations {_MOST_CELLS // series} or fewer."
        )
    return request


def objective_level(levels: float | Sequence[float]) -> float:
    """The level at which ES is made least: the first, as they were given."""
    return float(np.ravel(np.asarray(levels, dtype=float))[0])


@dataclass(frozen=True, eq=False)
class Outlook:
    """The scenarios that `Fit.risk` would use for the same request and seed, as ``sampler`` keeps them."""

    forecaster: Forecaster
    request: RiskRequest
    seed: int
    sampler: Sampler

    @classmethod
    def of(
        cls, members: Members, request: RiskRequest, seed: int | None, *, one_book: bool = False
    ) -> Outlook:
        """Of simple returns, assets × horizons × scenarios. With ``one_book`` they serve the request's alone."""
        forecaster = Forecaster(
            tuple(members), request.horizons, book=request.portfolio if one_book else None
        )
        check_size(request)
        seed = forecaster.leader.seed if seed is None else check_seed(seed)
        return cls(forecaster, request, seed, forecaster.simple_returns)

    def for_fitting(self, simulations: int) -> Outlook:
        """Other scenarios, to choose a position on. Its risk on those same ones would be too low."""
        request = replace(self.request, simulations=simulations)
        return replace(self, request=request, seed=derived_seed(self.seed, "fitting"))

    @cached_property
    def plan(self) -> tuple[list[State], int]:
        return predictive_plan(self.forecaster, self.request.simulations, self.request.lean)

    @cached_property
    def _pooled(self) -> tuple[Array, int]:
        progress.info("Simulating %s scenarios", f"{self.request.simulations:,}")
        return pooled_outcomes(self.forecaster, self.sampler, *self.plan, self.seed)

    @property
    def outcomes(self) -> Array:
        return self._pooled[0]

    @property
    def bounded(self) -> int:
        return self._pooled[1]

    def runs(self, **plan: int) -> CommonRuns:
        """``plan`` holds arguments of `interval_plan`."""
        states, paths = interval_plan(self.forecaster, self.request, **plan)
        return CommonRuns(self.forecaster, self.sampler, states, paths, self.seed)

    def ends(self, headline: Array, by_draw: Array, pairs: Pairs = ()) -> Array:
        return interval_ends(self.forecaster.leader, headline, by_draw, self.request.interval, pairs)

    def estimate(
        self, statistics: Statistics, steadier: Statistics | None = None, **plan: int
    ) -> dict[str, Estimate]:
        """Each statistic of the pooled scenarios, with its spread from draw to draw: see `CommonRuns.values`."""

        def flat(named: Statistics) -> Statistic:
            return lambda outcomes: np.concatenate([np.ravel(values) for values in named(outcomes).values()])

        headline, errors = statistics(self.outcomes), monte_carlo_errors(self.outcomes, flat(statistics))
        progress.info("Finding the intervals")
        starts = np.cumsum([0, *(value.size for value in headline.values())])
        places = dict(zip(headline, map(slice, starts, starts[1:]), strict=True))
        pairs = [(places[var], places[es]) for var, es in _VAR_AND_ES.items() if var in places]
        by_draw = self.runs(**plan).values(flat(statistics), pairs, flat(steadier or statistics))
        ends = self.ends(np.concatenate([np.ravel(value) for value in headline.values()]), by_draw, pairs)
        found = {}
        for name, value in headline.items():
            lower, upper, error, draws = (
                part[..., places[name]].reshape(part.shape[:-1] + value.shape)
                for part in (*ends, errors, by_draw)
            )
            found[name] = Estimate(value, lower, upper, error, draws)
        return found

    def risk_table(self, var: Estimate, es: Estimate, **axes: Sequence[Any]) -> pd.DataFrame:
        """The columns of `Risk.to_frame`, after any further axes."""
        request, money = self.request, self.request.portfolio.value
        labels = {**axes, "horizon": request.horizons, "level": request.levels.tolist()}
        return table(labels, var.columns("var", money) | es.columns("es", money))

    def fields(
        self,
        book: Portfolio,
        losses: Array,
        short: Array,
        notes: Sequence[str] = (),
        warnings: Sequence[str] = (),
        name: str = "",
        *,
        other_means: bool = False,
    ) -> dict[str, Any]:
        """What every `Decision` holds. ``short`` marks the assets that any of its portfolios is short of.

        ``book`` is the one that the result is about, with its ``losses`` (horizons × scenarios) and its ``name``.
        With ``other_means`` the result does not rest on the model's expected returns, so no note says that it does.
        """
        count, levels = self.outcomes.shape[-1], self.request.levels
        figure = Figure(self.forecaster, book, losses, levels[-1], name and f" of {name}")
        # The best portfolio may be all cash, which has no history to be checked against.
        risky = book.held.any()
        beside = [
            f"The {figure.name(h)} is {percent(figure.var[h])}. The book's own history, scaled to today's "
            f"volatility, gives {percent(var)}."
            for h, var in enumerate(figure.scaled_history(levels)[0, :, -1] if risky else ())
            if np.isfinite(var)
        ]
        assumed, doubts = scrutiny(figure) if risky else ([], [])
        if other_means:
            assumed = [note for note in assumed if [note] != mean_notes(figure)]
        bounds = bound_notes(self.forecaster, short, self.bounded, count)
        notes = [*self.request.portfolio.notes, *notes, *book.bound_notes, *bounds, *beside, *assumed]
        own = {"returns": self.forecaster.returns, "simulations": count, "seed": self.seed}
        return own | provenance(self.forecaster, self.request, notes, [*warnings, *doubts])

"""From posteriors to VaR and ES: the predictive figures, their intervals and their baselines."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.execution.threads import using_cores
from cotail.inference.posterior.diagnostics import combine
from cotail.inference.posterior.point_estimates import estimate
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.assumptions import blend_notes, explosion_warnings, mean_notes, recent_remarks
from cotail.inference.risk.baselines import historical, variance_covariance
from cotail.inference.risk.ceiling import ceiling_warnings
from cotail.inference.risk.figure import Figure
from cotail.inference.risk.guard import history_warnings
from cotail.inference.risk.intervals import VAR_THEN_ES, interval_ends
from cotail.inference.risk.measures import DEFAULT_LEVELS, check_levels
from cotail.inference.risk.portfolio import Data, Portfolio, WeightsLike, make_portfolio
from cotail.inference.risk.result import Risk
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.risk.simulation import (
    BATCHES,
    CommonRuns,
    PooledLosses,
    figures,
    loss_sampler,
    pooled_losses,
)
from cotail.inference.settings import check_seed, progress, whole_number
from cotail.models.errors import FitError, InputError
from cotail.models.kernels.kernel import Array
from cotail.models.limits import MAX_SIMULATIONS
from cotail.models.parameters import Parameter
from cotail.models.state import State

MAX_HORIZON = 1000
DEFAULT_INTERVAL = 0.9
_SIMULATIONS = 2**20
# Credible intervals narrow with the root of the rows, and Monte Carlo errors with that of the scenarios. So many
# scenarios for each row keep the error near a twentieth of the interval's width.
_PER_ROW, _FEWEST_SIMULATIONS, _LEAN_DRAWS = 128, 2**17, 256
# A run longer than the product of these spreads over more posterior draws.
_MOST_STATES, _MOST_PATHS = 1024, 1024
_LONGEST_RUN = 2**14
# Scenarios beyond the highest level: the fewest for the pooled figures, and for each single draw.
_POOLED_TAIL, _DRAW_TAIL = 250, 40
# Simulated returns to spend on the intervals, which sets how many draws they rest on.
_INTERVAL_BUDGET, _FEWEST_DRAWS = 2**22, 200


@dataclass(frozen=True, eq=False)
class RiskRequest:
    """What is asked, checked before any model is fitted for it."""

    portfolio: Portfolio
    levels: Array
    horizons: tuple[int, ...]
    interval: float
    simulations: int
    lean: bool = False
    """Whether the scenarios were cut to suit the rows. Few draws then serve both the figures and their intervals."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "portfolio", self.portfolio.over(*self.horizons))

    @classmethod
    def of(
        cls,
        data: Data,
        weights: WeightsLike = None,
        levels: float | Sequence[float] = DEFAULT_LEVELS,
        horizon: int | Sequence[int] = 1,
        value: float | None = None,
        interval: float = DEFAULT_INTERVAL,
        simulations: int | None = None,
        *,
        ample: bool = False,
    ) -> RiskRequest:
        """``ample`` asks for the most scenarios by default, whatever the rows."""
        checked, assets = check_levels(levels), data if isinstance(data, tuple) else data.assets
        horizons = sorted({whole_number("horizon", h, 1, MAX_HORIZON) for h in np.ravel(horizon).tolist()})
        if not horizons:
            raise InputError("Give at least one horizon, such as 1.")
        needed = math.ceil(_POOLED_TAIL / (1 - checked.max()))
        if needed > MAX_SIMULATIONS / 2:
            raise InputError(
                f"The level {checked.max()} is beyond what simulation can reach. Use at most 0.99999."
            )
        lean = simulations is None and not ample and not isinstance(data, tuple)
        if simulations is None:
            simulations = _SIMULATIONS // (1 if len(assets) * horizons[-1] <= 20 else 4)
            if lean:
                simulations = min(simulations, max(power_of_two(_PER_ROW * len(data)), _FEWEST_SIMULATIONS))
            simulations = max(simulations, power_of_two(needed))
        simulations = whole_number("simulations", simulations, 1000, MAX_SIMULATIONS // len(horizons))
        if simulations * (1 - checked.max()) < BATCHES:
            raise InputError(
                f"{simulations:,} simulations cannot reach the level {checked.max()}. Use {needed:,}."
            )
        probability = check_interval(interval)
        return cls(
            make_portfolio(data, weights, value), checked, tuple(horizons), probability, simulations, lean
        )


def check_interval(probability: float) -> float:
    return Parameter("interval, a probability such as 0.9,", 0, 1).check_scalar(probability)


def power_of_two(least: float) -> int:
    return 2 ** max(0, math.ceil(math.log2(least)))


def predictive_plan(forecaster: Forecaster, simulations: int, lean: bool = False) -> tuple[list[State], int]:
    """The states to pool, and the paths of each. Sobol points are balanced in runs of a power of two."""
    paths = min(power_of_two(simulations / min(_LEAN_DRAWS if lean else math.inf, _MOST_STATES)), _MOST_PATHS)
    count = BATCHES * math.ceil(simulations / paths / BATCHES)
    # A point estimate has one state, so fewer and longer runs give the same scenarios sooner.
    while not forecaster.leader.bayesian and count % (2 * BATCHES) == 0 and paths < _LONGEST_RUN:
        count, paths = count // 2, 2 * paths
    return forecaster.states(count), paths


def predictive_losses(
    forecaster: Forecaster, request: RiskRequest, seed: int, only: State | None = None
) -> PooledLosses:
    """Over the posterior, or at one state."""
    if only is not None:
        paths = power_of_two(min(request.simulations, max(request.simulations / 4, 2**18)) / BATCHES)
        return pooled_losses(forecaster, request.portfolio, [only] * BATCHES, paths, seed)
    return pooled_losses(
        forecaster, request.portfolio, *predictive_plan(forecaster, request.simulations, request.lean), seed
    )


def interval_plan(
    forecaster: Forecaster, request: RiskRequest, most: int = _MOST_STATES, fewest_paths: int = 4096
) -> tuple[list[State], int]:
    """The single draws, or the jackknife's replicates, that intervals rest on, and the paths of each."""
    leader = forecaster.leader
    paths = power_of_two(max(fewest_paths, _DRAW_TAIL / (1 - request.levels.max())))
    if not leader.bayesian:
        # The jackknife magnifies differences sevenfold, and with them what noise the common numbers leave.
        return [State(leader.model, point) for point in np.asarray(leader.replicates)], 4 * paths
    # A far level needs longer runs, and is allowed up to 16 times the budget so as to keep its draws.
    affordable = _INTERVAL_BUDGET // (
        max(fewest_paths, paths // 16) * len(request.portfolio.assets) * request.horizons[-1]
    )
    if request.lean:
        affordable = max(min(_LEAN_DRAWS, _MOST_STATES), min(affordable, request.simulations // _MOST_PATHS))
    return forecaster.states(min(max(affordable, _FEWEST_DRAWS), most)), paths


def figures_by_draw(
    forecaster: Forecaster, request: RiskRequest, seed: int, most: int = _MOST_STATES
) -> Array:
    """VaR and ES at single draws, or at the jackknife's replicates."""
    sampler = loss_sampler(forecaster, request.portfolio)
    runs = CommonRuns(forecaster, sampler, *interval_plan(forecaster, request, most), seed)
    return runs.values(lambda losses: figures(losses, request.levels), VAR_THEN_ES)


def _table(request: RiskRequest, columns: dict[str, Array]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([request.horizons, request.levels], names=["horizon", "level"])
    table = pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)
    if request.portfolio.value is not None:
        for name in columns:
            measure, _, part = name.partition("_")
            table["_".join(filter(None, [measure, "money", part]))] = table[name] * request.portfolio.value
    return table.reset_index()


def _baselines(figure: Figure, request: RiskRequest, seed: int) -> tuple[pd.DataFrame, list[str]]:
    forecaster = figure.forecaster
    returns, leader, notes = forecaster.returns, forecaster.leader, []
    found = {
        name: np.stack(
            [method(returns, request.portfolio, h, request.levels) for h in request.horizons], axis=1
        )
        for name, method in (("historical", historical), ("normal", variance_covariance))
    }
    if np.isnan(found["historical"]).any():
        notes.append(
            f"Historical simulation is left blank where {len(returns.frame):,} returns cannot reach the level."
        )
    if leader.bayesian:
        try:
            point = estimate(leader.model, "mle" if leader.model.shares_coordinates else "ifm")
            if not point.converged:
                raise FitError("The likelihood's maximum was not found.")
            found["plug-in"] = predictive_losses(
                forecaster, request, seed, State(leader.model, point.point)
            ).figures(request.levels)
        except FitError as error:
            notes.append(f"The model's point estimate is left out of the baselines. {error}")
    found["scaled-history"] = figure.scaled_history(request.levels)
    tables = {name: _table(request, {"var": values[0], "es": values[1]}) for name, values in found.items()}
    return pd.concat(tables, names=["method"]).reset_index(level=0).reset_index(drop=True), notes


def bound_notes(forecaster: Forecaster, short: Array, bounded: int, scenarios: int) -> list[str]:
    """``short`` marks the assets that are held short."""
    if not short.any():
        return []
    gains = np.expm1(forecaster.gain_bounds[:, -1])
    limits = ", ".join(
        f"{a} +{g:.0%}" for a, g, s in zip(forecaster.returns.assets, gains, short, strict=True) if s
    )
    return [
        f"A short position's ES is finite only if gains are bounded, so simulated gains stop at {limits}. "
        f"{bounded:,} of {scenarios:,} scenarios met a bound."
    ]


def scrutiny(figure: Figure) -> tuple[list[str], list[str]]:
    """The notes and warnings that a book's figures call for."""
    notes, warnings = recent_remarks(figure)
    return [*notes, *blend_notes(figure), *mean_notes(figure)], [
        *warnings,
        *explosion_warnings(figure),
        *ceiling_warnings(figure),
        *history_warnings(figure),
    ]


def provenance(
    forecaster: Forecaster, request: RiskRequest, notes: Sequence[str], warnings: Sequence[str] = ()
) -> dict[str, Any]:
    """The fields that every result from scenarios has: its source, and its own and its fits' caveats."""
    members, leader, returns = forecaster.members, forecaster.leader, forecaster.returns
    posteriors = [posterior for _, posterior in members]
    notes = [*(note for posterior in posteriors for note in posterior.notes), *notes]
    warnings = [*(w for own in posteriors for w in own.warnings), *request.portfolio.warnings, *warnings]
    if not leader.bayesian:
        notes.append("These are plug-in figures, and the intervals are jackknife confidence intervals.")
    if request.levels.min() < 0.5:
        warnings.append(
            f"The level {request.levels.min():g} is on the side of gains. For the worst 5%, use 0.95."
        )
    mixture = "; ".join(f"{share:.0%} {posterior.model.label}" for share, posterior in members)
    return {
        "_posteriors": (leader, *(posterior for posterior in posteriors if posterior is not leader)),
        "model": leader.model.label if len(members) == 1 else f"a stacked mixture: {mixture}",
        "method": leader.method,
        "value": request.portfolio.value,
        "base_currency": request.portfolio.market.currencies.base,
        "period": returns.period,
        "as_of": returns.whole.index[-1].isoformat().removesuffix("T00:00:00") if returns.dated else None,
        "interval": request.interval,
        "diagnostics": combine({posterior.model.label: posterior.diagnostics for posterior in posteriors}),
        "notes": tuple(dict.fromkeys(notes)),
        "warnings": tuple(dict.fromkeys(warnings)),
    }


def forecast_risk(
    members: Sequence[tuple[float, Posterior]], request: RiskRequest, seed: int | None = None
) -> Risk:
    forecaster = Forecaster(tuple(members), request.horizons, book=request.portfolio)
    seed = forecaster.leader.seed if seed is None else check_seed(seed)
    progress.info("Simulating %s scenarios", f"{request.simulations:,}")
    with using_cores():
        pooled = predictive_losses(forecaster, request, seed)
        progress.info("Finding the intervals and the baselines")
        return assemble_risk(forecaster, request, seed, pooled, figures_by_draw(forecaster, request, seed))


def assemble_risk(
    forecaster: Forecaster, request: RiskRequest, seed: int, pooled: PooledLosses, by_draw: Array
) -> Risk:
    portfolio, headline, errors = (
        request.portfolio,
        pooled.figures(request.levels),
        pooled.errors(request.levels),
    )
    figure = Figure(forecaster, portfolio, pooled.losses, request.levels[-1])
    baselines, notes = _baselines(figure, request, seed)
    assumed, warnings = scrutiny(figure)
    lower, upper = interval_ends(forecaster.leader, headline, by_draw, request.interval, VAR_THEN_ES)
    parts = {"": headline, "_lower": lower, "_upper": upper, "_mcse": errors}
    columns = {
        name + part: values[k] for k, name in enumerate(("var", "es")) for part, values in parts.items()
    }
    scenarios = pooled.losses.shape[1]
    notes += [
        *portfolio.notes,
        *portfolio.bound_notes,
        *bound_notes(forecaster, portfolio.short, pooled.bounded, scenarios),
    ]
    return Risk(
        _table=_table(request, columns),
        baselines=baselines,
        weights=portfolio.to_dict(),
        simulations=scenarios,
        seed=seed,
        _pooled=pooled,
        _by_draw=by_draw,
        **provenance(forecaster, request, [*notes, *assumed], warnings),
    )

"""The scenarios behind the risk figures, as a table for users' own calculations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cotail.inference.books.market import Market
from cotail.inference.books.matching import listed
from cotail.inference.execution.threads import using_cores
from cotail.inference.posterior.diagnostics import combine
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.forecast import MAX_HORIZON, predictive_plan
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.risk.simulation import pooled_outcomes
from cotail.inference.settings import check_seed, generator, progress, whole_number
from cotail.models.kernels.kernel import Array
from cotail.models.limits import MAX_CELLS

# A short table is cut from a longer one, so that it too spreads over the posterior and over a mixture's models.
_FEWEST = 256


def sample_scenarios(
    members: Sequence[tuple[float, Posterior]], count: int, horizon: int, seed: int | None
) -> pd.DataFrame:
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    forecaster = Forecaster(tuple(members), (horizon,))
    returns = forecaster.returns
    count = whole_number("count", count, 1, 2 * MAX_CELLS // len(returns.assets))
    seed = forecaster.leader.seed if seed is None else check_seed(seed)
    with using_cores():
        plan = predictive_plan(forecaster, max(count, _FEWEST))
        outcomes, _ = pooled_outcomes(forecaster, forecaster.simple_returns, *plan, seed)
    # They come draw by draw, and Sobol points in a pattern.
    table = outcomes[:, 0, generator(seed, "order").permutation(outcomes.shape[-1])[:count]]
    highest = np.expm1(forecaster.gain_bounds[:, 0])
    limits = [f"{name} +{gain:.0%}" for name, gain in zip(returns.assets, highest, strict=True)]
    met = table >= highest[:, None] * (1 - 1e-12)
    for i, (changes, bound) in _yield_changes(forecaster, table).items():
        table[i], met[i] = changes, np.abs(changes) >= bound * (1 - 1e-12)
        limits[i] = f"{returns.assets[i]} ±{1e4 * bound:,.0f} basis points"
    bounded = int(met.any(axis=0).sum())
    bounds = (
        f"So that means and ES are finite, simulated moves stop at {listed(limits, 12)}. "
        f"{bounded:,} of {count:,} scenarios met a bound."
    )
    posteriors = [posterior for _, posterior in members]
    problems = combine({own.model.label: own.diagnostics for own in posteriors}).problems
    for text in (*problems, *[bounds] * (bounded > 0)):
        progress.warning("%s", text)
    frame = pd.DataFrame(table.T, columns=list(returns.assets))
    frame.attrs = {
        "horizon": horizon,
        "seed": seed,
        "bounded": bounded,
        "notes": [
            *dict.fromkeys(note for own in posteriors for note in own.notes),
            bounds,
            *_units(forecaster),
        ],
        "warnings": [*problems, *dict.fromkeys(text for own in posteriors for text in own.warnings)],
    }
    return frame


def _yield_changes(forecaster: Forecaster, table: Array) -> dict[int, tuple[Array, float]]:
    """By row of the table: each yield's changes as any book's bonds meet them, and their bound."""
    returns = forecaster.returns
    book = replace(
        Portfolio.plain(returns.assets, np.zeros(len(table))),
        market=Market.of(returns),
        horizons=forecaster.horizons,
        past={name: returns.frame[name].to_numpy() for name in returns.yields},
    )
    moves = book._moves(table)
    return {returns.assets.index(name): (moves(name), book._bounds[name]) for name in returns.yields}


def _units(forecaster: Forecaster) -> list[str]:
    returns, notes = forecaster.returns, []
    if returns.yields:
        notes.append(
            f"For {listed(returns.yields, 12)} these are changes of yield: 0.01 is 100 basis points."
        )
    if returns.currencies.base:
        notes.append(
            f"Each return is in its series' own currency, and is not converted to {returns.currencies.base}."
        )
    if not forecaster.leader.bayesian:
        notes.append("The parameters are a point estimate, so these scenarios leave out their uncertainty.")
    return notes

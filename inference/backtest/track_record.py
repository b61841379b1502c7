"""A report's short backtest: one point estimate from the earlier rows, rolled through the last 250."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy import special

from cotail.inference.backtest.breaches import BASEL_DAYS, FEWEST_DAYS
from cotail.inference.backtest.design import Design, shared_places
from cotail.inference.backtest.forecasters import Estimated, PlugIn
from cotail.inference.backtest.verdicts import day_name
from cotail.inference.documents import Row
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.result import records
from cotail.inference.risk.blend import Blend
from cotail.inference.risk.forecast import RiskRequest
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.settings import derived_seed, progress
from cotail.models.errors import FitError, InputError
from cotail.models.joint import FEWEST_ROWS_TO_FILTER, JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.state import State
from cotail.models.suitability import FEWEST_ROWS

BASEL_LEVEL = 0.99
# Basel's zones for 250 days at 99%, each with the most breaches that it allows.
ZONES = {"green": 4, "yellow": 9, "red": BASEL_DAYS}
SIGNIFICANCE = 0.01
_DAYS_BETWEEN_LOOKS = 10
_PATHS, _FEWEST_PATHS, _MANY_ASSETS = 2**13, 2**12, 50


class TrackRecordDocument(TypedDict):
    summary: str
    zone: str | None
    days: int
    method: str | None
    fitted_rows: int
    counts: list[Row]
    forecasts: list[Row]


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """One-period forecasts of the last rows, from parameters that were estimated on the rows before them.

    ``counts`` has the breaches of VaR at each level, with a two-sided binomial p-value, and ``forecasts`` each
    day's loss, VaR and ES. ``zone`` is Basel's traffic light, and None unless there are 250 daily forecasts. When
    no record can be made, the tables are empty and ``summary`` says why.
    """

    summary: str
    period: str
    counts: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    zone: str | None = None
    method: str | None = None
    fitted_rows: int = 0

    @property
    def days(self) -> int:
        return int(self.counts["days"].iloc[0]) if len(self.counts) else 0

    @property
    def warnings(self) -> tuple[str, ...]:
        """At most one: about the light, or else about the level whose count is least likely."""
        if not self.days:
            return ()
        lit = self.zone not in (None, "green")
        row = self.counts.iloc[-1] if lit else self.counts.loc[self.counts["p_value"].idxmin()]
        if not lit and row["p_value"] > SIGNIFICANCE:
            return ()
        low = row["breaches"] > row["expected"]
        return (
            f"Out of sample, the {100 * row['level']:g}% VaR has been too {'low' if low else 'high'}: "
            f"{row['breaches']:.0f} breaches, where {row['expected']:.3g} were expected. "
            + (
                "Allow a margin above today's figures. "
                if low
                else "Today's figures may overstate the risk. "
            )
            + "cotail backtest shows whether regular refits or another model do better.",
        )

    def to_dict(self) -> TrackRecordDocument:
        dates = self.forecasts["date"].map(day_name) if self.days else None
        return {
            "summary": self.summary,
            "zone": self.zone,
            "days": self.days,
            "method": self.method,
            "fitted_rows": self.fitted_rows,
            "counts": records(self.counts),
            "forecasts": [] if dates is None else records(self.forecasts.assign(date=dates)),
        }


def track_record(posterior: Posterior, book: Portfolio) -> TrackRecord:
    """Of the posterior's model. Its draws have seen every row, so nothing is taken from them."""
    model, returns = posterior.model, posterior.model.returns
    rows, period = len(returns.frame), returns.period
    needed = FEWEST_ROWS_TO_FILTER if model.volatility.recursion else max(rows // 2, FEWEST_ROWS)
    first = max(rows - BASEL_DAYS, needed, len(returns.assets) + 2)
    if rows - first < FEWEST_DAYS:
        reason = f"it needs {first + FEWEST_DAYS:,} returns, and there are {rows:,}"
        return TrackRecord(f"There is no out-of-sample record: {reason}.", period)
    progress.info("Forecasting the last %d rows out of sample", rows - first)
    method = posterior.method if not posterior.bayesian else "mle" if model.shares_coordinates else "ifm"
    try:
        losses, figures = _roll(model, book, first, method, derived_seed(posterior.seed, "track record"))
    except (FitError, InputError) as error:
        summary = f"There is no out-of-sample record, since the first {first:,} returns could not be fitted."
        return TrackRecord(f"{summary} {error}", period)
    except ArithmeticError:
        reason = "its forecasts broke down, as they do when a return lies beyond a bounded marginal's range"
        return TrackRecord(f"There is no out-of-sample record: {reason}. Try --marginal skew-t.", period)
    levels, days = np.array(DEFAULT_LEVELS), rows - first
    breaches = (losses[:, None] > figures[:, 0]).sum(axis=0)
    counts = pd.DataFrame({"level": levels, "days": days, "breaches": breaches})
    counts = counts.assign(expected=days * (1 - levels), p_value=_p_values(breaches, days, 1 - levels))
    index = pd.MultiIndex.from_product([returns.frame.index[first:], levels], names=["date", "level"])
    columns = {"loss": losses.repeat(levels.size), "var": figures[:, 0].ravel(), "es": figures[:, 1].ravel()}
    # Undated rows are taken for days.
    daily = period == "day" or not returns.dated
    zone = traffic_light(breaches[-1]) if daily and days == BASEL_DAYS else None
    light = (
        f"Basel's traffic light is {zone}" if zone else f"A traffic light needs {BASEL_DAYS} daily forecasts"
    )
    summary = (
        f"Out of sample, the loss passed the {BASEL_LEVEL:.0%} VaR in {breaches[-1]} of the last {days} {period}s, "
        f"where {days * (1 - BASEL_LEVEL):.3g} were expected. {light}."
    )
    forecasts = pd.DataFrame(columns, index).reset_index()
    return TrackRecord(
        summary, period, counts, forecasts, zone, method, len(returns) - _later_rows(model, first)
    )


def traffic_light(breaches: int) -> str:
    """For 250 days at 99%. A backtest asks arch, whose import alone would take as long as this whole record."""
    return next(zone for zone, most in ZONES.items() if breaches <= most)


def _p_values(breaches: Array, days: int, chances: Array) -> Array:
    as_few, as_many = special.bdtr(breaches, days, chances), special.bdtrc(breaches - 1, days, chances)
    return np.minimum(2 * np.minimum(as_few, as_many), 1)


def _later_rows(model: JointModel, first: int) -> int:
    places = shared_places(model.returns)
    return len(model.returns) - int(first if places is None else places[first])


class _Rolling(PlugIn):
    """To look for a blend costs more than the rest of a forecast, so a book without one looks only now and then."""

    _next_look = 0

    def _blend(self, state: State, day: int) -> Blend | None:
        if day < self._next_look:
            return None
        blend = super()._blend(state, day)
        self._next_look = day + (1 if blend else _DAYS_BETWEEN_LOOKS)
        return blend


def _roll(model: JointModel, book: Portfolio, first: int, method: str, seed: int) -> tuple[Array, Array]:
    """Each later day's loss, and its forecast: days × (VaR, ES) × levels."""
    returns, levels = model.returns, np.array(DEFAULT_LEVELS)
    rows, paths = len(returns.frame), _PATHS if len(returns.assets) <= _MANY_ASSETS else _FEWEST_PATHS
    # A point estimate is given a quarter of a backtest's scenarios.
    request = RiskRequest(book, levels, (1,), 0.9, 4 * paths)
    window = len(returns) - _later_rows(model, first)
    design = Design(window, rows, True, 1.0, request, first, shared_places(returns))
    forecaster = _Rolling(Estimated(model, returns, design, method), seed)
    if not forecaster.refit(first):
        raise FitError("The likelihood's maximum was not found.")
    figures = []
    for day in range(first, rows):
        figures.append(forecaster.laws(day)[0].figures(levels))
        forecaster.observe(day)
    return request.portfolio.losses(np.expm1(returns.values[first:].T)), np.array(figures)

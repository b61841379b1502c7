"""What funds must report: 20-day VaR against its limits, and ES in the book's most stressful twelve months."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cotail.inference.decisions.outlook import Members
from cotail.inference.monitoring.paired import paired_sampler, ratio
from cotail.inference.monitoring.past import Past
from cotail.inference.risk.assumptions import explosion_warnings
from cotail.inference.risk.figure import Figure, percent
from cotail.inference.risk.forecast import RiskRequest, power_of_two
from cotail.inference.risk.guard import history_warnings
from cotail.inference.risk.intervals import interval_ends
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.risk.simulation import BATCHES, CommonRuns, Sampler, monte_carlo_errors, pooled_outcomes
from cotail.inference.settings import progress
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.state import State

LEVEL, DAYS, MAX_VAR, MAX_RATIO = 0.99, 20, 0.2, 2.0
STRESS_LEVEL, STRESS_DAYS, STRESS_SINCE = 0.975, 10, 2007
# Twenty business days span 28 in the calendar.
_EVERY_DAY, _TOO_SPARSE = 26, 35
# Scenarios for two assets. They fall with the root of the number of assets, each of which adds to their cost.
_SCENARIOS, _FEWEST_SCENARIOS = 2**16, 2**13
# The paths behind one draw's VaR. A ratio, or a jackknife, is a small difference and needs more.
_MOST_DRAWS, _PATHS, _PATHS_OF_DIFFERENCE = 256, 256, 1024
# Within this many Monte Carlo errors of a limit, chance might decide the verdict.
_CLOSE, _MORE_IF_CLOSE = 3, 8


def _calendar_days(returns: Returns) -> float:
    """What twenty rows usually span."""
    dates = returns.whole.index
    lag = min(DAYS, len(dates) - 1)
    return (dates[lag:] - dates[:-lag]).median() / pd.Timedelta(days=1) * DAYS / lag


def not_daily(returns: Returns) -> str | None:
    """Why twenty rows are not twenty days, if they are not."""
    if not returns.dated:
        return "these rows have no dates"
    if returns.period != "day":
        return (
            "these rows are not a day apart"
            if returns.period == "period"
            else f"each row spans a {returns.period}"
        )
    if (days := _calendar_days(returns)) > _TOO_SPARSE:
        return f"so many dates are missing that {DAYS} rows usually span {days:.0f} calendar days"
    return None


def _figures(var: Array) -> Array:
    """From each book's VaR: the first's, and its ratio to any second's."""
    return np.r_[var[0], ratio(var[0], var[1:])]


def _exact(losses: Array) -> Array:
    return _figures(var_es(losses[:, 0], LEVEL)[:, 0, 0])


def _steady(losses: Array) -> Array:
    """Each book's median loss, and the mean of the quantiles around its VaR, which a short run pins down better."""
    levels = np.array([0.5, LEVEL - 0.0075, LEVEL + 0.0075])
    found = var_es(losses[:, 0], levels)
    beyond = found[:, 1] * (1 - levels)
    return np.array([found[:, 0, 0], (beyond[:, 1] - beyond[:, 2]) / 0.015])


@dataclass(frozen=True, eq=False)
class _Simulation:
    """Twenty days cost twenty times one, so this spends far less than `forecast` would."""

    forecaster: Forecaster
    sampler: Sampler
    scenarios: int
    seed: int

    @cached_property
    def _states(self) -> list[State]:
        draws = min(_MOST_DRAWS, max(BATCHES, power_of_two(self.scenarios / _PATHS)))
        return self.forecaster.states(draws if self.forecaster.leader.bayesian else BATCHES)

    def losses(self, times: int = 1) -> Array:
        paths = power_of_two(times * self.scenarios / len(self._states))
        return pooled_outcomes(self.forecaster, self.sampler, self._states, paths, self.seed)[0]

    def ends(self, losses: Array, probability: float) -> Array:
        """Short runs on common numbers show how VaR varies from draw to draw. The pooled ``losses`` set its size."""
        leader, states = self.forecaster.leader, self._states
        paths = max(_PATHS, min(_PATHS_OF_DIFFERENCE, self.scenarios // BATCHES))
        if not leader.bayesian:
            states = [State(leader.model, point) for point in np.asarray(leader.replicates)]
        elif len(losses) > 1:
            states = states[::2]
        else:
            paths = _PATHS
        runs = CommonRuns(self.forecaster, self.sampler, states, paths, self.seed).rough(lambda own: own)
        median, var = var_es(losses[:, 0], [0.5, LEVEL])[:, 0].T
        middle, steady = _steady(np.concatenate(runs, axis=-1))
        scale = np.divide(var - median, steady - middle, out=np.ones_like(var), where=steady > middle)
        by_draw = np.array([_figures(var + scale * (_steady(run)[1] - steady)) for run in runs])
        return interval_ends(leader, _figures(var), by_draw, probability)


def _usual_scenarios(assets: int) -> int:
    return min(_SCENARIOS, max(_FEWEST_SCENARIOS, power_of_two(_SCENARIOS * math.sqrt(2 / assets))))


def simulated_figures(
    members: Members,
    request: RiskRequest,
    books: Sequence[Portfolio],
    maxima: Array,
    scenarios: int | None,
    seed: int,
) -> tuple[pd.DataFrame, list[str]]:
    """A row for the VaR and one for its ratio to any reference's; and the doubts about that VaR."""
    progress.info("Simulating %d days for the limits", DAYS)
    count = scenarios or _usual_scenarios(len(books[0].assets))
    simulation = _Simulation(*paired_sampler(members, books, (DAYS,)), count, seed)
    losses = simulation.losses()
    errors = monte_carlo_errors(losses, _exact)
    if scenarios is None and (np.abs(_exact(losses) - maxima) < _CLOSE * errors).any():
        losses = simulation.losses(_MORE_IF_CLOSE)
        errors = monte_carlo_errors(losses, _exact)
    lower, upper = simulation.ends(losses, request.interval)
    columns = {"figure": _exact(losses), "figure_lower": lower, "figure_upper": upper, "figure_mcse": errors}
    figure = Figure(simulation.forecaster, books[0].over(DAYS), losses[0], LEVEL)
    doubts = [*explosion_warnings(figure), *history_warnings(figure)]
    return pd.DataFrame(columns).assign(simulations=losses.shape[-1]), doubts


def judged(
    figures: pd.DataFrame, maxima: Array, value: float | None
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The table of limits, with its notes and warnings. A limit is broken when the predictive figure is above it."""
    names, var = ["absolute", "relative"][: len(figures)], figures["figure"].iloc[0]
    table = pd.DataFrame({"limit": names, "level": LEVEL, "horizon": DAYS}).join(figures)
    table.insert(3, "maximum", maxima)
    # Beside a reference that risks no loss, any risk of one is too much.
    table.insert(4, "broken", (table["figure"] > maxima) | (table["figure"].isna() & (var > 0)))
    if value is not None:
        table["figure_money"] = [var * value, math.nan][: len(table)]
    notes, warnings = [], []
    for row in table.to_dict("records"):
        show = percent if row["limit"] == "absolute" else "{:.3g} times the reference's".format
        what = f"The {DAYS}-day {LEVEL:.0%} VaR"
        figure, most = show(row["figure"]), show(row["maximum"])
        if math.isnan(row["figure"]):
            outcome = "broken" if row["broken"] else "kept, since the book's is none either"
            warnings.append(
                f"{what} of the reference is no loss, so there is no ratio. The relative limit is {outcome}."
            )
        elif row["broken"]:
            warnings.append(f"{what} is {figure}, which breaks the {row['limit']} limit of {most}.")
        elif row["figure_upper"] > row["maximum"]:
            notes.append(
                f"{what} is within its {row['limit']} limit, but its interval reaches {show(row['figure_upper'])}."
            )
        if abs(row["figure"] - row["maximum"]) < 2 * row["figure_mcse"]:
            warnings.append(
                f"{what} is so near its {row['limit']} limit that another seed could change the verdict. Give "
                f"--simulations {min(4 * row['simulations'], 2**24)} to narrow the doubt."
            )
    return table, notes, warnings


def data_notes(returns: Returns) -> list[str]:
    """Where the data fall short of what the rules have in mind."""
    dates, notes = returns.frame.index, []
    if _calendar_days(returns) < _EVERY_DAY:
        notes.append(
            f"These data include weekends, so the limits' {DAYS} days are fewer than {DAYS} business days. For four "
            "weeks, ask for --horizon 28."
        )
    if len(dates) < 250 or dates[-1] - dates[0] < pd.Timedelta(days=3 * 365 - 7):
        unmet = "the 250 days that the UCITS guidelines ask for, and than " * (len(dates) < 250)
        notes.append(
            f"The {DAYS}-day VaR rests on {len(dates):,} days of returns, which is less than {unmet}the three years "
            "of SEC rule 18f-4."
        )
    return notes


def stressed_es(past: Past, returns: Returns) -> tuple[pd.DataFrame, list[str]]:
    """One row, or none where there is no year of returns; and its notes."""
    rows = 365 if _calendar_days(returns) < _EVERY_DAY else 250
    if (found := past.worst_window(rows, STRESS_DAYS, STRESS_LEVEL)) is None:
        return pd.DataFrame(), [
            f"There is no stressed ES, since that needs {rows} days in a row on which all the book's series have a "
            "return."
        ]
    (start, es, apart), value = found, past.book.value
    row = {
        "start": past.name(start),
        "end": past.name(start + rows - 1),
        "level": STRESS_LEVEL,
        "horizon": STRESS_DAYS,
        "es": es,
        **({} if value is None else {"es_money": es * value}),
        "changes": rows - STRESS_DAYS + 1,
        "independent_changes": rows // STRESS_DAYS,
        "independent_in_tail": apart,
        "searched_from": past.name(0),
        "reaches_2007": bool(past.table.index[0] <= pd.Timestamp(STRESS_SINCE, 1, 7)),
    }
    notes = past.gap_notes([(start, start + rows)])
    if not row["reaches_2007"]:
        notes.append(
            f"The stressed ES comes from data that begin on {past.name(0)}. The Basel rule searches back to "
            f"{STRESS_SINCE} at least, and might find a far worse year."
        )
    return pd.DataFrame([row]), notes

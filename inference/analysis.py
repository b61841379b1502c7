"""The main job from end to end: compare models, forecast risk from the best, and check it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.backtest.track_record import TrackRecord, track_record
from cotail.inference.checking.checks import DEFAULT_REPLICATIONS, Checks
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.decisions.contributions import (
    Contributions,
    find_contributions,
    risk_with_contributions,
)
from cotail.inference.decisions.outlook import Members
from cotail.inference.describe import Description, describe
from cotail.inference.docstrings import documented
from cotail.inference.documents import Caveats
from cotail.inference.fit import Fit
from cotail.inference.monitoring.questions import Questions
from cotail.inference.posterior.diagnostics import Diagnostics, combine
from cotail.inference.posterior.posterior import choose_method, fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.result import Result
from cotail.inference.risk.forecast import RiskRequest, forecast_risk
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.inference.risk.result import Risk
from cotail.models.display import Display

# Contributions keep every position's return at every horizon in every scenario: at most half a gigabyte of them.
_MOST_CELLS = 2**26
_FEWEST_IN_TAIL = 64
_STACKED = (
    "The risk, and its sensitivity to the prior, are of the stacked mixture. The parameters and the other checks "
    "are of the best model alone, which has {:.0%} of its weight."
)


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """Everything in a full report. `analyze` makes it.

    ``to_frame()`` is the table of ``risk``, or of ``comparison`` for a model of ranks. ``to_dict()`` has the fields
    of every part. `plot` draws the book's VaR against its past losses, or by name any figure of the parts below.

    Attributes
    ----------
    description : Description
        The data's statistics, as `describe` gives them.
    comparison : Comparison
        The ranking of the candidate models.
    fit : Fit
        The best model.
    risk : Risk or None
        Its VaR and ES, or those of the mixture if the models are stacked. None for a model of ranks.
    contributions : Contributions or None
        Each position's part in that risk. None if there is no risk, or only one position.
    track_record : TrackRecord or None
        The best model's forecasts of the last 250 rows, out of sample: its ``summary`` in words, Basel's traffic
        light as ``zone``, and the tables ``counts`` and ``forecasts``. None if there is no risk.
    checks : Checks
        The tests of the best model. If the models are stacked, ``checks.priors`` is of the mixture.
    {caveats}

    Examples
    --------
    {data}
    >>> quick = {"marginals": ["normal"], "copulas": ["gaussian"], "volatility": "constant", "method": "ifm"}
    >>> analysis = cotail.analyze(returns, [0.6, 0.4], 0.99, limits=False, **quick)  # without quick, cotail chooses
    >>> analysis.risk.weights
    {'SP500': 0.6, 'NASDAQ': 0.4}
    """

    description: Description
    comparison: Comparison
    fit: Fit
    risk: Risk | None
    checks: Checks
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    contributions: Contributions | None = None
    track_record: TrackRecord | None = None

    @property
    def _title(self) -> str:
        return (self.risk or self.comparison)._title

    def _next_calls(self) -> tuple[str, ...]:
        parts = ("risk", "contributions", "track_record", "checks", "comparison", "fit")
        return (".plot()", *(f".{name}" for name in parts if getattr(self, name)))

    def _display(self) -> Display:
        main, own = (self.risk or self.comparison)._display(), super()._display()
        return replace(own, title=main.title, table=main.table, answers=[*main.answers, *own.answers])

    def _remarks(self) -> list[str]:
        record = [self.track_record.summary] if self.track_record else []
        return [*record, self.checks.verdict, *self.checks.findings, *super()._remarks()]

    def to_frame(self) -> pd.DataFrame:
        return (self.risk or self.comparison).to_frame()

    def to_dict(self) -> dict[str, Any]:
        # The fields of the fit, the comparison and the risk together, so that each one's readers can use it.
        parts = {
            **self.fit.to_dict(),
            **self.comparison.to_dict(),
            **(self.risk.to_dict() if self.risk else {}),
        }
        if self.contributions:
            split = self.contributions.to_dict()
            parts |= {name: rows for name, rows in split.items() if name not in parts}
        if self.track_record:
            parts["track_record"] = self.track_record.to_dict()
        own = {"checks": self.checks.to_dict(), "statistics": self.description.to_dict()}
        return {**parts, **own, **self._document(Caveats)}


def complete_analysis(
    comparison: Comparison, questions: Questions, stack: bool, method: str | None, settings: Sampling
) -> Analysis:
    request = questions.request
    fit, model, diagnostics, notes = (
        comparison.best,
        comparison.best._posterior.model,
        comparison.diagnostics,
        [],
    )
    if not stack and not model.ranked and choose_method(model, method)[0] != fit.method:
        fit = Fit(fit_posterior(model, method, settings))
        diagnostics = replace(
            combine({"ranked": diagnostics, "refitted": fit.diagnostics}),
            problems=diagnostics.problems + fit.diagnostics.problems,
        )
        notes.append(
            "Models are ranked by their joint posteriors. The parameters, the risk and the checks are all of the "
            "best model's two-stage posterior, which forecasts better."
        )
    if fit.interval != request.interval:
        fit = Fit(fit._posterior, request.interval)
    risk, contributions, record = None, None, None
    if model.ranked:
        questions.refuse_without_risk()
    else:
        members = (comparison if stack else fit)._members()
        risk, contributions = _forecast(members, request, notes)
        risk, record = questions.answer(members, risk), track_record(fit._posterior, request.portfolio)
        if stack:
            share = sum(share for share, posterior in members if posterior is fit._posterior)
            notes += [_STACKED.format(share)] * (share < 1)
    checks = Checks(
        fit._posterior,
        request,
        DEFAULT_REPLICATIONS,
        True,
        risk._pooled if risk else None,
        of_book=True,
        quick=comparison._approximate,
    )
    parts = [part for part in (comparison, risk, contributions, checks) if part is not None]
    later = checks.diagnostics.problems[len(fit.diagnostics.problems) :]
    return Analysis(
        describe(fit.returns),
        comparison,
        fit,
        risk,
        checks,
        replace(diagnostics, problems=diagnostics.problems + later),
        tuple(dict.fromkeys([*(note for part in parts for note in part.notes), *notes])),
        tuple(dict.fromkeys(warning for part in (*parts, record) if part for warning in part.warnings)),
        contributions,
        record,
    )


def _forecast(members: Members, request: RiskRequest, notes: list[str]) -> tuple[Risk, Contributions | None]:
    if np.count_nonzero(request.portfolio.weights) < 2 and request.portfolio.held.sum() < 2:
        return forecast_risk(members, request), None
    if (smaller := _within_memory(request)) is request:
        return risk_with_contributions(members, request)
    risk, contributions = forecast_risk(members, request), find_contributions(members, smaller)
    fewer = len(smaller.horizons) < len(request.horizons) or smaller.levels is not request.levels
    notes.append(
        f"To save memory, the contributions come from {contributions.simulations:,} scenarios of their own, so "
        "their sum differs from the risk figure by Monte Carlo error."
        + " They leave out some horizons or levels, which cotail contributions gives."
        * fewer
    )
    return risk, contributions


def _within_memory(request: RiskRequest) -> RiskRequest:
    """With fewer scenarios if need be. If too few would lie in the tail, later horizons go, and then far levels."""
    series = max(len(request.portfolio.assets), len(request.portfolio.names))
    if series * len(request.horizons) * request.simulations <= _MOST_CELLS:
        return request
    for horizons in (request.horizons, request.horizons[:1]):
        simulations = min(request.simulations, 2 ** int(math.log2(_MOST_CELLS / (series * len(horizons)))))
        if (reached := simulations * (1 - request.levels) >= _FEWEST_IN_TAIL).all():
            return replace(request, horizons=horizons, simulations=simulations)
    levels = request.levels[reached] if reached.any() else np.array(DEFAULT_LEVELS[-1:])
    return replace(request, levels=levels, horizons=horizons, simulations=simulations)

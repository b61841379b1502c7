"""The main job from end to end: compare models, forecast risk from the best, and check it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.checking.checks import DEFAULT_REPLICATIONS, Checks
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.decisions.contributions import Contributions, risk_with_contributions
from cotail.inference.decisions.outlook import Members
from cotail.inference.describe import Description, describe
from cotail.inference.documents import Caveats
from cotail.inference.fit import Fit
from cotail.inference.monitoring.questions import Questions
from cotail.inference.posterior.diagnostics import Diagnostics, combine
from cotail.inference.posterior.posterior import choose_method, fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.result import Result
from cotail.inference.risk.forecast import RiskRequest, forecast_risk
from cotail.inference.risk.result import Risk

# Contributions keep every asset's return at every horizon. Up to these sizes, that adds little to a report.
_MOST_SERIES, _MOST_CELLS = 32, 2**25
_STACKED = (
    "The risk, and its sensitivity to the prior, are of the stacked mixture. The parameters and the other checks "
    "are of the best model alone, which has {:.0%} of its weight."
)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """Everything in a report. ``fit`` is of the best model, and ``risk``, ``contributions`` and ``checks`` are its own.

    ``risk`` is None for a model of ranks. ``contributions`` is None then too, and for a single position or a very
    large simulation. When the models are stacked, both are the mixture's, and so is ``checks.priors``.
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

    @property
    def _title(self) -> str:
        return (self.risk or self.comparison)._title

    def _remarks(self) -> list[str]:
        return [self.checks.verdict, *self.checks.findings, *super()._remarks()]

    def to_frame(self) -> pd.DataFrame:
        return (self.risk or self.comparison).to_frame()

    def to_dict(self) -> dict[str, Any]:
        """The fields of the fit, the comparison and the risk together, so that each one's readers can use it."""
        parts = {
            **self.fit.to_dict(),
            **self.comparison.to_dict(),
            **(self.risk.to_dict() if self.risk else {}),
        }
        if self.contributions:
            split = self.contributions.to_dict()
            parts |= {name: rows for name, rows in split.items() if name not in parts}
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
    risk, contributions = None, None
    if model.ranked:
        questions.refuse_without_risk()
    else:
        members = (comparison if stack else fit)._members()
        risk, contributions = _forecast(members, request, notes)
        risk = questions.answer(members, risk)
        if stack:
            share = sum(share for share, posterior in members if posterior is fit._posterior)
            notes += [_STACKED.format(share)] * (share < 1)
    checks = Checks(
        fit._posterior, request, DEFAULT_REPLICATIONS, True, risk._pooled if risk else None, of_book=True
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
        tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        contributions,
    )


def _forecast(members: Members, request: RiskRequest, notes: list[str]) -> tuple[Risk, Contributions | None]:
    series = len(request.portfolio.assets) * len(request.horizons)
    if np.count_nonzero(request.portfolio.weights) > 1 or request.portfolio.held.sum() > 1:
        if series <= _MOST_SERIES and series * request.simulations <= _MOST_CELLS:
            return risk_with_contributions(members, request)
        notes.append("Each asset's part in the risk is left out to save time. cotail contributions gives it.")
    return forecast_risk(members, request), None

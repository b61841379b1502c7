"""The main job from end to end: compare models, forecast risk from the best, and check it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.checking.checks import DEFAULT_REPLICATIONS, Checks
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.decisions.contributions import Contributions, risk_with_contributions
from cotail.inference.describe import Description, describe
from cotail.inference.fit import Fit
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import choose_method, fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.result import Result
from cotail.inference.risk.forecast import RiskRequest, forecast_risk
from cotail.inference.risk.result import Risk

# Contributions keep every asset's return at every horizon. Up to these sizes, that adds little to a report.
_MOST_SERIES, _MOST_CELLS = 32, 2**25


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """Everything in a report. ``fit`` is the best model's; ``risk`` is None for a model of ranks.

    ``contributions`` is None then too, and for a single position or a very large simulation.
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
        parts = self.fit.to_dict() | self.comparison.to_dict() | (self.risk.to_dict() if self.risk else {})
        if self.contributions:
            split = self.contributions.to_dict()
            parts |= {name: split[name] for name in ("contributions", "diversification")}
        return (
            parts
            | {"checks": self.checks.to_dict(), "statistics": self.description.to_dict()}
            | self._caveats()
        )


def complete_analysis(
    comparison: Comparison, request: RiskRequest, stack: bool, method: str | None, settings: Sampling
) -> Analysis:
    best = comparison.best
    risk, contributions, notes = None, None, []
    if not best._posterior.model.ranked:
        members, model = (comparison if stack else best)._members(), best._posterior.model
        if not stack and choose_method(model, method)[0] != best.method:
            members = [(1.0, fit_posterior(model, method, settings))]
            notes.append(
                "Models are ranked and checked by their joint posteriors. The risk figures come from the best "
                "model's two-stage posterior, which forecasts better."
            )
        series = len(request.portfolio.assets) * len(request.horizons)
        if np.count_nonzero(request.portfolio.weights) < 2:
            risk = forecast_risk(members, request)
        elif series > _MOST_SERIES or series * request.simulations > _MOST_CELLS:
            risk = forecast_risk(members, request)
            notes.append(
                "Each asset's part in the risk is left out to save time. cotail contributions gives it."
            )
        else:
            risk, contributions = risk_with_contributions(members, request)
    checks = Checks(best._posterior, request, DEFAULT_REPLICATIONS, future=True)
    parts = [part for part in (comparison, risk, contributions, checks) if part is not None]
    later = checks.diagnostics.problems[len(best.diagnostics.problems) :]
    if risk and risk.method != best.method:
        later += risk.diagnostics.problems
    return Analysis(
        describe(best.returns),
        comparison,
        best,
        risk,
        checks,
        replace(comparison.diagnostics, problems=comparison.diagnostics.problems + later),
        tuple(dict.fromkeys([*(note for part in parts for note in part.notes), *notes])),
        tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        contributions,
    )

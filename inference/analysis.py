"""The main job from end to end: compare models, forecast risk from the best, and check it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from cotail.inference.checking.checks import DEFAULT_REPLICATIONS, Checks
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.describe import Description, describe
from cotail.inference.fit import Fit
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.result import Result
from cotail.inference.risk.forecast import RiskRequest, forecast_risk
from cotail.inference.risk.result import Risk


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """Everything in a report. ``fit`` is the best model's; ``risk`` is None for a model of ranks."""

    description: Description
    comparison: Comparison
    fit: Fit
    risk: Risk | None
    checks: Checks
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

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
        return (
            parts
            | {"checks": self.checks.to_dict(), "statistics": self.description.to_dict()}
            | self._caveats()
        )


def complete_analysis(comparison: Comparison, request: RiskRequest, stack: bool) -> Analysis:
    best = comparison.best
    risk = None
    if not best._posterior.model.ranked:
        risk = (
            comparison._stacked_risk(request) if stack else forecast_risk([(1.0, best._posterior)], request)
        )
    checks = Checks(best._posterior, request, DEFAULT_REPLICATIONS, future=True)
    parts = [part for part in (comparison, risk, checks) if part is not None]
    later = checks.diagnostics.problems[len(best.diagnostics.problems) :]
    return Analysis(
        describe(best.returns),
        comparison,
        best,
        risk,
        checks,
        replace(comparison.diagnostics, problems=comparison.diagnostics.problems + later),
        tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        tuple(dict.fromkeys(warning for part in parts for warning in part.warnings)),
    )

"""Fitting and scoring a list of candidate models, where one that fails spoils no other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cotail.inference.comparison.future import FutureScores, leave_future_out
from cotail.inference.comparison.scores import (
    RowScores,
    information_criteria,
    maximum_likelihood,
    repair,
    row_scores,
    stacking_weights,
    total_error,
)
from cotail.inference.posterior.posterior import Posterior, fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.settings import progress
from cotail.inference.threads import thread_map
from cotail.models.errors import FitError
from cotail.models.joint import JointModel, bind, known_priors, settle
from cotail.models.returns import Returns
from cotail.models.specification import Specification

# Models this many standard errors behind the best stay behind it, whatever a refit would show.
_OUT_OF_THE_RUNNING = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    posterior: Posterior
    scores: RowScores | None
    log_likelihood: float
    maximised: bool
    future: FutureScores | None = None

    @property
    def criteria(self) -> dict[str, float]:
        model = self.posterior.model
        return information_criteria(self.log_likelihood, len(model.coordinates), len(model.returns))

    @property
    def merit(self) -> float:
        """LOO where there is a posterior, and otherwise AIC on the same scale."""
        return float(self.scores.loo.sum()) if self.scores else -self.criteria["aic"] / 2


@dataclass(frozen=True)
class Failure:
    marginal: str
    copula: str
    reason: str


def bind_with_own_priors(specification: Specification, returns: Returns) -> JointModel:
    """A comparison's priors are shared out: each model takes those that it has a coordinate for."""
    known = known_priors(bind(replace(specification, priors={}), returns).coordinates)
    return bind(
        replace(specification, priors={k: v for k, v in specification.priors.items() if k in known}), returns
    )


def rank(
    jobs: Sequence[tuple[Specification, Returns]],
    method: str | None,
    settings: Sampling,
    future: bool = False,
) -> tuple[list[Candidate], list[Failure]]:
    """The candidates that could be fitted, best first, and why the others could not."""

    def attempt(numbered: tuple[int, tuple[Specification, Returns]]) -> Candidate | Failure:
        number, (specification, returns) = numbered
        try:
            model = bind_with_own_priors(specification, returns)
            posterior = fit_posterior(model, method, settings)
            progress.info("Scoring model %d of %d: %s", number + 1, len(jobs), model.label)
            if not posterior.bayesian:
                return Candidate(posterior, None, *maximum_likelihood(posterior))
            ahead = leave_future_out(model, posterior.method, settings) if future else None
            return Candidate(posterior, row_scores(posterior), *maximum_likelihood(posterior), ahead)
        except (FitError, ArithmeticError, np.linalg.LinAlgError) as error:
            return Failure(settle(specification, returns)[0].marginal_label, specification.copula, str(error))

    outcomes = thread_map(attempt, enumerate(jobs))
    fitted = sorted((o for o in outcomes if isinstance(o, Candidate)), key=lambda c: -c.merit)
    for k, candidate in enumerate(fitted if len(fitted) > 1 else []):
        if candidate.scores and fitted[0].scores:
            behind = fitted[0].scores.loo - candidate.scores.loo
            if behind.sum() <= _OUT_OF_THE_RUNNING * total_error(behind):
                fitted[k] = replace(candidate, scores=repair(candidate.posterior, candidate.scores, settings))
    return sorted(fitted, key=lambda c: -c.merit), [o for o in outcomes if isinstance(o, Failure)]


def table_rows(candidates: Sequence[Candidate]) -> list[dict[str, Any]]:
    """One row of scores for each of the ranked candidates."""
    scored = [candidate.scores for candidate in candidates if candidate.scores]
    weights = stacking_weights(np.array([scores.loo for scores in scored])) if scored else []
    rows = []
    for k, candidate in enumerate(candidates):
        model = candidate.posterior.model
        row: dict[str, Any] = {
            "marginal": model.specification.marginal_label,
            "copula": model.specification.copula if len(model.assets) > 1 else "independence",
            "volatility": model.specification.volatility,
            **dict.fromkeys(["elpd_loo", "elpd_diff", "se_diff", "weight", "elpd_waic"], np.nan),
        }
        if candidate.scores:
            behind = candidate.scores.loo - scored[0].loo
            row |= {"elpd_diff": behind.sum(), "se_diff": total_error(behind), "weight": weights[k]}
            row |= candidate.scores.summary()
        if candidate.future:
            finite = np.isfinite(candidate.future.terms).all()
            row |= {"elpd_lfo": candidate.future.terms.sum()}
            row |= {"se_lfo": total_error(candidate.future.terms) if finite else np.nan}
        row |= {"parameters": len(model.coordinates), "max_log_likelihood": candidate.log_likelihood}
        rows.append(row | candidate.criteria | {"diagnostics_ok": candidate.posterior.diagnostics.ok})
    return rows

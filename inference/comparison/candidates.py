"""Fitting and scoring a list of candidate models, where one that fails spoils no other."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import NotRequired, TypedDict

import numpy as np

from cotail.inference.comparison.deferred import Deferred
from cotail.inference.comparison.future import FutureScores, future_at_modes, leave_future_out
from cotail.inference.comparison.laplace import Modes
from cotail.inference.comparison.scores import (
    RowScores,
    information_criteria,
    maximum_likelihood,
    repair,
    row_scores,
    stacking_weights,
    total_error,
)
from cotail.inference.documents import Row
from cotail.inference.execution.checkpoints import data_identity
from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.posterior.compiling import compile_problem
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import PlainPosterior, Posterior, choose_method, fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.settings import progress
from cotail.models.errors import FitError
from cotail.models.joint import JointModel, bind, known_priors, settle
from cotail.models.kernels.kernel import Array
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
    peak: Array | None = None
    """Each row's term at the likelihood's maximum. Only scores by Laplace's approximation come with it."""

    @property
    def sampled(self) -> bool:
        """Whether the scores are of the posterior's draws. If not, reading those would set off the sampler."""
        return self.peak is None

    @property
    def diagnostics(self) -> Diagnostics:
        """Of the fits behind the scores."""
        own = self.posterior.diagnostics if self.sampled else Diagnostics()
        return replace(own, problems=own.problems + self.future.problems) if self.future else own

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
    volatility: str


def bind_with_own_priors(specification: Specification, returns: Returns) -> JointModel:
    """A comparison's priors are shared out: each model takes those that it has a coordinate for."""
    known = known_priors(bind(replace(specification, priors={}), returns).coordinates)
    return bind(
        replace(specification, priors={k: v for k, v in specification.priors.items() if k in known}), returns
    )


type Job = tuple[Specification, Returns]


class _Scored(TypedDict):
    posterior: PlainPosterior | None
    scores: Row | None
    maximum: tuple[float, bool]
    future: Row | None
    peak: NotRequired[Array]


type _Task = tuple[Job, str | None, Sampling, bool]


def _approximate(task: _Task) -> _Scored:
    """A candidate whose mode cannot be found is sampled after all."""
    job, method, _, future = task
    model = bind_with_own_priors(*job)
    method = choose_method(model, method, scoring=True)[0]
    with suppress(FitError):
        if model.coordinates:
            compile_problem(model.problem)
            modes = Modes.of(model, method)
            (scores, at_mode), (peak, maximised) = modes.scores(), modes.maximum_likelihood()
            return {
                "posterior": None,
                "scores": asdict(scores),
                "maximum": (float(peak.sum()), maximised),
                "future": asdict(future_at_modes(modes, method, scores.loo - at_mode)) if future else None,
                "peak": peak,
            }
    return _fit_and_score(task)


def _fit_and_score(task: _Task) -> _Scored:
    job, method, settings, future = task
    model = bind_with_own_priors(*job)
    posterior = fit_posterior(model, method, settings, scoring=True)
    progress.info("Scoring %s", model.label)
    scored = posterior.bayesian
    return {
        "posterior": posterior.to_plain(),
        "scores": asdict(row_scores(posterior)) if scored else None,
        "maximum": maximum_likelihood(posterior),
        "future": asdict(leave_future_out(model, posterior.method, settings)) if scored and future else None,
    }


def _candidate(model: JointModel, method: str | None, settings: Sampling, result: _Scored) -> Candidate:
    scores, future, (log_likelihood, maximised) = result["scores"], result["future"], result["maximum"]
    return Candidate(
        Posterior.from_plain(model, plain)
        if (plain := result["posterior"])
        else Deferred.of(model, method, settings),
        RowScores(**scores) if scores else None,
        log_likelihood,
        maximised,
        FutureScores(future["terms"], future["fits"], tuple(future["problems"])) if future else None,
        result.get("peak"),
    )


def fit_candidates(
    jobs: Sequence[Job],
    method: str | None,
    settings: Sampling,
    execution: Execution,
    label: str,
    future: bool = False,
    laplace: bool = False,
) -> list[Candidate | Failure]:
    """Each job's candidate, or why it could not be fitted. With ``laplace`` they are scored without sampling."""

    def failure(job: Job, reason: object) -> Failure:
        settled = settle(*job)[0]
        return Failure(settled.marginal_label, job[0].copula, str(reason), str(settled.volatility))

    models: dict[int, JointModel] = {}
    outcomes: dict[int, Candidate | Failure] = {}
    # Binding here lets a mistake in the request stop the whole comparison, before any work is done.
    for k, job in enumerate(jobs):
        try:
            models[k] = bind_with_own_priors(*job)
            choose_method(models[k], method)
        except FitError as error:
            outcomes[k] = failure(job, error)
    identity = {
        "data": list(dict.fromkeys(data_identity(*job) for job in jobs)),
        "models": [model.specification.to_dict() for model in models.values()],
        "method": method,
        "leave-future-out": future,
        **asdict(settings),
    }
    tasks = [(jobs[k], method, settings, future) for k in models]
    work, title = _approximate if laplace else _fit_and_score, f"Comparing the {label.lower()}"
    label += " by Laplace" * laplace
    results = run_tasks(work, tasks, execution, label=label, identity=identity, threads=True, title=title)
    for (k, model), result in zip(models.items(), results, strict=True):
        outcomes[k] = (
            failure(jobs[k], result)
            if isinstance(result, TaskFailure)
            else _candidate(model, method, settings, result)
        )
    return [outcomes[k] for k in range(len(jobs))]


def rank(outcomes: Sequence[object], settings: Sampling) -> tuple[list[Candidate], list[Failure]]:
    """The candidates that could be fitted, best first, and why the others could not."""
    fitted = sorted((o for o in outcomes if isinstance(o, Candidate)), key=lambda c: -c.merit)
    for k, candidate in enumerate(fitted if len(fitted) > 1 else []):
        if candidate.scores and fitted[0].scores:
            behind = fitted[0].scores.loo - candidate.scores.loo
            if behind.sum() <= _OUT_OF_THE_RUNNING * total_error(behind):
                fitted[k] = replace(candidate, scores=repair(candidate.posterior, candidate.scores, settings))
    return sorted(fitted, key=lambda c: -c.merit), [o for o in outcomes if isinstance(o, Failure)]


def table_rows(candidates: Sequence[Candidate]) -> list[Row]:
    """One row of scores for each of the ranked candidates."""
    scored = [candidate.scores for candidate in candidates if candidate.scores]
    weights = stacking_weights(np.array([scores.loo for scores in scored])) if scored else np.empty(0)
    rows = []
    for k, candidate in enumerate(candidates):
        model = candidate.posterior.model
        row: Row = {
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
        ok = not candidate.sampled or candidate.posterior.diagnostics.ok
        rows.append(row | candidate.criteria | {"diagnostics_ok": ok})
    return rows

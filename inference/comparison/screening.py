"""Setting aside, by maximum likelihood, the candidates that are not worth sampling."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import batched
from typing import TypedDict

from cotail.inference.comparison.candidates import Candidate, Job
from cotail.inference.comparison.scores import total_error
from cotail.inference.execution.checkpoints import data_identity
from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.posterior.compiling import compile_problem
from cotail.inference.posterior.point_estimates import estimate
from cotail.inference.settings import progress
from cotail.models.joint import bind, settle
from cotail.models.kernels.kernel import Array

# LOO is close to the greatest log likelihood less the number of parameters. To be hopeless on that score, a
# candidate must trail by this much plus 1 for each parameter in which the two differ, and by two standard errors.
_MARGIN = 10


@dataclass(frozen=True)
class Unsampled:
    """``asset`` is given for a candidate that was one asset's marginal alone."""

    marginal: str
    copula: str
    behind: float
    se: float
    volatility: str
    asset: str | None = None


class _Maximum(TypedDict):
    terms: Array
    parameters: int


def _maximise(job: Job) -> _Maximum | None:
    model = bind(*job)
    progress.info("Screening %s", model.label)
    if model.coordinates:
        compile_problem(model.problem)
    found = estimate(model, "mle")
    if not found.converged:
        return None
    return {"terms": model.row_log_likelihood(found.point), "parameters": len(model.coordinates)}


def hopeless(maxima: dict[int, _Maximum]) -> dict[int, tuple[float, float]]:
    """How far each hopeless candidate is behind the best, with the standard error."""
    scores = {k: own["terms"].sum() - own["parameters"] for k, own in maxima.items()}
    best, found = max(scores, key=scores.__getitem__, default=0), {}
    for k, own in maxima.items():
        behind, error = float(scores[best] - scores[k]), total_error(maxima[best]["terms"] - own["terms"])
        if behind > max(_MARGIN + abs(own["parameters"] - maxima[best]["parameters"]), 2 * error):
            found[k] = behind, error
    return found


def screen(jobs: Sequence[Job], rivals: int, execution: Execution, label: str) -> dict[int, Unsampled]:
    """The jobs to leave out, by position. They compete in runs of ``rivals``; one with no maximum stays in."""
    identity = {
        "data": [data_identity(*job) for job in jobs[::rivals]],
        "models": [settle(*job)[0].to_dict() for job in jobs],
    }
    results = run_tasks(_maximise, jobs, execution, label=label, identity=identity, threads=True)
    return _set_aside(jobs, rivals, [None if isinstance(own, TaskFailure) else own for own in results])


def screen_scored(jobs: Sequence[Job], rivals: int, outcomes: Sequence[object]) -> dict[int, Unsampled]:
    """The same, from the maxima that came with scores by Laplace's approximation."""
    maxima: list[_Maximum | None] = [
        {"terms": own.peak, "parameters": len(own.posterior.model.coordinates)}
        if isinstance(own, Candidate) and own.peak is not None and own.maximised
        else None
        for own in outcomes
    ]
    return _set_aside(jobs, rivals, maxima)


def _set_aside(jobs: Sequence[Job], rivals: int, maxima: Sequence[_Maximum | None]) -> dict[int, Unsampled]:
    models = [settle(*job)[0] for job in jobs]
    return {
        k: Unsampled(models[k].marginal_label, jobs[k][0].copula, *gap, str(models[k].volatility))
        for run in batched(enumerate(maxima), rivals)
        for k, gap in hopeless({k: own for k, own in run if own}).items()
    }

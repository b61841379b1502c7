"""Cherubini, Gobbi and Mulinacci's study, for each of many funds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict

from cotail.inference.execution.checkpoints import resumed
from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.funds.assessment import FundTask, assess
from cotail.inference.funds.distribution import HIGHEST_LEVEL
from cotail.inference.funds.result import Funds
from cotail.inference.posterior.posterior import METHODS
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.risk.forecast import check_interval
from cotail.inference.risk.measures import check_levels
from cotail.models.errors import FitError, InputError, unknown
from cotail.models.funds.record import Record
from cotail.models.joint import check_prior_names
from cotail.models.parameters import Parameter
from cotail.models.returns import Returns
from cotail.models.specification import RANKS, Specification

# Half of a fund's work holds the interpreter's lock, so more funds than this repay starting worker processes.
_FUNDS_FOR_PROCESSES = 4


def check_exposure(exposure: float | str) -> float | None:
    """The benchmark's weight, or None to estimate it."""
    if isinstance(exposure, str) and exposure.strip().lower() == "estimate":
        return None
    try:
        return Parameter("exposure", -10, 10, "[]").check_scalar(exposure)
    except InputError:
        raise InputError(
            f"--exposure must be estimate, or the benchmark's weight from -10 to 10, such as 0.6; not {exposure!r}."
        ) from None


def study_funds(
    base: Specification,
    benchmark: str,
    pairs: Mapping[str, Returns | InputError],
    exposure: float | None,
    method: str | None,
    settings: Sampling,
    levels: float | Sequence[float],
    interval: float,
    execution: Execution,
) -> Funds:
    """``pairs`` has each fund's returns after the benchmark's, or the reason why the two cannot be aligned."""
    checked, interval = check_levels(levels), check_interval(interval)
    if checked.max() > HIGHEST_LEVEL:
        raise InputError(
            f"A fund's record cannot reach the level {checked.max():g}. Use at most {HIGHEST_LEVEL}."
        )
    if method not in (None, *METHODS):
        raise unknown("method", method, METHODS)
    if RANKS in base.marginal_label:
        raise InputError("Ranks say nothing of the size of returns. Choose a marginal such as skew-t.")
    base = resumed(base, ("benchmark", "strategy"), execution.checkpoint, "Funds")
    tasks, failed = {}, {}
    for name, returns in pairs.items():
        try:
            if isinstance(returns, InputError):
                raise returns
            (record := Record(returns, exposure)).check()
            tasks[name] = FundTask(record, base, method, settings, checked, interval)
        except InputError as error:
            failed[name] = str(error)
    _check_models([task for task in tasks.values() if not task.record.exact])
    identity = {
        "data": [task.record.returns.sha256 for task in tasks.values()],
        "periods a year": [task.record.periods_per_year for task in tasks.values()],
        "model": base.to_dict(),
        "exposure": exposure,
        "method": method,
        "levels": checked.tolist(),
        "interval": interval,
        **asdict(settings),
    }
    few = len(tasks) < _FUNDS_FOR_PROCESSES
    results = run_tasks(
        assess,
        tasks.values(),
        execution,
        label="Funds",
        identity=identity,
        threads=few,
        title=f"Assessing {len(tasks):,} fund(s)",
    )
    outcomes = dict(zip(tasks, results, strict=True))
    failed |= {name: str(found) for name, found in outcomes.items() if isinstance(found, TaskFailure)}
    if len(failed) == len(pairs):
        name, reason = next(iter(failed.items()))
        raise FitError(f"{'No fund can be assessed. ' * (len(pairs) > 1)}{name}: {reason}")
    assessed = {
        name: (tasks[name], own) for name, own in outcomes.items() if not isinstance(own, TaskFailure)
    }
    return Funds(benchmark, assessed, failed)


def _check_models(tasks: Sequence[FundTask]) -> None:
    """A mistake in the marginals or the priors stops the study before any work is done."""
    models = [m for task in tasks for m in (task.unchecked_copula_model(), *task.timing_models().values())]
    if models:
        check_prior_names(tasks[0].base.priors, [c for model in models for c in model.coordinates])

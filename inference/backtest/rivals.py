"""A backtest of several models: every model's stretches, and the baselines', as one run of tasks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import batched

import numpy as np

from cotail.inference.backtest.design import Design
from cotail.inference.backtest.ranking import BacktestRanking, Entry
from cotail.inference.backtest.rolling import BASELINES, MODEL, Stretch, forecast_stretch
from cotail.inference.backtest.study import baseline_names, gather, share_out
from cotail.inference.comparison.candidates import bind_with_own_priors
from cotail.inference.comparison.grid import check_shared_priors
from cotail.inference.execution.checkpoints import data_identity
from cotail.inference.execution.tasks import LOCAL, Execution, run_tasks
from cotail.inference.posterior.compiling import compile_problem
from cotail.inference.posterior.posterior import choose_method
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.risk.scenarios import check_has_marginals
from cotail.inference.settings import progress
from cotail.models.errors import FitError, InputError
from cotail.models.joint import JointModel, settle
from cotail.models.returns import Returns
from cotail.models.specification import Specification, check_vine_options

type Models = Sequence[Specification] | Mapping[str, Specification]

# Each of these is one model's own point estimate.
_OF_ONE_MODEL = ("ifm", "sqrt-time")


@dataclass(frozen=True, eq=False)
class _Plan:
    model: JointModel
    notes: Sequence[str]
    stretches: list[Stretch]


def run_backtests(
    models: Models,
    returns: Returns,
    design: Design,
    method: str | None,
    settings: Sampling,
    baselines: str | Sequence[str] | None,
    execution: Execution,
) -> BacktestRanking:
    """Each model forecasts exactly as in a backtest of its own, from the same random numbers."""
    first = design.seen(returns, design.first_day)
    named, others = _named(models, first), _baselines(baselines, design)
    check_shared_priors(list(named.values()), first)
    for specification in named.values():
        check_vine_options(specification, [str(other.copula) for other in named.values()])
    plans: dict[str, _Plan] = {}
    failed: dict[str, str] = {}
    for name, specification in named.items():
        try:
            model = bind_with_own_priors(specification, first)
            check_has_marginals(model)
            own, notes = choose_method(model, method)
        except FitError as error:
            failed[name] = str(error)
            continue
        settled = replace(settle(specification, first)[0], priors=model.specification.priors)
        plans[name] = _Plan(
            model, notes, share_out(settled, model.anchors, returns, design, own, settings, (MODEL,))
        )
    _require_some(plans, failed)
    runs = [plan.stretches for plan in plans.values()]
    identity = {
        "data": [data_identity(run[0].specification, returns) for run in runs],
        "models": [run[0].specification.to_dict() for run in runs],
        "method": [run[0].method for run in runs],
        "sampling": asdict(settings),
        "baselines": others,
        **design.to_dict(),
    }
    runs += [[replace(stretch, methods=others) for stretch in runs[0]]] if others else []
    for plan in plans.values():
        # Compiled here, so that the workers find the code in the cache.
        compile_problem(plan.model.problem)
    tasks = [stretch for run in runs for stretch in run]
    title = f"Backtesting {len(plans)} models over {runs[0][-1].days.stop - design.first_day:,} rows"
    results = run_tasks(forecast_stretch, tasks, execution, label="Backtests", identity=identity, title=title)
    gathered = [gather(*pair) for pair in zip(runs, batched(results, len(runs[0])), strict=True)]
    entries = {}
    for (name, plan), (arrays, refits) in zip(plans.items(), gathered, strict=False):
        if np.isnan(arrays["figures"]).all():
            failed[name] = f"No window could be fitted. {refits['error'].iloc[0]}"
        else:
            entries[name] = Entry(plan.model, plan.stretches[0].method, plan.notes, arrays, refits)
    _require_some(entries, failed)
    progress.info("Testing the forecasts")
    return BacktestRanking(returns, design, settings.seed, entries, gathered[-1] if others else None, failed)


def _require_some(fitted: Mapping[str, object], failed: Mapping[str, str]) -> None:
    if not fitted:
        raise FitError(" ".join(["No model could be fitted.", *dict.fromkeys(failed.values())]))


def _named(models: Models, first: Returns) -> dict[str, Specification]:
    """By default a name is marginal/copula/volatility. Models that come to the same thing enter once."""
    given = list(
        models.values() if isinstance(models, Mapping) else models if isinstance(models, Iterable) else ()
    )
    if not given or not all(isinstance(model, Specification) for model in given):
        raise InputError(
            "Give the models as a list, or by name, such as [Model(volatility='gjr'), Model(volatility='egarch')]."
        )
    if isinstance(models, Mapping):
        named = dict(zip(map(str, models), given, strict=True))
        if taken := [name for name in named if name in (MODEL, *BASELINES)]:
            raise InputError(f"{taken[0]} is the name of a method of forecasting. Give the model another.")
        return named
    named, seen, alone = {}, [], len(first.assets) == 1
    for model in given:
        settled = settle(model, first)[0]
        settled = replace(settled, copula="independence", factors=None) if alone else settled
        if settled not in seen:
            parts = [settled.marginal_label, *[settled.copula] * (not alone), str(settled.volatility)]
            name = "/".join(parts)
            namesakes = sum(other == name or other.startswith(f"{name} (") for other in named)
            named[f"{name} ({namesakes + 1})" if namesakes else name] = model
            seen.append(settled)
    return named


def _baselines(baselines: str | Sequence[str] | None, design: Design) -> tuple[str, ...]:
    names = baseline_names(baselines, "joint", design, LOCAL)
    if baselines is not None and (own := [name for name in names if name in _OF_ONE_MODEL]):
        raise InputError(
            f"The {own[0]} baseline is one model's point estimate, and there are several models. Leave it out, "
            "or backtest that model alone."
        )
    return tuple(name for name in names if name not in _OF_ONE_MODEL)

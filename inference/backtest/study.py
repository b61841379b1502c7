"""A whole backtest: check it, share out its stretches of days, and put their forecasts together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Final

import numpy as np
import pandas as pd

from cotail.inference.backtest.design import Design
from cotail.inference.backtest.result import Backtest
from cotail.inference.backtest.rolling import (
    BASELINES,
    MODEL,
    Forecasts,
    Stretch,
    blank_forecasts,
    forecast_stretch,
)
from cotail.inference.execution.checkpoints import begun_without, data_identity, resumed
from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.posterior.compiling import compile_problem
from cotail.inference.posterior.point_estimates import POINT_METHODS
from cotail.inference.posterior.posterior import choose_method
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.risk.scenarios import check_has_marginals
from cotail.inference.settings import progress
from cotail.models.errors import FitError, InputError, unknown
from cotail.models.joint import FEWEST_ROWS_TO_FILTER, bind, settle
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.specification import Specification

_ARRAYS: Final = ("figures", "bands", "beyond", "tails", "together")
# The most assets for which dcc runs unasked: its cost grows with their square.
_MOST_FOR_DCC = 10


def run_backtest(
    specification: Specification,
    returns: Returns,
    design: Design,
    method: str | None,
    settings: Sampling,
    baselines: str | Sequence[str] | None,
    execution: Execution,
) -> Backtest:
    specification = resumed(specification, returns.assets, execution.checkpoint, "Backtest")
    # Open choices are settled on the first window, which all the forecasts may see. Each window chooses its means.
    first = design.seen(returns, design.first_day)
    model, settled = bind(specification, first), settle(specification, first)[0]
    check_has_marginals(model)
    method, notes = choose_method(model, method)
    methods = (MODEL, *baseline_names(baselines, method, design, execution))
    stretches = share_out(settled, model.anchors, returns, design, method, settings, methods)
    identity = {
        "data": data_identity(settled, returns),
        "model": settled.to_dict(),
        "method": method,
        "sampling": asdict(settings),
        "baselines": methods,
        **design.to_dict(),
    }
    # Compiled here, so that the workers find the code in the cache.
    compile_problem(model.problem)
    title = f"Backtesting {model.label} over {stretches[-1].days.stop - design.first_day:,} rows"
    results = run_tasks(
        forecast_stretch, stretches, execution, label="Backtest", identity=identity, title=title
    )
    arrays, refits = gather(stretches, results)
    if np.isnan(arrays["figures"][0]).all():
        raise FitError(f"No window could be fitted. {refits['error'].iloc[0]}")
    progress.info("Testing the forecasts")
    return Backtest(model, returns, design, method, settings.seed, methods, arrays, refits, notes)


def share_out(
    settled: Specification,
    anchors: tuple[int, ...],
    returns: Returns,
    design: Design,
    method: str,
    settings: Sampling,
    methods: tuple[str, ...],
) -> list[Stretch]:
    return [
        Stretch(
            settled,
            anchors,
            returns.select(rows=slice(design.place(days.stop + design.horizon - 1))),
            design,
            method,
            settings,
            methods,
            days,
        )
        for days in design.stretches(len(returns.frame))
    ]


def gather(
    stretches: Sequence[Stretch], results: Sequence[dict[str, Forecasts] | TaskFailure]
) -> tuple[dict[str, Array], pd.DataFrame]:
    """The forecasts, as arrays that start with methods × days, and a row for each refit."""
    methods = stretches[0].methods
    parts = [
        {name: _lost(stretch, result) for name in methods} if isinstance(result, TaskFailure) else result
        for stretch, result in zip(stretches, results, strict=True)
    ]
    refits = pd.DataFrame(
        {"method": name, **refit} for name in methods for part in parts for refit in part[name]["refits"]
    )
    arrays = {
        key: np.array([np.concatenate([part[name][key] for part in parts]) for name in methods])
        for key in _ARRAYS
    }
    return arrays, refits


def baseline_names(
    baselines: str | Sequence[str] | None, method: str, design: Design, execution: Execution
) -> list[str]:
    assets = len(design.request.portfolio.assets)
    if baselines is None:
        useful = {
            "ifm": method not in POINT_METHODS,
            "sqrt-time": design.horizon > 1,
            "dcc": 1 < assets <= _MOST_FOR_DCC
            and design.window >= FEWEST_ROWS_TO_FILTER
            and not begun_without(execution.checkpoint, "Backtest", "baselines", "dcc"),
        }
        return [name for name in BASELINES if useful.get(name, True)]
    names = list(dict.fromkeys([baselines] if isinstance(baselines, str) else baselines))
    for name in names:
        if name not in BASELINES:
            raise unknown("baseline", name, BASELINES)
    if "dcc" in names and assets == 1:
        raise InputError(
            "The dcc baseline needs two assets or more. For one, filtered-historical does its job."
        )
    return names


def _lost(stretch: Stretch, failure: TaskFailure) -> Forecasts:
    days = filter(stretch.design.refits_on, stretch.days)
    refits = [{"day": day, "how": "failed", "ok": False, "error": str(failure)} for day in days]
    return blank_forecasts(stretch, refits)

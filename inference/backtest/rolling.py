"""One task of a backtest: every method's forecasts for a stretch of days."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from cotail.inference.backtest.design import Design
from cotail.inference.backtest.filtered import DCC, FilteredDcc, FilteredHistorical
from cotail.inference.backtest.following import Follower, effective_size
from cotail.inference.backtest.forecasters import (
    TAIL_DRAWS,
    Estimated,
    Historical,
    Method,
    PlugIn,
    PosteriorForecast,
    SquareRootOfTime,
    VarianceCovariance,
    plain,
)
from cotail.inference.documents import Row
from cotail.inference.posterior.point_estimates import POINT_METHODS
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.settings import derived_seed, generator
from cotail.models.errors import InputError
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.specification import Specification

MODEL = "posterior"
BASELINES = ("ifm", "filtered-historical", "multivariate-t", "historical", "normal", "sqrt-time", "dcc")


@dataclass(frozen=True, eq=False)
class Stretch:
    """``returns`` ends with the last row that is forecast. The first of ``methods`` is the model."""

    specification: Specification
    anchors: tuple[int, ...]
    returns: Returns
    design: Design
    method: str
    settings: Sampling
    methods: tuple[str, ...]
    days: range

    def make(self, name: str) -> Method:
        returns, design, units = self.returns, self.design, np.ones(len(self.returns.assets))
        model = JointModel(self.specification, returns, units, anchors=self.anchors)
        seed = derived_seed(self.settings.seed, "scenarios", self.days.start)
        if name == MODEL and self.method not in POINT_METHODS:
            return PosteriorForecast(Follower(model, returns, design, self.method, self.settings), seed)
        if name in (MODEL, "ifm", "sqrt-time"):
            method = self.method if name == MODEL else "mle" if model.shares_coordinates else "ifm"
            kind = SquareRootOfTime if name == "sqrt-time" else PlugIn
            return kind(Estimated(model, returns, design, method), seed)
        if name == "multivariate-t":
            direct = JointModel(Specification("t", name, "constant"), returns, units)
            return PlugIn(Estimated(direct, returns, plain(design), "mle"), seed)
        if name == "dcc":
            moving = JointModel(DCC, returns, units)
            return FilteredDcc(Estimated(moving, returns, plain(design), "ifm"), seed)
        if name == "filtered-historical":
            return FilteredHistorical(returns, plain(design), seed)
        return (Historical if name == "historical" else VarianceCovariance)(returns, plain(design))


class Forecasts(TypedDict):
    """One method's. Each array has a row for each day; all but ``together`` then run over the series."""

    figures: Array
    bands: Array
    beyond: Array
    tails: Array
    together: Array
    refits: list[Row]


def forecast_stretch(stretch: Stretch) -> dict[str, Forecasts]:
    return {name: _forecast(stretch, name) for name in stretch.methods}


def blank_forecasts(stretch: Stretch, refits: list[Row]) -> Forecasts:
    levels = stretch.design.request.levels
    shape = (len(stretch.days), len(stretch.design.series(np.zeros(len(stretch.returns.assets)))))
    return {
        "figures": np.full((*shape, 2, levels.size), np.nan),
        "bands": np.full((*shape, 2, 2, levels.size), np.nan),
        "beyond": np.full(shape, np.nan),
        "tails": np.full((*shape, TAIL_DRAWS, levels.size), np.nan),
        "together": np.full((shape[0], 3, 2), np.nan),
        "refits": refits,
    }


def _forecast(stretch: Stretch, name: str) -> Forecasts:
    """The forecasts, and a record of each refit. A day without a fit is left blank."""
    method, design = stretch.make(name), stretch.design
    levels, losses = design.request.levels, design.outcomes(stretch.returns.values).T
    refits: list[Row] = []
    found = blank_forecasts(stretch, refits)
    for k, day in enumerate(stretch.days):
        if design.refits_on(day):
            refits.append({"day": day, **_refit(method, day)})
        if "error" in refits[-1]:
            continue
        laws = method.laws(day)
        found["figures"][k] = [law.figures(levels) for law in laws]
        if isinstance(method, PosteriorForecast):
            found["bands"][k], found["together"][k] = method.bands(found["figures"][k]), method.together()
        elif isinstance(method, PlugIn):
            found["together"][k, 0] = method.scenarios.together[0]
        # What the tests of ES need: the outcome's rank in the forecast, and random losses from beyond VaR.
        found["beyond"][k] = [law.beyond(loss) for law, loss in zip(laws, losses[day], strict=True)]
        places = (np.arange(TAIL_DRAWS) + generator(stretch.settings.seed, "tail", day).random()) / TAIL_DRAWS
        found["tails"][k] = [law.quantiles(levels + np.outer(places, 1 - levels)) for law in laws]
        method.observe(day)
    return found


def _refit(method: Method, day: int) -> Row:
    try:
        ok = method.refit(day)
    except InputError as error:
        return {"how": "failed", "ok": False, "error": str(error)}
    if not isinstance(method, PosteriorForecast):
        return {"how": "estimated", "ok": ok}
    update, found = method.update, method.update.posterior.diagnostics
    return {
        "how": update.how,
        "ok": ok,
        "retried": update.retried,
        "pareto_k": update.pareto_k,
        "effective_draws": effective_size(update.weights),
        **{name: getattr(found, name) for name in ("r_hat", "ess_bulk", "ess_tail", "divergences")},
        "problem": " ".join(found.problems),
    }

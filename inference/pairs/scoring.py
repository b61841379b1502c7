"""One pair's copulas, each with its posterior summary and its scores."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from cotail.inference.comparison.scores import information_criteria, total_error
from cotail.inference.documents import Row
from cotail.inference.pairs.quadrature import Quadrature, integrate
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.returns import Returns
from cotail.models.specification import RANKS, Specification


@dataclass(frozen=True, eq=False)
class PairTask:
    """The two assets' logits, which tasks share without copying, and a rough Kendall tau to start from."""

    first: Array
    second: Array
    tau: float
    copulas: tuple[str, ...]
    priors: Mapping[str, str]
    interval: float


def pair_model(copula: str, priors: Mapping[str, str]) -> JointModel:
    """The copula's coordinates and priors as any fit of two assets has them; its data are a placeholder."""
    return _pair_model(copula, tuple(priors.items()))


@cache
def _pair_model(copula: str, priors: tuple[tuple[str, str], ...]) -> JointModel:
    placeholder = Returns(pd.DataFrame({"a": [0.5], "b": [0.5]}), "uniforms")
    return JointModel(Specification(RANKS, copula, "constant", priors=dict(priors)), placeholder, np.ones(2))


def score_pair(task: PairTask) -> list[Row]:
    """One record for each copula. One that could not be fitted has its ``reason`` and no scores."""
    found, terms = [], {}
    for name in task.copulas:
        try:
            record, terms[name] = _score(pair_model(name, task.priors), task)
        except ArithmeticError as error:
            record = {"reason": str(error)}
        found.append({"copula": name} | record)
    best = max(terms.values(), key=np.sum, default=None)
    for record in found:
        if record["copula"] in terms:
            behind = terms[record["copula"]] - best
            record |= {"elpd_diff": behind.sum(), "se_diff": total_error(behind)}
    return found


def _score(model: JointModel, task: PairTask) -> tuple[Row, Array]:
    rows = task.first.size
    if model.coordinates:
        problem = replace(
            model.problem, data=as_buffer(np.array([task.first, task.second])), weights=np.ones(rows)
        )
        posterior = integrate(problem, _start(model, task.tau))
        fitted, loo, waic = posterior.fitted, posterior.loo, posterior.waic
        best, log_likelihood, maximised = posterior.maximum_likelihood()
        summary = _parameters(model, posterior, best, task.interval) | _dependence(model, posterior)
        checks = {
            "nodes": posterior.weights.size,
            "quadrature_error": posterior.error,
            "maximised": maximised,
        }
    else:
        fitted = loo = waic = np.zeros(rows)
        log_likelihood, checks = 0.0, {"nodes": 0, "quadrature_error": 0.0, "maximised": True}
        summary = {name + part: 0.0 for name in ("tau", "lower_tail", "upper_tail") for part in ("", "_sd")}
    scores = {
        "elpd_loo": loo.sum(),
        "se_loo": total_error(loo),
        "p_loo": (fitted - loo).sum(),
        "elpd_waic": waic.sum(),
        "p_waic": (fitted - waic).sum(),
        "max_log_likelihood": log_likelihood,
    }
    return scores | information_criteria(log_likelihood, len(model.coordinates), rows) | summary | checks, loo


def _samples_tau(model: JointModel) -> bool:
    return model.coordinates[0].name.endswith("tau")


def _start(model: JointModel, tau: float) -> Array:
    start, prior = model.problem.prior_centre, model.coordinates[0].prior
    if _samples_tau(model):
        margin = (prior.upper - prior.lower) / 100
        start[0] = np.clip(tau * model.copula.signs.prod(), prior.lower + margin, prior.upper - margin)
    return start


def _parameters(model: JointModel, posterior: Quadrature, best: Array, interval: float) -> dict[str, float]:
    """Quantiles carry over from coordinates to parameters wherever each parameter follows one coordinate."""
    quantiles = posterior.quantiles(np.array([0.5, (1 - interval) / 2, (1 + interval) / 2]))
    median, *ends, estimate = (model.copula_state(point).theta for point in (*quantiles, best))
    separate = len(model.coordinates) == 1 or isinstance(model.copula.family, Gaussian)
    found: dict[str, float] = {}
    for k, name in enumerate(model.copula.family.labels(model.assets)):
        lower, upper = sorted(end[k] for end in ends) if separate else (np.nan, np.nan)
        found |= {name: median[k], f"{name}_lower": lower, f"{name}_upper": upper, f"{name}_mle": estimate[k]}
    return found


def _dependence(model: JointModel, posterior: Quadrature) -> dict[str, float]:
    copula, points = model.copula, posterior.points
    thetas = [model.copula_state(point).theta for point in points]
    taus = points[:, 0] * copula.signs.prod() if _samples_tau(model) else [copula.tau(t) for t in thetas]
    values = np.column_stack([taus, [copula.tail_dependence(theta) for theta in thetas]])
    means = posterior.weights @ values
    deviations = np.sqrt(posterior.weights @ (values - means) ** 2)
    found: dict[str, float] = {}
    for name, mean, deviation in zip(("tau", "lower_tail", "upper_tail"), means, deviations, strict=True):
        found |= {name: mean, f"{name}_sd": deviation}
    return found

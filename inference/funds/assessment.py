"""Everything that is computed for one fund, as one task."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cotail.inference.comparison.importance import LARGEST_K
from cotail.inference.comparison.scores import RowScores, row_scores, total_error
from cotail.inference.documents import Row
from cotail.inference.funds.distribution import DRAWS, PERCENTILES, Distribution, Draw, distribution
from cotail.inference.funds.evidence import LARGEST_ERROR, log_evidence
from cotail.inference.funds.performance import performance
from cotail.inference.posterior.diagnostics import combine
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.point_estimates import confidence_interval, jackknife_error
from cotail.inference.posterior.posterior import PlainPosterior, Posterior, fit_posterior
from cotail.inference.posterior.sampling import Sampling, sample
from cotail.inference.settings import generator, progress
from cotail.models.errors import InputError
from cotail.models.funds.convolution import convolution
from cotail.models.funds.laws import next_laws
from cotail.models.funds.record import PAYOFFS, Record
from cotail.models.funds.timing import MODELS, NOISE_LAWS, GivenBenchmark, TimingModel
from cotail.models.joint import JointModel, bind, known_priors, settle
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.specification import DEFAULT_MARGINAL, Specification
from cotail.models.state import State
from cotail.models.suitability import tie_notes

HYPOTHESES = ("passive", "picking", "timing")
COPULA = "copula"
# The default for forecasts would shrink the very mean that is in question.
VOLATILITY = "gjr"
_CONVOLVED_DRAWS = 200


class Assessment(Distribution, total=False):
    """What is found of one fund, filled in step by step. A fund with no noise lacks the last two."""

    estimates: dict[str, dict[str, float]]
    hypotheses: dict[str, float]
    models: list[Row]
    parameters: list[Row]
    forecast: list[Row]
    posteriors: dict[str, PlainPosterior]
    notes: list[str]
    warnings: list[str]
    problems: list[str]
    diagnostics: Row
    expected: Array


@dataclass(frozen=True, eq=False)
class FundTask:
    record: Record
    base: Specification
    method: str | None
    settings: Sampling
    levels: Array
    interval: float

    @cached_property
    def parts(self) -> Returns:
        """What the copula model is fitted to."""
        return Returns(self.record.frame[["benchmark", "strategy"]])

    @cached_property
    def specification(self) -> Specification:
        return settle(self.base, self.parts, VOLATILITY)[0]

    @property
    def strategy_law(self) -> str:
        return self.specification.marginals_of(self.parts.assets)[1]

    @property
    def noise_law(self) -> str:
        return self.strategy_law if self.strategy_law in NOISE_LAWS else DEFAULT_MARGINAL

    def timing_models(self) -> dict[str, TimingModel]:
        noise = replace(self.specification, marginal=self.noise_law, copula="independence")
        return {name: TimingModel.named(name, self.record, noise) for name in MODELS}

    def unchecked_copula_model(self) -> JointModel:
        return JointModel(self.specification, self.parts, self.parts.values.std(axis=0))

    def copula_model(self) -> JointModel:
        known = known_priors(self.unchecked_copula_model().coordinates)
        priors = {name: law for name, law in self.base.priors.items() if name in known}
        return bind(replace(self.specification, priors=priors), self.parts)

    def summary(self, draws: Array) -> dict[str, float]:
        lower, upper = np.quantile(draws, [(1 - self.interval) / 2, (1 + self.interval) / 2])
        return {"mean": draws.mean(), "sd": draws.std(), "lower": lower, "upper": upper}


def fit_timing(model: TimingModel, settings: Sampling) -> Posterior:
    progress.info("Sampling %s", model.label)
    run = sample(whiten(model.problem, model.start), settings)
    chains = run.chains
    return Posterior(
        model, "joint", settings.seed, chains.points, run.diagnostics, chains.statistics, own_notes=run.notes
    )


def assess(task: FundTask) -> Assessment:
    record, seed = task.record, task.settings.seed
    measures = performance(record, generator(seed, "performance"))
    found = Assessment(
        models=[], parameters=[], forecast=[], posteriors={}, notes=[], warnings=[], problems=[]
    )
    found["estimates"] = {name: task.summary(draws) for name, draws in measures.items()}
    draws = _without_noise(task, found) if record.exact else _with_noise(task, found)
    return {**found, **distribution(record, draws, task.levels, task.interval, generator(seed, "scenarios"))}


def _without_noise(task: FundTask, found: Assessment) -> list[Draw]:
    intercept, slope = task.record.line
    found["hypotheses"] = {"passive": float(not intercept), "picking": float(bool(intercept)), "timing": 0.0}
    for name, value in (("timing_tau", np.sign(slope - task.record.exposure)), ("gamma", 0.0)):
        found["estimates"][name] = task.summary(np.array([value]))
    found["notes"].append(
        f"The fund's return is {slope:.6g} times the benchmark's{f' plus {intercept:.3g}' * bool(intercept)}, to a "
        "millionth of its standard deviation. No model was fitted, and its percentiles are the record's own."
    )
    return [None] * DRAWS


def _with_noise(task: FundTask, found: Assessment) -> list[Draw]:
    record, models = task.record, task.timing_models()
    # Subtraction leaves rounding errors, which would hide the rows on which the fund is its benchmark.
    tie_notes(
        Returns(pd.DataFrame({"the fund less its benchmark": np.round(record.z - record.x, 12)})), False
    )
    found["notes"] += [*settle(task.base, task.parts, VOLATILITY)[1], *tie_notes(record.returns, False)]
    posteriors = {name: fit_timing(m, task.settings.branch(name)) for name, m in models.items()}
    table = weigh(task, posteriors, found)
    for name, model in models.items():
        for parameter, values in model.parameters(posteriors[name].flat).items():
            found["parameters"].append({"model": name, "name": parameter} | task.summary(values))
            if (name, parameter) == ("henriksson-merton", "gamma"):
                found["estimates"]["gamma"] = task.summary(values)
    scores = {name: row_scores(posterior) for name, posterior in posteriors.items()}
    if copula := _fit_copula(task, found):
        posteriors[COPULA] = copula
        if copula.bayesian:
            scores[COPULA] = row_scores(replace(copula, model=GivenBenchmark.like(copula.model)))
    found["models"] = [
        {"model": name} | table.get(name, {}) | row for name, row in _loo(scores, found).items()
    ]
    found["posteriors"] = {name: posterior.to_plain() for name, posterior in posteriors.items()}
    found["diagnostics"] = asdict(combine({f"{name} model": p.diagnostics for name, p in posteriors.items()}))
    for name, posterior in posteriors.items():
        found["notes"] += [f"The {name} model: {note}" for note in posterior.own_notes]
    # The timing models contain the others, and so describe any fund without forcing its alpha or gamma to zero.
    shares = special.softmax([table[name]["log_evidence"] for name in PAYOFFS])
    counts = np.diff(np.round(DRAWS * np.r_[0, np.cumsum(shares)])).astype(int)
    draws = [
        (models[name], point)
        for name, count in zip(PAYOFFS, counts, strict=True)
        for point in posteriors[name].flat[np.resize(posteriors[name].spread(count), count)]
    ]
    mean, timing = np.mean([model.means(point) for model, point in draws], axis=0)
    found["expected"] = np.array([mean, mean - timing])
    return [draws[k] for k in generator(task.settings.seed, "order").permutation(DRAWS)]


def weigh(task: FundTask, posteriors: dict[str, Posterior], found: Assessment) -> dict[str, Row]:
    values, errors = np.transpose(
        [
            log_evidence(p.model.problem, p.flat, generator(task.settings.seed, "evidence", name))
            for name, p in posteriors.items()
        ]
    )
    if not errors.max() <= LARGEST_ERROR:
        found["problems"].append(
            f"The log evidence has a Monte Carlo error of {errors.max():.2f}, and {LARGEST_ERROR} is allowed, so the "
            "weights are rough. Raise --draws, or try --volatility constant."
        )
    hypotheses, priors = zip(*(MODELS[name] for name in posteriors), strict=True)
    weights = special.softmax(values + np.log(priors))
    found["hypotheses"] = {name: weights[np.array(hypotheses) == name].sum() for name in HYPOTHESES}
    columns = {"hypothesis": hypotheses, "prior": priors, "weight": weights}
    columns |= {"log_evidence": values - values[0], "log_evidence_mcse": errors}
    return {name: {key: column[k] for key, column in columns.items()} for k, name in enumerate(posteriors)}


def _loo(scores: dict[str, RowScores], found: Assessment) -> dict[str, Row]:
    best = max(scores.values(), key=lambda own: own.loo.sum()).loo
    if doubtful := [name for name, own in scores.items() if own.doubtful.size]:
        found["notes"].append(
            f"Some rows have Pareto k above {LARGEST_K}, so LOO is probably too kind to: {', '.join(doubtful)}. "
            "The weights do not use LOO."
        )
    return {
        name: {"elpd_diff": (own.loo - best).sum(), "se_diff": total_error(own.loo - best)} | own.summary()
        for name, own in scores.items()
    }


def _fit_copula(task: FundTask, found: Assessment) -> Posterior | None:
    """Cherubini, Gobbi and Mulinacci's model. The verdict does not rest on it, and so outlives its failure."""

    def tau(state: State) -> list[float]:
        return [state.model.copula.tau(state.theta)]

    def percentiles(state: State) -> Array:
        x, y, copula = next_laws(state)
        fund = convolution(x, y, copula, exposure=task.record.exposure)
        return np.r_[y.ppf(PERCENTILES), fund.ppf(PERCENTILES)]

    try:
        posterior = fit_posterior(task.copula_model(), task.method, task.settings.branch(COPULA))
        (found["estimates"]["timing_tau"],) = _summaries(task, posterior, tau, 5 * _CONVOLVED_DRAWS)
        rows = _summaries(task, posterior, percentiles, _CONVOLVED_DRAWS)
    except (InputError, ArithmeticError) as error:
        found["estimates"]["timing_tau"] = task.summary(np.array([math.nan]))
        found["warnings"].append(f"The copula model is left out, and with it Kendall's tau. {error}")
        return None
    labels = [{"series": series, "probability": p} for series in ("strategy", "fund") for p in PERCENTILES]
    found["forecast"] = [label | row for label, row in zip(labels, rows, strict=True)]
    found["warnings"] += posterior.warnings
    return posterior


def _summaries(
    task: FundTask, posterior: Posterior, statistics: Callable[[State], Any], count: int
) -> list[dict[str, float]]:
    values = np.array([statistics(state) for state in posterior.states(count)])
    if posterior.bayesian:
        return [task.summary(column) for column in values.T]
    replicates = np.array([statistics(State(posterior.model, p)) for p in np.asarray(posterior.replicates)])
    columns = (
        values[0],
        jackknife_error(replicates),
        *confidence_interval(values[0], replicates, task.interval),
    )
    return [
        dict(zip(("mean", "sd", "lower", "upper"), row, strict=True)) for row in zip(*columns, strict=True)
    ]

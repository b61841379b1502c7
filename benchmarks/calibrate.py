"""Simulation-based calibration: draw parameters from the prior, simulate data, fit, and rank the truth.

If the likelihood, the simulator and the sampler agree, the truth's rank among the posterior draws is uniform
(Talts and others, 2018), and 90% intervals hold the true VaR and ES 90% of the time. The control cases fit
a deliberately wrong likelihood, and the run fails unless they are caught.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.posterior.posterior import Posterior, fit_posterior
from cotail.inference.posterior.sampling import MOVES_NOTE, Sampling
from cotail.inference.risk.forecast import RiskRequest, figures_by_draw, predictive_losses
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.settings import derived_seed, generator
from cotail.models.bars import Bars
from cotail.models.copulas import COPULAS
from cotail.models.copulas.rotated import MOVING
from cotail.models.copulas.vine.copula import Vine
from cotail.models.copulas.vine.plan import Plan
from cotail.models.joint import JointModel
from cotail.models.marginals import MARGINALS
from cotail.models.returns import Returns
from cotail.models.slots import DRIFT, RETURN
from cotail.models.specification import Specification
from cotail.models.state import State

# The chance that a whole run of right posteriors fails, shared out over its cases and their quantities.
FALSE_ALARM = 0.01
KEPT_DRAWS, BINS = 99, 10
LEVEL, INTERVAL = 0.99, 0.9
UNIT = 0.01
# Fits scale the data to a standard deviation of 1, so only levels and drifts near those of such data occur.
REALISTIC = {"level": "lognormal(-0.2, 0.2)", "drift": "normal(0, 0.2)"}

WEAK_LATER_TREES = {f"copula.tau[{pair}]": "uniform(0, 0.3)" for pair in ("A,C|B", "A,D|B", "C,D|A,B")}


@dataclass(frozen=True)
class Case:
    model: Specification
    assets: int = 1
    rows: int = 100
    method: str = "joint"
    risk: bool = False
    truth: Specification | None = None
    """For a control, the model that the data really come from. It has the same coordinates."""
    twins: float | None = None
    """The correlation of two assets with the same parameters, held long and short."""
    starts: tuple[int, ...] = (0,)
    """The row on which each asset's history begins."""


def _filtered(marginal: str, copula: str, volatility: str, **more: Any) -> Specification:
    return Specification(marginal, copula, volatility, priors=REALISTIC, **more)


def cases() -> dict[str, Case]:
    found = {f"marginal {name}": Case(Specification(name, "independence", "constant")) for name in MARGINALS}
    for name, family in COPULAS.items():
        if family.parameters:
            # The skew-t copula's gradient costs ten times the others', and less with few rows.
            rows = 25 if name == "skew-t" else 50
            found[f"copula {name}"] = Case(Specification("ranks", name, "constant"), 2, rows)
    for name in MOVING:
        found[f"copula {name}"] = Case(
            Specification("ranks", name, "constant"), 2, 40 if "skew" in name else 100
        )
    for name in ("t", "gumbel-180"):
        found[f"copula {name}, 4 assets"] = Case(Specification("ranks", name, "constant"), 4, 50)
    found["ewma"] = Case(_filtered("normal", "independence", "ewma"), rows=250)
    found["garch with arma"] = Case(_filtered("normal", "independence", "garch", mean="arma"), rows=250)
    for name in ("egarch", "aparch"):
        found[name] = Case(_filtered("t", "independence", name), rows=250, risk=True)
    found["ranges"] = Case(_filtered("normal", "independence", "tarch", ranges=True), rows=250)
    default = _filtered("skew-t", "dcc-t", "linked-tarch", mean="constant")
    for method in ("joint", "two-stage"):
        found[f"default model, {method}"] = Case(default, 2, 250, method, risk=True)
        found[f"long sample, default model, {method}"] = Case(default, 2, 600, method, risk=True)
    found["long sample, copula dcc-t, 6 assets"] = Case(Specification("ranks", "dcc-t", "constant"), 6, 500)
    for rho in (0.99, 0.9995):
        found[f"hedge, correlation {rho}"] = Case(default, 2, 500, "two-stage", risk=True, twins=rho)
    young = Case(_filtered("t", "t", "constant"), 3, 100, risk=True, starts=(75, 0, 40))
    found["young assets, t copula"] = young
    found["young assets, copula dcc-t"] = replace(
        young, model=Specification("ranks", "dcc-t", "constant"), risk=False
    )
    found["young assets, default model"] = Case(default, 2, 250, "two-stage", risk=True, starts=(0, 150))
    pairs = "A,B=t; B,C=clayton-90; B,D=gumbel; A,C|B=frank; A,D|B=bb1-180; C,D|A,B=gaussian"
    vine = Specification("ranks", "vine", "constant", vine_structure=pairs)
    found["vine, joint"] = Case(vine, 4, 50)
    # Under the usual priors most later pairs are so strong that the trees are sampled together instead.
    found["vine, tree by tree, any strength"] = Case(vine, 4, 100, "two-stage")
    vine = replace(vine, priors=WEAK_LATER_TREES)
    for rows in (100, 500):
        found[f"vine, tree by tree, {rows} rows"] = Case(vine, 4, rows, "two-stage")
    vine = _filtered("normal", "vine", "constant", vine_structure="A,B=t; B,C=gumbel-180; A,C|B=frank")
    found["vine with marginals, tree by tree"] = Case(vine, 3, 250, "two-stage", risk=True)
    gumbel = Specification("ranks", "gumbel", "constant")
    found["control: gumbel for gumbel-180"] = Case(gumbel, 2, 50, truth=replace(gumbel, copula="gumbel-180"))
    normal = found["marginal normal"].model
    found["control: logistic for normal"] = replace(found["marginal logistic"], rows=400, truth=normal)
    return found


def _model(specification: Specification, values: np.ndarray) -> JointModel:
    """With fixed units and pool: the priors must not look at the data here."""
    frame = pd.DataFrame(values, columns=list("ABCDEF")[: values.shape[1]])
    returns = Returns(
        frame.dropna(), "uniforms" if specification.marginal == "ranks" else "log", histories=frame
    )
    size = values.shape[1]
    vine = Vine(size, Plan.of(specification, returns.assets).edges) if specification.vine_structure else None
    return JointModel(specification, returns, np.full(size, UNIT), pool=1 - np.eye(size), vine=vine)


def _simulate_with_ranges(case: Case, rng: np.random.Generator) -> tuple[State, JointModel]:
    """Each row's bar is drawn first, and its return is drawn as if blind to it. So only the past's bars count."""
    blank = _model(case.model, np.zeros((case.rows, 1)))
    sides = pd.MultiIndex.from_product([["down", "up"], ["A"]])
    # So wide that they hold any return; the gain brings them to size.
    ranges = pd.DataFrame(1e3 * UNIT * rng.lognormal(-1, 0.7, (case.rows, 2)), columns=sides)
    bars = Bars(*np.array([[0], [1e-3 / UNIT], [0], [0]]))
    blank = replace(blank, returns=replace(blank.returns, ranges=ranges), bars=bars)
    point = np.array([coordinate.prior.draw(rng) for coordinate in blank.coordinates])
    values = State(blank, point).assets[0].replicate(rng.logistic(size=case.rows), blank.inputs[0])[RETURN]
    model = replace(blank, returns=replace(blank.returns, frame=pd.DataFrame({"A": UNIT * values})))
    return State(model, point), model


def _simulate(case: Case, rng: np.random.Generator) -> tuple[State, JointModel]:
    """Parameters from the prior, and the model to fit with data from those parameters."""
    if case.model.ranges:
        return _simulate_with_ranges(case, rng)
    blank = _model(case.truth or case.model, np.full((1, case.assets), 0.5))
    point = np.array([coordinate.prior.draw(rng) for coordinate in blank.coordinates])
    if case.twins:
        own = len(blank.marginal_problem(0).coordinates)
        point[own : 2 * own], point[2 * own] = point[:own], 2 / np.pi * np.arcsin(case.twins)
    if not blank.ranked:
        # A single row at the mean leaves a bounded law's level as it was drawn.
        blank = _model(blank.specification, UNIT * blank.split(point)[0][None, :, DRIFT])
    truth = State(blank, point)
    begun = np.arange(case.rows)[:, None] >= case.starts
    return truth, _model(case.model, np.where(begun, truth.replicate(rng, case.rows), np.nan))


def _quantities(state: State, model: JointModel) -> dict[str, float]:
    """The coordinates, and the log likelihood, which catches errors that they all miss."""
    values = {c.name: value for c, value in zip(model.coordinates, state.point, strict=True)}
    values |= {f"{name}.level": asset.level for name, asset in zip(model.assets, state.assets, strict=False)}
    return values | {"log likelihood": state.log_likelihood_of(model).sum()}


def _covered(posterior: Posterior, truth: State, weights: list[float] | None, seed: int) -> list[bool]:
    request = RiskRequest.of(posterior.model.assets, weights, LEVEL, simulations=2**15)
    forecaster = Forecaster(((1.0, posterior),), (1,), book=request.portfolio)
    by_draw = figures_by_draw(forecaster, request, seed, most=200)[:, :, 0, 0]
    lower, upper = np.quantile(by_draw, [(1 - INTERVAL) / 2, (1 + INTERVAL) / 2], axis=0)
    unblended, longer = replace(forecaster, book=None), replace(request, simulations=2**17)
    true = predictive_losses(unblended, longer, seed + 1, truth).figures(request.levels)
    return ((lower <= true.ravel()) & (true.ravel() <= upper)).tolist()


def replicate(task: tuple[str, int, int]) -> dict[str, Any]:
    name, number, seed = task
    case = cases()[name]
    truth, model = _simulate(case, generator(seed, name, number))
    fit_seed = derived_seed(seed, name, number, "fit")
    posterior = fit_posterior(model, case.method, Sampling(draws=2 * KEPT_DRAWS, chains=1, seed=fit_seed))
    draws = pd.DataFrame([_quantities(state, model) for state in posterior.states(KEPT_DRAWS)])
    result = {
        "ranks": (draws < pd.Series(_quantities(truth, model))).sum().to_dict(),
        "divergences": posterior.diagnostics.divergences,
        "moves": MOVES_NOTE in posterior.notes,
    }
    if case.risk:
        result["covered"] = _covered(
            posterior, State(model, truth.point), [1, -1] if case.twins else None, fit_seed
        )
    return result


def uniformity(ranks: np.ndarray) -> float:
    """A p-value from the ranks' histogram, mean and spread; the last two are keener to bias and to width."""
    u = (ranks + 0.5) / (KEPT_DRAWS + 1)
    histogram = stats.chisquare(np.bincount((u * BINS).astype(int), minlength=BINS)).pvalue
    scores = [
        (u - 0.5).mean() * np.sqrt(12 * u.size),
        (((u - 0.5) ** 2).mean() - 1 / 12) * np.sqrt(180 * u.size),
    ]
    return min(1.0, 3 * min(histogram, *(2 * stats.norm.sf(np.abs(scores)))))


def judge(name: str, outcomes: list[Any], threshold: float) -> dict[str, Any]:
    case, done = cases()[name], [o for o in outcomes if not isinstance(o, TaskFailure)]
    p_values = pd.DataFrame([o["ranks"] for o in done]).apply(lambda ranks: uniformity(ranks.to_numpy()))
    if case.method == "two-stage":
        # A cut posterior is not Bayes' posterior: only its first stage's ranks must be uniform. A vine's later
        # trees are held to that too, since a failure to carry uncertainty would show there.
        p_values = p_values[
            p_values.index.str.match("copula" if case.model.marginal == "ranks" else r"[ABC]\.")
        ]
    p_value = min(1.0, p_values.min() * len(p_values))
    row = {"case": name, "fits": len(done), "by short moves": sum(o["moves"] for o in done)}
    row |= {"with divergences": sum(o["divergences"] > 0 for o in done)}
    row |= {"p": f"{p_value:.2g}", "worst quantity": p_values.idxmin(), "VaR covered": "", "ES covered": ""}
    agrees = p_value > threshold and len(done) == len(outcomes)
    for k, column in enumerate(("VaR covered", "ES covered") if case.risk else ()):
        hits = sum(o["covered"][k] for o in done)
        row[column] = f"{hits / len(done):.1%}"
        agrees &= stats.binomtest(hits, len(done), INTERVAL).pvalue > threshold
    if case.truth:
        return row | {"verdict": "caught" if p_value <= threshold else "FAILED: not caught"}
    return row | {"verdict": "passed" if agrees else "FAILED"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="run the cases whose names start with these words")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--scheduler")
    parser.add_argument("--checkpoint")
    options = parser.parse_args()
    names = [name for name in cases() if name.startswith(tuple(options.only) or "")]
    rows = []
    for name in names:
        tasks = [(name, number, options.seed) for number in range(options.replications)]
        checkpoint = options.checkpoint and f"{options.checkpoint}/{name}"
        execution = Execution(options.jobs, options.scheduler, checkpoint)
        outcomes = run_tasks(
            replicate, tasks, execution, label=name, identity={"case": name, "seed": options.seed}
        )
        for failure in [o for o in outcomes if isinstance(o, TaskFailure)][:3]:
            print(f"{name}: {failure}", file=sys.stderr)
        rows.append(judge(name, outcomes, FALSE_ALARM / len(cases())))
        if len(rows) == 1:
            print("| " + " | ".join(rows[0]) + " |\n" + "|---" * len(rows[0]) + "|")
        print("| " + " | ".join(map(str, rows[-1].values())) + " |", flush=True)
    return int(any(row["verdict"].startswith("FAILED") for row in rows))


if __name__ == "__main__":
    sys.exit(main())

"""One fitted model's scores: LOO and WAIC from its posterior, and the criteria from its maximum likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from cotail.inference.comparison.importance import LARGEST_K, smoothed_rows
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.point_estimates import estimate
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.posterior.sampling import Sampling, sample
from cotail.inference.posterior.two_stage import cut_terms
from cotail.inference.settings import progress
from cotail.models.kernels.kernel import Array

MOST_REFITS = 3


def total_error(terms: Array) -> float:
    """The standard error of a sum of exchangeable terms."""
    return float(np.sqrt(terms.size * terms.var()))


def information_criteria(log_likelihood: float, parameters: int, rows: int) -> dict[str, float]:
    deviance, k = -2 * log_likelihood, parameters
    return {
        "aic": deviance + 2 * k,
        "aicc": deviance + 2 * k * rows / (rows - k - 1) if rows > k + 1 else math.nan,
        "bic": deviance + k * math.log(rows),
        "hqic": deviance + 2 * k * math.log(math.log(rows)),
    }


@dataclass(frozen=True, eq=False)
class RowScores:
    """For each row: its log predictive density in sample and left out, WAIC's term, and Pareto's k.

    Scores by Laplace's approximation have an empty ``pareto_k``.
    """

    fitted: Array
    loo: Array
    waic: Array
    pareto_k: Array
    refitted: int = 0

    @property
    def doubtful(self) -> Array:
        return np.flatnonzero(~(self.pareto_k <= LARGEST_K))

    def summary(self) -> dict[str, float]:
        return {
            "elpd_loo": float(self.loo.sum()),
            "se_loo": total_error(self.loo),
            "p_loo": float((self.fitted - self.loo).sum()),
            "pareto_k_max": float(self.pareto_k.max()) if self.pareto_k.size else math.nan,
            "high_pareto_k": self.doubtful.size,
            "refitted_rows": self.refitted,
            "elpd_waic": float(self.waic.sum()),
            "se_waic": total_error(self.waic),
            "p_waic": float((self.fitted - self.waic).sum()),
        }


def _log_mean(values: Array) -> Array:
    return special.logsumexp(values, axis=-1) - math.log(values.shape[-1])


def row_scores(posterior: Posterior, rows: slice = slice(None)) -> RowScores:
    terms = np.ascontiguousarray(posterior.log_likelihood().reshape(len(posterior.flat), -1).T[rows])
    fitted, (log_weights, pareto_k) = _log_mean(terms), smoothed_rows(-terms)
    loo = fitted + np.log(np.exp(log_weights + terms - fitted[:, None]).sum(axis=1))
    return RowScores(fitted, loo, fitted - terms.var(axis=1, ddof=len(posterior.flat) > 1), pareto_k)


def is_cut(posterior: Posterior) -> bool:
    """Whether a row weighs the draws by `cut_terms`. Its whole term would let the copula pull on the marginals."""
    model = posterior.model
    staged = posterior.method == "two-stage" and len(model.families) > 1 and not model.has_vine
    plenty = len(posterior.flat) > 4 * len(model.coordinates)  # for the regressions in `cut_terms`
    return staged and plenty and not any(family.bounded for family in model.families)


def left_out(posterior: Posterior, rows: slice) -> Array:
    """LOO's terms, of a cut posterior too."""
    if not is_cut(posterior):
        return row_scores(posterior, rows).loo
    terms = np.concatenate(posterior.log_likelihood())[:, rows]
    pulls = cut_terms(posterior.model, posterior.flat)[:, rows]
    return special.logsumexp(terms.T + smoothed_rows(-pulls.T)[0], axis=1)


def repair(posterior: Posterior, scores: RowScores, settings: Sampling) -> RowScores:
    """Refit without each row that importance sampling could not leave out, if there are only a few."""
    model, rows = posterior.model, scores.doubtful
    if not 0 < rows.size <= MOST_REFITS or posterior.method != "joint":
        return scores
    loo, pareto_k, refitted = scores.loo.copy(), scores.pareto_k.copy(), 0
    for row in rows:
        progress.info("Refitting %s without its row %d", model.label, row + 1)
        problem = model.problem.reweighted(np.arange(loo.size) != row)
        run = sample(whiten(problem, posterior.central.point), settings.branch("without", row))
        if run.diagnostics.ok:
            points = run.chains.points.reshape(-1, len(model.coordinates))
            loo[row] = _log_mean(np.array([model.row_log_likelihood(point)[row] for point in points]))
            pareto_k[row], refitted = 0.0, refitted + 1
    return replace(scores, loo=loo, pareto_k=pareto_k, refitted=refitted)


def maximum_likelihood(posterior: Posterior) -> tuple[float, bool]:
    """The maximised log likelihood, and whether the search converged."""
    model = posterior.model
    if posterior.method == "mle" or not model.coordinates:
        return float(model.row_log_likelihood(posterior.flat[0]).sum()), posterior.diagnostics.ok
    found = estimate(model, "mle")
    return float(model.row_log_likelihood(found.point).sum()), found.converged


def stacking_weights(loo: Array) -> Array:
    """The mixture of models (rows of ``loo``) whose left-out predictions score best."""
    densities, count = np.exp(loo - loo.max(axis=0)), len(loo)

    def loss(weights: Array) -> tuple[float, Array]:
        mixed = weights @ densities + 1e-300
        return -np.log(mixed).mean(), -(densities / mixed).mean(axis=1)

    whole = optimize.LinearConstraint(np.ones(count), 1, 1)
    options = {"ftol": 1e-13, "maxiter": 1000}
    start = np.full(count, 1 / count)
    found = optimize.minimize(
        loss, start, jac=True, method="SLSQP", bounds=[(1e-12, 1)] * count, constraints=whole, options=options
    )
    weights = np.where(found.x > 1e-9, found.x, 0)
    # At the optimum no model's gradient is steeper than -1.
    if loss(weights / weights.sum())[1].min() < -1.001:
        raise ArithmeticError("The stacking weights did not converge.")
    return weights / weights.sum()

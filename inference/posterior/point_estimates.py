"""The classical estimators: full maximum likelihood, IFM, and inversion of Kendall's tau.

Each can be repeated with some rows given no weight, which is how the jackknife finds standard errors.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.optimum import maximise, whiten
from cotail.inference.posterior.target import Target
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.errors import FitError
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.problem import Problem
from cotail.models.state import State

POINT_METHODS = ("ifm", "mle", "tau")
JACKKNIFE_GROUPS = 50


@dataclass(frozen=True)
class _Stage:
    """A maximised likelihood, kept so that a repeat can start from it."""

    target: Target
    position: Array
    converged: bool

    @classmethod
    def solve(cls, problem: Problem, earlier: _Stage | None) -> _Stage:
        if earlier is None:
            target, start, tolerance = whiten(problem).likelihood(), None, 1e-5
        else:
            target = Target(problem, earlier.target.centre, earlier.target.axes, prior=False)
            start, tolerance = restart_position(target, earlier.position), 1e-3
        found = maximise(target, start, tolerance)
        return cls(target, found.position, found.converged)

    @property
    def point(self) -> Array:
        return settled_point(self.target, self.position)


def _within(target: Target, position: Array, reach: float) -> Array:
    free = target.free(position)
    bounded = [np.isfinite(c.prior.upper) for c in target.problem.coordinates]
    return np.where(bounded, np.clip(free, -reach, reach), free)


def settled_point(target: Target, position: Array) -> Array:
    """Exactly on the edge of a range a parameter overflows; this near, the likelihood is the same to rounding."""
    return target.problem.constrain(_within(target, position, 20))


def restart_position(target: Target, position: Array) -> Array:
    """An estimate on the edge of its range lies where the transform is flat, and a search could never leave."""
    return np.linalg.solve(target.axes.T, _within(target, position, 5) - target.centre)


@dataclass(frozen=True)
class Estimate:
    point: Array
    stages: dict[str, _Stage]
    notes: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        return all(stage.converged for stage in self.stages.values())


def estimate(
    model: JointModel, method: str, weights: Array | None = None, earlier: Estimate | None = None
) -> Estimate:
    """``earlier`` is an estimate by the same method on similar data, to start from."""
    kept = model.problem.weights if weights is None else weights
    stages: dict[str, _Stage] = {}

    def solve(name: str, problem: Problem) -> Array:
        if not problem.coordinates:
            return np.empty(0)
        stages[name] = _Stage.solve(problem.reweighted(kept), earlier.stages.get(name) if earlier else None)
        return stages[name].point

    if method == "mle":
        return Estimate(solve("joint", model.problem), stages)
    each = thread_map(lambda i: solve(f"marginal {i}", model.marginal_problem(i)), range(len(model.families)))
    marginals = np.concatenate([[], *each])
    if marginals.size == len(model.coordinates):
        return Estimate(marginals, stages)
    problem = model.copula_problem(
        State(model, np.r_[marginals, model.problem.prior_centre[marginals.size :]]).logits()
    )
    if method == "ifm":
        return Estimate(np.r_[marginals, solve("copula", problem)], stages)
    matched, notes = _invert_tau(model, problem, kept > 0)
    count = matched.size
    rest = replace(
        problem,
        coordinates=problem.coordinates[count:],
        source=np.maximum(problem.source - count, -1),
        fixed=np.r_[matched, problem.fixed[count:]],
    )
    return Estimate(np.r_[marginals, matched, solve("copula", rest)], stages, notes)


def _invert_tau(model: JointModel, problem: Problem, kept: Array) -> tuple[Array, tuple[str, ...]]:
    """The coordinates that match the sample's Kendall taus. A t copula's ν is left to maximum likelihood."""
    from scipy import stats

    family, size = model.copula.family, len(model.assets)
    if not family.tau_sets_first_parameter:
        raise FitError(f"Kendall's tau does not determine the {family.name} copula. Use --method ifm or mle.")
    data, above = problem.data[:, kept], np.triu_indices(size, 1)
    taus = np.array(
        [stats.kendalltau(data[i], data[j], nan_policy="omit").statistic for i, j in zip(*above, strict=True)]
    )
    taus *= model.copula.signs[:2].prod()
    if isinstance(family, Gaussian) and size > 2:
        return _partials(np.sin(np.pi / 2 * taus), size)
    prior = problem.coordinates[0].prior
    if not prior.lower < taus.mean() < prior.upper:
        raise FitError(
            f"The {model.copula.name} copula has no parameter for a Kendall tau of {taus.mean():.3f}: its "
            f"range is ({prior.lower:.3g}, {prior.upper:.3g}). Choose another copula."
        )
    return taus.mean(keepdims=True), ()


def _partials(correlations: Array, size: int) -> tuple[Array, tuple[str, ...]]:
    """The coordinates of a correlation matrix: minus the vine partial correlations of its scaled inverse."""
    from cotail.models.copulas.correlation import correlation_matrix

    sizes, directions = np.linalg.eigh(correlation_matrix(correlations, size))
    notes = ("The inverted taus were not a valid correlation matrix; its eigenvalues were raised to 0.001.",)
    factor = np.linalg.cholesky((directions / np.maximum(sizes, 1e-3 if sizes[0] <= 0 else 0)) @ directions.T)
    remaining = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1])
    column, row = np.triu_indices(size, 1)
    return -factor[row, column] / remaining[row, column], notes if sizes[0] <= 0 else ()


def jackknife(model: JointModel, method: str, full: Estimate) -> list[Estimate]:
    """The estimate without each of up to 50 interleaved groups of rows."""
    groups = np.arange(len(model.returns)) % JACKKNIFE_GROUPS
    return thread_map(
        lambda g: estimate(model, method, (groups != g).astype(float), full), range(groups.max() + 1)
    )


def jackknife_error(replicates: Array) -> Array:
    """The standard error from a statistic's values at the replicates, along the first axis."""
    return np.sqrt((len(replicates) - 1) * np.var(replicates, axis=0))


def confidence_interval(value: Array, replicates: Array, probability: float) -> Array:
    reach = special.ndtri((1 + probability) / 2) * jackknife_error(replicates)
    return np.array([value - reach, value + reach])

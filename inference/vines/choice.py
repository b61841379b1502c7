"""A vine's trees by Dissmann's method, and each pair's family by its evidence.

Each tree is the one whose pairs have the greatest sum of absolute Kendall taus, on the conditional logits that the
trees before it leave. A family's evidence is its marginal likelihood under its priors, by Laplace's approximation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats

from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.compiling import compile_problem
from cotail.inference.posterior.optimum import whiten
from cotail.inference.settings import progress
from cotail.models.copulas.vine.copula import Vine, edge_coordinates, pair_of
from cotail.models.copulas.vine.plan import Plan
from cotail.models.copulas.vine.structure import INDEPENDENCE, Edge, Law, possible_edges, spanning
from cotail.models.errors import FitError
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.problem import Problem
from cotail.models.state import State

FOLDS = 5

type Laws = dict[Law, Array]


def pair_problem(model: JointModel, edge: Edge, logits: Sequence[Array], weights: Array) -> Problem:
    coordinates = tuple(model._named("copula", c) for c in edge_coordinates(edge, model.assets))
    size, kernel = len(coordinates), pair_of(edge).likelihood
    return Problem(kernel, as_buffer(np.array(logits)), coordinates, np.arange(size), np.zeros(size), weights)


def first_laws(logits: Array) -> Laws:
    return {(i, frozenset()): own for i, own in enumerate(logits)}


def next_laws(edge: Edge, laws: Laws, point: Array) -> Laws:
    """Each of an edge's assets given the other too."""
    first, second = (laws[law] for law in edge.inputs)
    if edge.family == INDEPENDENCE:
        return dict(zip(edge.outputs, (second, first), strict=True))
    rows = first[None], second[None]
    return {law: pair_of(edge).by_draw(known, point[None], rows)[0] for known, law in enumerate(edge.outputs)}


@dataclass(frozen=True, eq=False)
class Chooser:
    """``model`` supplies the names and the priors."""

    model: JointModel
    plan: Plan
    weights: Array

    def vine(self, logits: Array) -> Vine:
        size, laws, edges, tree = len(logits), first_laws(logits), [], list[Edge]()
        for number in range(1, size):
            possible = possible_edges(size, tree)
            fixed = [edge for edge in self.plan.edges if edge.tree == number]
            if number > self.plan.trees:
                tree = [replace(e, family=INDEPENDENCE, estimate=()) for e in spanning([*fixed, *possible])]
            else:
                tree = fixed if len(fixed) == size - number else self._strongest(fixed, possible, laws)
                tree = thread_map(partial(self._fitted, laws), tree)
                found = [next_laws(edge, laws, np.array(edge.estimate)) for edge in tree]
                laws = {law: values for own in found for law, values in own.items()}
            edges += tree
        return Vine(size, edges)

    def _tau(self, laws: Laws, edge: Edge) -> float:
        first, second = (laws[law] for law in edge.inputs)
        return float(np.nan_to_num(stats.kendalltau(first, second, method="asymptotic").statistic))

    def _strongest(self, fixed: list[Edge], possible: list[Edge], laws: Laws) -> list[Edge]:
        strength = {edge: abs(self._tau(laws, edge)) for edge in possible}
        if self.plan.stars:
            nodes = dict.fromkeys(end for edge in possible for end in edge.ends)
            stars = ([edge for edge in possible if node in edge.ends] for node in nodes)
            possible = max(stars, key=lambda star: sum(map(strength.__getitem__, star)))
        return spanning([*fixed, *sorted(possible, key=lambda edge: -strength[edge])])

    def _fitted(self, laws: Laws, edge: Edge) -> Edge:
        tau = self._tau(laws, edge)
        named = [
            replace(edge, family=name) for name in ([edge.family] if edge.family else self.plan.families)
        ]
        facing = [own for own in named if _direction(own) * tau >= 0]
        # A rotation that faces the wrong way is at best independence, but it may be all that was allowed.
        scored = [self.evidence(own, laws, tau) for own in facing or named]
        evidence, best = max(scored, key=lambda found: found[0])
        if evidence == -math.inf:
            raise FitError(
                f"No pair copula could be fitted to {edge.text(self.model.assets)}. Look for an extreme outlier or "
                "for two series that are nearly one, or allow more --vine-families."
            )
        return best

    def evidence(self, edge: Edge, laws: Laws, tau: float) -> tuple[float, Edge]:
        """Its logarithm, and the edge with its estimate. The search starts from ``tau``."""
        if edge.family == INDEPENDENCE:
            return 0.0, edge
        problem = pair_problem(self.model, edge, [laws[law] for law in edge.inputs], self.weights)
        try:
            peak = whiten(problem, _start(problem, tau * (_direction(edge) or 1)))
        except FitError:
            return -math.inf, edge
        origin = np.zeros(peak.size)
        evidence = peak(origin)[0] + peak.size / 2 * math.log(2 * math.pi) + np.linalg.slogdet(peak.axes)[1]
        # A family of one sign shares its prior chance with its rotation of the other sign.
        return evidence - math.log(2) * abs(_direction(edge)), replace(
            edge, estimate=tuple(peak.point(origin).tolist())
        )


def _direction(edge: Edge) -> int:
    """The sign of the dependence that an edge's family can have, or 0 for either."""
    copula = pair_of(edge).copula
    return int(copula.signs.prod()) * copula.family.positive_only


def _start(problem: Problem, tau: float) -> Array:
    start = problem.prior_centre
    for k, coordinate in enumerate(problem.coordinates):
        prior = coordinate.prior
        if coordinate.name.partition("[")[0].endswith(("tau", "_tail")):
            margin = (prior.upper - prior.lower) / 200
            start[k] = np.clip(tau, prior.lower + margin, prior.upper - margin)
    return start


def _logits(model: JointModel) -> Array:
    """What the copula sees, with each marginal at its own posterior mode."""
    compile_problem(model.problem)
    modes = thread_map(lambda i: whiten(model.marginal_problem(i)), range(len(model.families)))
    point = np.concatenate([[], *(mode.point(np.zeros(mode.size)) for mode in modes)])
    return State(model, np.r_[point, model.problem.prior_centre[point.size :]]).logits()


def choose_for(model: JointModel) -> JointModel:
    progress.info("Choosing the vine's trees and families")
    plan = Plan.of(model.specification, model.assets)
    return replace(model, vine=Chooser(model, plan, model.problem.weights).vine(_logits(model)))


def described(model: JointModel) -> str:
    plan, vine = Plan.of(model.specification, model.assets), model._vine
    if not plan.leaves_choice(vine.size):
        return "The vine's trees and families are as given, and the intervals assume that they are right."
    if vine.size == 2:
        return (
            f"A vine of two assets is one pair copula, and {vine.edges[0].family} had the most evidence. The family "
            "is chosen and not sampled, so the intervals leave out doubt about it."
        )
    return (
        f"In the vine, {len(vine.dependent)} of the {len(vine.edges)} pairs are dependent. Its structure and its "
        "families are chosen and not sampled, so the intervals leave out doubt about them."
    )


def _log_density(vine: Vine, logits: Array) -> Array:
    return vine.log_density.rows(vine.estimate, logits)[0]


def flattery(model: JointModel) -> Array | None:
    """What each row's LOO score gains from having had a say in the choice of the vine, by cross-validation.

    Without each fold of rows, the vine's parameters are estimated again, and so is a vine that is chosen anew.
    The fold's rows then score the two. Only the first has seen them, and only through its choice.
    """
    plan, vine = Plan.of(model.specification, model.assets), model.vine
    if vine is None or not plan.leaves_choice(vine.size):
        return None
    logits, weights = _logits(model), model.problem.weights
    gains, kept = np.zeros(weights.size), replace(plan, edges=vine.edges)
    for fold in range(FOLDS):
        progress.info("Choosing the vine again without a part of the rows (%d of %d)", fold + 1, FOLDS)
        out = np.arange(weights.size) % FOLDS == fold
        same, anew = (Chooser(model, own, weights[~out]).vine(logits[:, ~out]) for own in (kept, plan))
        gains[out] = _log_density(same, logits[:, out]) - _log_density(anew, logits[:, out])
    # Choosing costs about as much in all with fewer rows, and so more for each of them.
    return gains * (FOLDS - 1) / FOLDS

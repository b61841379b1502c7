"""A model's scores without sampling: Laplace's approximation about the posterior's mode.

In coordinates where the posterior is a standard normal, let a row's log density l have the slope g and the second
derivatives H. Its log predictive density is then l + (tr H + |g|²)/2 in sample, and |g|² less when it is left out.
That takes two evaluations for each coordinate, where NUTS takes some thousands.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from cotail.inference.comparison.scores import RowScores
from cotail.inference.posterior.optimum import maximise, whiten
from cotail.inference.posterior.point_estimates import settled_point
from cotail.inference.posterior.target import Target
from cotail.models.copulas.naming import VINE
from cotail.models.errors import FitError
from cotail.models.joint import JointModel, settle
from cotail.models.kernels.kernel import Array
from cotail.models.problem import Problem
from cotail.models.returns import Returns
from cotail.models.specification import RANKS, Specification
from cotail.models.state import State

FEWEST_ROWS = 300
# Others have a kink or an end, near which no polynomial follows the log density.
SMOOTH_MARGINALS = ("normal", "logistic", "t", "skew-t", "two-tail-t")
# In posterior standard deviations.
_STEP, _TOLERANCE = 0.5, 1e-2
# A row is refitted if its |g|² is above 1, and this many times the mean.
_INFLUENTIAL = 10


def suits(specification: Specification, returns: Returns) -> bool:
    """Whether the posterior can be expected to be nearly normal."""
    settled = settle(specification, returns)[0]
    smooth = set(settled.marginals_of(returns.assets)) <= {*SMOOTH_MARGINALS, RANKS}
    return smooth and settled.copula != VINE and len(returns.frame) >= FEWEST_ROWS


@dataclass(frozen=True, eq=False)
class Modes:
    """The joint posterior centred on its mode, or in two stages each marginal's and then the copula's."""

    model: JointModel
    stages: tuple[Target, ...]

    @classmethod
    def of(cls, model: JointModel, method: str, near: Modes | None = None) -> Modes:
        """``near`` is of the same model on similar data. It lends its curvature, which is most of the work."""
        stages: list[Target] = []

        def solve(problem: Problem) -> None:
            stages.append(_mode(problem, near.stages[len(stages) :][:1] if near else ()))

        if method == "joint" or model.ranked:
            solve(model.problem)
            return cls(model, tuple(stages))
        for i in range(len(model.assets)):
            solve(model.marginal_problem(i))
        marginals = _point(stages)
        if (rest := model.problem.prior_centre[marginals.size :]).size:
            solve(model.copula_problem(State(model, np.r_[marginals, rest]).logits()))
        return cls(model, tuple(stages))

    @property
    def point(self) -> Array:
        return _point(self.stages)

    def maximum_likelihood(self) -> tuple[Array, bool]:
        """Each row's term at the maximum over all coordinates at once, and whether the search converged."""
        centre = np.concatenate([stage.centre for stage in self.stages])
        axes = linalg.block_diag(*(stage.axes for stage in self.stages))
        target = Target(self.model.problem, centre, axes, prior=False)
        found = maximise(target, tolerance=_TOLERANCE / 10)
        return self.model.row_log_likelihood(settled_point(target, found.position)), found.converged

    def scores(self) -> tuple[RowScores, Array]:
        """The scores; and each row's log density at the mode that the other rows give."""
        *sums, refitted = np.sum([_row_terms(stage) for stage in self.stages], axis=0)
        fitted, loo, waic, at_mode = np.array(sums) - self.model.log_units
        if not np.isfinite(sums).all():
            raise FitError("Some rows have no probability near the posterior's mode.")
        return RowScores(fitted, loo, waic, np.empty(0), int(np.count_nonzero(refitted))), at_mode


def _point(stages: Sequence[Target]) -> Array:
    return np.concatenate([stage.point(np.zeros(stage.size)) for stage in stages])


def _mode(problem: Problem, frames: Sequence[Target]) -> Target:
    names = [coordinate.name for coordinate in problem.coordinates]
    alike = [own for own in frames if [c.name for c in own.problem.coordinates] == names]
    target = Target(problem, alike[0].centre, alike[0].axes) if alike else whiten(problem)
    found = maximise(target, tolerance=_TOLERANCE)
    if not found.converged:
        raise FitError("The posterior's mode was not found.")
    return Target(problem, target.free(found.position), target.axes)


def _row_terms(mode: Target) -> Array:
    """For each row: its score in sample, left out, by WAIC, and at the mode without it; and if it was refitted."""

    def rows(position: Array) -> Array:
        return mode.problem.row_log_likelihood(mode.point(position))

    centre = rows(origin := np.zeros(mode.size))
    bend, spread = np.zeros((2, centre.size))
    for step in _STEP * np.eye(mode.size):
        above, below = rows(step), rows(-step)
        bend += (above + below - 2 * centre) / _STEP**2
        spread += ((above - below) / (2 * _STEP)) ** 2
    waic = centre + (bend - spread) / 2
    loo, at_mode = waic.copy(), centre - spread
    influential = spread > max(1, _INFLUENTIAL * spread.mean())
    for row in np.flatnonzero(influential):
        # A row's predictive density is the ratio of the evidence with it to that without it.
        weights = mode.problem.weights * (np.arange(centre.size) != row)
        without = maximise(mode.on(weights=weights), tolerance=_TOLERANCE)
        loo[row], at_mode[row] = mode(origin)[0] - without.value + bend[row] / 2, rows(without.position)[row]
    return np.array([waic + spread, loo, waic, at_mode, influential])

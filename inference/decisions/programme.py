"""The linear programme of mean and ES on given scenarios (Rockafellar and Uryasev)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linprog

from cotail.inference.decisions.constraints import Constraints
from cotail.inference.risk.measures import var_es
from cotail.models.kernels.kernel import Array

# In units of a typical return. HiGHS keeps its constraints to 1e-7.
_TOLERANCE = 1e-7
_MOST_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Solution:
    """``slope`` is the ES that one more unit of required return would cost."""

    weights: Array
    mean: float
    es: float
    slope: float


@dataclass(frozen=True, eq=False)
class Programme:
    """``returns`` is positions × scenarios, and ``means`` their expected values."""

    returns: Array
    means: Array
    level: float
    constraints: Constraints

    @cached_property
    def _scale(self) -> float:
        """A low quantile, so that the solver's tolerance stays small beside the calmest asset."""
        sizes = np.abs(self.returns[:, :2048]).mean(axis=1)
        return float(np.quantile(sizes[sizes > 0], 0.1))

    @cached_property
    def highest_mean(self) -> float:
        return -self.constraints.least(-self.means)

    def least_es(self, start: Array, target: float | None = None) -> Solution:
        """The exact optimum, from programmes over only the scenarios whose loss is near VaR.

        A scenario far beyond VaR counts in full, and one far short of it not at all. Any that turns out to be
        on the other side joins the programme, until none does. ``start`` is a guess, and affects speed alone.
        """
        constraints, count = self.constraints, self.returns.shape[1]
        if target is not None:
            # At the highest mean itself, rounding could leave no portfolio at all.
            floor = min(target / self._scale, self.highest_mean / self._scale - _TOLERANCE / 100)
            constraints = constraints.adding(-self.means / self._scale, -floor)
        tail = count * (1 - self.level)
        band = math.ceil(max(0.3 * tail, 4 * start.size))
        deep, near = np.zeros(count, bool), np.zeros(count, bool)
        cuts = [max(int(tail) - band, 0), min(int(tail) + band, count - 1)]
        ranked = np.argpartition(start @ self.returns, cuts)
        deep[ranked[: cuts[0]]], near[ranked[cuts[0] : cuts[1] + 1]] = True, True
        for _ in range(_MOST_ROUNDS):
            weights, var, prices = self._restricted(constraints, near, deep)
            losses = -weights @ self.returns
            error = np.where(near, 0, np.where(deep, var - losses, losses - var))
            wrong = np.flatnonzero(error > _TOLERANCE * self._scale)
            if not wrong.size:
                es = float(var_es(losses, self.level)[1, 0])
                return Solution(weights, float(self.means @ weights), es, 0 if target is None else prices[-1])
            wrong = wrong[np.argsort(-error[wrong])[: 2 * band]]
            near[wrong], deep[wrong] = True, False
        raise ArithmeticError("The search for the least ES did not settle.")

    def _restricted(self, constraints: Constraints, near: Array, deep: Array) -> tuple[Array, float, Array]:
        """Solve the dual, which has a row for each asset where the primal has one for each scenario.

        Its unknowns are each scenario's part in the tail, from 0 to 1, and the prices of the limits and of the
        budget. Its own prices are the weights and VaR.
        """
        size, tail = len(self.returns), self.returns.shape[1] * (1 - self.level)
        count, (rules, width) = int(near.sum()), constraints.matrix.shape
        matrix = np.zeros((width + 1, count + rules + 1))
        matrix[:size, :count], matrix[-1, :count] = -self.returns[:, near] / self._scale, 1
        matrix[:-1, count:-1], matrix[:-1, -1] = constraints.matrix.T, -constraints.budget
        settled = np.r_[constraints.padded(self.returns @ deep / self._scale), tail - deep.sum()]
        ranges = np.repeat([[0, 1], [0, np.inf], [-np.inf, np.inf]], [count, rules, 1], axis=0)
        cost = np.r_[np.zeros(count), constraints.limits, -1]
        found = linprog(
            cost, A_eq=matrix, b_eq=settled, bounds=ranges, method="highs-ds", options={"presolve": False}
        )
        if not found.success:
            raise ArithmeticError(f"The programme for the least ES could not be solved: {found.message}")
        prices = found.eqlin.marginals
        # The solver leaves a weight at its bound only to rounding, and -1e-17 would count as a short position.
        weights = prices[:size]
        for bound in (np.zeros(size), constraints.lower, constraints.upper):
            weights = np.where(np.abs(weights - bound) < 1e-10, bound, weights)
        return (
            np.clip(weights, constraints.lower, constraints.upper),
            -prices[-1] * self._scale,
            found.x[count:-1] / tail,
        )

    def most_return(self, start: Array, limit: float) -> Solution:
        """The highest mean whose ES is within the limit; or, if none is, the least ES.

        The least ES is convex and piecewise linear in the required mean, so that Newton's method, once it is
        above the limit, comes down to it exactly.
        """
        found = self.least_es(start, float(self.means @ start))
        if found.es <= limit:
            reach = found.mean + (limit - found.es) / found.slope if found.slope > 0 else math.inf
            found = self.least_es(found.weights, reach)
        for _ in range(_MOST_ROUNDS):
            if found.es <= limit + _TOLERANCE * self._scale or found.slope <= 0:
                return found
            found = self.least_es(found.weights, found.mean - (found.es - limit) / found.slope)
        raise ArithmeticError("The search for the most return did not settle.")

    def meets(self, solution: Solution, target: float | None, limit: float | None) -> bool:
        slack = 2 * _TOLERANCE * self._scale
        return (target is None or solution.mean >= target - slack) and (
            limit is None or solution.es <= limit + slack
        )

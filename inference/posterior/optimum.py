"""Maxima of a log density, and the coordinates in which it is nearly a standard normal."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from cotail.inference.execution.threads import cores, thread_map
from cotail.inference.posterior.target import Target
from cotail.models.errors import FitError
from cotail.models.kernels.kernel import Array
from cotail.models.problem import Problem
from cotail.models.slots import RETURN

_MOST_RESTARTS = 8
_SETTLED = 1e-3
_FEW_COORDINATES, _MANY_COORDINATES, _NUDGE = 40, 100, 0.05
# About the curvature of a flat prior on the logit scale; no direction is taken to be flatter.
_LEAST_CURVATURE = 0.25


@dataclass(frozen=True)
class Maximum:
    position: Array
    value: float
    converged: bool


def maximise(target: Target, start: Array | None = None, tolerance: float = 1e-5) -> Maximum:
    """Climb by L-BFGS, starting again until the gradient vanishes or a fresh start gains nothing."""
    position = np.zeros(target.size) if start is None else start
    best = target(position)[0]
    if best == -np.inf:
        return Maximum(position, best, False)

    def descend(x: Array) -> tuple[float, Array]:
        value, gradient = target(x)
        # A finite wall lets the line search back away from where the density is zero.
        return -max(value, best - 1e3 - abs(best)), -gradient

    for _ in range(_MOST_RESTARTS):
        options = {"gtol": tolerance, "ftol": 1e-9 * tolerance, "maxcor": 30, "maxiter": 500}
        result = optimize.minimize(descend, position, jac=True, method="L-BFGS-B", options=options)
        level = np.abs(result.jac).max() < max(100 * tolerance, 1e-2)
        if not level and target.size <= _FEW_COORDINATES:
            # A kink, such as a triangle's peak, stops a gradient method short.
            simplex = result.x + 0.3 * np.vstack([np.zeros(target.size), np.eye(target.size)])
            options = {"initial_simplex": simplex, "fatol": 1e-4, "xatol": 1e-2, "adaptive": True}
            result = optimize.minimize(
                lambda x: descend(x)[0], result.x, method="Nelder-Mead", options=options
            )
        gain = -result.fun - best
        if gain > 0:
            position, best = result.x, -result.fun
        if level or gain < _SETTLED:
            return Maximum(position, best, True)
    return Maximum(position, best, False)


def _wide_start(problem: Problem) -> Array:
    """The priors' centre, but with levels at which every law reaches the largest return with ease."""
    start = problem.prior_centre
    levels = [k for k, c in enumerate(problem.coordinates) if c.name.endswith(".level")]
    for k, inputs in zip(levels, np.array_split(problem.data, max(len(levels), 1)), strict=False):
        if problem.coordinates[k].prior.upper == np.inf:
            start[k] = max(start[k], np.abs(inputs[RETURN]).max() / 2)
    return start


def roughly(problem: Problem, centre: Array) -> Target:
    return Target(problem, centre, np.eye(centre.size) / np.sqrt(problem.weights.sum()))


def whiten(problem: Problem, start: Array | None = None) -> Target:
    """The posterior, centred on its mode and scaled by its curvature there."""
    size = len(problem.coordinates)
    centre = problem.unconstrain(_wide_start(problem) if start is None else start)
    rough = roughly(problem, centre)
    if rough(np.zeros(size))[0] == -np.inf:
        raise FitError(
            "The model gives these data zero probability at its starting values. Look for an extreme outlier "
            "or an unadjusted split, or choose a marginal with heavier tails."
        )
    return framed(rough, maximise(rough, tolerance=1e-2).position)


def framed(rough: Target, position: Array) -> Target:
    """Centred on a position, and scaled by the curvature there. ``rough`` comes from `roughly`."""
    step, unit = rough.axes[0, 0], np.eye(rough.size)
    if rough.size <= _MANY_COORDINATES:
        # Wide differences see past a kink.
        curvature = (rough.at_each(position - unit / 2)[1] - rough.at_each(position + unit / 2)[1]) / step**2
    else:
        blocks = np.array_split(position + _NUDGE * unit, 2 * cores())
        slopes = np.concatenate(thread_map(lambda block: rough.at_each(block)[1], blocks))
        curvature = (rough(position)[1] - slopes) / (_NUDGE * step**2)
    sizes, directions = np.linalg.eigh((curvature + curvature.T) / 2)
    axes = (directions / np.sqrt(np.maximum(np.abs(sizes), _LEAST_CURVATURE))) @ directions.T
    return Target(rough.problem, rough.free(position), axes)

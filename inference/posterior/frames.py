"""Coordinates in which a posterior is nearly a standard normal, found from a few of its draws.

A frame only makes a sampler quicker. The density in it is exact, Jacobians included, however poor the frame.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy import special

from cotail.inference.execution.threads import cores, thread_map
from cotail.inference.posterior.optimum import framed, roughly
from cotail.inference.posterior.target import Target
from cotail.inference.posterior.trajectories import GRADIENT, PLACE, WARP_STEP, follow
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.priors import Prior

_NODES = WARP_STEP * np.arange(-48, 49)
# Logits at which a coordinate's law is tabulated, in standard deviations of its draws.
_GRID = np.sinh(np.linspace(-4, 4, 1201))
_FEWEST_IN_A_FUNNEL, _MOST_TURNED, _WORST_DIRECTIONS = 12, 250, 16
# Lighter kicks at the ends leave less error in energy at the same cost.
# A chain needs more steps only where the posterior is far from normal, and there even kicks diverge less.
_TWO_STEPS = ((0.2, 0.5, 0.3), (0.3, 0.5, 0.2))


@cache
def _rule(steps: int) -> Array:
    """For each step, the shares of a move's time in its first kick, its turn and its second kick."""
    return np.array(_TWO_STEPS) if steps == 2 else np.tile([0.5, 1, 0.5], (steps, 1)) / steps


@dataclass(frozen=True, eq=False)
class Frame:
    """Three maps lead in turn from a place to the ``target``'s position. Any of them may do nothing.

    axes: a matrix to multiply by, and a last column to add.
    funnel: a unit vector, and then a flare. The other directions widen by exp(flare) for each unit along it.
    warps: for each coordinate, the values and slopes of a rising quadratic spline.
    """

    target: Target
    funnel: Array
    axes: Array = field(default_factory=lambda: np.empty((0, 0)))
    warps: Array = field(default_factory=lambda: np.empty((0, 0, 0)))

    @classmethod
    def plain(cls, target: Target) -> Frame:
        return cls(target, np.zeros(target.size + 1))

    def follow(self, header: Array, steps: int, *parts: Array) -> float:
        return follow(self.target.address, header, self.axes, self.funnel, self.warps, _rule(steps), *parts)

    def at(self, place: Array, header: Array | None = None) -> tuple[float, Array]:
        """The log density, and the rows of the state. A ``header`` may point to other data."""
        state, none = np.array([place] * 3), np.empty((0, place.size))
        header = self.target.header if header is None else header
        return self.follow(header, 1, state[PLACE], state, none, none, np.empty((0, 0, 0)), none), state

    @cached_property
    def _usual_slope(self) -> Array:
        return self.at(np.zeros(self.target.size))[1][GRADIENT]

    def shift(self, data: Array) -> Array:
        """How far other data move the posterior: one Newton step, from where the curvature is 1."""
        return (
            self.at(np.zeros(self.target.size), self.target.header_for(data))[1][GRADIENT] - self._usual_slope
        )


def fitted_frame(mode: Target, positions: Array) -> tuple[Frame, Array]:
    """A frame for the bulk of the posterior, and the places of these draws in it."""
    copula_alone = all(coordinate.name.startswith("copula.") for coordinate in mode.problem.coordinates)
    funnelled = copula_alone and mode.size >= _FEWEST_IN_A_FUNNEL
    return _turned(*(_straightened if funnelled else _warped)(mode, mode.free(positions)))


def _straightened(mode: Target, free: Array) -> tuple[Frame, Array]:
    """The more correlations react, the less the data say about their long-run values, which makes a funnel.

    At the draws' mean, the log density's slope must balance the funnel's growing volume.
    """
    target = framed(roughly(mode.problem, free.mean(axis=0)), np.zeros(mode.size))
    slope, positions = target(np.zeros(mode.size))[1], target.position(mode.problem.constrain(free))
    axis, flare = -slope / np.linalg.norm(slope), np.linalg.norm(slope) / (mode.size - 1)
    along = positions @ axis[:, None]
    places = along * axis + (positions - along * axis) * np.exp(-flare * along)
    return Frame(target, np.r_[axis, flare]), places


def _warped(mode: Target, free: Array) -> tuple[Frame, Array]:
    """Each coordinate is made normal by itself. The frame keeps the directions of the mode's."""
    priors = [coordinate.prior for coordinate in mode.problem.coordinates]
    warps = np.array([_warp(prior, own) for prior, own in zip(priors, free.T, strict=True)])
    scores = np.column_stack(
        [np.interp(own, warp[0], _NODES) for own, warp in zip(free.T, warps, strict=True)]
    )
    axes = mode.axes / np.linalg.norm(mode.axes, axis=0)
    frame = Frame(Target(mode.problem), np.zeros(mode.size + 1), as_buffer(np.c_[axes.T, 0 * axes[0]]), warps)
    return frame, np.linalg.solve(axes.T, scores.T).T


def _warp(prior: Prior, draws: Array) -> Array:
    """From a normal score to the unconstrained coordinate.

    A likelihood that reaches the end of a range gives the logit a long tail. There the coordinate's law is closer
    to the prior times a normal density on the range itself, and the warp is that law's quantile function.
    """
    mean, sd = draws.mean(), draws.std()
    line = np.array([mean + sd * _NODES, np.full(_NODES.size, sd)])
    if prior.kind != "beta":
        return line
    logits = mean + sd * _GRID
    log_density = _tilted_prior(prior, logits, draws)
    if not np.interp(draws, logits, log_density).mean() > -(np.log(2 * np.pi * sd**2) + 1) / 2:
        return line
    cells = np.exp((log_density[1:] + log_density[:-1]) / 2) * np.diff(logits)
    below, above = cells.cumsum()[:-1], cells[::-1].cumsum()[-2::-1]
    scores = np.sign(below - above) * -special.ndtri(np.maximum(np.minimum(below, above), 1e-300))
    values = np.interp(_NODES, scores, logits[1:-1])
    slopes = np.exp(-(_NODES**2) / 2 - np.interp(values, logits, log_density)) / np.sqrt(2 * np.pi)
    slopes = slopes.clip(sd / 10, 10 * sd)
    rises = np.r_[0, np.cumsum(slopes[1:] + slopes[:-1])] * WARP_STEP / 2
    return np.array([rises + (values - rises)[_NODES.size // 2], slopes])


def _tilted_prior(prior: Prior, logits: Array, draws: Array) -> Array:
    """The log density of the logit, with the draws' mean and variance on the range, by Newton's method."""
    shares = special.expit(draws)
    gaps = (special.expit(logits) - shares.mean()) / shares.std()
    features, widths = np.array([gaps, gaps**2 - 1]), np.gradient(logits)
    base, tilt = (
        prior.a * special.log_expit(logits) + prior.b * special.log_expit(-logits),
        np.array([0, -0.5]),
    )
    for _ in range(12):
        log_density = base + tilt @ features
        log_density -= log_density.max()
        log_density -= np.log(np.exp(log_density) @ widths)
        weights = np.exp(log_density) * widths
        means = features @ weights
        spread = (features * weights) @ features.T - np.outer(means, means) + 1e-9 * np.eye(2)
        step = -np.linalg.solve(spread, means)
        if tilt[1] + step[1] > -0.02:
            # A tilt that curves upwards would raise a second peak.
            step = np.array([-means[0] / spread[0, 0], (-0.02 - tilt[1]) / 2])
        tilt = tilt + step / max(1, np.abs(step).max())
    return log_density


def _power(matrix: Array, power: float) -> Array:
    sizes, axes = np.linalg.eigh(matrix)
    return (axes * sizes**power) @ axes.T


def _gradients(frame: Frame, places: Array) -> Array:
    return np.reshape([frame.at(place)[1][GRADIENT] for place in places], places.shape)


def _turned(frame: Frame, places: Array) -> tuple[Frame, Array]:
    """Whiten by the geometric mean of the draws' covariance and the inverse of the gradients', as nutpie does.

    For a normal posterior that is exact from any draws. The fewer they are, the more of the frame is kept.
    """
    count, size = places.shape
    gradients = np.concatenate(thread_map(partial(_gradients, frame), np.array_split(places, cores())))
    errors, basis = places + gradients, np.eye(size)
    if size > _MOST_TURNED:
        # So few draws can mend only the directions in which the frame is worst.
        basis = np.linalg.svd(errors - errors.mean(axis=0), full_matrices=False)[2][:_WORST_DIRECTIONS]
    kept = len(basis) / count / 2 * np.eye(len(basis))
    spread, pull = np.cov(basis @ places.T) + kept, np.cov(basis @ gradients.T) + kept
    root, inverse = _power(pull, 0.5), _power(pull, -0.5)
    turn = _power(inverse @ _power(root @ spread @ root, 0.5) @ inverse, 0.5)
    axes = np.eye(size) + basis.T @ (turn - np.eye(len(basis))) @ basis
    centre = places.mean(axis=0) + gradients.mean(axis=0) @ axes @ axes
    whole = frame.axes[:, :size] @ np.c_[axes, centre] if frame.axes.size else np.c_[axes, centre]
    return replace(frame, axes=as_buffer(whole)), np.linalg.solve(axes, (places - centre).T).T

"""The compiled loop of a chain of Hamiltonian moves. It imports little, so that few edits compile it anew."""

import math

import numpy as np

from cotail.models.kernels.calls import call_density
from cotail.models.kernels.kernel import Array, Cube, Matrix, Vector, Words, compiled, entry_point
from cotail.models.special.reductions import dot

# A state's rows: the place in the frame, the gradient there, and the target's position.
PLACE, GRADIENT, POSITION = range(3)
# A warp's table has a node at every multiple of this, to either side of 0.
WARP_STEP = 0.125


@compiled
def _density(address: int, header: Array, axes: Array, funnel: Array, warps: Array, state: Array) -> float:
    """The log density at a state's place. Fills in its other rows. `frames.Frame` describes the three maps."""
    place, gradient, position = state[PLACE], state[GRADIENT], state[POSITION]
    size, logp = place.size, np.empty(1)
    work = np.empty((4, size))
    straight, slopes, stretch, bend = work[0], work[1], work[2], work[3]
    for k in range(size):
        straight[k] = axes[k, size] + dot(axes[k][:size], place) if axes.size else place[k]
    flare, along = funnel[size], dot(straight, funnel[:size])
    width, volume = math.exp(flare * along), (size - 1) * flare * along
    for k in range(size):
        position[k], stretch[k], bend[k] = width * straight[k] + (1 - width) * along * funnel[k], 1.0, 0.0
    for k in range(warps.shape[0]):
        last = warps.shape[2] - 1
        at = position[k] / WARP_STEP + last / 2
        node = int(at) if 0 < at < last else last * (at > 0)
        beyond = (at - node) * WARP_STEP
        curve = (warps[k, 1, node + 1] - warps[k, 1, node]) / WARP_STEP if 0 < at < last else 0.0
        stretch[k] = warps[k, 1, node] + curve * beyond
        position[k] = warps[k, 0, node] + beyond * (warps[k, 1, node] + stretch[k]) / 2
        volume, bend[k] = volume + math.log(stretch[k]), curve / stretch[k]
    if call_density(address, size, position, slopes, logp, header):
        return -math.inf
    for k in range(size):
        slopes[k] = slopes[k] * stretch[k] + bend[k]
    rise = dot(slopes, funnel[:size])
    pull = (1 - width) * rise + flare * (width * (dot(slopes, straight) - rise * along) + size - 1)
    for k in range(size):
        slopes[k] = width * slopes[k] + pull * funnel[k]
        gradient[k] = 0.0 if axes.size else slopes[k]
    for k in range(axes.shape[0]):
        for j in range(size):
            gradient[j] += slopes[k] * axes[k, j]
    return logp[0] + volume


@entry_point
def follow(
    address: int,
    header: Words,
    axes: Matrix,
    funnel: Vector,
    warps: Cube,
    rule: Matrix,
    centre: Vector,
    first: Matrix,
    momenta: Matrix,
    luck: Matrix,
    states: Cube,
    energies: Matrix,
) -> float:
    """Make a move for each momentum. The motion under a standard normal about ``centre`` is an exact rotation.

    ``rule`` divides a move into steps. ``luck`` holds each move's angle, and the error in energy that it may have.
    ``first`` holds the place to start from, and gets the rest of its state. ``states`` gets the state after each
    move, and ``energies`` the move's first energy and its error. Gives the last state's log density.
    """
    size, p = momenta.shape[1], np.empty(momenta.shape[1])
    logp = _density(address, header, axes, funnel, warps, first)
    for move in range(momenta.shape[0]):
        start, state = states[move - 1] if move else first, states[move]
        x, gradient, angle, reached = state[PLACE], state[GRADIENT], luck[move, 0], logp
        for k in range(size):
            x[k], gradient[k], p[k] = start[PLACE, k], start[GRADIENT, k], momenta[move, k]
        before = dot(p, p) / 2 - logp
        for step in range(rule.shape[0]):
            kick, cos, sin = (
                angle * rule[step, 0],
                math.cos(angle * rule[step, 1]),
                math.sin(angle * rule[step, 1]),
            )
            for k in range(size):
                away = x[k] - centre[k]
                kicked = p[k] + kick * (gradient[k] + away)
                x[k], p[k] = centre[k] + cos * away + sin * kicked, cos * kicked - sin * away
            reached = _density(address, header, axes, funnel, warps, state)
            if reached == -math.inf:
                break
            for k in range(size):
                p[k] += angle * rule[step, 2] * (gradient[k] + x[k] - centre[k])
        energies[move, 0], energies[move, 1] = before, dot(p, p) / 2 - reached - before
        if energies[move, 1] < luck[move, 1]:
            logp = reached
        else:
            for row in range(3):
                for k in range(size):
                    state[row, k] = start[row, k]
    return logp

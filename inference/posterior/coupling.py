"""Making separately sampled marginals err together, as their estimates do.

The assets share their rows, so a calm sample understates all their risks at once. Independent draws would let
those errors cancel in a portfolio, and make its intervals too narrow. Each draw therefore gets one Hamiltonian
move, which ends near its starting momentum. An asset's momentum is standard normal, so its own posterior stays
exact; but it is a sum of that asset's scores for each row, times random multipliers that all the assets share.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.moves import Particles, hamiltonian_move
from cotail.inference.posterior.target import Target
from cotail.inference.settings import generator
from cotail.models.kernels.kernel import Array

_STEPS, _BLOCK = 4, 125


class _Marginal:
    def __init__(self, mode: Target, draws: Array) -> None:
        problem, size, self.target = mode.problem, mode.size, mode
        free = problem.unconstrain(draws)
        # The draws' spread is a better frame than the mode's curvature, if there are enough of them.
        if len(np.unique(free, axis=0)) > 10 * size:
            self.target = Target(
                problem, free.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(free.T))).T
            )
        self.positions = self.target.position(draws)
        above, below = (
            np.array([problem.row_log_likelihood(self.target.point(step)) for step in side * np.eye(size)])
            for side in (0.5, -0.5)
        )
        # A bounded law may give a row no density half a deviation away. That row then has no say.
        known = np.isfinite(above) & np.isfinite(below)
        scores = np.subtract(above, below, out=np.zeros_like(above), where=known) * np.sqrt(problem.weights)
        self.axes, sizes, self.rows = np.linalg.svd(
            scores - scores.mean(axis=1, keepdims=True), full_matrices=False
        )
        # What the rows do not explain of a posterior's spread is the prior's, and the asset's own.
        self.shared = np.minimum(sizes, 1)

    def moved(self, block: slice, multipliers: Array, rng: np.random.Generator) -> Array:
        own = np.sqrt(1 - self.shared**2) * rng.standard_normal((len(multipliers), self.shared.size))
        momentum = (multipliers @ self.rows.T * self.shared + own) @ self.axes.T
        start = Particles.at(self.target.at_each, self.positions[block])
        end = hamiltonian_move(self.target.at_each, start, _STEPS, rng, momentum=momentum)[0]
        return self.target.point(end.positions)


def couple(modes: Sequence[Target], draws: Sequence[Array], seed: int) -> Array:
    """Each asset's draws (chains × draws × coordinates), side by side. ``modes`` are the targets they came from."""
    marginals = [_Marginal(mode, np.concatenate(own)) for mode, own in zip(modes, draws, strict=True)]
    count, rows = len(marginals[0].positions), modes[0].problem.weights.size

    def move(first: int) -> Array:
        rng, block = generator(seed, "coupling", first), slice(first, first + _BLOCK)
        multipliers = rng.standard_normal((min(_BLOCK, count - first), rows))
        return np.hstack([marginal.moved(block, multipliers, rng) for marginal in marginals])

    return np.concatenate(thread_map(move, range(0, count, _BLOCK))).reshape(*draws[0].shape[:2], -1)

"""Making separately sampled marginals err together, as their estimates do.

The assets share their rows, so a calm sample understates all their risks at once. Independent draws would let
those errors cancel in a long portfolio, and would pass for risk in a hedged one. Each draw therefore gets
Hamiltonian moves, which end near their starting momentum. An asset's momentum is standard normal, so its own
posterior stays exact; but it is a sum of that asset's scores for each row, times random multipliers that all the
assets share. Each move leaves a part of the independent start, so the closer an asset follows others, the more
moves it makes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.moves import Particles, hamiltonian_move
from cotail.inference.posterior.target import Target
from cotail.inference.settings import derived_seed, generator
from cotail.models.kernels.kernel import Array

_STEPS, _BLOCK = 4, 125
# The share of two draws' squared distance that one move may leave, rejections included.
_LEFT_BY_A_MOVE, _MOST_MOVES = 0.25, 12
# Moves go on until this times what they leave is within the share of the asset's variance that is its own.
_LOOSE = 0.4
# Moves are slow to join draws from opposite tails. Assets this correlated have posteriors of one shape, so they
# start from the same place in them.
ALIKE = 0.98
# These turn round when an asset is quoted the other way.
_SIGNED = ("drift", "asymmetry", "skew")
_MIRRORED = {"tail_index[lower]": "tail_index[upper]", "tail_index[upper]": "tail_index[lower]"}


class _Marginal:
    def __init__(self, mode: Target, draws: Array, moves: int) -> None:
        problem, size, self.target, self.moves = mode.problem, mode.size, mode, moves
        free = problem.unconstrain(draws)
        # The draws' spread is a better frame than the mode's curvature, but its noise would part close assets.
        if moves == 1 and len(np.unique(free, axis=0)) > 10 * size:
            variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(free.T)))
            self.target = Target(problem, free.mean(axis=0), (axes * np.sqrt(variances)) @ axes.T)
        self.positions = self.target.position(draws)
        above, below = (
            np.array([problem.row_log_likelihood(self.target.point(step)) for step in side * np.eye(size)])
            for side in (0.5, -0.5)
        )
        # A bounded law may give a row no density half a deviation away. That row then has no say.
        known = np.isfinite(above) & np.isfinite(below)
        scores = np.subtract(above, below, out=np.zeros_like(above), where=known) * np.sqrt(problem.weights)
        axes, sizes, rows = np.linalg.svd(scores - scores.mean(axis=1, keepdims=True), full_matrices=False)
        # What the rows do not explain of a posterior's spread is the prior's.
        shared = np.minimum(sizes, 1)
        self.by_row, self.by_prior = (axes * shared) @ rows, (axes * np.sqrt(1 - shared**2)) @ axes.T
        self.names = [coordinate.name.rpartition(".")[2] for coordinate in problem.coordinates]

    def moved(self, block: slice, multipliers: Array, noise: Array, seed: int) -> Array:
        """The first axis of ``multipliers`` and ``noise`` counts back from the last move."""
        density = self.target.at_each
        particles = Particles.at(density, self.positions[block])
        for k in reversed(range(self.moves)):
            momentum = multipliers[k] @ self.by_row.T + noise[k] @ self.by_prior
            # A move that only one of two close assets rejects parts them, so theirs end with small steps.
            steps = _STEPS + 2 * max(self.moves - 2, 0) * (k < 2)
            particles = hamiltonian_move(density, particles, steps, generator(seed, k), momentum=momentum)[0]
        return self.target.point(particles.positions)


def _error_correlation(returns: Array) -> Array:
    """That of the assets' estimates. Those of unequal histories err together only on the rows that they share."""
    known = ~np.isnan(returns)
    if known.all():
        return np.corrcoef(returns, rowvar=False)
    shares = known / np.sqrt(known.sum(axis=0))
    return np.corrcoef(returns[known.all(axis=1)], rowvar=False) * (shares.T @ shares)


def couple(modes: Sequence[Target], draws: Sequence[Array], returns: Array, seed: int) -> Array:
    """Each asset's draws (chains × draws × coordinates), side by side. ``modes`` are the targets they came from."""
    (rows, size), correlation = returns.shape, _error_correlation(returns)
    unexplained = rows / (rows - size) / np.diag(np.linalg.pinv(correlation, hermitian=True))
    moves = np.clip(np.ceil(np.log(unexplained / _LOOSE) / np.log(_LEFT_BY_A_MOVE)), 1, _MOST_MOVES).astype(
        int
    )
    marginals = [
        _Marginal(mode, np.concatenate(own), k) for mode, own, k in zip(modes, draws, moves, strict=True)
    ]
    for i, j in np.argwhere(np.tril(np.abs(correlation) > ALIKE, -1)):
        if sorted(marginals[i].names) == sorted(theirs := marginals[j].names):
            marginals[i].names = [_MIRRORED.get(n, n) for n in theirs] if correlation[i, j] < 0 else theirs
            turned = np.isin(theirs, _SIGNED) & (correlation[i, j] < 0)
            order = [theirs.index(name) for name in marginals[i].names]
            marginals[i].positions = np.where(turned, -1, 1) * marginals[j].positions[:, order]
    # Close assets must also agree on what the data leave to the prior. High powers spare the rest.
    roots = [np.linalg.cholesky(correlation**power + 1e-12 * np.eye(size)).T for power in (4, 5)]
    count, names = len(marginals[0].positions), sorted({name for own in marginals for name in own.names})

    def move(first: int) -> Array:
        rng, shape = generator(seed, "coupling", first), (moves.max(), min(_BLOCK, count - first))
        multipliers, common = rng.standard_normal((*shape, rows)), derived_seed(seed, "steps", first)
        noise = {name: rng.standard_normal((*shape, size)) @ roots[name in _SIGNED] for name in names}
        by_asset = (
            np.stack([noise[name][..., i] for name in own.names], -1) for i, own in enumerate(marginals)
        )
        block, pairs = slice(first, first + _BLOCK), zip(marginals, by_asset, strict=True)
        return np.hstack([marginal.moved(block, multipliers, own, common) for marginal, own in pairs])

    return np.concatenate(thread_map(move, range(0, count, _BLOCK))).reshape(*draws[0].shape[:2], -1)

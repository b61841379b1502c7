"""Making separately sampled marginals err together, as their estimates do.

The assets share their rows, so a calm sample understates all their risks at once. Independent draws would let
those errors cancel in a long portfolio, and would pass for risk in a hedged one. Each draw therefore gets
Hamiltonian moves, which end near their starting momentum. An asset's momentum is standard normal, so its own
posterior stays exact; but it is a sum of that asset's scores for each row, times random multipliers that all the
assets share. Each move leaves a part of the independent start, so the closer an asset follows others, the more
moves it makes.

A long sample's marginals are sampled by such moves in the first place, so giving those the shared momenta couples
them at no cost. Only assets that follow others very closely still need the moves afterwards.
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
_LOOSE, _MOST_LOOSE_MOVES = 0.4, 2
# Moves are slow to join draws from opposite tails. Assets this correlated have posteriors of one shape, so they
# start from the same place in them.
ALIKE = 0.98
# These turn round when an asset is quoted the other way.
_SIGNED = ("drift", "asymmetry", "skew")
_MIRRORED = {"tail_index[lower]": "tail_index[upper]", "tail_index[upper]": "tail_index[lower]"}


class _Marginal:
    def __init__(self, mode: Target, moves: int, draws: Array | None = None) -> None:
        problem, size, self.target, self.moves = mode.problem, mode.size, mode, moves
        if draws is not None:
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

    def moved(self, block: slice, momenta: Array, seed: int) -> Array:
        """The first axis of ``momenta`` counts back from the last move."""
        density = self.target.at_each
        particles = Particles.at(density, self.positions[block])
        for k in reversed(range(self.moves)):
            # A move that only one of two close assets rejects parts them, so theirs end with small steps.
            steps = _STEPS + 2 * max(self.moves - 2, 0) * (k < 2)
            particles = hamiltonian_move(density, particles, steps, generator(seed, k), momentum=momenta[k])[
                0
            ]
        return self.target.point(particles.positions)


def _error_correlation(returns: Array) -> Array:
    """That of the assets' estimates. Those of unequal histories err together only on the rows that they share."""
    known = ~np.isnan(returns)
    if known.all():
        return np.corrcoef(returns, rowvar=False)
    shares = known / np.sqrt(known.sum(axis=0))
    return np.corrcoef(returns[known.all(axis=1)], rowvar=False) * (shares.T @ shares)


class Coupling:
    """For the marginals of these returns (rows × assets). ``modes`` are their targets."""

    def __init__(self, modes: Sequence[Target], returns: Array, seed: int) -> None:
        self.modes, self.seed, (self.rows, size) = modes, seed, returns.shape
        self.correlation = correlation = _error_correlation(returns)
        unexplained = self.rows / (self.rows - size) / np.diag(np.linalg.pinv(correlation, hermitian=True))
        moves = np.ceil(np.log(unexplained / _LOOSE) / np.log(_LEFT_BY_A_MOVE))
        self.moves = np.clip(moves, 1, _MOST_MOVES).astype(int)
        # Close assets must also agree on what the data leave to the prior. High powers spare the rest.
        self.roots = [np.linalg.cholesky(correlation**power + 1e-12 * np.eye(size)).T for power in (4, 5)]

    @property
    def loose(self) -> bool:
        """Whether no asset follows others so closely that it needs more than the sampler's own moves."""
        return bool(self.moves.max() <= _MOST_LOOSE_MOVES)

    def _momenta(self, marginals: list[_Marginal], first: int, shape: tuple[int, ...]) -> list[Array]:
        rng, size = generator(self.seed, "coupling", first), len(marginals)
        multipliers, names = (
            rng.standard_normal((*shape, self.rows)),
            {n for own in marginals for n in own.names},
        )
        noise = {n: rng.standard_normal((*shape, size)) @ self.roots[n in _SIGNED] for n in sorted(names)}
        return [
            multipliers @ own.by_row.T + np.stack([noise[n][..., i] for n in own.names], -1) @ own.by_prior
            for i, own in enumerate(marginals)
        ]

    def momenta(self, chains: int, moves: int) -> list[Array]:
        """For each asset's sampler: chains × moves × coordinates."""
        marginals, count = thread_map(lambda mode: _Marginal(mode, 1), self.modes), chains * moves
        blocks = thread_map(
            lambda first: self._momenta(marginals, first, (min(_BLOCK, count - first),)),
            range(0, count, _BLOCK),
        )
        return [np.concatenate(own).reshape(chains, moves, -1) for own in zip(*blocks, strict=True)]

    def caught_up(self, asset: int, draws: Array, momenta: Array, places: Array) -> Array:
        """Couple draws that `momenta` did not lead to the others', which they led at these ``places``."""
        marginal = _Marginal(self.modes[asset], self.moves[asset], np.concatenate(draws))
        latest = np.array([np.concatenate(momenta[:, places - back]) for back in range(marginal.moves)])
        return marginal.moved(slice(None), latest, derived_seed(self.seed, "steps")).reshape(draws.shape)

    def coupled(self, draws: Sequence[Array]) -> Array:
        """Each asset's independent draws (chains × draws × coordinates), moved and set side by side."""
        parts, correlation = zip(self.modes, self.moves, draws, strict=True), self.correlation
        marginals = [_Marginal(mode, moves, np.concatenate(own)) for mode, moves, own in parts]
        for i, j in np.argwhere(np.tril(np.abs(correlation) > ALIKE, -1)):
            if sorted(marginals[i].names) == sorted(theirs := marginals[j].names):
                marginals[i].names = (
                    [_MIRRORED.get(n, n) for n in theirs] if correlation[i, j] < 0 else theirs
                )
                turned = np.isin(theirs, _SIGNED) & (correlation[i, j] < 0)
                order = [theirs.index(name) for name in marginals[i].names]
                marginals[i].positions = np.where(turned, -1, 1) * marginals[j].positions[:, order]
        count = len(marginals[0].positions)

        def move(first: int) -> Array:
            momenta = self._momenta(marginals, first, (self.moves.max(), min(_BLOCK, count - first)))
            block, common = slice(first, first + _BLOCK), derived_seed(self.seed, "steps", first)
            return np.hstack([own.moved(block, p, common) for own, p in zip(marginals, momenta, strict=True)])

        return np.concatenate(thread_map(move, range(0, count, _BLOCK))).reshape(*draws[0].shape[:2], -1)

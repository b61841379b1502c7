"""Hamiltonian moves of many points at once, for a posterior that is nearly a standard normal."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cotail.models.kernels.kernel import Array

type Density = Callable[[Array], tuple[Array, Array]]

# Below this share of accepted moves, `carried` cannot be trusted to have reached its posterior.
LEAST_ACCEPTANCE = 0.5
_STEPS = 3


@dataclass(frozen=True, eq=False)
class Particles:
    """Positions (one per row), with the log density and its gradient at each."""

    positions: Array
    logp: Array
    gradients: Array

    @classmethod
    def at(cls, density: Density, positions: Array) -> Particles:
        return cls(positions, *density(positions))

    def take(self, chosen: Array) -> Particles:
        return Particles(self.positions[chosen], self.logp[chosen], self.gradients[chosen])


def hamiltonian_move(
    density: Density,
    start: Particles,
    steps: int,
    rng: np.random.Generator,
    centre: Array | float = 0.0,
    momentum: Array | None = None,
) -> tuple[Particles, float]:
    """One Metropolis-corrected move of each particle, and the share accepted.

    A quarter period takes a normal posterior from any start to an independent draw. The motion under the
    standard normal about ``centre`` is an exact rotation, and only the rest of the gradient gives kicks, so
    that a few steps serve in any dimension. A given ``momentum`` must be standard normal too.
    """
    count = len(start.positions)
    step = math.pi / 2 / steps * rng.uniform(0.8, 1.1, (count, 1))
    x, end = start.positions - centre, start
    momentum = rng.standard_normal(x.shape) if momentum is None else momentum
    energy = (momentum**2).sum(axis=1) / 2 - start.logp
    for _ in range(steps):
        momentum = momentum + step / 2 * (end.gradients + x)
        x, momentum = np.cos(step) * x + np.sin(step) * momentum, np.cos(step) * momentum - np.sin(step) * x
        end = Particles.at(density, centre + x)
        momentum = momentum + step / 2 * (end.gradients + x)
    with np.errstate(over="ignore", invalid="ignore"):
        accepted = (momentum**2).sum(axis=1) / 2 - end.logp < energy + rng.exponential(size=count)
    moved = Particles(
        np.where(accepted[:, None], end.positions, start.positions),
        np.where(accepted, end.logp, start.logp),
        np.where(accepted[:, None], end.gradients, start.gradients),
    )
    return moved, float(accepted.mean())


def carried(
    density: Density, positions: Array, moves: int, rng: np.random.Generator, centre: Array | float = 0.0
) -> tuple[Array, float]:
    """The positions after so many short moves, and the share accepted."""
    particles, accepted = Particles.at(density, positions), 0.0
    for _ in range(moves):
        particles, share = hamiltonian_move(density, particles, _STEPS, rng, centre)
        accepted += share / moves
    return particles.positions, accepted

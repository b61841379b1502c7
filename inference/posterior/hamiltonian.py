"""Chains of short Hamiltonian moves: the quick way through the nearly normal posterior of a long sample.

In a frame where the posterior is nearly a standard normal, three gradients give an almost independent draw, and NUTS
spends eight. Every move is Metropolis-corrected, and the usual diagnostics judge the chains. Where the moves
diverge or are often rejected, the chains give up, and NUTS takes over.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cotail.inference.execution import interrupts
from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.frames import Frame, fitted_frame
from cotail.inference.posterior.nuts import Chains, starting_position
from cotail.inference.posterior.target import Target
from cotail.inference.posterior.trajectories import GRADIENT, PLACE, POSITION
from cotail.inference.settings import derived_seed, generator
from cotail.models.kernels.kernel import Array, as_buffer

_WARM_UP, _LEAST_WARM_UP = 200, 30
# In quarter turns, which take a normal posterior to an independent draw. Longer moves cross skewed tails sooner.
# Where each draw has its own data, they would overshoot that draw's posterior.
_TURNS, _TURNS_TO_NEW_DATA = (1.05, 1.5), (0.82, 1.2)
_STEPS, _MOST_STEPS, _WINDOW = 3, 8, 25
# A chain takes more steps when fewer of its moves are accepted. A rejected move misses its draw's new data.
_ACCEPTANCE, _ACCEPTANCE_OF_NEW_DATA = 0.75, 0.9
# Errors in energy that show a step too long for some corner of the posterior, and that NUTS would call a divergence.
_WILD, _DIVERGENT, _MOST_WILD = 10, 1000, 0.005
# The most that draws may have too much or too little variance, and what chance may add to a single draw's.
_MOST_EXCESS, _CHANCE = 0.15, 9
_MANY_COORDINATES = 100
# Data to work through between checks for Ctrl-C.
_CELLS_AT_ONCE = 2**19


def warm_up(chains: int) -> int:
    """How many moves each chain makes before its draws."""
    return max(_WARM_UP // chains, _LEAST_WARM_UP)


@dataclass(frozen=True)
class NewData:
    """Gives each draw its own data. ``of`` takes the chain and the draw, and each draw makes ``moves``.

    A ``recentred`` chain is first shifted as far as the new data shift the posterior, which costs a gradient
    unless those ``shifts`` (chains × draws × coordinates) are known beforehand.
    """

    of: Callable[[tuple[int, int]], Array]
    moves: int
    recentred: bool
    shifts: Array | None = None


class _Chain:
    """Its steps only ever get shorter, so they soon stop changing."""

    def __init__(self, frame: Frame, place: Array, seed: int, steps: int) -> None:
        self.frame, self.place, self.steps = frame, place, steps
        # In energy, since the steps last changed.
        self.errors = np.empty(0)
        self.centre = np.zeros(place.size)
        # Chains with the same seed share their luck at any size, which keeps coupled ones together.
        self.luck, self.pushes = generator(seed, "luck"), generator(seed, "momenta")

    def run(
        self, count: int, momenta: Array | None, data: NewData | None = None, number: int = 0
    ) -> tuple[Array, Array] | None:
        """Each move's state, with its place counted from the centre, and its statistics.

        None once the steps would have to be too short.
        """
        size, header = self.frame.target.size, self.frame.target.header
        momenta = self.pushes.standard_normal((count, size)) if momenta is None else as_buffer(momenta)
        turns = self.luck.uniform(*(_TURNS_TO_NEW_DATA if data else _TURNS), count)
        luck = np.column_stack([math.pi / 2 * turns, self.luck.exponential(size=count)])
        states, energies, steps = np.empty((count, 3, size)), np.empty((count, 2)), np.empty(count)
        piece = (
            data.moves
            if data
            else min(max(_CELLS_AT_ONCE // self.frame.target.problem.data.size, 5), _WINDOW)
        )
        judged = 0
        for first in range(0, count, piece):
            interrupts.check()
            part = slice(first, min(first + piece, count))
            if data:
                header = self.frame.target.header_for(own := as_buffer(data.of((number, first // piece))))
            if data and data.recentred:
                centre = self.frame.shift(own) if data.shifts is None else data.shifts[number, first // piece]
                self.place, self.centre = self.place + centre - self.centre, centre
            parts = momenta[part], luck[part], states[part], energies[part]
            self.frame.follow(header, self.steps, self.centre, np.array([self.place] * 3), *parts)
            self.place, steps[part] = states[part.stop - 1, PLACE].copy(), self.steps
            states[part, PLACE] -= self.centre
            if part.stop - judged >= _WINDOW:
                self._adapt(energies[judged : part.stop, 1], _ACCEPTANCE_OF_NEW_DATA if data else _ACCEPTANCE)
                judged = part.stop
            if self.steps > _MOST_STEPS:
                return None
        return states, np.column_stack([energies, steps, luck[:, 0] / steps])

    def _adapt(self, errors: Array, acceptance: float) -> None:
        self.errors = np.r_[self.errors, np.nan_to_num(errors, nan=np.inf)]
        if (self.errors > _WILD).sum() > 1 or np.exp(-self.errors.clip(0)).mean() < acceptance:
            self.steps, self.errors = self.steps + 1, np.empty(0)


def _kept_up(states: Array) -> bool:
    """If each draw is from the posterior of its own data, then in each direction E[-place · gradient] = 1."""
    products = -(states[:, PLACE] - states[:, PLACE].mean(axis=0)) * states[:, GRADIENT]
    return bool(np.abs(products.mean(axis=0) - 1).max() < max(_MOST_EXCESS, _CHANCE / math.sqrt(len(states))))


class MovingChains:
    """Chains that have warmed up, and can be drawn from again and again."""

    def __init__(self, mode: Target, positions: Array, seed: int, steps: int) -> None:
        """In a frame that suits these draws (chains × draws × the mode's coordinates), and from the last of them."""
        self.frame, places = fitted_frame(mode, np.concatenate(positions))
        starts = places.reshape(positions.shape)[:, -1]
        self._chains = [
            _Chain(self.frame, start, derived_seed(seed, k), steps) for k, start in enumerate(starts)
        ]

    @classmethod
    def warmed(
        cls, mode: Target, count: int, seed: int, momenta: Array | None = None, steps: int = _STEPS
    ) -> MovingChains | None:
        """``momenta``, here and for `draw`, are chains × moves × coordinates, and must be standard normal."""
        # Among many coordinates, a start that is too wide in them all lies where every move is rejected.
        moves, reach = warm_up(count), 1 if mode.size <= _MANY_COORDINATES else 0.7

        def explore(number: int) -> tuple[Array, Array] | None:
            own = derived_seed(seed, "warm-up", number)
            chain = _Chain(Frame.plain(mode), reach * starting_position(mode, own), own, _STEPS + 1)
            return chain.run(moves, None if momenta is None else momenta[number])

        runs = [run[0][moves // 5 :, POSITION] for run in thread_map(explore, range(count)) if run]
        if len(runs) < count or any(len(np.unique(run[:, 0])) < len(run) / 3 for run in runs):
            return None
        return cls(mode, np.array(runs), seed, steps)

    @classmethod
    def after(cls, mode: Target, chains: Chains, seed: int) -> MovingChains:
        """Going on from these draws, which give a better frame than the few of a warm-up."""
        positions = mode.position(np.concatenate(chains.points)).reshape(chains.points.shape)
        return cls(mode, positions, seed, _STEPS + 1)

    def draw(self, draws: int, momenta: Array | None = None, data: NewData | None = None) -> Chains | None:
        moves = data.moves if data else 1

        def run(number: int) -> tuple[Array, Array] | None:
            return self._chains[number].run(
                draws * moves, None if momenta is None else momenta[number], data, number
            )

        runs = [found for found in thread_map(run, range(len(self._chains))) if found]
        if len(runs) < len(self._chains):
            return None
        states, statistics = (np.array(parts) for parts in zip(*runs, strict=True))
        states = states[:, moves - 1 :: moves]
        if not (statistics[..., 1] < _DIVERGENT).all() or (statistics[..., 1] > _WILD).mean() > _MOST_WILD:
            return None
        if data and not _kept_up(np.concatenate(states)):
            return None
        energy, _, steps, size = np.moveaxis(statistics[:, moves - 1 :: moves], 2, 0)
        never = np.zeros(energy.shape, dtype=bool)
        return Chains(
            self.frame.target.point(states[:, :, POSITION]),
            {
                "diverging": never,
                "energy": energy,
                "n_steps": steps.astype(np.uint64),
                "step_size": size,
                "maxdepth_reached": never,
            },
        )

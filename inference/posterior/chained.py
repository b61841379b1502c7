"""The second stage for moving correlations among many assets, where each gradient costs a matrix inverse per row.

NUTS would take most of the job's time. Instead each draw of the copula starts from the one before it, is shifted
for its own marginals, and takes a Hamiltonian move of fixed length. That makes chains, which the usual
diagnostics can judge.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cotail.inference.execution.threads import cores, thread_map
from cotail.inference.posterior.diagnostics import diagnose
from cotail.inference.posterior.moves import LEAST_ACCEPTANCE, Density, carried
from cotail.inference.posterior.nuts import Chains, run_nuts
from cotail.inference.posterior.optimum import framed, roughly
from cotail.inference.posterior.sampling import Run, Sampling
from cotail.inference.posterior.target import Target
from cotail.inference.settings import generator
from cotail.models.kernels.kernel import Array

_SCOUTING: dict[str, Any] = {"draws": 40, "tune": 60, "depth": 3, "target_accept": 0.8, "adaptation": "diag"}
_FIRST_TRIES = 40
# The moves for each draw: at first, and if the chains then mix poorly.
_MOVES = (1, 3)
_NOTE = "The copula was sampled by Hamiltonian moves of fixed length, which for so many assets are quicker than NUTS."


@dataclass(frozen=True, eq=False)
class Funnel:
    """Coordinates that take the funnel out of a posterior.

    The more the correlations react, the less the data say about their long-run values. So the posterior widens
    along one ``axis``, by the factor exp(``flare``) per unit, and is ``length`` times as long there as it looks.
    """

    axis: Array
    flare: float
    length: float

    @classmethod
    def of(cls, slope: Array, positions: Array) -> Funnel:
        """From draws, and the log density's slope at their mean, which the growing volume must balance."""
        steepness = np.linalg.norm(slope)
        axis = -slope / steepness
        return cls(axis, float(steepness / (slope.size - 1)), float(np.std(positions @ axis)))

    def bend(self, straight: Array) -> Array:
        along = straight @ self.axis[:, None]
        return self.length * along * self.axis + self._width(along) * (straight - along * self.axis)

    def straighten(self, bent: Array) -> Array:
        along = bent @ self.axis[:, None] / self.length
        return along * self.axis + (bent - self.length * along * self.axis) / self._width(along)

    def density(self, bent: Density, centre: Array, straight: Array) -> tuple[Array, Array]:
        """The log density and its gradient in straight coordinates, about a ``centre`` in the bent ones."""
        logp, slopes = bent(centre + self.bend(straight))
        along, rise, others = straight @ self.axis[:, None], slopes @ self.axis[:, None], self.axis.size - 1
        across = self._width(along) * (slopes - rise * self.axis)
        widening = (across * straight).sum(axis=1, keepdims=True) + others
        logp = logp + others * self.flare * self.length * along[:, 0]
        return logp, across + self.length * (rise + self.flare * widening) * self.axis

    def _width(self, along: Array) -> Array:
        return np.exp(self.flare * self.length * along)


def sample_chained(
    mode: Target, marginals: Array, logits: Callable[[Array], Array], settings: Sampling
) -> Run | None:
    """The copula's draw for each of the marginals'. None if too many moves are rejected, or the chains mix poorly."""
    # The funnel puts the posterior's mass far from its mode. A short run of NUTS finds it.
    count, seed = settings.chains, settings.branch("scouting").seed
    scouts = run_nuts(mode, chains=count, cores=min(cores(), count), seed=seed, **_SCOUTING).points
    centre = mode.problem.unconstrain(np.concatenate(scouts)).mean(axis=0)
    target, origin = framed(roughly(mode.problem, centre), np.zeros(mode.size)), np.zeros((1, mode.size))
    usual = target.at_each(origin)[1]
    funnel = Funnel.of(usual[0], target.position(np.concatenate(scouts)))

    def chain(moves: int, number: int) -> Array | None:
        rng, points, accepted = generator(settings.seed, "chained", number), [], 0.0
        positions = funnel.straighten(target.position(scouts[number, -1:]))
        for k, point in enumerate(marginals[number]):
            given = partial(target.at_each, data=[logits(point)])
            shift = given(origin)[1] - usual
            positions, share = carried(partial(funnel.density, given, shift), positions, moves, rng)
            accepted += share
            points.append(target.point(shift + funnel.bend(positions))[0])
            if k >= _FIRST_TRIES and accepted < LEAST_ACCEPTANCE * k:
                return None
        return np.array(points)

    for moves in _MOVES:
        chains = [own for own in thread_map(partial(chain, moves), range(len(marginals))) if own is not None]
        if len(chains) < len(marginals):
            break
        points = np.array(chains)
        found = diagnose([c.name for c in target.problem.coordinates], points, 0)
        if found.ok or settings.draws is not None:
            return Run(Chains(points, {"diverging": np.zeros(points.shape[:2], bool)}), found, (_NOTE,))
    return None

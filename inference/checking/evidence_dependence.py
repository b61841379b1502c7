"""A fitted copula beside its data, one pair of assets at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from cotail.inference.checking.evidence import BAND_ENDS
from cotail.inference.checking.goodness import mid_ranks, with_ranks_of
from cotail.inference.posterior.correlations import correlation_paths
from cotail.inference.posterior.point_estimates import confidence_interval
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.settings import generator
from cotail.models.copulas.state import CopulaState
from cotail.models.kernels.kernel import Array
from cotail.models.state import State, random_noise

CONTOUR_MASSES = (0.5, 0.8, 0.95, 0.99)
CORNERS = {"lower": (-1, -1), "upper": (1, 1), "lower-upper": (-1, 1), "upper-lower": (1, -1)}
_REPLICATES = 200
_CONTOUR_POINTS, _MIXED = 40_000, 8
_COEFFICIENT_DRAWS = 1000

type Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Contours:
    """A log density on a grid of normal scores. ``levels`` are its values that enclose `CONTOUR_MASSES`."""

    x: Array
    y: Array
    log_density: Array
    levels: Array
    observed_inside: Array


def joint_tail_shares(ranks: Array, shares: Array) -> Array:
    """(lower, upper) × shares: how often the second asset is in that tail, given that the first is."""
    found = []
    for side in (ranks, 1 - ranks):
        first, both = (np.searchsorted(np.sort(v), shares, side="right") for v in (side[0], side.max(axis=0)))
        found.append(np.where(first > 0, both / np.maximum(first, 1), np.nan))
    return np.array(found)


@dataclass(frozen=True, eq=False)
class DependenceEvidence:
    posterior: Posterior

    @cached_property
    def ranks(self) -> Array:
        """Of what the copula sees, so that a poor marginal does not count against it. Assets × shared rows."""
        return mid_ranks(self.posterior.central.logits()[:, self.posterior.model.rows_of()])

    @cached_property
    def _correlation(self) -> Array:
        return np.corrcoef(self.ranks)

    def pairs(self, most: int) -> list[Pair]:
        """Every pair, or a vine's first tree; or of too many, some evenly spaced from most to least dependent."""
        pairs = [(int(i), int(j)) for i, j in zip(*np.triu_indices(len(self.ranks), 1), strict=True)]
        if vine := self.posterior.model.vine:
            # Only these have a copula with a formula.
            pairs = [(edge.first, edge.second) for edge in vine.edges if edge.tree == 1]
        if len(pairs) <= most:
            return pairs
        pairs.sort(key=lambda pair: -abs(self._correlation[pair]))
        return [pairs[round(k)] for k in np.linspace(0, len(pairs) - 1, most)]

    def _of_pair(self, state: CopulaState, pair: Pair) -> CopulaState:
        vine = self.posterior.model.vine
        return CopulaState(*vine.margin(state.theta, *pair)) if vine else state.pair(*pair)

    def opposed(self, pair: Pair) -> bool:
        """Whether one tends to rise when the other falls."""
        return bool(self._correlation[pair] < 0)

    @property
    def observed(self) -> Array:
        """Log returns, or for a model of ranks, uniforms. Assets × rows."""
        model = self.posterior.model
        return special.expit(model.data[:, model.rows_of()]) if model.ranked else model.returns.values.T

    @cached_property
    def simulated(self) -> Array:
        """One draw for each row of `observed`, with the mean and volatility forecast for that row."""
        model, state = self.posterior.model, self.posterior.central
        noise = random_noise(generator(self.posterior.seed, "scatter"), *model.data.shape)
        logits = state.first_copula.simulate(noise, len(model.returns))
        if model.ranked:
            return special.expit(logits[:, model.rows_of()])
        rows = []
        for i, (asset, own, unit) in enumerate(zip(state.assets, logits, model.units, strict=True)):
            residual, variance, _ = state.paths(i)
            rows.append(unit * (model.data[i] - residual + np.sqrt(variance) * asset.shocks(own)))
        return np.array(rows)[:, model.rows_of()]

    def normal_scores(self, pair: Pair) -> Array:
        return special.ndtri(self.ranks[list(pair)])

    def contours(self, pair: Pair) -> Contours:
        """The copula with standard normal marginals, where its density is bounded and its shape shows.

        A moving copula is shown as the mixture of those that it went through.
        """
        state = self._of_pair(self.posterior.central.first_copula, pair)
        thetas, copula = state.thetas(special.logit(self.ranks[list(pair)]), _MIXED), state.copula

        def log_density(scores: Array) -> Array:
            logits = special.log_ndtr(scores) - special.log_ndtr(-scores)
            normal = -(scores**2).sum(axis=0) / 2 - np.log(2 * np.pi * len(thetas))
            return (
                np.logaddexp.reduce([copula.log_density.rows(theta, logits)[0] for theta in thetas]) + normal
            )

        rng, each = generator(self.posterior.seed, "contours"), _CONTOUR_POINTS // len(thetas)
        draws = np.hstack([copula.simulate(theta, random_noise(rng, 2, each)) for theta in thetas])
        draws = special.ndtri_exp(special.log_expit(draws))
        levels = np.quantile(log_density(draws), 1 - np.array(CONTOUR_MASSES))
        # Strong dependence makes a thin ridge along a diagonal, so the grid follows the diagonals.
        turn = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        steps = np.sinh(np.linspace(-2, 2, 121)) / np.sinh(2)
        reaches = 1.3 * np.quantile(np.abs(turn @ draws), 0.9995, axis=1)
        grid = turn @ np.reshape(np.meshgrid(*np.outer(reaches, steps)), (2, -1))
        x, y, values = np.reshape([*grid, log_density(grid)], (3, steps.size, steps.size))
        inside = (log_density(self.normal_scores(pair)) >= levels[:, None]).mean(axis=1)
        return Contours(x, y, values, levels, inside)

    def paths(self, pairs: Sequence[Pair], interval: float) -> list[pd.DataFrame]:
        """Each pair's moving correlation, with its band."""
        table = correlation_paths(self.posterior, interval, pairs)
        return [own for _, own in table.groupby(["first", "second"], sort=False)]

    def _copulas(self, points: Array) -> list[CopulaState]:
        return [State(self.posterior.model, point).first_copula for point in points]

    def tail_curves(self, pair: Pair) -> dict[str, pd.DataFrame]:
        """For each tail of the first asset: `joint_tail_shares` of the data and of replicated data.

        An `opposed` pair is extreme in opposite directions, so its second asset is turned over.
        """
        ranks, size = self.ranks[list(pair)], self.ranks.shape[1]
        # Halfway between two ranks, so that rounding cannot move a row in or out.
        counts = np.unique(np.geomspace(min(5, size // 4), size // 2, 30).round())
        shares = (counts + 0.5) / (size + 1)

        def measure(values: Array) -> Array:
            return joint_tail_shares(
                np.array([values[0], 1 - values[1]]) if self.opposed(pair) else values, shares
            )

        rng, replicated = generator(self.posterior.seed, "tail curves", *pair), []
        for state in self._copulas(
            self.posterior.flat[np.resize(self.posterior.spread(_REPLICATES), _REPLICATES)]
        ):
            logits = self._of_pair(state, pair).simulate(random_noise(rng, 2, size), size)
            replicated.append(measure(with_ranks_of(ranks, logits)))
        lower, upper = np.quantile(replicated, BAND_ENDS, axis=0)
        columns = {
            "observed": measure(ranks),
            "fitted": np.mean(replicated, axis=0),
            "lower": lower,
            "upper": upper,
        }
        return {
            tail: pd.DataFrame({"share": shares} | {name: values[k] for name, values in columns.items()})
            for k, tail in enumerate(("lower", "upper"))
        }

    def tail_coefficients(self, pairs: Sequence[Pair], interval: float) -> pd.DataFrame:
        """Each pair's long-run limit in each of the `CORNERS`: a posterior mean or an estimate, and its interval."""
        posterior = self.posterior
        if posterior.bayesian:
            states = self._copulas(posterior.flat[posterior.spread(_COEFFICIENT_DRAWS)])
        else:
            states = self._copulas(np.vstack([posterior.flat, np.asarray(posterior.replicates)]))
        rows = []
        for pair in pairs:
            own = [self._of_pair(state, pair).theta for state in states]
            copula = self._of_pair(states[0], pair).copula
            for corner, sides in CORNERS.items():
                first, second = (int(side) for side in copula.signs * sides)
                values = np.array([copula.family.corner(theta, first, second) for theta in own])
                if posterior.bayesian:
                    found = values.mean(), *np.quantile(values, [(1 - interval) / 2, (1 + interval) / 2])
                else:
                    found = values[0], *confidence_interval(values[0], values[1:], interval)
                rows.append((*pair, corner, *found))
        return pd.DataFrame(rows, columns=["first", "second", "corner", "estimate", "lower", "upper"])

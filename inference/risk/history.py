"""The book's own past, replayed at today's volatility. It owes nothing to the fitted model, and so can judge it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.settings import generator
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns

_MEMORIES, _REACTIONS, _TILTS = (0.8, 0.88, 0.93, 0.97), (0.5, 0.75, 0.9, 0.97), (-0.8, -0.4, 0, 0.4, 0.8)
_GAINS = (0.02, 0.05, 0.1, 0.2)
# A moving mean is used only if it shrinks the residuals to this share.
_CLEARLY_SMALLER = 0.9
_FEWEST_PATHS = 4096


@dataclass(frozen=True, eq=False)
class _Mean:
    """mean′ = centre + memory · (mean - centre) + gain · residual. ``path`` ends with the next period's."""

    memory: float
    gain: float
    path: Array


def _averages(values: Array, first: Array, gain: float) -> Array:
    """Exponential moving averages of the rows before each, and then of all."""
    return pd.DataFrame(np.vstack([first, values])).ewm(alpha=gain, adjust=False).mean().to_numpy()


@dataclass(frozen=True, eq=False)
class History:
    """``values`` holds the log returns (rows × assets) of the series in ``book``."""

    book: Portfolio
    values: Array

    @classmethod
    def of(cls, returns: Returns, book: Portfolio) -> History:
        return cls(book.only_held(), returns.values[:, book.held])

    @cached_property
    def _linear(self) -> Portfolio:
        """Where a book has no slope today, as with an option far from its strike, its series count alike."""
        exposures = self.book.exposures
        return Portfolio.plain(self.book.assets, exposures if exposures.any() else np.ones(exposures.size))

    @property
    def spread(self) -> float:
        """The standard deviation of one period's loss, to first order."""
        return float(self._linear.losses(self.values.T).std())

    @property
    def stakes(self) -> Array:
        """The same for each series alone."""
        return np.abs(self._linear.weights) * self.values.std(axis=0)

    @cached_property
    def _mean(self) -> _Mean:
        """Constant, unless the last return or a moving average of returns is a clearly better forecast."""
        centre, rows = self.values.mean(axis=0), len(self.values)
        own = self._linear.losses((self.values - centre).T)
        echo, before = own[1:] @ own[:-1] / (own @ own), np.vstack([centre, self.values]) - centre
        means = [_Mean(0, 0, np.tile(centre, (rows + 1, 1))), _Mean(echo, echo, centre + echo * before)]
        start = np.median(self.values[: rows // 20], axis=0)
        means += [_Mean(1, gain, _averages(self.values, start, gain)) for gain in _GAINS]
        sizes = np.array(
            [np.abs(self._linear.losses((self.values - mean.path[:-1]).T)).mean() for mean in means]
        )
        sizes[0] *= _CLEARLY_SMALLER
        return means[sizes.argmin()]

    @property
    def accrues(self) -> bool:
        """Whether the book's mean wanders, as a rate of interest does, by more than its noise can hide."""
        return self._mean.memory == 1

    @cached_property
    def _residuals(self) -> Array:
        residuals = self.values - self._mean.path[:-1]
        return residuals - residuals.mean(axis=0)

    @cached_property
    def _filter(self) -> tuple[Array, float]:
        """The book's volatility over its average, and the persistence.

        Threshold ARCH filters on a grid, and a constant, are averaged by their Laplace likelihoods.
        """
        losses = self._linear.losses(self._residuals.T)
        sizes = np.abs(losses) / np.abs(losses).mean()
        news, paths, persistences = np.c_[sizes, np.sign(losses) * sizes], [np.ones(sizes.size + 1)], [0.0]
        for memory in _MEMORIES:
            size, direction = _averages(news, np.array([1.0, 0]), 1 - memory).T
            for reaction, tilt in product(_REACTIONS, _TILTS):
                paths.append(1 - reaction + reaction * (size + tilt * direction))
                persistences.append(memory + (1 - memory) * reaction)
        past = np.array(paths)[:, :-1]
        scores = -np.log(past).sum(axis=1) - sizes.size * np.log((sizes / past).mean(axis=1))
        scores[0] += math.log(len(paths))
        shares = special.softmax(scores)
        return shares @ np.array(paths), float(shares @ persistences)

    @property
    def turbulence(self) -> float:
        """Today's volatility over the average."""
        return float(self._filter[0][-1])

    def losses(self, horizons: tuple[int, ...]) -> Array:
        """Horizons × scenarios. A scenario joins runs of √rows consecutive rows, so it keeps their autocorrelation.

        Each run is scaled by today's volatility over that of its start, a ratio that fades as volatility reverts.
        """
        (volatility, persistence), mean, rows = self._filter, self._mean, len(self.values)
        run, rng = math.isqrt(rows), generator(0, "history")
        row = np.tile(np.arange(rows), math.ceil(_FEWEST_PATHS / rows) if horizons[-1] > run else 1)
        centre, start, total, found = self.values.mean(axis=0), row, np.zeros(1), []
        expected = mean.path[-1]
        for k in range(horizons[-1]):
            if k and k % run == 0:
                start = row = rng.permutation(row)
            shocks = self._residuals[row] * ((volatility[-1] / volatility[start]) ** persistence**k)[:, None]
            total = total + expected + shocks
            expected = centre + mean.memory * (expected - centre) + mean.gain * shocks
            if k + 1 in horizons:
                found.append(self.book.over(k + 1).losses(np.expm1(total).T))
            row = (row + 1) % rows
            start = np.minimum(start, row)  # past the last row, a run goes on from the first
        return np.array(found)

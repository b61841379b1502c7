"""Blending the model's volatility for one book with a filter on that book's own returns.

A hedge is a small difference of large numbers. Noise in the ratio of its legs' volatilities swamps it, and its risk
does not grow in step with theirs. A filter on its own returns has neither fault. The blend is geometric, and its
weight is what the book's past supports, up to the square of the share of the positions' variance that cancels. So a
long book is left alone, and so is a hedge that the model describes well.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from cotail.inference.risk.portfolio import Portfolio
from cotail.models.kernels.kernel import Array
from cotail.models.special.decay import decayed
from cotail.models.state import State

# RiskMetrics' decay, on absolute returns, with a tenth of the weight on their long-run mean.
_MEMORY, _REACTION = 0.94, 0.9
_LEAST_WEIGHT, _FIRST_ROWS = 0.05, 20
# A weight is scored by a t likelihood with these degrees of freedom, in which the mean absolute value is 1.
_FREEDOM, _WIDTH = 6, 7.1


@dataclass(frozen=True, eq=False)
class Blend:
    """At each horizon, the book's loss is stretched about its ``centres`` by ``factors``.

    Each asset takes a part of that change in proportion to its regression on the book, in ``betas``. That alters
    the assets' own laws least, and the positions' losses still add up. ``past`` has the factor for one period that
    each row of the data would have had, and then the next.
    """

    book: Portfolio
    weight: float
    factors: Array
    centres: Array
    betas: Array
    past: Array

    def returns(self, simple_returns: Array) -> Array:
        """Assets × horizons × paths."""
        change = (self.factors[:, None] - 1) * (self.book.losses(simple_returns) - self.centres[:, None])
        return simple_returns - self.betas[:, None, None] * change

    def losses(self, losses: Array) -> Array:
        """At the first horizon."""
        return self.centres[0] + self.factors[0] * (losses - self.centres[0])

    @property
    def note(self) -> str:
        return (
            f"Some of the positions' risk cancels, so the book's volatility is a blend: {self.weight:.0%} of it "
            f"follows the book's own returns. That scales the model's by {self.factors[0]:.2f}."
        )


def find_blend(state: State, book: Portfolio, horizons: tuple[int, ...]) -> Blend | None:
    """None unless both volatilities and correlations move, and the blend would matter.

    A user's pricing function may have any shape, so the past of its linear stand-in is no guide.
    """
    model = state.model
    if not model.copula.moving or model.volatility.recursion is None or book.held.sum() < 2 or book.repriced:
        return None
    book = book.linear
    paths, shared = [state.paths(i) for i in range(len(model.assets))], model.rows_of()
    # The rows on which the book has a loss, and the period after them.
    when = (
        shared if isinstance(shared, slice) else np.r_[np.flatnonzero(shared), np.flatnonzero(shared)[-1] + 1]
    )
    # Each asset's mean absolute shock in each of those.
    sizes = model.units[:, None] * [
        np.abs(own.shock[shared]).mean() * np.sqrt(np.r_[own.variance, asset.next_variance][when])
        for own, asset in zip(paths, state.assets, strict=True)
    ]
    stakes, (rows, columns) = book.weights[:, None] * sizes, np.triu_indices(len(sizes), 1)
    apart = np.abs(stakes).sum(axis=0)
    correlations = state.correlations()[:, when]
    variance = (stakes**2).sum(axis=0) + 2 * (stakes[rows] * stakes[columns] * correlations).sum(axis=0)
    moves = np.abs(book.losses(model.units[:, None] * [own.residual[shared] for own in paths]))
    news = np.r_[moves[:_FIRST_ROWS].mean(), (1 - _MEMORY) * moves]
    own = (1 - _REACTION) * moves.mean() + _REACTION * decayed(news, _MEMORY)
    gaps = np.log(own * np.mean(moves / own[:-1])) - np.log(variance) / 2

    weights = np.linspace(0, 1, 21) * (1 - np.mean(variance / apart**2)) ** 2
    scales = np.sqrt(variance[:-1]) * np.exp(np.outer(weights, gaps[:-1]))
    scales *= np.mean(moves / scales, axis=1, keepdims=True)
    scores = -(np.log(scales) + (_FREEDOM + 1) / 2 * np.log1p((moves / scales) ** 2 / _WIDTH)).sum(axis=1)
    weight = float(special.softmax(scores) @ weights)
    if weight < _LEAST_WEIGHT:
        return None

    # Today's gap fades into the usual one as quickly as gaps have before.
    fading = np.corrcoef(gaps[1:], gaps[:-1])[0, 1] ** np.arange(horizons[-1])
    later = np.exp(2 * weight * (gaps.mean() + (gaps[-1] - gaps.mean()) * fading))
    matrix = np.eye(len(sizes))
    matrix[rows, columns] = matrix[columns, rows] = correlations[:, -1]
    return Blend(
        book,
        weight,
        np.sqrt([later[:horizon].mean() for horizon in horizons]),
        book.losses(model.units * [asset.next_mean for asset in state.assets]) * np.array(horizons),
        sizes[:, -1] * (matrix @ stakes[:, -1]) / variance[-1],
        np.exp(weight * gaps),
    )

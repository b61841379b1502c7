"""Several books on the same scenarios, so that chance does not part them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cotail.inference.decisions.outlook import Members
from cotail.inference.risk.portfolio import Portfolio
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.risk.simulation import Sampler
from cotail.models.copulas.family import Noise
from cotail.models.kernels.kernel import Array
from cotail.models.state import State


def paired_sampler(
    members: Members, books: Sequence[Portfolio], horizons: tuple[int, ...]
) -> tuple[Forecaster, Sampler]:
    """Of losses, books × horizons × scenarios. Each book's are those that it would have by itself, blend and all."""
    books = [book.over(*horizons) for book in books]
    forecasters = [Forecaster(tuple(members), horizons, book=book) for book in books]
    blends = [forecaster.blends for forecaster in forecasters]

    def sample(state: State, noise: Noise) -> tuple[Array, int]:
        log_returns, bounded = forecasters[0].log_returns(state, noise)
        returns = np.expm1(log_returns)
        losses = [
            book.losses(own[state.model].returns(returns) if state.model in own else returns)
            for book, own in zip(books, blends, strict=True)
        ]
        return np.array(losses), bounded

    return forecasters[0], sample


def ratio(var: Array, reference: Array) -> Array:
    """NaN where the reference's VaR is no loss."""
    return np.divide(var, reference, out=np.full(reference.shape, np.nan), where=reference > 0)

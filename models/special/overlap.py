"""The double sum in the Cramér-von Mises statistic of a copula."""

import numpy as np

from cotail.models.kernels.kernel import Matrix, entry_point


@entry_point
def overlap(rests: Matrix) -> float:
    """Σᵢ Σⱼ Πₖ min(rests[k, i], rests[k, j])."""
    total, products = 0.0, np.empty(rests.shape[1])
    sums = np.zeros(rests.shape[1])
    for i in range(rests.shape[1]):
        products[: i + 1] = 2.0
        products[i] = 1.0
        for k in range(rests.shape[0]):
            own = rests[k, i]
            for j in range(i + 1):
                other = rests[k, j]
                products[j] *= own if own < other else other
        for j in range(i + 1):
            sums[j] += products[j]
    for value in sums:
        total += value
    return total

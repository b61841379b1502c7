"""A correlation matrix with K common factors: R is BBᵀ + I, scaled to a unit diagonal.

The loadings B are independent normals. Turning the factors leaves R as it is, so chains could never agree on
B. Each factor therefore has an anchor: an asset that loads positively on it and not at all on later ones.
With a χ² prior on that loading's square, R has the same prior whichever assets are the anchors (Leung and
Drton, 2016), so they can be chosen from the data, for the sampler's sake alone.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from cotail.models.copulas.correlation import link_mixing
from cotail.models.copulas.family import CopulaFamily
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.copulas.skew_t import SkewT
from cotail.models.copulas.student_t import StudentT
from cotail.models.errors import FitError
from cotail.models.kernels.kernel import Array, Link, call_rows, link, rows
from cotail.models.priors import Coordinate, gamma, normal

_LOADING_SD = 2.0
_BLOCK_CELLS, _FEWEST_ROWS = 2**14, 48


@rows
def _factor_link(
    self: int,
    coordinates: Array,
    assets: Array,
    cotangent: Array,
    theta: Array,
    gradient: Array,
    unused: Array,
) -> None:
    """Free loadings, the anchors' squared ones, and the mixing's. Unless ``paired``, λ stands for the correlations."""
    size, factors = assets.shape[0], link(self, "factors")
    free, b, position = np.full(size, factors), np.zeros((size, factors)), 0
    for k in range(factors):
        free[link(self, "anchors", k)] = k
    for i in range(size):
        for k in range(free[i]):
            b[i, k] = coordinates[position]
            position += 1
    squares = position
    for k in range(factors):
        b[link(self, "anchors", k), k] = math.sqrt(coordinates[squares + k])
    # ρᵢⱼ = λᵢ·λⱼ, with λᵢ = bᵢ / √(1 + |bᵢ|²).
    shrink, unit, pulled = np.empty(size), np.empty((size, factors)), np.zeros((size, factors))
    for i in range(size):
        variance = 1.0
        for k in range(factors):
            variance += b[i, k] * b[i, k]
        shrink[i] = 1 / math.sqrt(variance)
        for k in range(factors):
            unit[i, k] = b[i, k] * shrink[i]
    paired = link(self, "paired")
    pairs = 0 if paired else factors * size
    for k in range(0 if paired else factors):
        for i in range(size):
            theta[k * size + i], pulled[i, k] = unit[i, k], cotangent[k * size + i]
    for i in range(size * paired):
        for j in range(i + 1, size):
            theta[pairs] = 0.0
            for k in range(factors):
                theta[pairs] += unit[i, k] * unit[j, k]
                pulled[i, k] += cotangent[pairs] * unit[j, k]
                pulled[j, k] += cotangent[pairs] * unit[i, k]
            pairs += 1
    position = 0
    for i in range(size):
        along = 0.0
        for k in range(factors):
            along += pulled[i, k] * unit[i, k]
        for k in range(free[i]):
            gradient[position] = shrink[i] * (pulled[i, k] - along * unit[i, k])
            position += 1
        if free[i] < factors:
            k = free[i]
            gradient[squares + k] = shrink[i] * (pulled[i, k] - along * unit[i, k]) / (2 * b[i, k])
    rest = squares + factors
    link_mixing(coordinates[rest:], cotangent[pairs:], theta[pairs:], gradient[rest:])


@rows
def _in_blocks(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    """A constant copula, a few rows at a time. Hundreds of assets' tables would overflow the processor's cache."""
    size, count = s.shape
    length, d_block = max(_BLOCK_CELLS // size, _FEWEST_ROWS), np.zeros(theta.size)
    d_theta.fill(0.0)
    for first in range(0, count, length):
        last = min(first + length, count)
        block, slopes = np.empty((size, last - first)), np.empty((size, last - first))
        for i in range(size):
            own = s[i][first:]
            for t in range(last - first):
                block[i, t] = own[t]
        call_rows(link(self, "whole"), theta, block, weights[first:last], out[first:last], d_block, slopes)
        for i in range(size):
            own = d_s[i][first:]
            for t in range(last - first):
                own[t] = slopes[i, t]
        for k in range(theta.size):
            d_theta[k] += d_block[k]


class _Factored(Gaussian):
    tau_sets_first_parameter = False

    def __init__(self, anchors: tuple[int, ...]) -> None:
        self.anchors = anchors
        self.link = _factor_link.bind(factors=len(anchors), anchors=anchors, paired=1)

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        count = len(self.anchors)
        loadings = [
            Coordinate(f"loading[{asset},{k + 1}]", normal(0, _LOADING_SD))
            for i, asset in enumerate(assets)
            for k in range(self.anchors.index(i) if i in self.anchors else count)
        ]
        squares = [
            Coordinate(f"squared_loading[{assets[i]},{k + 1}]", gamma((count - k) / 2, 0.5 / _LOADING_SD**2))
            for k, i in enumerate(self.anchors)
        ]
        return (*loadings, *squares, *super().coordinates(assets)[math.comb(len(assets), 2) :])


class _FactoredT(_Factored, StudentT):
    pass


class _FactoredSkewT(_Factored, SkewT):
    pass


FACTORED: dict[str, type[_Factored]] = {kind.name: kind for kind in (_Factored, _FactoredT, _FactoredSkewT)}


def with_factors(family: CopulaFamily, anchors: tuple[int, ...]) -> CopulaFamily:
    return FACTORED[family.name](anchors) if anchors else family


def on_loadings(family: CopulaFamily, anchors: tuple[int, ...], assets: int) -> dict[str, Link]:
    """The links of `copula_rows` for a constant matrix, which never form it."""
    whole = family.log_density.rebind(factors=len(anchors))
    return {
        "link": _factor_link.bind(factors=len(anchors), anchors=anchors, paired=0),
        # The skew-t works asset by asset, and would have to set up each one's quantiles for every block.
        "log_density": whole if family.name == "skew-t" else _in_blocks.bind(whole=whole),
        "size": len(anchors) * assets + {"gaussian": 0, "t": 1, "skew-t": 1 + assets}[family.name],
    }


def choose_anchors(correlation: Array, count: int) -> tuple[int, ...]:
    """The assets whose loadings are largest and least alike, so that each pins its factor firmly."""
    size = len(correlation)
    most = max(k for k in range(size) if (size - k) ** 2 >= size + k)
    if count > most:
        raise FitError(
            f"{count} factor(s) would have more parameters than the correlations of {size} asset(s). "
            + (f"Use at most {most}, or leave out --factors." if most else "Leave out --factors.")
        )
    # Principal axes: with the whole diagonal, an asset that moves alone would pass for a factor.
    reduced = correlation - np.diag(1 / np.diag(np.linalg.pinv(correlation, hermitian=True)))
    sizes, directions = np.linalg.eigh(reduced)
    loadings = directions[:, -count:] * np.sqrt(np.abs(sizes[-count:]))
    return tuple(int(i) for i in linalg.qr(loadings.T, pivoting=True, mode="r")[1][:count])

"""Rank-normalised R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter and Bürkner, 2021).

The figures are ArviZ's, and the tests hold them to that. ArviZ takes longer to import than a small model takes to
sample, and works through one coordinate at a time.
"""

import numpy as np
from scipy import special

from cotail.models.kernels.kernel import Array

_CELLS_AT_ONCE, _FEWEST_DRAWS = 2**17, 4


def mixing(values: Array) -> tuple[Array, Array, Array]:
    """R-hat, bulk ESS and tail ESS of each column of a chains × draws × columns array."""
    chains, draws, columns = values.shape
    found, block = np.full((3, columns), np.nan), max(_CELLS_AT_ONCE // (chains * draws), 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        for first in range(0, columns if draws >= _FEWEST_DRAWS else 0, block):
            own = np.ascontiguousarray(np.moveaxis(values[..., first : first + block], 2, 0), dtype=float)
            found[:, first : first + block] = np.where(np.isnan(own).any(axis=(1, 2)), np.nan, _figures(own))
    return found[0], found[1], found[2]


def _figures(values: Array) -> Array:
    """Here and below, arrays are columns × chains × draws."""
    compared = halves = _halves(values)
    scores = bulk = _normal_scores(halves)
    if values.shape[1] == 1:
        # R-hat compares chains, so a single chain is compared with itself in halves.
        compared = _halves(_halves(values[..., values.shape[2] % 2 :]))
        scores = _normal_scores(compared)
    folded = _normal_scores(np.abs(compared - np.median(compared, axis=(1, 2), keepdims=True)))
    tails = [_ess(halves <= end) for end in np.quantile(values, (0.05, 0.95), axis=(1, 2), keepdims=True)]
    return np.array([np.fmax(_r_hat(scores), _r_hat(folded)), _ess(bulk), np.minimum(*tails)])


def _halves(values: Array) -> Array:
    half = values.shape[2] // 2
    return np.concatenate([values[..., :half], values[..., -half:]], axis=1)


def _normal_scores(values: Array) -> Array:
    """Of each column's ranks. Tied draws share their mean rank."""
    flat = values.reshape(len(values), -1)
    count, order = flat.shape[1], np.argsort(flat, axis=1)
    rising, places = np.diff(np.take_along_axis(flat, order, 1), axis=1) > 0, np.arange(count)
    edge = np.ones((len(flat), 1), dtype=bool)
    first = np.maximum.accumulate(np.where(np.hstack([edge, rising]), places, 0), axis=1)
    last = np.minimum.accumulate(np.where(np.hstack([rising, edge]), places, count)[:, ::-1], axis=1)[:, ::-1]
    by_rank, scores = (
        special.ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4)),
        np.empty(flat.shape),
    )
    np.put_along_axis(scores, order, by_rank[first + last], 1)
    return scores.reshape(values.shape)


def _r_hat(values: Array) -> Array:
    draws, within = values.shape[2], values.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(values.mean(axis=2).var(axis=1, ddof=1) / within + (draws - 1) / draws)


def _ess(values: Array) -> Array:
    """By Geyer's initial monotone sequence: pairs of autocorrelations count until the first that is not positive."""
    _, chains, draws = values.shape
    means, length = values.mean(axis=2, keepdims=True), 1 << (2 * draws - 1).bit_length()
    spectrum = np.fft.rfft(values - means, length)
    covariances = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), length)[:, :draws] / draws
    within, total = covariances[:, :1] * draws / (draws - 1), covariances[:, :1] + means.var(axis=1, ddof=1)
    rho, count = 1 - (within - covariances) / total, max((draws - 1) // 2, 1)
    rho[:, 0] = 1
    pairs = rho[:, : 2 * count : 2] + rho[:, 1 : 2 * count : 2]
    end = np.minimum(np.logical_and.accumulate(pairs > 0, axis=1).sum(axis=1), count - 1)
    kept, columns = np.arange(count) < end[:, None], np.arange(len(values))
    beyond = np.where((rho[columns, 2 * end] > 0) | (pairs[columns, end] >= 0), rho[columns, 2 * end], 0)
    tau = 2 * np.where(kept, np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1 + beyond
    constant = values.max(axis=(1, 2)) == values.min(axis=(1, 2))
    return chains * draws / np.where(constant, 1, np.maximum(tau, 1 / np.log10(chains * draws)))

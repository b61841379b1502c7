"""Copulas of rows in which some assets have no value. NaN marks those.

A row's term is the density of the copula of the assets present. For the normal mixtures and the Archimedean families
that is the same family, with those assets' own parameters.

Where correlations move, a missing score's part in the news z zᵀ is its expectation given the scores present, under
the long-run matrix R̄. With K the inverse of R̄ among the assets present, and M = I - R̄K:

    ẑ = R̄Kz,      news = ẑ ẑᵀ + M R̄ Mᵀ

So Q stays positive definite, the assets present follow their own recursion exactly, and a newcomer starts from
correlations that agree with theirs. No missing value gets a term.
"""

import math

import numpy as np

from cotail.models.copulas.archimedean import Archimedean
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.copulas.independence import Independence
from cotail.models.copulas.moving import (
    add_recursion_gradient,
    block_length,
    block_terms,
    long_run_matrix,
    run_backwards,
    run_forwards,
    with_own_matrices,
)
from cotail.models.copulas.rotated import RotatedCopula
from cotail.models.errors import FitError
from cotail.models.kernels.kernel import Array, Kernel, call_rows, compiled, evaluate, link, rows
from cotail.models.marginals.normal import NORMAL
from cotail.models.special.matrices import cross_product, packed, precision, product

_MARGINS = (Gaussian, Archimedean, Independence)


@compiled
def _alike(s: Array, one: int, other: int) -> bool:
    differences = 0
    for i in range(s.shape[0]):
        differences += math.isnan(s[i, one]) != math.isnan(s[i, other])
    return differences == 0


@compiled
def _patterns(s: Array) -> tuple[Array, Array]:
    """The rows, grouped by which assets they have; and the bounds of the groups in that order."""
    count = s.shape[1]
    groups, firsts, found = np.empty(count, np.int64), np.empty(count, np.int64), 0
    bounds, group = np.zeros(count + 2, np.int64), 0
    for t in range(count):
        if t == 0 or not _alike(s, t, t - 1):
            group = 0
            while group < found and not _alike(s, t, firsts[group]):
                group += 1
            if group == found:
                firsts[found], found = t, found + 1
        groups[t] = group
        bounds[group + 2] += 1
    for group in range(found):
        bounds[group + 2] += bounds[group + 1]
    order = np.empty(count, np.int64)
    for t in range(count):
        order[bounds[groups[t] + 1]] = t
        bounds[groups[t] + 1] += 1
    return order, bounds[: found + 1]


@compiled
def _present(s: Array, row: int) -> Array:
    assets, found = np.empty(s.shape[0], np.int64), 0
    for i in range(s.shape[0]):
        if not math.isnan(s[i, row]):
            assets[found], found = i, found + 1
    return assets[:found]


@compiled
def _entries(assets: Array, size: int) -> Array:
    """Where these assets' part of a packed matrix lies."""
    places, found = np.empty(assets.size * (assets.size + 1) // 2, np.int64), 0
    for i in range(assets.size):
        for j in range(i, assets.size):
            places[found], found = packed(assets[i], assets[j], size), found + 1
    return places


@compiled
def _own(theta: Array, assets: Array, size: int, correlated: int) -> tuple[Array, Array]:
    """These assets' parameters, and their places. After any correlations comes one for all, then one for each."""
    places, own, found = np.empty(theta.size, np.int64), np.empty(theta.size), 0
    pairs = correlated * size * (size - 1) // 2
    for i in range(assets.size * correlated):
        for j in range(i + 1, assets.size):
            places[found], found = packed(assets[i], assets[j], size) - assets[i] - 1, found + 1
    each = correlated and theta.size > pairs + 1
    for k in range(pairs, pairs + 1 if each else theta.size):
        places[found], found = k, found + 1
    for i in range(assets.size if each else 0):
        places[found], found = pairs + 1 + assets[i], found + 1
    for k in range(found):
        own[k] = theta[places[k]]
    return own[:found], places[:found]


@compiled
def _take(table: Array, lines: Array, when: Array) -> Array:
    part = np.empty((lines.size, when.size))
    for i in range(lines.size):
        for t in range(when.size):
            part[i, t] = table[lines[i], when[t]]
    return part


@compiled
def _put(part: Array, table: Array, lines: Array, when: Array) -> None:
    for i in range(lines.size):
        for t in range(when.size):
            table[lines[i], when[t]] = part[i, t]


@compiled
def _add_terms(
    kernel: int,
    correlated: int,
    theta: Array,
    s: Array,
    q: Array,
    when: Array,
    weights: Array,
    out: Array,
    d_theta: Array,
    d_s: Array,
    d_q: Array,
) -> None:
    """For rows that have the same assets. ``q`` is empty unless the correlations move."""
    assets = _present(s, when[0])
    own, places = _own(theta, assets, s.shape[0], correlated)
    logits, slopes, d_own = _take(s, assets, when), np.zeros((assets.size, when.size)), np.zeros(own.size)
    powers, terms = np.empty(when.size), np.empty(when.size)
    for t in range(when.size):
        powers[t] = weights[when[t]]
    if q.size:
        entries = _entries(assets, s.shape[0])
        pulls = block_terms(kernel, own, logits, _take(q, entries, when), 0, powers, terms, d_own, slopes)
        _put(pulls, d_q, entries, when)
    else:
        call_rows(kernel, own, logits, powers, terms, d_own, slopes)
    _put(slopes, d_s, assets, when)
    for t in range(when.size):
        out[when[t]] = terms[t]
    for k in range(own.size):
        d_theta[places[k]] += d_own[k]


@rows
def _constant_rows(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    """A constant copula. It is ``correlated`` if its parameters start with a correlation for each pair."""
    kernel, correlated, none = link(self, "log_density"), link(self, "correlated"), np.empty((0, 0))
    order, bounds = _patterns(s)
    out.fill(0.0)
    d_theta.fill(0.0)
    d_s.fill(0.0)
    for group in range(bounds.size - 1):
        when = order[bounds[group] : bounds[group + 1]]
        if _present(s, when[0]).size > 1:
            _add_terms(kernel, correlated, theta, s, none, when, weights, out, d_theta, d_s, none)


@compiled
def _regression(theta: Array, assets: Array, size: int) -> tuple[Array, Array, Array]:
    """K and M, which is 0 in the rows of the ``assets`` present; and the covariance M R̄ Mᵀ that they leave."""
    matrix, inverse = np.empty((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(size):
            matrix[i, j] = 1.0 if i == j else theta[packed(i, j, size) - min(i, j) - 1]
    _put(precision(_own(theta, assets, size, 1)[0], assets.size)[0], inverse, assets, assets)
    residual = product(matrix, inverse)
    for i in range(size):
        for j in range(size):
            residual[i, j] = (i == j) - residual[i, j] if inverse[i, i] == 0 else 0.0
    return inverse, residual, cross_product(product(residual, matrix), residual)


@compiled
def _expect(residual: Array, left: Array, when: Array, z: Array, doubt: Array) -> None:
    """Write ẑ where ``z`` is missing and so far 0, and the rest of the news in ``doubt``."""
    size = z.shape[0]
    for i in range(size):
        for j in range(size if residual[i, i] else 0):
            if not residual[j, j]:
                for t in when:
                    z[i, t] -= residual[i, j] * z[j, t]
            elif j >= i:
                for t in when:
                    doubt[packed(i, j, size), t] = left[i, j]


@compiled
def _expect_backwards(
    theta: Array, assets: Array, when: Array, a: float, z: Array, d_q: Array, d_z: Array, d_theta: Array
) -> float:
    """Carry the gradients in the expected news, which lack the factor a, to R̄ and to the scores present.

    Gives the gradient in a of what `_expect` wrote in ``doubt``.
    """
    size, d_a = z.shape[0], 0.0
    inverse, residual, left = _regression(theta, assets, size)
    d_left, d_slopes = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(size if residual[i, i] else 0):
            if not residual[j, j]:
                for t in when:
                    d_slopes[i, j] += d_z[i, t] * z[j, t]
                    d_z[j, t] -= residual[i, j] * d_z[i, t]
            else:
                for t in when:
                    d_left[i, j] += d_q[packed(i, j, size), t] * (1.0 if i == j else 0.5)
                d_a += d_left[i, j] * left[i, j]
        for t in when[: when.size if residual[i, i] else 0]:
            d_z[i, t] = 0.0
    by_slopes, by_left = product(d_slopes, inverse), product(d_left, residual)
    for i in range(size):
        for j in range(i + 1, size):
            total = 0.0
            for m in range(size):
                total += residual[m, i] * (by_slopes[m, j] + by_left[m, j])
                total += residual[m, j] * (by_slopes[m, i] + by_left[m, i])
            d_theta[packed(i, j, size) - i - 1] += a * total
    return d_a


@rows
def _moving_rows(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    """As `moving_rows`. ``log_densities`` has a kernel for each number of assets present."""
    size, count = s.shape
    b, own, long_run = theta[-2], theta[:-2], long_run_matrix(theta, size)
    a, known, length = (1 - b) * theta[-1], np.empty(s.shape), block_length(long_run.size)
    for i in range(size):
        for t in range(count):
            known[i, t] = 0.0 if math.isnan(s[i, t]) else s[i, t]
    scores = evaluate(link(self, "quantile"), known.reshape(s.size), theta)
    z, slope, d_z = scores[0].reshape(s.shape), scores[1].reshape(s.shape), np.zeros(s.shape)
    for i in range(size):
        for t in range(count):
            if math.isnan(s[i, t]):
                z[i, t] = 0.0
    (order, bounds), q, d_q = _patterns(s), np.empty((long_run.size, count)), np.zeros((long_run.size, count))
    for group in range(bounds.size - 1):
        when = order[bounds[group] : bounds[group + 1]]
        assets = _present(s, when[0])
        if assets.size < size:
            _, residual, left = _regression(own, assets, size)
            _expect(residual, left, when, z, d_q)
    run_forwards(long_run, long_run, z, 0, a, b, q)
    # The recursion is linear, so the rest of the news adds a moving sum of its own.
    for k in range(long_run.size):
        state = 0.0  # ends at 0 before it is so small that arithmetic slows
        for t in range(count):
            q[k, t], state = q[k, t] + state, (b * state if abs(state) > 1e-200 else 0.0) + a * d_q[k, t]
    out.fill(0.0)
    d_theta.fill(0.0)
    d_s.fill(0.0)
    d_q.fill(0.0)
    for group in range(bounds.size - 1):
        present = _present(s, order[bounds[group]]).size
        for first in range(bounds[group], bounds[group + 1] if present > 1 else 0, length):
            kernel, when = link(self, "log_densities", present), order[first : bounds[group + 1]][:length]
            _add_terms(kernel, 1, own, s, q, when, weights, out, d_theta, d_s, d_q)
    sums, d_a = np.zeros((3, long_run.size)), 0.0
    run_backwards(q, d_q, z, 0, b, sums, d_z)
    for group in range(bounds.size - 1):
        when = order[bounds[group] : bounds[group + 1]]
        assets = _present(s, when[0])
        if assets.size < size:
            d_a += _expect_backwards(own, assets, when, a, z, d_q, d_z, d_theta)
    add_recursion_gradient(theta, long_run, sums, d_a, z, slope, d_z, d_theta, d_s)


def ragged_likelihood(copula: RotatedCopula) -> Kernel:
    """In the place of the copula's ``log_likelihood``."""
    if not isinstance(copula.family, _MARGINS):
        raise FitError(
            f"The {copula.name} copula has no density for only some of its assets, so it cannot use histories of "
            "unequal length. Choose a copula such as t or dcc-t, or leave out --histories all."
        )
    if not copula.moving:
        correlated = int(isinstance(copula.family, Gaussian))
        return _constant_rows.bind(log_density=copula.log_density, correlated=correlated)
    by_size = tuple(with_own_matrices(copula.log_density, size) for size in range(copula.dimension + 1))
    return _moving_rows.bind(log_densities=by_size, quantile=NORMAL.quantile)

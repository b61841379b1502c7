"""Correlations that move: Engle's DCC(1,1), driven by the rows' normal scores z = Φ⁻¹(u).

    Q′ = (1 - a - b) · R̄ + a · z zᵀ + b · Q,      R = Q scaled to a unit diagonal,      Q₁ = R̄

R̄ is sampled as the constant copula's matrix is, so that its uncertainty counts. Normal scores serve every family,
and keep one wild row from setting the correlations. As for volatility, b = memory and a = (1 - memory) · reaction.
"""

import math

import numpy as np

from cotail.models.kernels.kernel import (
    Array,
    Cube,
    Cubes,
    Kernel,
    Matrix,
    call_rows,
    compiled,
    entry_point,
    evaluate,
    inlined,
    link,
    rows,
)
from cotail.models.priors import Coordinate, beta
from cotail.models.special.inverses import invert_rows
from cotail.models.special.lookup import look_up
from cotail.models.special.matrices import cross_product, packed
from cotail.models.special.reductions import dot, total_of

PREFIX = "dcc-"
COORDINATES = (Coordinate("memory", beta(20, 1.5)), Coordinate("reaction", beta(2, 2)))
# Numbers in one block of rows' matrices: few enough to stay in the processor's cache.
_BLOCK_CELLS, _FEWEST_ROWS = 2**14, 72


def with_own_matrices(log_density: Kernel, size: int) -> Kernel:
    """A normal mixture's kernel, for data that hold a matrix for each row."""
    return log_density.rebind(size=size)


@compiled
def _block_starts(long_run: Array, z: Array, a: float, b: float, length: int) -> Array:
    """The packed Q at the first row of each block."""
    size, count = z.shape
    starts = np.empty((-(-count // length), long_run.size))
    weighted = np.empty((size, length))
    for k in range(long_run.size):
        starts[0, k] = long_run[k]
    for block in range(1, starts.shape[0]):
        for i in range(size):
            weight = math.sqrt(a)
            for t in range(length - 1, -1, -1):
                weighted[i, t], weight = weight * z[i, (block - 1) * length + t], weight * math.sqrt(b)
        news, kept = cross_product(weighted, weighted), b**length
        for i in range(size):
            for j in range(i, size):
                k = packed(i, j, size)
                constant = (1 - a - b) / (1 - b) * (1 - kept) * long_run[k]
                starts[block, k] = constant + news[i, j] + kept * starts[block - 1, k]
    return starts


@compiled
def run_forwards(start: Array, long_run: Array, z: Array, first: int, a: float, b: float, q: Array) -> None:
    size = z.shape[0]
    for i in range(size):
        for j in range(i, size):
            k, one, other = packed(i, j, size), z[i][first:], z[j][first:]
            state, constant = start[k], (1 - a - b) * long_run[k]
            for t in range(q.shape[1]):
                q[k, t] = state
                state = b * state + (constant + a * one[t] * other[t])


@compiled
def run_backwards(q: Array, d_q: Array, z: Array, first: int, b: float, sums: Array, d_z: Array) -> None:
    """``sums`` carries, for each entry, the gradient in the next Q, its total, and its total times Q.

    ``d_z`` gets the gradient in the scores, over a.
    """
    size, count = z.shape[0], q.shape[1]
    for i in range(size):
        for j in range(i, size):
            k, one, other = packed(i, j, size), z[i][first:], z[j][first:]
            later, pulls = sums[0, k], d_q[k]
            # Two rows at a time, so that only one product waits for the last.
            for pair in range(count // 2):
                row, before = np.uint64(count - 1 - 2 * pair), np.uint64(count - 2 - 2 * pair)
                between, earlier = pulls[row] + b * later, pulls[before] + b * pulls[row]
                pulls[row], pulls[before], later = later, between, earlier + b * b * later
            if count % 2:
                pulls[0], later = later, pulls[0] + b * later
            sums[0, k], sums[1, k], sums[2, k] = (
                later,
                sums[1, k] + total_of(pulls),
                sums[2, k] + dot(pulls, q[k]),
            )
            for own, partner in ((d_z[i][first:], other), (d_z[j][first:], one)):
                for t in range(count):
                    own[t] += pulls[t] * partner[t]


@compiled
def block_terms(
    kernel: int,
    theta: Array,
    s: Array,
    q: Array,
    first: int,
    weights: Array,
    out: Array,
    d_theta: Array,
    d_s: Array,
) -> Array:
    """The copula's terms for the rows whose Q is given. Gives the gradient in Q."""
    size, count = s.shape[0], q.shape[1]
    shrink, both = np.empty((size, count)), np.empty((2, size + 1 + q.shape[0], count))
    data, slopes = both[0], both[1]
    matrices, d_q = data[size + 1 :], slopes[size + 1 :]
    for i in range(size):
        own, k = s[i][first:], packed(i, i, size)
        for t in range(count):
            data[i, t], shrink[i, t] = own[t], 1 / math.sqrt(q[k, t])
    for i in range(size):
        for j in range(i, size):
            k = packed(i, j, size)
            for t in range(count):
                matrices[k, t] = q[k, t] * shrink[i, t] * shrink[j, t]
    invert_rows(matrices, size, data[size])
    along = np.zeros((size, count))
    call_rows(
        kernel, theta, data, weights[first : first + count], out[first : first + count], d_theta, slopes
    )
    for i in range(size):
        own = d_s[i][first:]
        for t in range(count):
            own[t] = slopes[i, t]
        for j in range(i + 1, size):
            pulls, entry = d_q[packed(i, j, size)], q[packed(i, j, size)]
            for t in range(count):
                pulls[t] *= shrink[i, t] * shrink[j, t]
                along[i, t] += pulls[t] * entry[t]
            for t in range(count):
                along[j, t] += pulls[t] * entry[t]
        diagonal = d_q[packed(i, i, size)]
        for t in range(count):
            diagonal[t] = -0.5 * along[i, t] * shrink[i, t] * shrink[i, t]
    return d_q


@compiled
def long_run_matrix(theta: Array, size: int) -> Array:
    """R̄, packed."""
    long_run = np.ones(size * (size + 1) // 2)
    for i in range(size):
        for j in range(i + 1, size):
            long_run[packed(i, j, size)] = theta[packed(i, j, size) - i - 1]
    return long_run


@inlined
def block_length(entries: int) -> int:
    """A whole number of vectors, but no power of two, at which the rows would compete for a place in the cache."""
    return max(_BLOCK_CELLS // entries // _FEWEST_ROWS, 1) * _FEWEST_ROWS


@compiled
def add_recursion_gradient(
    theta: Array,
    long_run: Array,
    sums: Array,
    d_a: float,
    z: Array,
    slope: Array,
    d_z: Array,
    d_theta: Array,
    d_s: Array,
) -> None:
    """From what `run_backwards` left. ``d_a`` is the gradient in a through any news but z zᵀ."""
    (size, count), b, reaction = z.shape, theta[-2], theta[-1]
    a, d_b = (1 - b) * reaction, 0.0
    for i in range(size):
        for t in range(count):
            d_a += 0.5 * d_z[i, t] * z[i, t]
            d_s[i, t] += a * d_z[i, t] * slope[i, t]
        for j in range(i, size):
            k = packed(i, j, size)
            d_a, d_b = d_a - sums[1, k] * long_run[k], d_b + sums[2, k] - sums[1, k] * long_run[k]
            if j > i:
                d_theta[k - i - 1] += sums[0, k] + (1 - a - b) * sums[1, k]
    d_theta[-2], d_theta[-1] = d_b - reaction * d_a, (1 - b) * d_a


@rows
def moving_rows(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    """``theta`` is the constant copula's, then memory and reaction. ``log_density`` takes a matrix for each row."""
    size, count = s.shape
    b, long_run = theta[-2], long_run_matrix(theta, size)
    a, length = (1 - b) * theta[-1], block_length(long_run.size)
    scores = evaluate(link(self, "quantile"), s.reshape(s.size), theta)
    z, slope, d_z = scores[0].reshape(s.shape), scores[1].reshape(s.shape), np.zeros(s.shape)
    starts, sums = _block_starts(long_run, z, a, b, min(length, count)), np.zeros((3, long_run.size))
    d_block = np.zeros(theta.size - 2)
    d_theta.fill(0.0)
    for block in range(starts.shape[0] - 1, -1, -1):
        first = block * length
        q = np.empty((long_run.size, min(length, count - first)))
        run_forwards(starts[block], long_run, z, first, a, b, q)
        d_q = block_terms(link(self, "log_density"), theta[:-2], s, q, first, weights, out, d_block, d_s)
        run_backwards(q, d_q, z, first, b, sums, d_z)
        for k in range(long_run.size - size, d_block.size):
            d_theta[k] += d_block[k]
    add_recursion_gradient(theta, long_run, sums, 0.0, z, slope, d_z, d_theta, d_s)


@compiled
def _factor(q: Array, lower: Array) -> None:
    """The Cholesky factor, from the lower triangle."""
    for i in range(q.shape[0]):
        for j in range(i + 1):
            total = q[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(total) if i == j else total / lower[j, j]


@entry_point
def walk(
    starts: Cube,
    long_runs: Cube,
    rules: Matrix,
    normals: Cubes,
    mixing: Cube,
    drifts: Matrix,
    scores: Cube,
    x: Cubes,
) -> None:
    """Paths of x = drift · mixing + √mixing · (normals with that path's correlations), which move as it goes.

    Every array runs over parameter draws first. ``normals`` and ``x`` are then periods × assets × paths.
    ``rules`` holds a and b, and ``scores`` each asset's table from x to z.
    """
    draws, periods, size, paths = x.shape
    q, lower, z = np.empty((size, size)), np.empty((size, size)), np.empty(size)
    for draw in range(draws):
        long_run, a, b = long_runs[draw], rules[draw, 0], rules[draw, 1]
        _factor(starts[draw], lower)
        for i in range(size):
            own, w = x[draw, 0, i], mixing[draw, 0]
            own.fill(0.0)
            for j in range(i + 1):
                loading, normal = lower[i, j] / math.sqrt(starts[draw, i, i]), normals[draw, 0, j]
                for path in range(paths):
                    own[path] += loading * normal[path]
            drift = drifts[draw, i]
            for path in range(paths):
                own[path] = drift * w[path] + math.sqrt(w[path]) * own[path]
        for path in range(paths if periods > 1 else 0):
            for t in range(1, periods):
                for i in range(size):
                    z[i] = look_up(scores[draw, i], x[draw, t - 1, i, path])
                    for j in range(i + 1):
                        before = q[i, j] if t > 1 else starts[draw, i, j]
                        q[i, j] = (1 - a - b) * long_run[i, j] + a * z[i] * z[j] + b * before
                _factor(q, lower)
                w_now = mixing[draw, t, path]
                for i in range(size):
                    total = 0.0
                    for j in range(i + 1):
                        total += lower[i, j] * normals[draw, t, j, path]
                    x[draw, t, i, path] = drifts[draw, i] * w_now + math.sqrt(w_now / q[i, i]) * total

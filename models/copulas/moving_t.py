"""The moving t copula of `moving` when the marginals are given, as in a second stage. It has no gradient in the data.

Without that, nothing need run backwards, and a row's matrix is used up while it is in the processor's cache:

    Q = R̄ + a · E,      E′ = b · E + z zᵀ - R̄,      F′ = b · F + E,      where F = ∂E/∂b

The rows are cut into as many runs as a vector has lanes, and the runs go through the recursion side by side.
"""

import math
from functools import cache

import numpy as np

from cotail.models.copulas.moving import long_run_matrix
from cotail.models.copulas.student_t import joint_log_peak, pull_in
from cotail.models.kernels.dual import argument, constant, dual, store
from cotail.models.kernels.kernel import Array, Kernel, compiled, curve, evaluate, link, rows, vector
from cotail.models.kernels.lanes import LANES, read, repeated, write
from cotail.models.marginals.normal import NORMAL
from cotail.models.marginals.student_t import FRAME, STUDENT_T, log_peak
from cotail.models.special.elementary import log1p_value
from cotail.models.special.functions import log1p, log1p_square, sqrt
from cotail.models.special.integration import integrated
from cotail.models.special.interpolation import interpolated
from cotail.models.special.inverses import invert_lanes, workspace
from cotail.models.special.inversion import inverted
from cotail.models.special.matrices import cross_product, packed
from cotail.models.special.reductions import dot, total_of

# With fewer, the time that it saves is not worth the time to compile it.
FEWEST_ASSETS = 6
# Each packed entry keeps these, one after another: E, F, and the gradient in R̄.
_E, _F, _SLOPE = range(3)
# A product of pivots goes into a logarithm before it can underflow.
_SMALL = 1e-200
# Of z². The range of the squares in this unit sets how many nodes the interpolation tries.
_UNIT = 10.0


@compiled
def _starts(long_run: Array, z: Array, b: float, length: int) -> Array:
    """Entries × 3 × runs, at the first row of each run."""
    size, count = z.shape
    state, powers = np.zeros((long_run.size, 3, LANES)), np.empty((2, length))
    kept, d_kept = 1.0, 0.0
    for t in range(length - 1, -1, -1):
        powers[_E, t], powers[_F, t], kept, d_kept = kept, d_kept, b * kept, b * d_kept + kept
    own, weighted = np.empty((size, length)), np.empty((size, length))
    for run in range(1, (count - 1) // length + 1):
        for part in range(2):
            for i in range(size):
                scores = z[i][(run - 1) * length :]
                for t in range(length):
                    own[i, t], weighted[i, t] = scores[t], powers[part, t] * scores[t]
            news, weight = cross_product(own, weighted), total_of(powers[part])
            for i in range(size):
                for j in range(i, size):
                    k = packed(i, j, size)
                    before = kept * state[k, part, run - 1] + part * d_kept * state[k, _E, run - 1]
                    state[k, part, run] = before + news[i, j] - weight * long_run[k]
    return state


@compiled
def _solve(inverse: Array, v: Array, y: Array) -> None:
    """y = Q⁻¹v, in each lane."""
    size, k = v.shape[0], 0
    y.fill(0.0)
    for i in range(size):
        own = read(v, LANES * i)
        total = read(y, LANES * i) + read(inverse, k) * own
        for j in range(i + 1, size):
            k += LANES
            entry = read(inverse, k)
            total = total + entry * read(v, LANES * j)
            write(y, LANES * j, read(y, LANES * j) + entry * own)
        write(y, LANES * i, total)
        k += LANES


@compiled
def _step(
    long_run: Array, a: float, b: float, z: Array, y: Array, row: Array, q: Array, state: Array, sums: Array
) -> None:
    """Add a row's gradient in Q to the sums for a, b and R̄, and move on. ``q`` comes as Q⁻¹ and leaves as the next Q.

    ``row`` has the weight, the gradient in the distance, ∂Q/∂R̄, and what scaling adds to each diagonal's gradient.
    """
    size, k = z.shape[0], 0
    news, memory, half = repeated(a), repeated(b), repeated(0.5)
    weight, pull, share = read(row, 0), read(row, LANES), read(row, 2 * LANES)
    d_a, d_b = read(sums, 0), read(sums, LANES)
    for i in range(size):
        score, pulled = read(z, LANES * i), (pull + pull) * read(y, LANES * i)
        for j in range(i, size):
            at, target = 3 * LANES * k, repeated(long_run[np.uint64(k)])
            fall = weight * read(q, LANES * k) + pulled * read(y, LANES * j)
            if j == i:
                fall = half * fall - read(row, LANES * (3 + i))
            e, f = read(state, at), read(state, at + _F * LANES)
            d_a, d_b = d_a - fall * e, d_b - fall * f
            write(state, at + _SLOPE * LANES, read(state, at + _SLOPE * LANES) - fall * share)
            write(state, at + _F * LANES, memory * f + e)
            e = memory * e + (score * read(z, LANES * j) - target)
            write(state, at, e)
            write(q, LANES * k, target + news * e)
            k += 1
    write(sums, 0, d_a)
    write(sums, LANES, d_b)


@compiled
def _scan(theta: Array, z: Array, x: Array, weights: Array, found: Array, d_theta: Array) -> None:
    """``found`` gets each row's xᵀR⁻¹x and log|R|, and ``x`` becomes R⁻¹x. Fills in the gradient but for ν's."""
    (size, count), nu, b, reaction = z.shape, theta[-3], theta[-2], theta[-1]
    a, long_run, length = (1 - b) * reaction, long_run_matrix(theta, size), -(-count // LANES)
    state, sums = _starts(long_run, z, b, length), np.zeros((2, LANES))
    q, row, now = np.empty((long_run.size, LANES)), np.empty((3 + size, LANES)), np.empty((5, size, LANES))
    scores, roots, v, y, pivots, work = now[0], now[1], now[2], now[3], now[4], workspace(size)
    for lane in range(LANES):
        row[2, lane] = 1 - reaction * (1 - b ** float(lane * length))
        for k in range(long_run.size):
            q[k, lane] = long_run[k] + a * state[k, _E, lane]
    for step in range(length):
        for lane in range(LANES):
            # Past the last row, a run repeats it with no weight.
            t = np.uint64(min(lane * length + step, count - 1))
            row[0, lane] = weights[t] * (lane * length + step < count)
            for i in range(size):
                scores[i, lane], v[i, lane] = z[i, t], x[i, t]
        _scale(q, roots, v)
        invert_lanes(q, 0, size, work, pivots)
        _solve(q, v, y)
        distance = repeated(0.0)
        for i in range(size):
            distance = distance + read(v, LANES * i) * read(y, LANES * i)
        weight = repeated(0.5) * read(row, 0)
        pull = repeated(-nu - size) * weight / (repeated(nu) + distance)
        for i in range(size):
            root, own = read(roots, LANES * i), read(y, LANES * i)
            shrink = repeated(1.0) / (root * root)
            write(row, LANES * (3 + i), (weight + pull * own * read(v, LANES * i)) * shrink)
            write(pivots, LANES * i, read(pivots, LANES * i) * shrink)
            write(v, LANES * i, own * root)
        write(row, LANES, distance)
        for lane in range(min(-((step - count) // length), LANES)):
            t, product, logs = np.uint64(lane * length + step), 1.0, 0.0
            for i in range(size):
                x[i, t], product = v[i, lane], product * max(pivots[i, lane], 0.0)
                if product < _SMALL:
                    product, logs = 1.0, logs + math.log(product)
            found[0, t], found[1, t] = row[1, lane], logs + math.log(product)
        write(row, LANES, pull)
        _step(long_run, a, b, scores, y, row, q, state, sums)
        write(row, 2 * LANES, repeated(1 - a - b) + repeated(b) * read(row, 2 * LANES))
    for i in range(size):
        for j in range(i + 1, size):
            d_theta[packed(i, j, size) - i - 1] = total_of(state[packed(i, j, size), _SLOPE])
    d_a = total_of(sums[0])
    d_theta[-2], d_theta[-1] = a * total_of(sums[1]) - reaction * d_a, (1 - b) * d_a


@compiled
def _scale(q: Array, roots: Array, v: Array) -> None:
    size = v.shape[0]
    for i in range(size):
        diagonal = q[packed(i, i, size)]
        for lane in range(LANES):
            roots[i, lane] = math.sqrt(diagonal[lane])
    for i in range(size):
        write(v, LANES * i, read(v, LANES * i) * read(roots, LANES * i))


@curve
def _stretch(self: int, squares: Array, shape: Array, out: Array) -> None:
    """T⁻¹(Φ(z)) / z at these z² / `_UNIT`, with its slope in ν alone. It is nearly a polynomial."""
    z = np.empty(squares.size)
    for i in range(z.size):
        z[i] = max(math.sqrt(_UNIT * squares[i]), 1e-5)
    x = evaluate(link(self, "quantile"), evaluate(link(self, "logit_cdf"), z, shape)[0], shape)
    for i in range(z.size):
        store(out, i, dual(x[0, i] / z[i], 0.0, x[2, i] / z[i], 0.0, 0.0))


@compiled
def _t_scores(stretch: int, z: Array, shape: Array) -> tuple[Array, Array]:
    """x, and its slope in ν."""
    flat, squares = z.reshape(z.size), np.empty(z.size)
    for k in range(z.size):
        squares[k] = flat[k] * flat[k] * (1 / _UNIT)
    table = evaluate(stretch, squares, shape)
    for row in (0, 2):
        for k in range(z.size):
            table[row, k] *= flat[k]
    return table[0].reshape(z.shape), table[2].reshape(z.shape)


@compiled
def _marginal_terms(x: Array, slopes: Array, nu: float, weights: Array, out: Array) -> float:
    """``out`` gets each row's Σ log(1 + x²/ν). Gives the weighted gradient in ν, where x has these ``slopes`` in it."""
    size, count = x.shape
    # One logarithm serves a row. Its product is kept less 1, which stays precise however large ν is.
    products, changes, shrink = np.zeros(count), np.zeros(count), 1 / nu
    for i in range(size):
        for t in range(count):
            share = x[i, t] * shrink
            stretch = 1 + x[i, t] * share
            products[t] = products[t] * stretch + x[i, t] * share
            changes[t] += (2 * slopes[i, t] - share) * (share / stretch)
    for t in range(count):
        out[t] = log1p_value(products[t])
    for t in range(count):
        if not out[t] < math.inf:
            total = constant(0.0)
            for i in range(size):
                total += log1p_square(dual(x[i, t], slopes[i, t], 0.0, 0.0, 0.0) / sqrt(argument(nu)))
            out[t], changes[t] = total.value, total.d0
    return dot(weights, changes)


@rows
def _log_density(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, unused: Array
) -> None:
    (size, count), shape, nu = s.shape, vector(theta[-3]), argument(theta[-3])
    z = (
        evaluate(link(self, "scores"), s.reshape(s.size), shape)[0].reshape(s.shape)
        if link(self, "scores")
        else s
    )
    (x, slopes), found = _t_scores(link(self, "stretch"), z, shape), np.empty((4, count))
    d_nu = (nu.value + 1) / 2 * _marginal_terms(x, slopes, nu.value, weights, out) + dot(weights, out) / 2
    factors, log_factors = pull_in(x, count)
    _scan(theta, z, x, weights, found, d_theta)
    front, order, shrink = joint_log_peak(nu, size) - size * log_peak(nu), (nu + size) / 2, 1 / nu
    distances, log_determinants, pulls, changes = found[0], found[1], found[2], found[3]
    for t in range(count):
        row = front - order * (log1p(distances[t] * shrink) + 2 * log_factors[t])
        out[t] = row.value - log_determinants[t] / 2 + (nu.value + 1) / 2 * out[t]
        changes[t], pulls[t] = row.d0, -2 * order.value / (nu.value + distances[t]) / factors[t]
    for i in range(size):
        for t in range(count):
            changes[t] += pulls[t] * x[i, t] * slopes[i, t]
    d_theta[-3] = d_nu + dot(weights, changes)


@cache
def moving_t(of_scores: bool) -> Kernel:
    """Its data are logits, or their normal scores, which spares working those out for every gradient."""
    quantile = inverted(integrated(STUDENT_T.log_density, FRAME), FRAME)
    stretch = interpolated(_stretch.bind(quantile=quantile, logit_cdf=NORMAL.logit_cdf), None)
    return _log_density.bind(scores=None if of_scores else NORMAL.quantile, stretch=stretch)

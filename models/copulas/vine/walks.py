"""Compiled walks through a vine. They work on a table with a row of logits for each conditional law.

A step applies one pair copula's kernel to two rows of the table. Its parameters are ``theta[start:stop]``.
"""

import numpy as np

from cotail.models.copulas.vine.conditionals import MOST_ROWS
from cotail.models.kernels.kernel import Array, call_curve, call_rows, compiled, entry_point, link, rows
from cotail.models.special.reductions import dot

KERNEL, START, STOP, FIRST, SECOND, RESULT, STEP_SIZE = range(7)


@compiled
def _gather(table: Array, first: int, second: int, pair: Array) -> None:
    for t in range(pair.shape[1]):
        pair[0, t], pair[1, t] = table[first, t], table[second, t]


@compiled
def _step(self: int, k: int) -> tuple[int, int, int, int, int, int]:
    at = k * STEP_SIZE
    return (
        link(self, "steps", at + KERNEL),
        link(self, "steps", at + START),
        link(self, "steps", at + STOP),
        link(self, "steps", at + FIRST),
        link(self, "steps", at + SECOND),
        link(self, "steps", at + RESULT),
    )


@rows
def log_density(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    """The steps are the h-functions, tree by tree, and then the pairs' densities."""
    (size, count), moves, height = s.shape, link(self, "moves"), link(self, "height")
    table, pulled = np.empty((height, count)), np.zeros((height, count))
    slopes, pair, d_pair = np.empty((moves, MOST_ROWS, count)), np.empty((2, count)), np.empty((2, count))
    for i in range(size):
        for t in range(count):
            table[i, t] = s[i, t]
    for k in range(moves):
        kernel, start, stop, first, second, result = _step(self, k)
        _gather(table, first, second, pair)
        call_curve(kernel, pair.reshape(pair.size), theta[start:stop], slopes[k])
        for t in range(count):
            table[result, t] = slopes[k, 0, t]
    out.fill(0.0)
    d_theta.fill(0.0)
    terms = np.empty(count)
    for k in range(moves, link(self, "length")):
        kernel, start, stop, first, second, _ = _step(self, k)
        _gather(table, first, second, pair)
        call_rows(kernel, theta[start:stop], pair, weights, terms, d_theta[start:stop], d_pair)
        for t in range(count):
            out[t] += terms[t]
            pulled[first, t] += d_pair[0, t]
            pulled[second, t] += d_pair[1, t]
    for k in range(moves - 1, -1, -1):
        _, start, stop, first, second, result = _step(self, k)
        for t in range(count):
            pulled[first, t] += pulled[result, t] * slopes[k, 1, t]
            pulled[second, t] += pulled[result, t] * slopes[k, 2, t]
        for j in range(stop - start):
            d_theta[start + j] += dot(pulled[result], slopes[k, 3 + j])
    for i in range(size):
        for t in range(count):
            d_s[i, t] = pulled[i, t]


@rows
def each_link(
    self: int,
    coordinates: Array,
    assets: Array,
    cotangent: Array,
    theta: Array,
    gradient: Array,
    unused: Array,
) -> None:
    """Each step is a pair's link, from its coordinates to as many parameters."""
    pair = np.empty((2, 1))
    for k in range(link(self, "length")):
        kernel, start, stop = _step(self, k)[:3]
        own = slice(start, stop)
        call_rows(kernel, coordinates[own], pair, cotangent[own], theta[own], gradient[own], pair)


@entry_point
def walk(steps: Array, theta: Array, table: Array) -> None:
    """Take steps that are h-functions or their inverses, in place."""
    pair, out = np.empty((2, table.shape[1])), np.empty((MOST_ROWS, table.shape[1]))
    for step in steps:
        _gather(table, step[FIRST], step[SECOND], pair)
        call_curve(step[KERNEL], pair.reshape(pair.size), theta[step[START] : step[STOP]], out)
        for t in range(table.shape[1]):
            table[step[RESULT], t] = out[0, t]


@entry_point
def conditional_by_draw(kernel: int, link_kernel: int, points: Array, given: Array, other: Array) -> Array:
    """One h-function for many draws, each with its own coordinates and its own rows of logits."""
    (draws, count), size = given.shape, points.shape[1]
    found, pair, out = np.empty((draws, count)), np.empty((2, count)), np.empty((MOST_ROWS, count))
    theta, cotangent, gradient = np.empty(size), np.zeros(size), np.empty(size)
    for k in range(draws):
        call_rows(link_kernel, points[k], pair, cotangent, theta, gradient, pair)
        for t in range(count):
            pair[0, t], pair[1, t] = given[k, t], other[k, t]
        call_curve(kernel, pair.reshape(pair.size), theta, out)
        for t in range(count):
            found[k, t] = out[0, t]
    return found


@entry_point
def slopes_by_draw(kernel: int, point: Array, first: Array, second: Array) -> Array:
    """The gradient of a pair's log likelihood at one point, for each draw's own rows of logits."""
    draws, count = first.shape
    found, pair, d_pair = np.zeros((draws, point.size)), np.empty((2, count)), np.empty((2, count))
    weights, terms = np.ones(count), np.empty(count)
    for k in range(draws):
        for t in range(count):
            pair[0, t], pair[1, t] = first[k, t], second[k, t]
        call_rows(kernel, point, pair, weights, terms, found[k], d_pair)
    return found

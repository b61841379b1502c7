"""A curve's values at very many points, as a simulation needs them: with no derivatives, from a table of cubics.

The nodes are even in x / √(16 + x²). A point whose cubic may miss by more than `VALUE_TOLERANCE` goes to the curve.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from cotail.models.kernels.kernel import Array, Kernel, Vector, as_buffer, entry_point, evaluate
from cotail.models.special.interpolation import VALUE_TOLERANCE

_FEWEST_POINTS, _CELLS, _BEND = 4096, 1024, 4.0
# Beyond this the nodes would be too far apart to serve, and might be costly.
_FARTHEST = 0.96
# A cubic through four even nodes errs by at most this share of their fourth difference.
_ERROR = 3 / 128


def values_of(curve: Kernel, x: Array, shape: ArrayLike = ()) -> Array:
    if x.size < _FEWEST_POINTS:
        return curve(x, shape)
    out = np.empty(x.shape)
    tabulate(curve.address, as_buffer(x).reshape(-1), as_buffer(shape), out.reshape(-1))
    return out


@entry_point
def tabulate(curve: int, x: Vector, shape: Vector, out: Vector) -> None:
    step, nodes, cubics = 2 * _FARTHEST / _CELLS, np.empty(_CELLS + 1), np.full((_CELLS + 1, 4), math.nan)
    for k in range(nodes.size):
        even = k * step - _FARTHEST
        nodes[k] = _BEND * even / math.sqrt(1 - even * even)
    f = evaluate(curve, nodes, shape)[0]
    for k in range(2, _CELLS - 2):
        before, rise, after = f[k] - f[k - 1], f[k + 1] - f[k], f[k + 2] - f[k + 1]
        third = after - 2 * rise + before
        left, right = rise - 2 * before + (f[k - 1] - f[k - 2]), (f[k + 3] - f[k + 2]) - 2 * after + rise
        if _ERROR * (abs(third - left) + abs(right - third)) <= VALUE_TOLERANCE * _CELLS / 8 * abs(rise):
            cubics[k, 0], cubics[k, 2], cubics[k, 3] = f[k], (rise - before) / 2, third / 6
            cubics[k, 1] = rise - cubics[k, 2] - cubics[k, 3]
    for i in range(x.size):
        place = (x[i] / math.sqrt(_BEND**2 + x[i] * x[i]) + _FARTHEST) / step
        out[i] = place if abs(x[i]) < nodes[_CELLS] else 0.0
    places, rest, count = np.empty(x.size, np.int64), np.empty(x.size), 0
    for i in range(x.size):
        cell = np.uint32(out[i])
        t = out[i] - cell
        out[i] = cubics[cell, 0] + t * (cubics[cell, 1] + t * (cubics[cell, 2] + t * cubics[cell, 3]))
        if not abs(out[i]) < math.inf:
            places[count], rest[count], count = i, x[i], count + 1
    if count:
        exact = evaluate(curve, rest[:count], shape)
        for k in range(count):
            out[places[k]] = exact[0, k]

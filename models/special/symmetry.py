"""Odd curves from their positive half, which takes under half the interpolation nodes and terms."""

import math

import numpy as np

from cotail.models.kernels.kernel import Array, Kernel, call_curve, curve, link


def odd(positive_half: Kernel) -> Kernel:
    return _odd.bind(positive_half=positive_half)


@curve
def _odd(self: int, x: Array, shape: Array, out: Array) -> None:
    sizes = np.empty(x.size)
    for i in range(x.size):
        sizes[i] = abs(x[i])
    call_curve(link(self, "positive_half"), sizes, shape, out)
    for row in (0, 2, 3, 4):
        for i in range(x.size):
            out[row, i] *= math.copysign(1.0, x[i]) if x[i] != 0 else 0.0

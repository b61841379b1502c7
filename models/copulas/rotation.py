"""Rotations. Reflecting an asset swaps log u with log(1 - u), which negates its logit."""

import numpy as np

from cotail.models.kernels.kernel import Array, Kernel, call_rows, link, rows

# The signs of the first asset and of the others: 90 reflects u, 270 reflects v, and 180 reflects all.
SIGNS = {0: (1, 1), 90: (-1, 1), 180: (-1, -1), 270: (1, -1)}


def reflected(log_density: Kernel, rotation: int) -> Kernel:
    return _reflect.bind(log_density=log_density, signs=SIGNS[rotation]) if rotation else log_density


@rows
def _reflect(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    mirrored = np.empty(s.shape)
    for i in range(s.shape[0]):
        sign = link(self, "signs", min(i, 1))
        for t in range(s.shape[1]):
            mirrored[i, t] = sign * s[i, t]
    call_rows(link(self, "log_density"), theta, mirrored, weights, out, d_theta, d_s)
    for i in range(s.shape[0]):
        sign = link(self, "signs", min(i, 1))
        for t in range(s.shape[1]):
            d_s[i, t] *= sign

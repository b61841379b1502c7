"""A problem's log density and gradient, as samplers and optimisers call it."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cotail.inference.execution import interrupts
from cotail.inference.posterior.compiling import density_address
from cotail.models.kernels.density import DATA
from cotail.models.kernels.kernel import Array, as_buffer
from cotail.models.priors import KINDS
from cotail.models.problem import Problem

_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)


class Target:
    """A problem's log posterior, or its log likelihood, at unconstrained points centre + position @ axes."""

    def __init__(
        self, problem: Problem, centre: Array | None = None, axes: Array | None = None, *, prior: bool = True
    ) -> None:
        self.problem, self.size, self.prior = problem, len(problem.coordinates), prior
        self.centre = np.zeros(self.size) if centre is None else centre
        self.axes = np.eye(self.size) if axes is None else axes
        self.address = density_address()
        self._call = _CALL(self.address)
        priors = [coordinate.prior for coordinate in problem.coordinates]
        kinds = np.array([KINDS.index(p.kind) for p in priors], dtype=int)
        order = np.argsort(kinds, kind="stable")
        low, span = np.array([(p.lower, p.upper - p.lower) if p.kind == "beta" else (0, 1) for p in priors]).T
        free = problem.source >= 0
        # The header points into these arrays, so they must live as long as it does.
        self._arrays = [
            as_buffer(problem.data),
            as_buffer(problem.weights),
            as_buffer([*(priors[k].a for k in order), *(priors[k].b for k in order), prior]),
            as_buffer([np.where(free, low[problem.source], problem.fixed), free * span[problem.source]]),
            np.argsort(order)[problem.source].astype(np.int32),
            as_buffer(np.vstack([self.axes, self.centre])[:, order]),
        ]
        ends = np.cumsum(np.bincount(kinds, minlength=len(KINDS)))
        sizes = [problem.kernel.address, *problem.data.shape, problem.source.size, *ends]
        self.header = np.array([*sizes, *(array.ctypes.data for array in self._arrays), 0], dtype=np.int64)

    def __call__(self, position: Array) -> tuple[float, Array]:
        """The value and gradient; -inf and zeros where either is not finite."""
        buffer = np.empty(2 * self.size + 1)
        buffer[: self.size] = position
        start, stride = buffer.ctypes.data, self.size * buffer.itemsize
        if self._call(self.size, start, start + stride, start + 2 * stride, self.header.ctypes.data):
            return -np.inf, np.zeros(self.size)
        return float(buffer[-1]), buffer[self.size : -1]

    def at_each(self, positions: Array, data: Sequence[Array] | None = None) -> tuple[Array, Array]:
        """The values and gradients at the rows of ``positions``, each with its own ``data`` if given."""
        buffers, header = np.empty((len(positions), 2 * self.size + 1)), self.header
        buffers[:, : self.size] = positions
        first, words, stride = buffers.ctypes.data, header.ctypes.data, self.size * buffers.itemsize
        for k in range(len(positions)):
            interrupts.check()
            if data is not None:
                own = as_buffer(data[k])
                words = (header := self.header_for(own)).ctypes.data
            start = first + k * buffers.strides[0]
            if self._call(self.size, start, start + stride, start + 2 * stride, words):
                buffers[k, self.size : -1], buffers[k, -1] = 0.0, -np.inf
        return buffers[:, -1], buffers[:, self.size : -1]

    def header_for(self, data: Array) -> Array:
        """For other data, which must be kept while the header is in use."""
        assert data.shape == self.problem.data.shape and data is as_buffer(data)
        header = self.header.copy()
        header[DATA] = data.ctypes.data
        return header

    def free(self, position: Array) -> Array:
        return self.centre + position @ self.axes

    def point(self, position: Array) -> Array:
        return self.problem.constrain(self.free(position))

    def position(self, point: Array) -> Array:
        return np.linalg.solve(self.axes.T, (self.problem.unconstrain(point) - self.centre).T).T

    def on(self, **changes: Any) -> Target:
        """The same frame for other data or weights."""
        return Target(replace(self.problem, **changes), self.centre, self.axes, prior=self.prior)

    def likelihood(self) -> Target:
        return Target(self.problem, self.centre, self.axes, prior=False)

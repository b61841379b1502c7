"""The packed PyMC model's log density and gradient, as one C function that stays compiled on disk.

`nutpie.compile_pymc_model` would build this function anew in every process and for every size of model.
Here the sizes and the data arrive in a header at run time, and a warm cache never imports PyMC at all.
"""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.registry import cpu_target
from numba.extending import overload

from cotail.models.kernels.cache import CodeCache, cache_directory
from cotail.models.kernels.helpers import intrinsic
from cotail.models.kernels.kernel import Array, as_buffer, c_function
from cotail.models.priors import KINDS
from cotail.models.problem import Problem

_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = (types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.CPointer(types.int64))
_CALL = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_KERNEL, _ASSETS, _ROWS, _SLOTS, _ENDS, _DATA, _WEIGHTS, _PRIORS, _LAYOUT, _SOURCE, _FRAME = (
    0,
    1,
    2,
    3,
    4,
    *range(8, 14),
)
# A logit or logarithm beyond this is within 1e-13 of its range's end, where special functions stall on rounding.
_FARTHEST = 30.0
_NOT_FINITE = 3  # to nutpie, a positive code is a divergence and not a failure


@cache
def _link_graph() -> Any:
    import pytensor.tensor as pt
    from pymc.pytensorf import compile as compile_graph
    from pytensor.graph import graph_replace, rewrite_graph

    from cotail.models.pymc_model import OBSERVED, packed_model

    address = pt.tensor("address", dtype="int64", shape=(1,))
    weights, prior_weight = pt.dvector("weights"), pt.dvector("prior_weight")
    model = packed_model(address)
    prior = rewrite_graph(
        model.logp(model.free_RVs), include=["canonicalize", "stabilize", "local_remove_check_parameter"]
    )
    logp = prior_weight[0] * prior + (weights * model.logp(model[OBSERVED], sum=False)[0]).sum()
    gradient = pt.concatenate(pt.grad(logp, model.value_vars))
    names = [f"{kind}_{argument}" for argument in "ab" for kind in KINDS] + [
        "offset",
        "span",
        "source",
        "data",
    ]
    data = {model[name]: model[name].type(name) for name in names}
    outputs = graph_replace([logp, gradient], data)
    with model:
        inputs = [*model.value_vars, *data.values(), address, weights, prior_weight]
        return compile_graph(inputs, outputs, mode="NUMBA").vm.jit_fn


def _graph(*inputs: Any) -> Any:
    """Stands for the linked graph, which is built only if compiling finds nothing in the cache."""


@overload(_graph, strict=False)
def _graph_on_demand(*inputs: Any) -> Any:
    linked = _link_graph()
    return lambda *inputs: linked(*inputs)


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), emit


def _log_density(count: int, position: Any, gradient: Any, logp: Any, words: Any) -> int:
    size: Any = np.int64(count)
    header = numba.carray(words, _FRAME + 1)
    priors = numba.carray(_pointer(header[_PRIORS]), 2 * size + 1, np.float64)
    layout = numba.carray(_pointer(header[_LAYOUT]), (2, header[_SLOTS]), np.float64)
    frame = numba.carray(_pointer(header[_FRAME]), (size + 1, size), np.float64)
    x = frame[size].copy()
    for k in range(size):
        step = position[k]
        for j in range(size):
            x[j] += step * frame[k, j]
    for j in range(header[_ENDS], size):
        if not abs(x[j]) < _FARTHEST:
            return _NOT_FINITE
    a, b = priors[:size], priors[size : 2 * size]
    i, j, k = header[_ENDS], header[_ENDS + 1], header[_ENDS + 2]
    value, slope = _graph(
        *(x[:i], x[i:j], x[j:k], x[k:], a[:i], a[i:j], a[j:k], a[k:], b[:i], b[i:j], b[j:k], b[k:]),
        layout[0],
        layout[1],
        numba.carray(_pointer(header[_SOURCE]), header[_SLOTS], np.int32),
        numba.carray(_pointer(header[_DATA]), (header[_ASSETS], header[_ROWS]), np.float64),
        header[_KERNEL : _KERNEL + 1],
        numba.carray(_pointer(header[_WEIGHTS]), header[_ROWS], np.float64),
        priors[2 * size :],
    )
    logp[0] = value.item()
    check = logp[0]
    for k in range(size):
        total = 0.0
        for j in range(size):
            total += frame[k, j] * slope[j]
        gradient[k] = total
        check += total
    return 0 if np.isfinite(check) else _NOT_FINITE


def compiled_density() -> Any:
    return c_function(_log_density, _SIGNATURE, types.int64)


@cache
def _code_file() -> str:
    signature = types.int64(*_SIGNATURE)
    return CodeCache(_log_density)._path(signature, cpu_target.target_context.codegen()).name


def is_compiled() -> bool:
    """Whether `compiled_density` will find its code on disk."""
    return (cache_directory() / _code_file()).exists()


class Target:
    """A problem's log posterior, or its log likelihood, at unconstrained points centre + position @ axes."""

    def __init__(
        self, problem: Problem, centre: Array | None = None, axes: Array | None = None, *, prior: bool = True
    ) -> None:
        self.problem, self.size, self.prior = problem, len(problem.coordinates), prior
        self.centre = np.zeros(self.size) if centre is None else centre
        self.axes = np.eye(self.size) if axes is None else axes
        self.address = compiled_density().address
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
        self.header = np.array(sizes + [array.ctypes.data for array in self._arrays], dtype=np.int64)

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
        buffers, header = np.empty((len(positions), 2 * self.size + 1)), self.header.copy()
        buffers[:, : self.size] = positions
        first, words, stride = buffers.ctypes.data, header.ctypes.data, self.size * buffers.itemsize
        for k in range(len(positions)):
            if data is not None:
                header[_DATA] = (own := as_buffer(data[k])).ctypes.data
                assert own.shape == self.problem.data.shape
            start = first + k * buffers.strides[0]
            if self._call(self.size, start, start + stride, start + 2 * stride, words):
                buffers[k, self.size : -1], buffers[k, -1] = 0.0, -np.inf
        return buffers[:, -1], buffers[:, self.size : -1]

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

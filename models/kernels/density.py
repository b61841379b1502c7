"""The packed PyMC model's log density and gradient, as one C function that stays compiled on disk.

`nutpie.compile_pymc_model` would build this function anew in every process and for every size of model.
Here the sizes and the data arrive in a header at run time, and loading the code imports neither PyMC nor PyTensor.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.ccallback import CFunc
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import overload

from cotail.models.kernels.cache import CodeCache
from cotail.models.kernels.helpers import OuterCompiler, intrinsic
from cotail.models.kernels.kernel import _OPTIONS, c_function
from cotail.models.kernels.sources import read_sources
from cotail.models.priors import KINDS
from cotail.models.special.reductions import dot

read_sources(Path(__file__))

_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = (types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.CPointer(types.int64))
# The words of the header. Each prior family has an end, and the six before STOP point to arrays.
_KERNEL, _ASSETS, _ROWS, _SLOTS, _ENDS = range(5)
DATA, _WEIGHTS, _PRIORS, _LAYOUT, _SOURCE, _FRAME, STOP = range(8, 15)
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


def _packed_density(count: int, position: Any, gradient: Any, logp: Any, words: Any) -> int:
    size: Any = np.int64(count)
    header = numba.carray(words, STOP + 1)
    if header[STOP]:
        return _NOT_FINITE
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
        numba.carray(_pointer(header[DATA]), (header[_ASSETS], header[_ROWS]), np.float64),
        header[_KERNEL : _KERNEL + 1],
        numba.carray(_pointer(header[_WEIGHTS]), header[_ROWS], np.float64),
        priors[2 * size :],
    )
    logp[0] = value.item()
    check = logp[0]
    for k in range(size):
        gradient[k] = dot(frame[k], slope)
        check += gradient[k]
    return 0 if np.isfinite(check) else _NOT_FINITE


@dataclass(frozen=True)
class Code:
    """A C function, which lives as long as its owner."""

    address: int
    owner: object


class _Store(CodeCache):
    def __init__(self, folder: str | Path) -> None:
        super().__init__(_packed_density)
        self.folder = Path(folder)

    def _path(self, signature: Any, codegen: Any) -> Path:
        return self.folder / super()._path(signature, codegen).name

    def save_overload(self, signature: Any, result: Any) -> None:
        # The last part names each linked function's module, which loading would import: PyTensor's among them.
        # Only calls from Python read those.
        parts = (*result._reduce()[:-1], ())
        stored = SimpleNamespace(library=result.library, codegen=result.codegen, _reduce=lambda: parts)
        super().save_overload(signature, stored)


@global_compiler_lock
def stored_density(folder: Path) -> Code | None:
    found: Any = _Store(folder).load_overload(types.int64(*_SIGNATURE), cpu_target.target_context)
    if found is None:
        return None
    return Code(found.library.get_pointer_to_function(found.fndesc.llvm_cfunc_wrapper_name), found)


def compile_density(folder: str | None = None) -> Code:
    """Give a folder to store it in only where PyTensor's settings are known: they are no part of its name."""
    from cotail.models.kernels import compiledir  # noqa: F401

    # isort: split
    from pytensor import config

    # A user's PyTensor may store each helper's machine code, so there it must be made.
    pipeline = OuterCompiler if folder else Compiler
    code: Any = CFunc(_packed_density, (_SIGNATURE, types.int64), {}, dict(_OPTIONS), pipeline)
    if folder:
        code._cache = _Store(folder)
    with config.change_flags(floatX="float64"):
        code.compile()
    return Code(code.address, code)


def _keep_position(size: int, kept: int, position: Any, out: Any, unused: Any) -> int:
    for k in range(size):
        out[k] = position[k]
    return 0


def position_keeper() -> Any:
    """What nutpie calls to turn a position into a draw."""
    arguments = types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr
    return c_function(_keep_position, arguments, types.int64)

"""Compiled functions that are combined at run time, so that no combination needs compiling.

A kernel is a function compiled once, plus named links to the kernels and constants that it uses: after
``kernel.bind(density=other, width=2.0)`` its code reads ``link(self, "density")`` and ``setting(self, "width")``.

There are two kinds:

``curve(self, x, shape, out)``
    A function of each ``x[i]`` and up to three shape parameters. Column ``i`` of ``out`` gets the value
    and its derivatives in ``x`` and in each shape.
``rows(self, parameters, data, weights, out, d_parameters, d_data)``
    One value for each column of ``data``, and the gradients of ``weights @ out``.
"""

from __future__ import annotations

import hashlib
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numpy.typing import ArrayLike

from cotail.models.kernels.cache import CodeCache
from cotail.models.kernels.helpers import OuterCompiler, intrinsic
from cotail.models.kernels.links import check_links, lay_out, read_word
from cotail.models.kernels.links import link as link
from cotail.models.kernels.links import setting as setting

type Array = np.ndarray
# From these in its annotations, an entry point can be compiled before its first call. Words are whole numbers.
type Vector = Array
type Matrix = Array
type Cube = Array
type Cubes = Array
type Words = Array
type Link = Kernel | int | float | tuple[Link, ...] | None

TABLE_ROWS = 5
_VECTOR, _MATRIX = types.float64[::1], types.float64[:, ::1]
_CURVE = (types.int64, _VECTOR, _VECTOR, _MATRIX)
_ROWS = (types.int64, _VECTOR, _MATRIX, _VECTOR, _VECTOR, _VECTOR, _MATRIX)
# No reordering of sums and no assumption of finiteness: the tails depend on both.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_FUNCTIONS: dict[tuple[str, str], tuple[Callable[..., None], tuple[Any, ...]]] = {}


def _helper(function: Callable[..., Any], **options: Any) -> Any:
    only_linked: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**only_linked | _OPTIONS | options)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a helper that only other compiled code calls."""
    return _helper(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper that is copied into its callers, so that their loops over points can be vectorised."""
    return _helper(function, forceinline=True)


def summing(function: Callable[..., Any]) -> Any:
    """Compile a helper whose sums may be taken in any order."""
    return _helper(function, fastmath={"contract", "reassoc"})


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep its code on disk."""
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "pipeline_class": OuterCompiler}
    dispatcher: Any = numba.njit(**options | _OPTIONS)(function)
    dispatcher._cache = CodeCache(function)
    return dispatcher


def _once[T](function: Callable[..., T]) -> Callable[..., T]:
    """With a plain cache two threads could each make one, and the loser's be freed under its address."""
    return cache(global_compiler_lock(cache(function)))


@_once
def c_function(function: Callable[..., Any], arguments: tuple[Any, ...], result: Any = types.void) -> Any:
    """Compile a function that is called by address, and keep its code on disk."""
    code: Any = CFunc(function, (arguments, result), {}, dict(_OPTIONS), OuterCompiler)
    code._cache = CodeCache(function)
    code.compile()
    return code


@dataclass(frozen=True)
class Kernel:
    module: str
    name: str
    links: tuple[tuple[str, Link], ...] = field(default=(), repr=False)

    def bind(self, **links: Link) -> Kernel:
        """This function with the kernels and constants that ``link`` and ``setting`` give it."""
        return Kernel(self.module, self.name, tuple(sorted(links.items())))

    def rebind(self, **links: Link) -> Kernel:
        """With these links changed, and the others kept."""
        return self.bind(**dict(self.links) | links)

    @property
    def address(self) -> int:
        """Where the record lies in this process. The first use compiles or loads the code."""
        return _record(self)[0]

    @cached_property
    def key(self) -> str:
        """A name for this kernel that is the same in every process."""
        links = [(name, _spelt(value)) for name, value in self.links]
        return hashlib.sha256(repr((self.module, self.name, links)).encode()).hexdigest()[:32]

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernel) and self.key == other.key

    def table(self, x: ArrayLike, shape: ArrayLike = ()) -> Array:
        """A curve's values and derivatives at ``x``: five rows, one column per point."""
        points = as_buffer(x).reshape(-1)
        out = np.zeros((TABLE_ROWS, points.size))
        run_curve(self.address, points, as_buffer(shape), out)
        return out

    def __call__(self, x: ArrayLike, shape: ArrayLike = ()) -> Array:
        """A curve's values, in the shape of ``x``."""
        return self.table(x, shape)[0].reshape(np.shape(x))

    def rows(self, parameters: ArrayLike, data: Array, weights: Array | None = None) -> tuple[Array, ...]:
        """A rows kernel's values, and their weighted gradients in the parameters and in the data."""
        parameters, data = as_buffer(parameters), as_buffer(data)
        weights = np.ones(data.shape[1]) if weights is None else as_buffer(weights)
        results = np.zeros(weights.size), np.zeros(parameters.size), np.zeros(data.shape)
        run_rows(self.address, parameters, data, weights, *results)
        return results


def as_buffer(values: ArrayLike | Sequence[float]) -> Array:
    """The one array layout that compiled code accepts."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    return array if array.flags.writeable else array.copy()


@_once
def _record(kernel: Kernel) -> tuple[int, Array]:
    """Its address, and the memory that must outlive all who use it."""
    if (kernel.module, kernel.name) not in _FUNCTIONS:
        pkgutil.resolve_name(kernel.module)  # registers its kernels
    function, arguments = _FUNCTIONS[kernel.module, kernel.name]
    check_links(function, dict(kernel.links))
    links = {name: _words(value) for name, value in kernel.links}
    record = lay_out(c_function(function, arguments).address, links)
    return record.ctypes.data, record


def _words(value: Link) -> list[int]:
    if isinstance(value, tuple):
        return [word for item in value for word in _words(item)]
    if isinstance(value, Kernel):
        return [value.address]
    return [int(np.float64(value).view(np.int64)) if isinstance(value, float) else value or 0]


def _spelt(value: Link) -> str:
    if isinstance(value, tuple):
        return repr([_spelt(item) for item in value])
    return value.key if isinstance(value, Kernel) else repr(value)


def _register(function: Callable[..., None], arguments: tuple[Any, ...]) -> Kernel:
    CodeCache(function)  # reads its sources now, before any edit
    _FUNCTIONS[function.__module__, function.__name__] = function, arguments
    return Kernel(function.__module__, function.__name__)


def curve(function: Callable[[int, Array, Array, Array], None]) -> Kernel:
    return _register(function, _CURVE)


def rows(function: Callable[[int, Array, Array, Array, Array, Array, Array], None]) -> Kernel:
    return _register(function, _ROWS)


def _emit_call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = ir.FunctionType(context.get_value_type(types.void), [arg.type for arg in args])
    builder.call(read_word(builder, args[0], ir.IntType(64)(0), kind.as_pointer()), args)
    return context.get_dummy_value()


@intrinsic
def call_curve(typing: Any, kernel: Any, x: Any, shape: Any, out: Any) -> Any:
    return types.void(*_CURVE), _emit_call


@intrinsic
def call_rows(
    typing: Any,
    kernel: Any,
    parameters: Any,
    data: Any,
    weights: Any,
    out: Any,
    d_parameters: Any,
    d_data: Any,
) -> Any:
    return types.void(*_ROWS), _emit_call


@compiled
def evaluate(kernel: int, x: Array, shape: Array) -> Array:
    """Another curve's table at ``x``."""
    out = np.empty((TABLE_ROWS, x.size))
    call_curve(kernel, x, shape, out)
    return out


@compiled
def vector(a: float, b: float = 0.0, c: float = 0.0) -> Array:
    """Shape parameters to hand to another curve."""
    out = np.empty(3)
    out[0], out[1], out[2] = a, b, c
    return out


@entry_point
def run_curve(kernel: int, x: Array, shape: Array, out: Array) -> None:
    call_curve(kernel, x, shape, out)


@entry_point
def run_rows(
    kernel: int,
    parameters: Array,
    data: Array,
    weights: Array,
    out: Array,
    d_parameters: Array,
    d_data: Array,
) -> None:
    call_rows(kernel, parameters, data, weights, out, d_parameters, d_data)

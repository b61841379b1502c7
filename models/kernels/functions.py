"""The functions behind kernels, by names that another process can compile them from."""

import pkgutil
from collections.abc import Iterable
from typing import Any, get_type_hints

from numba import types
from numba.core.dispatcher import Dispatcher

from cotail.models.kernels.kernel import _FUNCTIONS, Cube, Cubes, Kernel, Matrix, Vector, Words, c_function

_TYPES = {int: types.int64, Words: types.int64[::1]} | {
    kind: types.Array(types.float64, axes, "C") for axes, kind in enumerate((Vector, Matrix, Cube, Cubes), 1)
}


def functions_of(links: Iterable[object]) -> list[str]:
    """Of kernels and entry points. Each comes once, and after those that it is linked to."""
    found: list[str] = []
    for own in links:
        if isinstance(own, Kernel):
            found += [*functions_of(value for _, value in own.links), f"{own.module}:{own.name}"]
        elif isinstance(own, Dispatcher):
            found.append(f"{own.py_func.__module__}:{own.py_func.__name__}")
        elif isinstance(own, tuple):
            found += functions_of(own)
    return list(dict.fromkeys(found))


def declared_types(entry_point: Any) -> tuple[Any, ...]:
    return tuple(
        _TYPES[kind] for name, kind in get_type_hints(entry_point.py_func).items() if name != "return"
    )


def compile_function(name: str) -> None:
    """Or load it, if it is stored."""
    module, _, function = name.partition(":")
    owner = pkgutil.resolve_name(module)  # registers its kernels
    if (module, function) in _FUNCTIONS:
        c_function(*_FUNCTIONS[module, function])
    else:
        getattr(owner, function).compile(declared_types(getattr(owner, function)))

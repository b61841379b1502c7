"""The functions behind kernels, by names that another process can compile them from."""

import pkgutil
from collections.abc import Iterable

from cotail.models.kernels.kernel import _FUNCTIONS, Kernel, Link, c_function


def functions_of(links: Iterable[Link]) -> list[str]:
    """Each once, and after those that it is linked to."""
    found: list[str] = []
    for own in links:
        if isinstance(own, Kernel):
            found += [*functions_of(value for _, value in own.links), f"{own.module}:{own.name}"]
        elif isinstance(own, tuple):
            found += functions_of(own)
    return list(dict.fromkeys(found))


def compile_function(name: str) -> None:
    """Or load it, if it is stored."""
    module, _, function = name.partition(":")
    pkgutil.resolve_name(module)  # registers its kernels
    c_function(*_FUNCTIONS[module, function])

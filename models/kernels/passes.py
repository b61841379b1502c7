"""Where Numba can be interrupted. Elsewhere it may lose the interrupt, or be left unable to compile."""

from inspect import unwrap

from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager

START_OF_A_PASS = unwrap(PassManager._runPass).__code__


def is_compiling() -> bool:
    """Whether this thread is inside the compiler."""
    return global_compiler_lock.is_locked()

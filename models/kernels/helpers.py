"""A shorter path through Numba for functions that only other compiled code calls.

Numba optimises every function and makes machine code for it, then does both again inside each caller.
A helper's own machine code is never run, and leaving it out saves a third of the compile time.
"""

from types import SimpleNamespace
from typing import Any

from numba import extending
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Typed as Any: compiled code calls an intrinsic without the first argument of its definition.
intrinsic: Any = extending.intrinsic


class _LinkedOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        # Numba would write into the machine code, and there is none.
        return SimpleNamespace(set_env=lambda name, env: None)


class HelperCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)

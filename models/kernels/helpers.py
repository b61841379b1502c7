"""A shorter path through Numba for functions that only other compiled code calls.

Numba optimises every function and makes machine code for it, then does both again inside each caller. That holds
for its own helpers and PyTensor's too. A helper's own machine code is never run, and leaving it out saves much of
the compile time.
"""

from functools import partial
from types import SimpleNamespace
from typing import Any

from numba import extending
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Typed as Any: compiled code calls an intrinsic without the first argument of its definition.
intrinsic: Any = extending.intrinsic


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        # Numba would also set up its passes for each function that is only declared, and most are.
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _Helper(_Library):
    """One that Python can call is made in full, since a library may call it later."""

    _callable = False

    def add_ir_module(self, module: Any) -> None:
        self._callable |= any(name.startswith("_ZN7cpython") for name in module.globals)
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        if self._callable:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._callable:
            super()._finalize_final_module()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return super().get_pointer_to_function(name) if self._callable else 0

    @property
    def codegen(self) -> Any:
        # Numba would write into the machine code, and there is none.
        return self._codegen if self._callable else SimpleNamespace(set_env=lambda name, env: None)


class OuterCompiler(Compiler):
    """Takes all that a function calls for helpers. Numba's lock keeps others' code from being compiled meanwhile."""

    def compile_extra(self, func: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _Library(codegen, func.__qualname__)
        self.state.library.enable_object_caching()
        before, codegen.create_library = codegen.create_library, partial(_Helper, codegen)
        try:
            return super().compile_extra(func)
        finally:
            codegen.create_library = before

"""Calling the sampler's density from compiled code, by its address. `density` defines its arguments."""

from typing import Any

from llvmlite import ir
from numba import types

from cotail.models.kernels.helpers import intrinsic

_VECTOR = types.float64[::1]


@intrinsic
def call_density(
    typing: Any, address: Any, size: Any, position: Any, gradient: Any, logp: Any, header: Any
) -> Any:
    """Gives 0, or a positive code where the density or its gradient is not finite."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = zip(signature.args[2:], args[2:], strict=True)
        passed = [args[1], *(context.make_array(kind)(context, builder, own).data for kind, own in arrays)]
        function = ir.FunctionType(ir.IntType(64), [value.type for value in passed])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), passed)

    return types.int64(types.int64, types.int64, _VECTOR, _VECTOR, _VECTOR, types.int64[::1]), emit

"""BLAS's product of matrices. Numba's `np.dot` calls the same routine, but takes seconds to compile."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from cotail.models.kernels.helpers import intrinsic
from cotail.models.kernels.kernel import _MATRIX

_CHAR, _DOUBLE = ir.IntType(8), ir.DoubleType()


@intrinsic
def multiply(typing: Any, a: Any, b: Any, transposed: Any, out: Any) -> Any:
    """out = a @ b, or a @ b.T. Gives whether BLAS was found. Nothing checks the shapes, and none may be empty."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, result = (context.make_array(_MATRIX)(context, builder, args[k]) for k in (0, 1, 3))
        (rows, inner), (_, stride), (_, columns) = (
            cgutils.unpack_tuple(builder, matrix.shape) for matrix in (left, right, result)
        )
        one, zero = (cgutils.alloca_once_value(builder, _DOUBLE(value)) for value in (1, 0))
        double, plain, turned = map(_CHAR, b"dnt")
        # BLAS goes by columns, so it is asked for the transpose.
        words = [double, builder.select(args[2], turned, plain), plain, columns, rows, inner]
        words += [one, right.data, stride, left.data, inner, zero, result.data, columns]
        kind = ir.FunctionType(ir.IntType(32), [word.type for word in words])
        failed = builder.call(cgutils.get_or_insert_function(builder.module, kind, "numba_xxgemm"), words)
        return cgutils.is_null(builder, failed)

    return types.boolean(_MATRIX, _MATRIX, types.boolean, _MATRIX), emit

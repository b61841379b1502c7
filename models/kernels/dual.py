"""Dual numbers for compiled code: write a formula once, and its exact derivatives come with it.

A dual is a value and four partial derivatives: lane 0 for the curve's argument, lanes 1 to 3 for its shapes.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from cotail.models.kernels.helpers import intrinsic
from cotail.models.kernels.kernel import Array, inlined

# Duals exist only inside compiled code, where Python's type checkers cannot follow.
type Dual = Any

_DOUBLE = ir.DoubleType()
_FLAGS = ("contract",)
# Five plain floats, not a SIMD vector: the compiler vectorises across points, which a vector would prevent.
_FIELDS = ("value", "d0", "d1", "d2", "d3")


class _DualType(types.Type):
    pass


_DUAL = _DualType("dual")


@register_model(_DualType)
class _DualModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [(name, types.float64) for name in _FIELDS])


for _name in _FIELDS:
    make_attribute_wrapper(_DualType, _name, _name)


def _pack(builder: Any, parts: Any) -> Any:
    result = ir.Constant(ir.LiteralStructType([_DOUBLE] * len(_FIELDS)), ir.Undefined)
    for position, part in enumerate(parts):
        result = builder.insert_value(result, part, position)
    return result


def _scale(builder: Any, x: Any, factor: Any) -> list[Any]:
    """The lanes of ``x`` times a float."""
    return [builder.fmul(builder.extract_value(x, k), factor, flags=_FLAGS) for k in range(1, len(_FIELDS))]


def _define(operations: tuple[Any, ...], rule: Callable[[Any, Any, Any], tuple[Any, Any, Any]]) -> None:
    """Teach Numba an operator from its rule: (a, b) -> (value, slope in a, slope in b)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = list(zip(args, signature.args, strict=True))
        values = [
            builder.extract_value(arg, 0)
            if kind == _DUAL
            else context.cast(builder, arg, kind, types.float64)
            for arg, kind in operands
        ]
        value, *slopes = rule(builder, *values)
        terms = [
            _scale(builder, arg, slope)
            for (arg, kind), slope in zip(operands, slopes, strict=True)
            if kind == _DUAL
        ]
        lanes = [
            builder.fadd(*lane, flags=_FLAGS) if lane[1:] else lane[0] for lane in zip(*terms, strict=True)
        ]
        return _pack(builder, [value, *lanes])

    def result_type(a: Any, b: Any) -> Any:
        numeric = all(kind == _DUAL or isinstance(kind, types.Number) for kind in (a, b))
        return _DUAL if numeric and _DUAL in (a, b) else None

    for operation in operations:
        type_callable(operation)(lambda context: result_type)
        for kinds in ((_DualType, _DualType), (_DualType, types.Number), (types.Number, _DualType)):
            lower_builtin(operation, *kinds)(emit)


def _quotient(builder: Any, a: Any, b: Any) -> tuple[Any, Any, Any]:
    value, reciprocal = builder.fdiv(a, b), builder.fdiv(_DOUBLE(1), b)
    return value, reciprocal, builder.fneg(builder.fmul(value, reciprocal))


_define((operator.add, operator.iadd), lambda builder, a, b: (builder.fadd(a, b), _DOUBLE(1), _DOUBLE(1)))
_define((operator.sub, operator.isub), lambda builder, a, b: (builder.fsub(a, b), _DOUBLE(1), _DOUBLE(-1)))
_define((operator.mul, operator.imul), lambda builder, a, b: (builder.fmul(a, b), b, a))
_define((operator.truediv, operator.itruediv), _quotient)
type_callable(operator.neg)(lambda context: lambda a: _DUAL if a == _DUAL else None)


@lower_builtin(operator.neg, _DualType)
def _negate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _pack(builder, [builder.fneg(builder.extract_value(args[0], k)) for k in range(len(_FIELDS))])


@intrinsic
def dual(typing: Any, value: Any, d0: Any, d1: Any, d2: Any, d3: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, args)

    return _DUAL(*[types.float64] * 5), emit


@intrinsic
def chain(typing: Any, x: Any, value: Any, slope: Any) -> Any:
    """f(x), given the value and the slope of f."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, [args[1], *_scale(builder, args[0], args[2])])

    return _DUAL(_DUAL, types.float64, types.float64), emit


@inlined
def constant(value: float) -> Dual:
    return dual(value, 0.0, 0.0, 0.0, 0.0)


@inlined
def argument(value: float) -> Dual:
    return dual(value, 1.0, 0.0, 0.0, 0.0)


@inlined
def parameter(shape: Array, k: int) -> Dual:
    return dual(shape[k], 0.0, 1.0 if k == 0 else 0.0, 1.0 if k == 1 else 0.0, 1.0 if k == 2 else 0.0)


@inlined
def store(table: Array, i: int, x: Dual) -> None:
    table[0, i], table[1, i], table[2, i], table[3, i], table[4, i] = x.value, x.d0, x.d1, x.d2, x.d3


@inlined
def load(table: Array, i: int) -> Dual:
    return dual(table[0, i], table[1, i], table[2, i], table[3, i], table[4, i])


@inlined
def compose(table: Array, i: int, x: Dual) -> Dual:
    """A curve's entry as a function of ``x``, where that curve had the caller's own shapes."""
    return chain(x, table[0, i], table[1, i]) + dual(0.0, 0.0, table[2, i], table[3, i], table[4, i])

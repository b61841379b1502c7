"""Dual numbers for compiled code: write a formula once, and its exact derivatives come with it.

A dual is a value and four partial derivatives: lane 0 for the curve's argument, lanes 1 to 3 for its shapes.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
    type_callable,
)

from cotail.models.special.kernel import Array, compiled

# Duals exist only inside compiled code, where Python's type checkers cannot follow.
type Dual = Any

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_LANES = ir.VectorType(_DOUBLE, 4)
_FLAGS = ("contract",)


class _LanesType(types.Type):
    pass


class _DualType(types.Type):
    pass


_DUAL = _DualType("dual")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LANES)


@register_model(_DualType)
class _DualModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("value", types.float64), ("lanes", _LanesType("lanes"))])


make_attribute_wrapper(_DualType, "value", "value")


def _pack(builder: Any, value: Any, lanes: Any) -> Any:
    empty = ir.Constant(ir.LiteralStructType([_DOUBLE, _LANES]), ir.Undefined)
    return builder.insert_value(builder.insert_value(empty, value, 0), lanes, 1)


def _gather(builder: Any, scalars: Any) -> Any:
    lanes = ir.Constant(_LANES, ir.Undefined)
    for position, scalar in enumerate(scalars):
        lanes = builder.insert_element(lanes, scalar, _INDEX(position))
    return lanes


def _scale(builder: Any, lanes: Any, factor: Any) -> Any:
    return builder.fmul(lanes, _gather(builder, [factor] * 4), flags=_FLAGS)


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
            _scale(builder, builder.extract_value(arg, 1), slope)
            for (arg, kind), slope in zip(operands, slopes, strict=True)
            if kind == _DUAL
        ]
        return _pack(builder, value, terms[0] if len(terms) == 1 else builder.fadd(*terms, flags=_FLAGS))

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
    return _pack(builder, *(builder.fneg(builder.extract_value(args[0], part)) for part in (0, 1)))


@intrinsic
def dual(typing: Any, value: Any, d0: Any, d1: Any, d2: Any, d3: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, args[0], _gather(builder, args[1:]))

    return _DUAL(*[types.float64] * 5), emit


@intrinsic
def partial(typing: Any, x: Any, lane: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(builder.extract_value(args[0], 1), args[1])

    return types.float64(_DUAL, types.int64), emit


@intrinsic
def chain(typing: Any, x: Any, value: Any, slope: Any) -> Any:
    """f(x), given the value and the slope of f."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, args[1], _scale(builder, builder.extract_value(args[0], 1), args[2]))

    return _DUAL(_DUAL, types.float64, types.float64), emit


@compiled
def constant(value: float) -> Dual:
    return dual(value, 0.0, 0.0, 0.0, 0.0)


@compiled
def argument(value: float) -> Dual:
    return dual(value, 1.0, 0.0, 0.0, 0.0)


@compiled
def parameter(shape: Array, k: int) -> Dual:
    return dual(shape[k], 0.0, 1.0 if k == 0 else 0.0, 1.0 if k == 1 else 0.0, 1.0 if k == 2 else 0.0)


@compiled
def store(table: Array, i: int, x: Dual) -> None:
    table[0, i] = x.value
    table[1, i], table[2, i], table[3, i], table[4, i] = (
        partial(x, 0),
        partial(x, 1),
        partial(x, 2),
        partial(x, 3),
    )


@compiled
def load(table: Array, i: int) -> Dual:
    return dual(table[0, i], table[1, i], table[2, i], table[3, i], table[4, i])


@compiled
def compose(table: Array, i: int, x: Dual) -> Dual:
    """A curve's entry as a function of ``x``, where that curve had the caller's own shapes."""
    return chain(x, table[0, i], table[1, i]) + dual(0.0, 0.0, table[2, i], table[3, i], table[4, i])

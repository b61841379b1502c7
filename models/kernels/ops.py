"""PyTensor Ops that run kernels, with exact gradients, in Python and in Numba-compiled graphs alike."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from llvmlite import binding, ir
from numba import types
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op, ancestors, node_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.rewriting.basic import register_specialize

from cotail.models.kernels.cache import source_hash
from cotail.models.kernels.helpers import intrinsic
from cotail.models.kernels.kernel import TABLE_ROWS, Kernel, call_curve, call_rows, run_curve, run_rows

_VERSION = source_hash(Path(__file__))


class KernelAddress(Op):
    """Where a kernel lies in the process that runs the graph, so that graphs can be pickled and cached."""

    __props__ = ("kernel",)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def make_node(self) -> Apply:  # type: ignore[override]
        return Apply(self, [], [pt.tensor(dtype="int64", shape=(1,))])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        outputs[0][0] = np.array([self.kernel.address])

    def do_constant_folding(self, fgraph: Any, node: Apply) -> bool:
        return False


def _first_order_only(op: Op, inputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any] | None:
    if all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
        return None
    return [grad_not_implemented(op, k, x, "cotail has no second derivatives") for k, x in enumerate(inputs)]


def _floats(*values: Any) -> list[Any]:
    return [pt.as_tensor(value).astype("float64") for value in values]


class Curve(Op):
    """(address, x, shape) → the values, and the table of their derivatives."""

    __props__ = ()

    def make_node(self, address: Any, x: Any, shape: Any) -> Apply:  # type: ignore[override]
        return Apply(self, [address, *_floats(x, shape)], [pt.dvector(), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        address, x, shape = inputs
        table = np.zeros((TABLE_ROWS, x.size))
        run_curve(address[0], x.copy(), shape.copy(), table)
        outputs[0][0], outputs[1][0] = table[0].copy(), table

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [shapes[1], (TABLE_ROWS, shapes[1][0])]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False, False], [True, True], [True, True]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if refusal := _first_order_only(self, inputs, cotangents):
            return refusal
        weighted = outputs[1] * cotangents[0]
        return [DisconnectedType()(), weighted[1], weighted[2 : 2 + inputs[2].size].sum(axis=1)]


class Rows(Op):
    """(address, parameters, data, weights) → one value per column of data, and their weighted gradients."""

    __props__ = ()

    def make_node(self, address: Any, parameters: Any, data: Any, weights: Any) -> Apply:  # type: ignore[override]
        outputs = [pt.dvector(), pt.dvector(), pt.dmatrix()]
        return Apply(self, [address, *_floats(parameters, data, weights)], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        address, parameters, data, weights = inputs
        results = np.zeros(data.shape[1]), np.zeros(parameters.size), np.zeros(data.shape)
        run_rows(address[0], parameters.copy(), data.copy(), weights.copy(), *results)
        for output, result in zip(outputs, results, strict=True):
            output[0] = result

    def infer_shape(self, node: Apply, shapes: Any) -> Any:
        return [(shapes[2][1],), shapes[1], shapes[2]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[False] * 3, [True] * 3, [True] * 3, [False, True, True]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if refusal := _first_order_only(self, inputs, cotangents):
            return refusal
        _, d_parameters, d_data = self.make_node(inputs[0], inputs[1], inputs[2], cotangents[0]).outputs
        return [DisconnectedType()(), d_parameters, d_data, DisconnectedType()()]


def apply_curve(kernel: Kernel, x: Any, shape: Sequence[Any]) -> Any:
    """A curve of scalar shapes at every element of ``x``."""
    (x,) = _floats(x)
    packed = pt.stack(_floats(*shape, *[0.0] * (3 - len(shape))))
    return pt.reshape(Curve().make_node(KernelAddress(kernel)(), x.ravel(), packed).outputs[0], x.shape)


def apply_rows(address: Any, parameters: Any, data: Any) -> Any:
    return Rows().make_node(address, parameters, data, pt.ones(data.shape[1])).outputs[0]


@register_specialize
@node_rewriter([Rows])
def share_rows_with_gradient(fgraph: Any, node: Apply) -> dict[Any, Any] | None:
    """The call that gives the gradient gives the values too, so a call for the values alone can go."""
    if fgraph.clients[node.outputs[1]] or fgraph.clients[node.outputs[2]]:
        return None
    for other, _ in fgraph.clients[node.inputs[1]]:
        twin = other is not node and isinstance(other.op, Rows) and other.inputs[:3] == node.inputs[:3]
        if twin and node.outputs[0] not in ancestors([other.inputs[3]]):
            return {node.outputs[0]: other.outputs[0]}
    return None


@register_funcify_and_cache_key(KernelAddress)
def _compile_address(op: KernelAddress, **_: Any) -> tuple[Any, str]:
    # Cached code names a symbol, and each process binds that name before the code is loaded.
    symbol = f"cotail_kernel_{op.kernel.key}"
    binding.add_symbol(symbol, op.kernel.address)

    @intrinsic
    def look_up(typing: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            record = builder.module.globals.get(symbol) or ir.GlobalVariable(
                builder.module, ir.IntType(64), symbol
            )
            return builder.ptrtoint(record, ir.IntType(64))

        return types.int64(), emit

    @numba_njit
    def address() -> Any:
        return np.full(1, look_up())

    return address, f"{symbol}_{_VERSION}"


@register_funcify_and_cache_key(Curve)
def _compile_curve(op: Curve, **_: Any) -> tuple[Any, str]:
    @numba_njit
    def curve(address: Any, x: Any, shape: Any) -> Any:
        table = np.zeros((TABLE_ROWS, x.size))
        call_curve(address[0], x.copy(), shape.copy(), table)
        return table[0].copy(), table

    return curve, f"cotail_curve_{_VERSION}"


@register_funcify_and_cache_key(Rows)
def _compile_rows(op: Rows, **_: Any) -> tuple[Any, str]:
    @numba_njit
    def rows(address: Any, parameters: Any, data: Any, weights: Any) -> Any:
        out, d_parameters, d_data = np.zeros(data.shape[1]), np.zeros(parameters.size), np.zeros(data.shape)
        call_rows(address[0], parameters.copy(), data.copy(), weights.copy(), out, d_parameters, d_data)
        return out, d_parameters, d_data

    return rows, f"cotail_rows_{_VERSION}"

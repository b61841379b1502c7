"""Operations on floats that are written as the compiler's own instructions."""

from typing import Any

from numba import types

from cotail.models.kernels.helpers import intrinsic


def _emit_cast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@intrinsic
def to_bits(typing: Any, x: Any) -> Any:
    return types.int64(types.float64), _emit_cast


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    return types.float64(types.int64), _emit_cast


@intrinsic
def estrin(typing: Any, x: Any, coefficients: Any) -> Any:
    """Σ cₖ xᵏ by Estrin's scheme, whose steps can run side by side."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        power, terms = args[0], [builder.extract_value(args[1], k) for k in range(len(coefficients))]
        while len(terms) > 1:
            pairs = [
                builder.fadd(low, builder.fmul(high, power, flags=["contract"]), flags=["contract"])
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            power, terms = builder.fmul(power, power), pairs + terms[2 * len(pairs) :]
        return terms[0]

    return types.float64(types.float64, coefficients), emit

"""exp, log and sin of floats, to two or three units in the last place, as arithmetic that the compiler can see.

A call into the C library stops a loop from being vectorised. These do not, and are faster there.
"""

import math

from cotail.models.kernels.floats import estrin, from_bits, to_bits
from cotail.models.kernels.kernel import inlined

# log 2 in two parts, so that the first times an exponent is exact.
_LOG_2_HIGH, _LOG_2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
# Adding this rounds a float to a whole number, and leaves that number in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS, _ONE_BITS, _ROOT_HALF_BITS = 0x4338 << 48, 0x3FF << 52, 0x3FE6A09E << 32
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_SIN_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(1, 11))
_PI_LOW = 1.2246467991473532e-16
_ATANH_SERIES = tuple(2 / k for k in range(3, 23, 2))


@inlined
def exp_and_expm1(x: float) -> tuple[float, float]:
    bounded = -750.0 if x < -750 else 710.0 if x > 710 else x
    k = (bounded * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    r = (bounded - k * _LOG_2_HIGH) - k * _LOG_2_LOW
    rest = r + r * r * estrin(r, _EXP_SERIES)
    # 2ᵏ comes in two factors, so that the result overflows and underflows where it should.
    half = 0.5 * k + _ROUNDER
    first = from_bits((to_bits(half) << 52) + _ONE_BITS)
    second = from_bits((to_bits(k - (half - _ROUNDER) + _ROUNDER) << 52) + _ONE_BITS)
    value = (first + first * rest) * second
    return value, rest if k == 0 else value - 1


@inlined
def exp_value(x: float) -> float:
    return exp_and_expm1(x)[0]


@inlined
def log_value(x: float) -> float:
    """k log 2 + 2 atanh(f / (2 + f)), where x = 2ᵏ (1 + f) and 1 + f lies between √½ and √2."""
    factor, bias = (2.0**54, 1023.0 + 54) if x < 1e-300 else (1.0, 1023.0)
    bits = to_bits(x * factor) + (_ONE_BITS - _ROOT_HALF_BITS)
    k = from_bits(((bits >> 52) & 0x7FF) | _ROUNDER_BITS) - (_ROUNDER + bias)
    f = from_bits((bits & (2**52 - 1)) + _ROOT_HALF_BITS) - 1
    s = f / (2 + f)
    value = k * _LOG_2_HIGH + (f - (s * (f - s * s * estrin(s * s, _ATANH_SERIES)) - k * _LOG_2_LOW))
    if x > 0:
        return value if x < math.inf else x
    return -math.inf if x == 0 else math.nan


@inlined
def log1p_value(x: float) -> float:
    """log(1 + x), with the rounding of 1 + x put back."""
    total = 1 + x
    return log_value(total) + ((x - (total - 1)) / total if 0 < total < math.inf else 0.0)


@inlined
def asinh_value(x: float) -> float:
    """asinh to a fixed absolute precision."""
    size = abs(x)
    grown, rest = (size + math.sqrt(1 + size * size), 0.0) if size < 1e150 else (size, math.log(2))
    return math.copysign(log_value(grown) + rest, x)


@inlined
def sin_and_cos(angle: float) -> tuple[float, float]:
    """For an angle from 0 to π. The cosine has a fixed absolute precision."""
    r, c = (angle if angle < math.pi / 2 else (math.pi - angle) + _PI_LOW), math.pi / 2 - angle
    return r + r * r * r * estrin(r * r, _SIN_SERIES), c + c * c * c * estrin(c * c, _SIN_SERIES)

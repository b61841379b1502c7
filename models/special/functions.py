"""Elementary and special functions of dual numbers, accurate far into the tails."""

import math

from cotail.models.special.dual import Dual, chain, constant
from cotail.models.special.kernel import compiled

LOG_2 = math.log(2)
LOG_PI = math.log(math.pi)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


@compiled
def exp(x: Dual) -> Dual:
    value = math.exp(x.value)
    return chain(x, value, value)


@compiled
def expm1(x: Dual) -> Dual:
    return chain(x, math.expm1(x.value), math.exp(x.value))


@compiled
def log(x: Dual) -> Dual:
    return chain(x, math.log(x.value), 1 / x.value)


@compiled
def log1p_value(x: float) -> float:
    """log(1 + x) through the faster ``log``, with the rounding of 1 + x put back."""
    total = 1 + x
    return math.log(total) + (x - (total - 1)) / total if 0 < total < math.inf else math.log(total)


@compiled
def log1p(x: Dual) -> Dual:
    return chain(x, log1p_value(x.value), 1 / (1 + x.value))


@compiled
def sqrt(x: Dual) -> Dual:
    value = math.sqrt(x.value)
    return chain(x, value, 0.5 / value)


@compiled
def sin(x: Dual) -> Dual:
    return chain(x, math.sin(x.value), math.cos(x.value))


@compiled
def cos(x: Dual) -> Dual:
    return chain(x, math.cos(x.value), -math.sin(x.value))


@compiled
def atan2(y: Dual, x: Dual) -> Dual:
    norm = x.value * x.value + y.value * y.value
    return chain(y, math.atan2(y.value, x.value), x.value / norm) + chain(x, 0.0, -y.value / norm)


@compiled
def asinh_value(x: float) -> float:
    """asinh to a fixed absolute precision, at a third of the library's cost."""
    size = abs(x)
    return math.copysign(math.log(size + math.sqrt(1 + size * size) if size < 1e150 else 2 * size), x)


@compiled
def log1p_square(x: Dual) -> Dual:
    """log(1 + x²)."""
    if abs(x.value) > 1e150:
        return chain(x, 2 * math.log(abs(x.value)), 2 / x.value)
    square = x.value * x.value
    return chain(x, log1p_value(square), 2 * x.value / (1 + square))


@compiled
def softplus(x: Dual) -> Dual:
    """log(1 + eˣ). For a logit s, log u is -softplus(-s) and log(1 - u) is -softplus(s)."""
    small = math.exp(-abs(x.value))
    return chain(x, max(x.value, 0.0) + log1p_value(small), (1.0 if x.value > 0 else small) / (1 + small))


@compiled
def log_softplus(x: Dual) -> Dual:
    return x if x.value < -40 else log(softplus(x))


@compiled
def logaddexp(x: Dual, y: Dual) -> Dual:
    return x + softplus(y - x) if x.value > y.value else y + softplus(x - y)


@compiled
def log1m_exp(x: Dual) -> Dual:
    """log(1 - eˣ) for x < 0."""
    if x.value > -LOG_2:
        rest = -math.expm1(x.value)
        return chain(x, math.log(rest), (rest - 1) / rest)
    return log1p(-exp(x))


@compiled
def logit_from_log(log_u: Dual) -> Dual:
    return log_u - log1m_exp(log_u)


@compiled
def cloglog(log_u: Dual) -> Dual:
    """log(-log(1 - u))."""
    return log_u if log_u.value < -40 else log(-log1m_exp(log_u))


@compiled
def inverse_cloglog(y: Dual) -> Dual:
    """log(1 - exp(-eʸ))."""
    if y.value > 7:
        return constant(0.0)
    return y if y.value < -40 else log1m_exp(-exp(y))


@compiled
def log_expm1_exp(y: Dual) -> Dual:
    """log(exp(eʸ) - 1)."""
    return exp(y) + inverse_cloglog(y)


@compiled
def digamma(x: Dual) -> Dual:
    """ψ(x) for x > 0, by recurrence and Stirling's series."""
    shift = constant(0.0)
    while x.value < 10:
        shift -= 1 / x
        x = x + 1
    r = 1 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r * (1 / 132 - r * 691 / 32760)))))
    return shift + log(x) - 0.5 / x - series


@compiled
def lgamma(x: Dual) -> Dual:
    return chain(x, math.lgamma(x.value), digamma(x).value if x.value > 0 else math.nan)


@compiled
def log_half_step(a: Dual) -> Dual:
    """log(Γ(a + ½) / (Γ(a) √a)), which tends to zero and must not be left to cancellation."""
    if a.value < 50:
        return lgamma(a + 0.5) - lgamma(a) - 0.5 * log(a)
    r = 1 / (a * a)
    return (-1 / 8 + r * (1 / 192 - r / 640)) / a


@compiled
def stirling_error(a: Dual) -> Dual:
    """log Γ(a) - (a - ½) log a + a - ½ log 2π."""
    if a.value < 50:
        return lgamma(a) - (a - 0.5) * log(a) + a - LOG_SQRT_2PI
    r = 1 / (a * a)
    return (1 / 12 - r * (1 / 360 - r / 1260)) / a


@compiled
def normal_logit(x: Dual) -> Dual:
    """log(Φ(x) / Φ(-x))."""
    z = abs(x.value)
    if z < 30:
        tail = 0.5 * math.erfc(z / math.sqrt(2))
        value = math.log((1 - tail) / tail)
        slope = math.exp(-0.5 * z * z - LOG_SQRT_2PI) / (tail * (1 - tail))
    else:
        r = 1 / (z * z)
        slope = z / (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r)))))
        value = 0.5 * z * z + LOG_SQRT_2PI + math.log(slope)
    return chain(x, math.copysign(value, x.value), slope)

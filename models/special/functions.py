"""Elementary and special functions of dual numbers, accurate far into the tails."""

import math

from cotail.models.kernels.dual import Dual, chain, constant
from cotail.models.kernels.kernel import compiled, inlined
from cotail.models.special.elementary import exp_and_expm1, exp_value, log1p_value, log_value

LOG_2 = math.log(2)
LOG_PI = math.log(math.pi)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


@inlined
def exp(x: Dual) -> Dual:
    value = exp_value(x.value)
    return chain(x, value, value)


@inlined
def expm1(x: Dual) -> Dual:
    slope, value = exp_and_expm1(x.value)
    return chain(x, value, slope)


@inlined
def log(x: Dual) -> Dual:
    return chain(x, log_value(x.value), 1 / x.value)


@inlined
def log1p(x: Dual) -> Dual:
    return chain(x, log1p_value(x.value), 1 / (1 + x.value))


@inlined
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


@inlined
def log1p_square(x: Dual) -> Dual:
    """log(1 + x²)."""
    size = abs(x.value)
    square, power, slope = (
        (size, 2.0, 2 / x.value) if size > 1e150 else (size * size, 1.0, 2 * x.value / (1 + size * size))
    )
    return chain(x, power * log1p_value(square), slope)


@inlined
def softplus(x: Dual) -> Dual:
    """log(1 + eˣ). For a logit s, log u is -softplus(-s) and log(1 - u) is -softplus(s)."""
    small = exp_value(-abs(x.value))
    return chain(x, max(x.value, 0.0) + log1p_value(small), (1.0 if x.value > 0 else small) / (1 + small))


@inlined
def log_softplus(x: Dual) -> Dual:
    return x if x.value < -40 else log(softplus(x))


@inlined
def logaddexp(x: Dual, y: Dual) -> Dual:
    larger, smaller = (x, y) if x.value > y.value else (y, x)
    return larger + softplus(smaller - larger)


@inlined
def log1m_exp(x: Dual) -> Dual:
    """log(1 - eˣ) for x < 0."""
    power, minus_rest = exp_and_expm1(x.value)
    # Where eˣ is small, this is what rounding took from 1 - eˣ.
    lost = (power - (1 + minus_rest)) / minus_rest if power < 0.5 else 0.0
    return chain(x, log_value(-minus_rest) + lost, power / minus_rest)


@inlined
def logit_from_log(log_u: Dual) -> Dual:
    return log_u - log1m_exp(log_u)


@inlined
def cloglog(log_u: Dual) -> Dual:
    """log(-log(1 - u))."""
    return log_u if log_u.value < -40 else log(-log1m_exp(log_u))


@inlined
def inverse_cloglog(y: Dual) -> Dual:
    """log(1 - exp(-eʸ))."""
    if y.value > 7:
        return constant(0.0)
    return y if y.value < -40 else log1m_exp(-exp(y))


@inlined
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
    x, ratio, slope = a.value, 1.0, 0.0
    while x < 12:
        ratio, slope, x = ratio * (x / (x + 0.5)), slope + 0.5 / (x * (x + 0.5)), x + 1
    r = 1 / (x * x)
    series = (-1 / 8 + r * (1 / 192 - r * (1 / 640 - r * (17 / 14336 - r * 31 / 18432)))) / x
    slope += r * (1 / 8 - r * (3 / 192 - r * (5 / 640 - r * (119 / 14336 - r * 279 / 18432))))
    return chain(a, series + math.log(ratio * math.sqrt(x / a.value)), slope + (0.5 / x - 0.5 / a.value))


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

"""Each pair family's h-function, the CDF of one asset given the other, and its inverse. All work in logits.

These are curves of two arguments: ``x`` holds the given asset's logits and then the other's, and ``out`` has a
column for each pair of them. Its rows are the value and the slopes in the given logit, in the other, and in each
parameter. An inverse takes the logit of a probability in the other's place, and writes the value alone.

The Archimedean formulas give -log h as a sum of positive terms, each kept as its logarithm. So nothing cancels
as h nears 0 or 1.
"""

import math

import numpy as np

from cotail.models.copulas.joe import flip
from cotail.models.kernels.dual import Dual, chain, constant, dual, load, store
from cotail.models.kernels.kernel import (
    Array,
    call_curve,
    compiled,
    curve,
    evaluate,
    inlined,
    link,
    rows,
    vector,
)
from cotail.models.special.elementary import exp_and_expm1, exp_value, log_value
from cotail.models.special.functions import (
    exp,
    inverse_cloglog,
    log,
    log1p,
    log1p_square,
    log_expm1_exp,
    log_softplus,
    logaddexp,
    softplus,
    sqrt,
)
from cotail.models.special.reductions import dot

# The value, two slopes in the logits, and the skew-t copula's four parameters.
MOST_ROWS = 7
_MOST_ROUNDS = 200


@inlined
def _given(value: float) -> Dual:
    return dual(value, 1.0, 0.0, 0.0, 0.0)


@inlined
def _other(value: float) -> Dual:
    return dual(value, 0.0, 1.0, 0.0, 0.0)


@inlined
def _first(theta: Array) -> Dual:
    return dual(theta[0], 0.0, 0.0, 1.0, 0.0)


@inlined
def _second(theta: Array) -> Dual:
    return dual(theta[1], 0.0, 0.0, 0.0, 1.0)


@compiled
def _finish(out: Array) -> None:
    """From log(-log h) to the logit of h."""
    for t in range(out.shape[1]):
        store(out, t, -log_expm1_exp(load(out, t)))


@curve
def gaussian(self: int, x: Array, theta: Array, out: Array) -> None:
    """h = Φ((y - ρx) / √(1 - ρ²)), with x and y the normal scores."""
    count, rho, scores = out.shape[1], _first(theta), evaluate(link(self, "quantile"), x, theta)
    stretch = 1 / sqrt((1 - rho) * (1 + rho))
    for t in range(count):
        given = dual(scores[0, t], scores[1, t], 0.0, 0.0, 0.0)
        other = dual(scores[0, count + t], 0.0, scores[1, count + t], 0.0, 0.0)
        store(out, t, (other - rho * given) * stretch)
    logits = evaluate(link(self, "logit_cdf"), out[0], theta)
    for t in range(count):
        store(out, t, chain(load(out, t), logits[0, t], logits[1, t]))


@curve
def gaussian_inverse(self: int, x: Array, theta: Array, out: Array) -> None:
    count, rho, scores = out.shape[1], theta[0], evaluate(link(self, "quantile"), x, theta)[0]
    for t in range(count):
        scores[t] = rho * scores[t] + math.sqrt((1 - rho) * (1 + rho)) * scores[count + t]
    logits = evaluate(link(self, "logit_cdf"), scores[:count], theta)
    for t in range(count):
        out[0, t] = logits[0, t]


@curve
def student_t(self: int, x: Array, theta: Array, out: Array) -> None:
    """Given x, y is a t with ν + 1 degrees of freedom about ρx, and the scale √((ν + x²)(1 - ρ²) / (ν + 1))."""
    count, rho, nu = out.shape[1], _first(theta), _second(theta)
    scores = evaluate(link(self, "quantile"), x, vector(nu.value))
    stretch, shrink = sqrt((nu + 1) / (nu * (1 - rho) * (1 + rho))), 1 / sqrt(nu)
    for t in range(count):
        given = dual(scores[0, t], scores[1, t], 0.0, 0.0, scores[2, t])
        other = dual(scores[0, count + t], 0.0, scores[1, count + t], 0.0, scores[2, count + t])
        store(out, t, (other - rho * given) * exp(-0.5 * log1p_square(given * shrink)) * stretch)
    logits = evaluate(link(self, "logit_cdf"), out[0], vector(nu.value + 1))
    for t in range(count):
        store(out, t, chain(load(out, t), logits[0, t], logits[1, t]) + chain(nu, 0.0, logits[2, t]))


@curve
def student_t_inverse(self: int, x: Array, theta: Array, out: Array) -> None:
    count, rho, nu = out.shape[1], theta[0], theta[1]
    given = evaluate(link(self, "quantile"), x[:count], vector(nu))[0]
    other = evaluate(link(self, "quantile"), x[count:], vector(nu + 1))[0]
    scale, root = math.sqrt((1 - rho) * (1 + rho) / (nu + 1)), math.sqrt(nu)
    for t in range(count):
        other[t] = rho * given[t] + scale * math.hypot(root, given[t]) * other[t]
    logits = evaluate(link(self, "logit_cdf"), other, vector(nu))
    for t in range(count):
        out[0, t] = logits[0, t]


@curve
def clayton(self: int, x: Array, theta: Array, out: Array) -> None:
    """-log h = (1 + 1/θ) log(1 + u^θ (v^-θ - 1))."""
    count, power = out.shape[1], _first(theta)
    log_power, front = log(power), log1p(1 / power)
    for t in range(count):
        store(out, t, log_expm1_exp(log_power + log_softplus(-_other(x[count + t]))))
    for t in range(count):
        store(out, t, front + log_softplus(load(out, t) - power * softplus(-_given(x[t]))))
    _finish(out)


@curve
def gumbel(self: int, x: Array, theta: Array, out: Array) -> None:
    """-log h = a (e^(r/θ) - 1) + (1 - 1/θ) r, with a = -log u and r = log(1 + (log v / log u)^θ)."""
    count, power, log_a = out.shape[1], _first(theta), np.empty(out.shape)
    log_power, log_rest = log(power), log((power - 1) / power)
    for t in range(count):
        store(log_a, t, log_softplus(-_given(x[t])))
    for t in range(count):
        store(out, t, log_softplus(-_other(x[count + t])))
    for t in range(count):
        store(out, t, log_softplus(power * (load(out, t) - load(log_a, t))))
    for t in range(count):
        log_r = load(out, t)
        store(out, t, logaddexp(load(log_a, t) + log_expm1_exp(log_r - log_power), log_rest + log_r))
    _finish(out)


@curve
def bb1(self: int, x: Array, theta: Array, out: Array) -> None:
    """-log h = (1 + 1/θ) log(1 + (1 - u^θ)(e^(r/δ) - 1)) + (1 - 1/δ) r, with r = log(1 + φ(v)/φ(u)).

    With one parameter this is A12, whose θ is BB1's δ.
    """
    count = out.shape[1]
    power, delta = (constant(1.0), _first(theta)) if theta.size == 1 else (_first(theta), _second(theta))
    log_power, log_delta, front, log_rest = log(power), log(delta), log1p(1 / power), log((delta - 1) / delta)
    for t in range(count):
        depth = log_power + log_softplus(-_given(x[t]))
        log_share = inverse_cloglog(depth)
        log_other = log_expm1_exp(log_power + log_softplus(-_other(x[count + t])))
        log_r = log_softplus(delta * (log_other - exp(depth) - log_share))
        store(
            out,
            t,
            logaddexp(front + log_softplus(log_share + log_expm1_exp(log_r - log_delta)), log_rest + log_r),
        )
    _finish(out)


@curve
def joe(self: int, x: Array, theta: Array, out: Array) -> None:
    """-log h = -log(1 - q) + (1 - 1/θ) log(1 + q (1 - p)/p), with p = (1 - u)^θ and q = (1 - v)^θ."""
    count, power = out.shape[1], _first(theta)
    log_power, log_rest = log(power), log((power - 1) / power)
    for t in range(count):
        log_odds = log_expm1_exp(log_power + log_softplus(_given(x[t])))
        depth = log_power + log_softplus(_other(x[count + t]))
        store(out, t, logaddexp(flip(depth), log_rest + log_softplus(log_odds - exp(depth))))
    _finish(out)


@curve
def bb7(self: int, x: Array, theta: Array, out: Array) -> None:
    """-log h = (1 + 1/δ) m + (1 - 1/θ) log(1 + (1 - e^(-m/δ))(1 - p)/p), with Joe's p and q.

    m = log(1 + (1 - p)^δ ((1 - q)^-δ - 1)).
    """
    count, power, delta = out.shape[1], _first(theta), _second(theta)
    log_power, log_delta, front, log_rest = log(power), log(delta), log1p(1 / delta), log((power - 1) / power)
    for t in range(count):
        depth = log_power + log_softplus(_given(x[t]))
        log_other = log_expm1_exp(log_delta + flip(log_power + log_softplus(_other(x[count + t]))))
        log_m = log_softplus(log_other + delta * inverse_cloglog(depth))
        log_bend = log_softplus(log_expm1_exp(depth) + inverse_cloglog(log_m - log_delta))
        store(out, t, logaddexp(front + log_m, log_rest + log_bend))
    _finish(out)


@inlined
def _log_sinhc(x: Dual) -> Dual:
    """S(x) = log(sinh(x/2) / (x/2))."""
    size, square = abs(x.value), x.value * x.value
    rest, near = -exp_and_expm1(-size)[1], size < 1e-2
    value = square * (1 / 24 - square / 2880) if near else size / 2 + log_value(rest / size)
    slope = size * (1 / 12 - square / 720) if near else 1 / rest - 0.5 - 1 / size
    return chain(x, value, math.copysign(slope, x.value))


@inlined
def _uniform(logit: Dual) -> Dual:
    value = 1 / (1 + exp_value(-logit.value))
    return chain(logit, value, value * (1 - value))


@curve
def frank(self: int, x: Array, theta: Array, out: Array) -> None:
    """logit h = logit v + θ (½ - u) + S(θv) - S(θ (1 - v)), for either sign of θ."""
    count, power = out.shape[1], _first(theta)
    for t in range(count):
        other = _other(x[count + t])
        scaled = power * _uniform(other)
        tilt = power * (0.5 - _uniform(_given(x[t])))
        store(out, t, other + tilt + _log_sinhc(scaled) - _log_sinhc(power - scaled))


@curve
def frank_inverse(self: int, x: Array, theta: Array, out: Array) -> None:
    """θv = log(1 + (e^θ - 1) / (1 + e^(θ - L))) with L = logit h + θu, and θ (1 - v) is its mirror image."""
    count, power, sign = out.shape[1], max(abs(theta[0]), 1e-12), math.copysign(1.0, theta[0])
    front = log_expm1_exp(log(constant(power)))
    for t in range(count):
        level = x[count + t] + power * _uniform(constant(sign * x[t]))
        out[0, t] = (
            log_softplus(front - softplus(power - level)) - log_softplus(front - softplus(level))
        ).value


@rows
def frank_log_density(
    self: int, theta: Array, s: Array, weights: Array, out: Array, d_theta: Array, d_s: Array
) -> None:
    """log c = S(θ) + θ (u - ½) - 2 S(θv) + 2 log(h/v).

    Frank's is the commonest pair in a vine's later trees, and its density for any dimension costs several times this.
    """
    count, power = out.size, _first(theta)
    table, front = np.empty((5, count)), _log_sinhc(power)
    call_curve(link(self, "conditional"), s.reshape(s.size), theta, table)
    for t in range(count):
        store(table, t, softplus(-_other(s[1, t])) - softplus(-load(table, t)))
    for t in range(count):
        tilt = power * (_uniform(_given(s[0, t])) - 0.5)
        store(table, t, front + tilt + 2 * (load(table, t) - _log_sinhc(power * _uniform(_other(s[1, t])))))
    for t in range(count):
        out[t], d_s[0, t], d_s[1, t] = table[0, t], weights[t] * table[1, t], weights[t] * table[2, t]
    d_theta[0] = dot(weights, table[3])


@curve
def inverted(self: int, x: Array, theta: Array, out: Array) -> None:
    """The inverse of any h-function, by Newton's method within brackets. NaN where there is none."""
    count = left = out.shape[1]
    guess, low, high, waiting = np.empty(count), np.empty(count), np.empty(count), np.empty(count, np.int64)
    for t in range(count):
        guess[t], low[t], high[t], waiting[t], out[0, t] = x[count + t], -math.inf, math.inf, t, math.nan
    for attempt in range(_MOST_ROUNDS):
        tried, table, size = np.empty(2 * left), np.empty((MOST_ROWS, left)), left
        for k in range(size):
            tried[k], tried[size + k] = x[waiting[k]], guess[waiting[k]]
        call_curve(link(self, "conditional"), tried, theta, table)
        left = 0
        for k in range(size):
            t = waiting[k]
            miss = x[count + t] - table[0, k]
            step, reach = miss / table[2, k], 4 + abs(guess[t])
            if abs(miss) < 1e-6 * min(table[2, k], 1.0):
                out[0, t] = guess[t] + step
            elif high[t] - low[t] < 1e-13 * reach:
                out[0, t] = guess[t]
            elif not math.isnan(miss):
                low[t], high[t] = (guess[t], high[t]) if miss > 0 else (low[t], guess[t])
                guess[t] += step if 0 < step / math.copysign(reach, miss) < 1 else math.copysign(reach, miss)
                stalling = attempt > 8 and attempt % 2 == 1 and high[t] - low[t] < math.inf
                if stalling or not low[t] <= guess[t] <= high[t]:
                    guess[t] = (low[t] + high[t]) / 2
                waiting[left], left = t, left + 1
        if left == 0:
            return


@curve
def reflected(self: int, x: Array, theta: Array, out: Array) -> None:
    """An h-function or an inverse, with either asset or both reflected."""
    count, given, other = out.shape[1], link(self, "given"), link(self, "other")
    mirrored = np.empty(x.size)
    for t in range(count):
        mirrored[t], mirrored[count + t] = given * x[t], other * x[count + t]
    call_curve(link(self, "plain"), mirrored, theta, out)
    for row in range(3 + theta.size if link(self, "slopes") else 1):
        sign = other * (given if row == 1 else other if row == 2 else 1)
        for t in range(count):
            out[row, t] *= sign

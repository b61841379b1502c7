"""Choosing each asset's mean: constant, unless its past returns clearly predict the next.

Each candidate is fitted by a t likelihood at the local scale of the returns, so that neither a bad tick nor a
crisis can pass for autocorrelation. BIC picks among them, and a constant mean has a head start.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from cotail.models.kernels.kernel import Array
from cotail.models.means import ACCRUAL, CONSTANT, MEANS, MeanFamily
from cotail.models.returns import Returns
from cotail.models.slots import FIRST_AR, LAGS, MA, SLOTS, TRACKING
from cotail.models.suitability import twins

# With BIC's own penalty, this asks for about three standard errors.
_HEAD_START = 3.0
# A mean must change the deviation of one period, or of a long sum, by this share to be worth its parameters.
_MATERIAL = 0.1
# The base may wander only where it is this large beside the noise. Any stock's mean wanders a little.
_LARGE_BASE = 0.25
_FREEDOM, _SPAN, _FEWEST_ROWS = 4, 41, 36
# Nearer a unit root than this, the priors would hold ARMA back, and accrual describes the same returns.
_LARGEST_AR = 0.9


def choose_means(returns: Returns) -> list[MeanFamily]:
    """One for each column. Twins get the same, or the gap between their means would pass for risk."""
    columns = [own[~np.isnan(own)] for own in returns.whole.to_numpy(dtype=float).T]
    clear, chosen = (
        [own.size >= _FEWEST_ROWS and _worth_fitting(own) for own in columns],
        [CONSTANT] * len(columns),
    )
    for group in twins(returns) if any(clear) else ():
        if any(clear[i] for i in group):
            scores = np.mean([_scores(columns[i].tobytes()) for i in group], axis=0)
            for i in group:
                chosen[i] = list(MEANS.values())[scores.argmin()]
    return chosen


def noise_scale(returns: Array) -> float:
    """The standard deviation about a slowly moving mean."""
    return float(np.diff(returns).std() / math.sqrt(2))


def long_run_scale(returns: Array) -> float:
    """What one period adds to the standard deviation of a long sum, by Bartlett's weights."""
    span = round(2 * returns.size ** (1 / 3))
    sums = np.convolve(returns - returns.mean(), np.ones(span))
    return math.sqrt(sums @ sums / (span * returns.size))


def _local_scale(returns: Array) -> Array:
    moves, window = np.abs(np.diff(returns, prepend=returns[1])), np.ones(min(_SPAN, returns.size))
    local = np.convolve(moves, window, "same") / np.convolve(np.ones(moves.size), window, "same")
    return np.maximum(local, 0.2 * moves.mean())


def _worth_fitting(returns: Array) -> bool:
    """A quick screen, by the correlations of signs and sizes with those just before."""
    x = np.tanh((returns - np.median(returns)) / _local_scale(returns))
    x -= x.mean()
    z = np.array([x[lag:] @ x[:-lag] for lag in range(1, 4 * LAGS + 1)]) * math.sqrt(x.size) / (x @ x)
    slow = abs(z.sum()) / math.sqrt(z.size)
    return bool(max(abs(z[0]), slow) > 2.4 or special.chdtrc(LAGS, z[:LAGS] @ z[:LAGS]) < 0.005)


def _filter(family: MeanFamily, coefficients: Array) -> tuple[Array, Array]:
    """The lag polynomials that turn returns into residuals."""
    slots = np.zeros(TRACKING + 1)
    slots[[SLOTS[c.name] for c in family.coordinates]] = coefficients
    if family is ACCRUAL:
        return np.array([1.0, -1]), np.array([1, slots[MA] + slots[TRACKING] - 1, -slots[MA]])
    return np.r_[1, -slots[FIRST_AR : FIRST_AR + LAGS]], np.array([1, slots[MA]])


@lru_cache(256)
def _scores(column: bytes) -> list[float]:
    """Each of the means' BIC; infinite for one that makes too little difference."""
    from scipy import optimize, signal

    x = np.frombuffer(column) / noise_scale(np.frombuffer(column))
    scale, count = _local_scale(x), x.size - LAGS

    def score(family: MeanFamily) -> float:
        def residuals(point: Array) -> Array:
            return signal.lfilter(*_filter(family, point[1:]), x - point[0])[LAGS:]

        priors = [c.prior for c in family.coordinates]
        lower, upper = np.array([(-np.inf, np.inf), *((p.lower, p.upper) for p in priors)]).T
        upper[1:] = np.where(upper[1:] == 1, _LARGEST_AR, upper[1:])
        found = np.array([np.median(x[:20] if family is ACCRUAL else x), *(p.centre for p in priors)])
        spread = 1.0
        for _ in range(2):
            found = optimize.least_squares(
                lambda point: residuals(point) / scale[LAGS:],
                found,
                bounds=(lower, upper),
                loss="cauchy",
                f_scale=spread * math.sqrt(_FREEDOM),
                ftol=1e-5,
            ).x
            squares = (residuals(found) / scale[LAGS:]) ** 2
            for _ in range(20):
                spread = math.sqrt(np.mean((_FREEDOM + 1) * squares / (_FREEDOM + squares / spread**2)))
        deviance = (_FREEDOM + 1) * np.log1p(squares / spread**2 / _FREEDOM).sum() + 2 * count * math.log(
            spread
        )
        if family is CONSTANT:
            return deviance - _HEAD_START
        if not _matters(family, found[1:], x[LAGS:], residuals(found)):
            return math.inf
        return deviance + len(priors) * math.log(count)

    return [score(family) for family in MEANS.values()]


def _matters(family: MeanFamily, coefficients: Array, returns: Array, residuals: Array) -> bool:
    if family is ACCRUAL:
        return bool(np.std(coefficients[1] * np.cumsum(residuals)) > _LARGE_BASE * residuals.std())
    above, below = _filter(family, coefficients)
    if np.abs(np.roots(above)).max(initial=0) >= 1:
        return False
    one_period = residuals.std() / returns.std()
    return bool(max(abs(one_period - 1), abs(one_period * below.sum() / above.sum() - 1)) > _MATERIAL)

"""The skew-t copula's h-function, in the form of those in `conditionals`.

Given the first asset's x, log W has the log density -λ log W - (χ²/W + ψ²W)/2, with λ = (ν + 1)/2, χ² = ν + x²
and ψ the asset's γ. The other asset's residual is then normal, with mean d·W and variance W. The smaller of its
two tails is integrated over W, so that both are relatively precise.
"""

import math

import numpy as np

from cotail.models.kernels.dual import argument
from cotail.models.kernels.kernel import Array, compiled, curve, evaluate, link, vector
from cotail.models.special.functions import normal_logit, softplus

_STEP, _MOST_STEPS, _NEGLIGIBLE = 0.125, 400, 1e-14


@compiled
def _mode(order: float, chi: float, psi: float) -> float:
    """Of √W."""
    return chi / math.sqrt(order + math.hypot(order, chi * psi))


@compiled
def _log_mass(
    order: float, pull: float, e: float, d: float, centre: float, width: float, means: Array
) -> float:
    """log ∫ f(t) Φ(e/√w - d√w) dt, where w = eᵗ is W over its mode, f is the density of t and ``pull`` is ψ²W there.

    An infinite ``e`` leaves Φ out. ``means`` gets the means of t, 1/w - 1 and w - 1, and the slopes in e and d.
    """
    total, peak = 0.0, 0.0
    means.fill(0.0)
    for side in (1, -1):
        for k in range(0 if side > 0 else 1, _MOST_STEPS):
            away = side * math.sinh(k * _STEP)
            t = centre + width * away
            root, less, more = math.exp(t / 2), math.expm1(-t), math.expm1(min(t, 700.0))
            value, slope = -order * (t + less) + pull / 2 * less * more, 0.0
            if e < math.inf:
                log_share = -softplus(-normal_logit(argument(e / root - d * root)))
                value, slope = value + log_share.value, log_share.d0
            peak = value if k == 0 else peak
            mass = math.exp(value - peak) * math.sqrt(1 + away * away)
            if not mass > _NEGLIGIBLE * total:
                break
            total += mass
            for j, term in enumerate((t, less, more, slope / root, -slope * root)):
                means[j] += mass * term
    for j in range(means.size):
        means[j] /= total
    return peak + math.log(total * width)


@curve
def skew_t(self: int, x: Array, theta: Array, out: Array) -> None:
    """``known`` is 0 if the given asset is the pair's first, and 1 if it is the second."""
    count, known, rho, nu = out.shape[1], link(self, "known"), theta[0], theta[1]
    psi, gamma, order = theta[2 + known], theta[3 - known], (nu + 1) / 2
    given = evaluate(link(self, "quantile"), x[:count], vector(nu, psi))
    other = evaluate(link(self, "quantile"), x[count:], vector(nu, gamma))
    scale, tail, whole = math.sqrt((1 - rho) * (1 + rho)), np.empty(5), np.empty(5)
    drift = (gamma - rho * psi) / scale
    for t in range(count):
        residual, chi = (other[0, t] - rho * given[0, t]) / scale, math.hypot(math.sqrt(nu), given[0, t])
        root = _mode(order, chi, psi)
        side, pull = 1.0 if residual / root < drift * root else -1.0, (psi * root) ** 2
        # Far out, Φ tilts W's law into another of the same kind.
        wide, steep = math.hypot(chi, residual), math.hypot(psi, drift)
        centre = 2 * math.log(_mode(order, wide, steep) / root)
        width = 1 / math.sqrt(math.hypot(order, wide * steep))
        log_p = _log_mass(order, pull, side * residual / root, side * drift * root, centre, width, tail)
        log_p -= _log_mass(order, pull, math.inf, 0.0, 0.0, 1 / math.sqrt(order + pull), whole)
        rest = -math.expm1(log_p)
        gain = side / rest
        d_residual, d_drift = tail[3] / root / (rest * scale), tail[4] * root / (rest * scale)
        d_chi = -gain * (tail[1] - whole[1]) / root  # times root / χ
        d_given = d_chi * (given[0, t] / root) - rho * d_residual
        out[0, t] = side * (log_p - math.log(rest))
        out[1, t], out[2, t] = d_given * given[1, t], d_residual * other[1, t]
        out[3, t] = d_residual * (rho * residual / scale - given[0, t]) + d_drift * (
            rho * drift / scale - psi
        )
        out[4, t] = (d_chi / root - gain * (tail[0] - whole[0])) / 2
        out[4, t] += d_given * given[2, t] + d_residual * other[2, t]
        d_psi = -gain * (tail[2] - whole[2]) * (psi * root) * root
        out[5 + known, t] = d_psi - rho * d_drift + d_given * given[3, t]
        out[6 - known, t] = d_drift + d_residual * other[3, t]

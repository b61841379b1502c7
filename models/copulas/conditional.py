"""Draws from a copula given that some assets are fixed and others lie beyond a threshold.

Nothing is rejected, so a rare condition costs no more than a common one. Assets beyond a threshold are drawn in
turn, each from its truncated law given those before it, and a draw is weighted by the probabilities that the
truncations kept (Geweke, Hajivassiliou and Keane). With at most one such asset all weights are equal.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from cotail.models.copulas import skew_t
from cotail.models.copulas.archimedean import Archimedean
from cotail.models.copulas.correlation import correlation_matrix
from cotail.models.copulas.family import CopulaFamily, Noise
from cotail.models.copulas.frank import Frank, magnitude
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.copulas.independence import Independence
from cotail.models.copulas.naming import VINE
from cotail.models.copulas.rotated import RotatedCopula
from cotail.models.copulas.student_t import StudentT
from cotail.models.errors import FitError
from cotail.models.kernels.kernel import Array
from cotail.models.marginals.normal import NORMAL
from cotail.models.marginals.student_t import STUDENT_T

FIXED, BELOW, ABOVE = 0, -1, 1
# A density this far below its peak, in logarithms, lies beyond what the uniform numbers can reach.
_NEGLIGIBLE = 30
_MOST_ROUNDS = 200


@dataclass(frozen=True)
class Condition:
    """An asset's logit is ``logit`` if ``side`` is FIXED, and otherwise lies BELOW or ABOVE it."""

    side: int
    logit: float


def simulate_given(
    copula: RotatedCopula, theta: Array, conditions: Mapping[int, Condition], noise: Noise
) -> tuple[Array, Array]:
    """Logits of draws, and the logarithm of each one's weight. ``conditions`` is keyed by the asset's position.

    The mean weight is the copula density of the fixed assets times the probability of the thresholds given them.
    """
    family, signs = copula.family, copula.signs
    if isinstance(family, Frank):
        signs[0] *= math.copysign(1, theta[0])
        theta = magnitude(theta)
    # The fixed assets come first, and then the rarest threshold, which keeps the weights even.
    given = sorted(
        conditions, key=lambda i: (conditions[i].side != FIXED, -conditions[i].side * conditions[i].logit)
    )
    if family.name == VINE:
        from cotail.models.copulas.vine.given import simulate_vine_given

        return simulate_vine_given(
            family, theta, [(i, conditions[i].side, conditions[i].logit) for i in given], noise
        )
    order = given + [i for i in range(copula.dimension) if i not in conditions]
    sides = np.array([conditions[i].side * signs[i] for i in given])
    limits = np.array([conditions[i].logit * signs[i] for i in given])
    if isinstance(family, Archimedean):
        logits, log_weights = _archimedean(family, theta, sides, limits, noise)
    elif isinstance(family, Gaussian | Independence):
        logits, log_weights = _NormalMixture.of(family, theta, order).simulate(sides, limits, noise)
    else:
        raise FitError(f"The {family.name} copula has no conditional simulation. Use a copula such as t.")
    return signs[:, None] * logits[np.argsort(order)], log_weights


def _log_density(family: CopulaFamily, theta: Array, logits: Array) -> float:
    return float(family.log_density.rows(theta, logits[:, None])[0][0]) if logits.size > 1 else 0.0


def _tabulate(log_density: Callable[[Array], Array]) -> tuple[Array, Array, float]:
    """Points that cover a law with one mode, its CDF there, and the logarithm of its total mass."""
    points = np.linspace(-30, 690, 361)
    for _ in range(_MOST_ROUNDS):
        values = log_density(points)
        if not np.isfinite(values.max()):
            break
        kept = np.flatnonzero(values >= values.max() - _NEGLIGIBLE)
        ends = points[max(kept[0] - 1, 0)], points[min(kept[-1] + 1, points.size - 1)]
        if kept.size > 1000:
            density = np.exp(values - values.max())
            mass = np.r_[0, np.cumsum(density[1:] + density[:-1])]
            return points, mass / mass[-1], values.max() + math.log(mass[-1] * (points[1] - points[0]) / 2)
        points = np.linspace(ends[0], ends[1], 2049 if kept.size > 4 else 129)
    raise FitError("This condition lies too far in the copula's tail to compute with. Use a milder one.")


@dataclass(frozen=True, eq=False)
class _NormalMixture:
    """X = γW + √W Z, with the assets reordered. W is 1 for the Gaussian copula, and γ is 0 unless skewed."""

    family: CopulaFamily
    correlation: Array
    nu: float | None
    gamma: Array | None

    @classmethod
    def of(cls, family: CopulaFamily, theta: Array, order: list[int]) -> _NormalMixture:
        size = len(order)
        if isinstance(family, Independence):
            return cls(family, np.eye(size), None, None)
        mixing = theta[math.comb(size, 2) :]
        return cls(
            family,
            correlation_matrix(theta, size)[np.ix_(order, order)],
            mixing[0] if isinstance(family, StudentT) else None,
            mixing[1:][order] if isinstance(family, skew_t.SkewT) else None,
        )

    def _quantiles(self, logits: Array) -> Array:
        if self.nu is not None and self.gamma is not None:
            return np.array(
                [
                    skew_t.MARGINAL_QUANTILE([s], [self.nu, g])[0]
                    for s, g in zip(logits, self.gamma, strict=False)
                ]
            )
        return NORMAL.quantile(logits) if self.nu is None else STUDENT_T.quantile(logits, [self.nu])

    def _logits(self, x: Array) -> Array:
        if self.nu is not None and self.gamma is not None:
            return np.array(
                [skew_t.MARGINAL_LOGIT_CDF(row, [self.nu, g]) for row, g in zip(x, self.gamma, strict=True)]
            )
        return NORMAL.logit_cdf(x) if self.nu is None else STUDENT_T.logit_cdf(x, [self.nu])

    def _theta(self, count: int) -> Array:
        """The parameters of the copula of the first assets."""
        mixing = [] if self.nu is None else [self.nu, *(() if self.gamma is None else self.gamma[:count])]
        return np.r_[self.correlation[np.triu_indices(count, 1)], mixing]

    def simulate(self, sides: Array, limits: Array, noise: Noise) -> tuple[Array, Array]:
        """In the decorrelated Y = L⁻¹X, each entry is normal given W, with mean ``drift``·W and variance W."""
        size, fixed, x = len(self.correlation), int((sides == FIXED).sum()), self._quantiles(limits)
        lower = np.linalg.cholesky(self.correlation)
        drift = (
            np.zeros(size) if self.gamma is None else linalg.solve_triangular(lower, self.gamma, lower=True)
        )
        known = np.linalg.solve(lower[:fixed, :fixed], x[:fixed])

        def given(w: Array, uniforms: Array) -> tuple[Array, Array]:
            y, log_kept, root = np.empty((sides.size, w.size)), np.zeros(w.size), np.sqrt(w)
            y[:fixed] = known[:, None]
            for k in range(fixed, sides.size):
                edge = ((x[k] - lower[k, :k] @ y[:k]) / lower[k, k] - drift[k] * w) / root
                log_share = special.log_ndtr(-sides[k] * edge)
                y[k] = drift[k] * w - sides[k] * root * special.ndtri_exp(log_share + np.log(uniforms[k]))
                log_kept += log_share
            return y, log_kept

        w, log_weights = np.ones(noise.uniforms.shape[1]), np.zeros(noise.uniforms.shape[1])
        if (nu := self.nu) is not None:
            medians = np.full(sides.size, 0.5)

            def mixing(t: Array) -> Array:
                """The log density of log W given the fixed assets, up to a constant."""
                own = -nu / 2 * (t + np.expm1(-t)) - fixed / 2 * t
                return own - (known @ known * np.exp(-t) + drift[:fixed] @ drift[:fixed] * np.exp(t)) / 2

            # A far threshold is mostly passed through a large W, so W is drawn tilted towards passing.
            with np.errstate(over="ignore", invalid="ignore"):
                points, cdf, log_mass = _tabulate(
                    lambda t: np.nan_to_num(
                        mixing(t) + given(np.exp(t), medians)[1], nan=-np.inf, neginf=-np.inf
                    )
                )
                log_share = log_mass - _tabulate(mixing)[2] if fixed < sides.size else 0.0
            w = np.exp(np.interp(noise.uniforms[-1], cdf, points))
            log_weights = log_share - given(w, medians)[1]
        y, log_kept = given(w, noise.uniforms)
        free = drift[sides.size :, None] * w + np.sqrt(w) * noise.normals[sides.size :]
        log_density = _log_density(self.family, self._theta(fixed), limits[:fixed])
        return self._logits(lower @ np.vstack([y, free])), log_weights + log_kept + log_density


@dataclass(frozen=True, eq=False)
class _NextAsset:
    """Given k assets whose φ add up to T, P(φ(U) > s) = ψ⁽ᵏ⁾(T + s) / ψ⁽ᵏ⁾(T). Call its -log the hazard."""

    family: Archimedean
    shape: list[float]
    log_total: Array

    def _hazard(self, log_total: Array, start: Array, log_s: Array) -> tuple[Array, Array]:
        """The hazard, and its slope in log s. ``start`` is the value and the slope of log|ψ⁽ᵏ⁾| at T."""
        step = np.logaddexp(0, log_s - log_total)
        value, slope = self.family.inverse.table(log_total + step, self.shape)[:2]
        # Over a short step the difference would cancel, and the trapezoid rule is exact to rounding.
        hazard = np.where(step < 1e-5, -step * (start[1] + slope) / 2, start[0] - value)
        return np.maximum(hazard, 0), slope * np.expm1(-step)

    def hazard(self, log_s: float) -> Array:
        start = self.family.inverse.table(self.log_total, self.shape)[:2]
        return self._hazard(self.log_total, start, np.full(self.log_total.size, log_s))[0]

    def log_phi(self, hazard: Array) -> Array:
        """Invert the hazard by Newton's method on its logarithm, within brackets."""
        log_total, start = self.log_total, self.family.inverse.table(self.log_total, self.shape)[:2]
        found, waiting = np.empty(hazard.size), np.arange(hazard.size)
        low, high = np.full(hazard.size, -np.inf), np.full(hazard.size, np.inf)
        guess = log_total + np.log(hazard) - np.log(np.maximum(-start[1], 1e-300))
        for _ in range(_MOST_ROUNDS):
            value, slope = self._hazard(log_total, start, guess)
            miss = np.log(hazard / value)
            found[waiting] = guess
            low, high = np.where(miss > 0, guess, low), np.where(miss > 0, high, guess)
            going = ~((np.abs(miss) < 1e-7) | (high - low < 1e-9))
            if not going.any():
                return found
            reach = 10 + np.abs(guess - log_total)
            step = miss * value / slope
            guess = guess + np.where(np.abs(step) < reach, step, np.where(miss > 0, reach, -reach))
            guess = np.where((low < guess) & (guess < high), guess, (low + high) / 2)
            waiting, guess, low, high, hazard, log_total, start = (
                part[..., going] for part in (waiting, guess, low, high, hazard, log_total, start)
            )
        raise ArithmeticError(f"The {self.family.name} copula's conditional law could not be inverted.")


def _archimedean(
    family: Archimedean, theta: Array, sides: Array, limits: Array, noise: Noise
) -> tuple[Array, Array]:
    uniforms, shape = noise.uniforms[:-1], [theta[0], theta[-1]]
    edges, log_phi = family.generator(limits, shape), np.empty(uniforms.shape)
    log_total = np.full(uniforms.shape[1], -np.inf)
    log_weights = np.full(uniforms.shape[1], _log_density(family, theta, limits[sides == FIXED]))
    for k, u in enumerate(uniforms):
        side, law = sides[k] if k < sides.size else None, _NextAsset(family, [*shape, k], log_total)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if side == FIXED:
                log_phi[k] = edges[k]
            elif k == 0:
                log_share = special.log_expit(-sides[0] * limits[0])
                log_tail = log_share + np.log(u)
                log_phi[k] = family.generator(sides[0] * (np.log(-np.expm1(log_tail)) - log_tail), shape)
                log_weights += log_share
            elif side == BELOW:
                hazard = law.hazard(edges[k])
                log_phi[k], log_weights = law.log_phi(hazard - np.log(u)), log_weights - hazard
            elif side == ABOVE:
                share = -np.expm1(-law.hazard(edges[k]))
                # Where the share underflows the draw has no weight, and any place will do for it.
                log_phi[k] = law.log_phi(-np.log1p(-np.where(share > 1e-290, share, 1) * u))
                log_weights += np.where(share > 1e-290, np.log(share), -np.inf)
            else:
                log_phi[k] = law.log_phi(-np.log(u))
        log_total = np.logaddexp(log_total, log_phi[k])
    log_u = family.inverse(log_phi, [*shape, 0])
    with np.errstate(divide="ignore", invalid="ignore"):
        log_rest = np.log(-np.expm1(log_u))
    if isinstance(family, Frank) and (top := log_u > -1e-9).any():
        # Frank's ψ rounds to 1 here, but its slope at 0 is finite, so that 1 - ψ(t) = t·|ψ′(t)|.
        log_rest[top] = log_phi[top] + family.inverse(log_phi[top], [*shape, 1])
    return log_u - log_rest, log_weights

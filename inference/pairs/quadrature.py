"""The posterior of one or two bounded coordinates, by the trapezoid rule in place of MCMC.

The nodes lie on a lattice in the logits of the coordinates, spaced by the curvature at the mode. The lattice
spreads from the mode for as long as its edge carries weight, in the posterior or in any leave-one-out
posterior, so LOO needs no importance sampling. For a smooth density the rule's error falls faster than any
power of the spacing. Alternate nodes form two coarser rules, and the lattice is refined until those agree.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress, product

import numpy as np
import scipy
from scipy import optimize, special

from cotail.models.kernels.kernel import Array
from cotail.models.problem import Problem

MOST_COORDINATES = 2
TOLERANCE = 0.05
"""For LOO and WAIC, and for each coordinate's mean in units of its standard deviation.

It binds the coarser rules. The rule that is used errs by roughly the square of their error.
"""

# In conditional standard deviations. Either way, alternate nodes are about 1.5 apart.
_SPACING = {1: 0.8, 2: 1.0}
_REFINEMENT, _MOST_LATTICES, _MOST_NODES = 0.7, 5, 20_000
_NEGLIGIBLE = 1e-4
# Even a normal posterior needs the nodes this many steps from its mode, so they are taken at once.
_REACH = 4
_WHOLE_AND_HALVES = np.array([[1, 1], [1, 0], [0, 1]])
_LEAST_CURVATURE = 0.25
# This near the end of its range, a coordinate gives the likelihood of the end itself, which would overflow.
_INSET = 1e-9

type Node = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Nodes with their weights, each row's scores, and ``error``, the largest of a rule half as fine."""

    problem: Problem
    free: Array
    weights: Array
    fitted: Array
    loo: Array
    waic: Array
    error: float

    @property
    def points(self) -> Array:
        return self.problem.constrain(self.free)

    def quantiles(self, probabilities: Array) -> Array:
        """Probabilities × coordinates. The lattice runs along the axes, so its sums are the marginals."""
        columns = []
        for values in self.free.T:
            places, which = np.unique(values, return_inverse=True)
            mass = np.bincount(which, self.weights)
            kept = mass > 1e-30
            fine = np.linspace(places[kept][0], places[kept][-1], 40 * int(kept.sum()))
            density = np.exp(scipy.interpolate.CubicSpline(places[kept], np.log(mass[kept]))(fine))
            columns.append(np.interp(probabilities, (density.cumsum() - density / 2) / density.sum(), fine))
        return self.problem.constrain(np.column_stack(columns))

    def maximum_likelihood(self) -> tuple[Array, float, bool]:
        """The best point, perhaps at the end of a range; its log likelihood; and whether it was found."""
        density, points = _Density(self.problem), self.points
        centre = self.weights @ points
        spread = np.sqrt(self.weights @ (points - centre) ** 2)
        lower, upper = (density.lower + density.span * [[_INSET], [1 - _INSET]] - centre) / spread

        def descend(x: Array) -> tuple[float, Array]:
            terms, gradient = density.likelihood(centre + spread * x)
            return -terms.sum(), -gradient * spread

        found = optimize.minimize(
            descend,
            np.zeros(centre.size),
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(lower, upper),
            options={"gtol": 1e-3, "ftol": 0},
        )
        # What is left of a step downhill once the range has stopped it.
        level = np.abs(np.clip(found.x - found.jac, lower, upper) - found.x).max() < 1e-2
        return centre + spread * found.x, float(-found.fun), bool(level)


class _Density:
    """The problem's log posterior in logits, where a beta(a, b) prior with its Jacobian is σ(z)ᵃ σ(-z)ᵇ."""

    def __init__(self, problem: Problem) -> None:
        priors = [coordinate.prior for coordinate in problem.coordinates]
        assert all(prior.kind == "beta" for prior in priors)
        self.problem, self.kernel = problem, problem.kernel
        self.a, self.b, self.lower, self.span = np.array(
            [(p.a, p.b, p.lower, p.upper - p.lower) for p in priors], dtype=float
        ).T

    def likelihood(self, point: Array) -> tuple[Array, Array]:
        terms, gradient, _ = self.kernel.rows(point, self.problem.data)
        return terms, gradient

    def log_prior(self, free: Array) -> Array:
        return special.log_expit(free) @ self.a + special.log_expit(-free) @ self.b

    def __call__(self, free: Array) -> tuple[float, Array]:
        share = special.expit(free)
        terms, gradient = self.likelihood(self.lower + self.span * share)
        slope = gradient * self.span * share * (1 - share) + self.a * (1 - share) - self.b * share
        return float(terms.sum() + self.log_prior(free)), slope


def integrate(problem: Problem, start: Array) -> Quadrature:
    """``problem`` is a copula's, whose slots are its coordinates. ``start`` is a guess at the mode."""
    density = _Density(problem)
    mode, deviations = _peak(density, problem.unconstrain(start))
    for attempt in range(_MOST_LATTICES):
        result = _on_lattice(density, mode, deviations * _SPACING[mode.size] * _REFINEMENT**attempt)
        if result.error <= TOLERANCE:
            break
    return result


def _peak(density: _Density, start: Array) -> tuple[Array, Array]:
    """The mode, and each coordinate's standard deviation there given the other. Neither need be exact."""
    step = np.array([2.0, 6.0])[: start.size] / np.sqrt(density.problem.weights.size)

    def descend(x: Array) -> tuple[float, Array]:
        value, slope = density(start + step * x)
        return -value, -slope * step

    found = optimize.minimize(
        descend,
        np.zeros(start.size),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds((-20 - start) / step, (20 - start) / step),
        options={"gtol": 0.1},
    )
    bends = [(descend(found.x + e / 10)[1] - found.jac) @ e * 10 for e in np.eye(start.size)]
    return start + step * found.x, 1 / np.sqrt(np.fmax(bends / step**2, _LEAST_CURVATURE))


def _neighbours(nodes: Iterable[Node]) -> set[Node]:
    return {(*n[:k], n[k] + move, *n[k + 1 :]) for n in nodes for k in range(len(n)) for move in (-1, 1)}


class _Tilted:
    """For each row, Σ mass · pᵖᵒʷᵉʳ over the even and the odd nodes, in units of its largest term so far."""

    def __init__(self, power: int, rows: int) -> None:
        self.power, self.sums, self.log_unit = power, np.zeros((2, rows)), np.zeros(rows)

    def add(self, halves: Array, log_mass: Array, log_p: Array) -> Array:
        """Take in new nodes, and give the largest share that each has of any row's sum."""
        terms = log_mass[:, None] + self.power * log_p
        log_unit = np.maximum(self.log_unit, terms.max(axis=0))
        terms = np.exp(terms - log_unit, out=terms)
        self.sums, self.log_unit = self.sums * np.exp(self.log_unit - log_unit) + halves @ terms, log_unit
        return (terms / self.sums.sum(axis=0)).max(axis=1)

    def log_means(self, totals: Array) -> Array:
        return self.log_unit + np.log(_WHOLE_AND_HALVES @ self.sums / totals)


def _on_lattice(density: _Density, mode: Array, spacing: Array) -> Quadrature:
    # Each row's likelihood p, and each node's mass, is relative to that at the mode.
    base = density.likelihood(density.problem.constrain(mode))[0]
    without, twice, moments = _Tilted(-1, base.size), _Tilted(1, base.size), np.zeros((2, 2, base.size))
    masses: dict[Node, float] = {}
    waiting = [n for n in product(range(-_REACH, _REACH + 1), repeat=mode.size) if math.hypot(*n) <= _REACH]
    while waiting:
        if len(masses) > _MOST_NODES:
            raise ArithmeticError("The posterior is too irregular for quadrature. Fit the pair with compare.")
        indices = np.array(waiting)
        free, halves = mode + spacing * indices, _halves(indices)
        log_p = np.array([density.likelihood(point)[0] - base for point in density.problem.constrain(free)])
        log_mass = log_p.sum(axis=1) + density.log_prior(free) - density.log_prior(mode)
        if not np.isfinite(mass := np.exp(log_mass)).all() or not np.isfinite(log_mass).all():
            raise ArithmeticError("The likelihood overflows near its peak. Are the two series nearly one?")
        masses |= zip(waiting, mass, strict=True)
        moments += [(halves * mass) @ log_p, (halves * mass) @ log_p**2]
        shares = [mass / sum(masses.values()), *(t.add(halves, log_mass, log_p) for t in (without, twice))]
        waiting = sorted(_neighbours(compress(waiting, np.max(shares, axis=0) > _NEGLIGIBLE)) - masses.keys())

    indices, mass = np.array(list(masses)), np.array(list(masses.values()))
    rules = _WHOLE_AND_HALVES @ (_halves(indices) * mass)
    totals = rules.sum(axis=1, keepdims=True)
    rules, (mean, square) = rules / totals, _WHOLE_AND_HALVES @ moments / totals
    fitted, loo = base + twice.log_means(totals), base - without.log_means(totals)
    waic = fitted - (square - mean**2)
    free, weights = mode + spacing * indices, rules[0]
    points = density.problem.constrain(free)
    means = rules @ points / np.sqrt(weights @ (points - weights @ points) ** 2)
    checked = np.column_stack([loo.sum(axis=1), waic.sum(axis=1), means])
    error = float(np.nan_to_num(np.abs(checked[1:] - checked[0]).max(), nan=np.inf))
    return Quadrature(density.problem, free, weights, fitted[0], loo[0], waic[0], error)


def _halves(indices: Array) -> Array:
    """Which nodes are even and which odd, like the squares of a chessboard."""
    return (indices.sum(axis=1) % 2 == np.arange(2)[:, None]).astype(float)

"""The C-convolution: the law of V = m(X) + W, where a copula joins X and W, and the copula of X with V.

    F(v) = ∫ P(W ≤ v - m(x) | X = x) dF_X(x)

m is a line through zero, or two that meet there. A slope of 1 gives the sum, -1 the inverse, and a bend the
Henriksson-Merton model. The integral runs over the logit of F_X.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cotail.models.copulas.law import Copula
from cotail.models.copulas.law import copula as make_copula
from cotail.models.errors import InputError
from cotail.models.funds.panels import Panels, integrate
from cotail.models.kernels.kernel import Array
from cotail.models.marginals.law import Marginal
from cotail.models.parameters import Parameter, check_probabilities

type Law = Marginal | Convolution

# Beyond a logit of 36 lies 2e-16 of the probability, and beyond 50 a millionth of that.
_EDGES, _OUTSIDE = np.array([-36.0, -14, -5, 0, 5, 14, 36]), 50.0
_RELATIVE, _ABSOLUTE = 1e-6, 1e-14
# Conditional probabilities are exact only to rounding, so no quantile can be found further out than this.
_LEAST_TAIL, _FARTHEST = 1e-10, 23.1
_MOST_STEPS, _POINTS_AT_ONCE = 100, 500
_INSIDE = Parameter("Each uniform", 0, 1)


def _logistic(s: Array) -> Array:
    return 0.25 / np.cosh(s / 2) ** 2


def _in_blocks(function: Callable[..., Array], *points: Array) -> Array:
    """Keeps the memory of a long array's panels small."""
    starts = range(0, points[0].size, _POINTS_AT_ONCE)
    return np.concatenate([[], *(function(*(p[k : k + _POINTS_AT_ONCE] for p in points)) for k in starts)])


@dataclass(frozen=True, eq=False, repr=False)
class Convolution:
    """A law in SciPy's manner, with ``copula`` joining X to it. It can stand for a marginal in a further sum."""

    _x: Law
    _w: Law
    _joining: Copula | ImpliedCopula
    _down: float
    _up: float
    _at_nodes: dict[tuple[bool, bytes], Array] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        bend = f" + {self._up - self._down:g}·max(-X, 0)" * (self._up != self._down)
        return f"<{self._up:g}·X{bend} + W; X ~ {self._x!r}, W ~ {self._w!r}, {self._joining!r}>"

    @cached_property
    def copula(self) -> ImpliedCopula:
        """The copula of X, first, with this law."""
        return ImpliedCopula(self)

    def _shift(self, x: Array) -> Array:
        return x * np.where(x < 0, self._down, self._up)

    def _outer(self, law: Law, logits: Array) -> Array:
        """Quantiles of X or W. Every integral starts from the same nodes, so the last ones found are kept."""
        distinct, position = np.unique(logits, return_inverse=True)
        if (found := self._at_nodes.get(key := (law is self._x, distinct.tobytes()))) is None:
            found = law._quantile(distinct)
            self._at_nodes.clear()
            self._at_nodes[key] = found
        return found[position].reshape(logits.shape)

    def _joined(self, s: Array, r: Array, given: int, density: bool) -> tuple[Array, Array]:
        """The copula's conditional CDF and its density at the logits of X and W."""
        other = s if given else r
        below, joint, inside = np.heaviside(other, 0.5), np.zeros(other.shape), np.abs(other) < _OUTSIDE
        if not inside.any():
            return below, joint
        logits, joining = np.array([s[inside], r[inside]]), self._joining
        if isinstance(joining, ImpliedCopula):
            below[inside], joint[inside] = joining._at(logits[0], logits[1], density)
        else:
            below[inside] = joining._copula.conditional(joining._theta, logits, given)
            if density:
                joint[inside] = np.exp(joining._copula.log_density.rows(joining._theta, logits)[0])
        return below, joint

    def _given_x(self, s: Array, v: Array, density: bool) -> tuple[Array, Array]:
        """The CDF and density of V at ``v``, where X has the logit ``s``."""
        w = v - self._shift(self._outer(self._x, s))
        below, joint = self._joined(s, self._w._logit(w), 0, density)
        return below, joint * self._w.pdf(w) if density else joint

    def _given_w(self, r: Array, v: Array, density: bool) -> tuple[Array, Array]:
        x = (v - self._outer(self._w, r)) / self._up
        below, joint = self._joined(self._x._logit(x), r, 1, density)
        joint = joint * self._x.pdf(x) / abs(self._up) if density else joint
        return below if self._up > 0 else 1 - below, joint

    @cached_property
    def _widths(self) -> tuple[float, float]:
        """Of m(X) and of W."""
        x, w = (float(np.ptp(law._quantile(np.array([-1.0, 1.0])))) for law in (self._x, self._w))
        return x * max(abs(self._down), abs(self._up)), w

    @cached_property
    def _edges(self) -> Array:
        bend = np.clip(self._x._logit(np.zeros(1)), *_EDGES[[0, -1]]) if self._down != self._up else []
        return np.union1d(_EDGES, bend)

    def _panels(self, v: Array, density: float | None = None, *, over_x: bool = False) -> Panels:
        """The integrands of the CDF, the survival function and the density, which has this absolute tolerance.

        A spike in the density is a step in the CDF, so refining them together finds it.
        """
        either = not over_x and self._down == self._up and isinstance(self._joining, Copula)
        # The integrand is smoother over the narrower variable.
        given = self._given_w if either and self._widths[1] < self._widths[0] else self._given_x

        def integrand(owner: Array, s: Array) -> Array:
            below, joint = given(s, v[owner], density is not None)
            return np.array([below, 1 - below, joint]) * _logistic(s)

        floors = np.array([_ABSOLUTE, _ABSOLUTE, density or np.inf])
        return integrate(integrand, np.tile(self._edges, (v.size, 1)), _RELATIVE, floors)

    @property
    def _density_floor(self) -> float:
        return _ABSOLUTE / max(self._widths)

    def _each(self, function: Callable[[Array], Array], v: ArrayLike, limits: tuple[float, float]) -> Array:
        points = np.asarray(v, dtype=float)
        result = np.select([points == -np.inf, points == np.inf], limits, np.nan)
        finite = np.isfinite(points)
        result[finite] = _in_blocks(function, points[finite])
        return result[()]

    def _logit(self, v: ArrayLike) -> Array:
        return self._each(lambda block: _log_odds(self._panels(block).totals), v, (-np.inf, np.inf))

    def cdf(self, x: ArrayLike) -> Array:
        return special.expit(self._logit(x))

    def sf(self, x: ArrayLike) -> Array:
        return special.expit(-self._logit(x))

    def pdf(self, x: ArrayLike) -> Array:
        return self._each(lambda block: self._panels(block, self._density_floor).totals[2], x, (0.0, 0.0))

    def ppf(self, q: ArrayLike) -> Array:
        return self._quantile(_reachable(check_probabilities(q)))

    def isf(self, q: ArrayLike) -> Array:
        return self._quantile(-_reachable(check_probabilities(q)))

    def _quantile(self, logit: Array) -> Array:
        """An integral over this law asks for logits beyond reach. Holding them moves 1e-10 of its probability."""
        return self._each(self._solve, np.clip(logit, -_FARTHEST, _FARTHEST), (np.nan, np.nan))

    def _first_guess(self, logit: Array) -> tuple[Array, Array, Array]:
        """Quantiles added as if the laws were normal, and bounds on them that hold under any copula."""
        reach, slope = np.abs(logit) + math.log(8), (self._down + self._up) / 2
        wanted = np.array([np.zeros(logit.size), logit if slope > 0 else -logit, logit, -reach, reach])
        x, w = _quantiles(self._x, wanted), _quantiles(self._w, wanted)
        ends = self._shift(np.array([x[3], np.clip(0, x[3], x[4]), x[4]]))
        low, high = ends.min(axis=0) + w[3], ends.max(axis=0) + w[4]
        # The correlation of the Gaussian copula that agrees with this one where X is one deviation up.
        tilt = special.ndtri(self._joined(special.logit(special.ndtr([1.0])), np.zeros(1), 0, False)[0])
        rho, a, b = -np.sin(np.arctan(tilt)), slope * (x[1] - x[0]), w[2] - w[0]
        spread = np.sqrt(np.abs(a * a + b * b + 2 * rho * np.sign(slope) * a * b))
        return np.clip(self._shift(x[0]) + w[0] + np.sign(logit) * spread, low, high), low, high

    def _solve(self, logit: Array) -> Array:
        """Newton's method on the logit of the CDF, kept inside a bracket."""
        v, low, high = self._first_guess(logit)
        close, k = 1e-4 + 10 * _ABSOLUTE * np.exp(np.abs(logit)), np.arange(logit.size)
        for step in range(_MOST_STEPS):
            below, above, density = totals = self._panels(v[k], np.inf).totals
            miss = logit[k] - _log_odds(totals)
            low[k], high[k] = np.where(miss > 0, v[k], low[k]), np.where(miss < 0, v[k], high[k])
            with np.errstate(all="ignore"):
                newton = v[k] + miss * below * above / density
            done = np.abs(miss) < close[k]
            trusted = (low[k] <= newton) & (newton <= high[k]) & (done | (step < 8 or step % 2 == 0))
            v[k] = np.where(trusted, newton, np.where(done, v[k], (low[k] + high[k]) / 2))
            if not (k := k[~done]).size:
                return v
        raise ArithmeticError("The quantile did not converge at these probabilities.")


def _quantiles(law: Law, logits: Array) -> Array:
    """Panels repeat their nodes, and a convolution's quantiles are dear."""
    distinct, position = np.unique(logits, return_inverse=True)
    return law._quantile(distinct)[position].reshape(logits.shape)


def _log_odds(totals: Array) -> Array:
    # Rounding can leave a probability of nothing just below zero.
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(totals[0], 0)) - np.log(np.maximum(totals[1], 0))


def _reachable(q: Array) -> Array:
    if np.any(np.abs(logit := np.asarray(special.logit(q))) > _FARTHEST):
        raise InputError(
            f"The quadrature finds no quantile further out than {_LEAST_TAIL:g} from 0 or 1. Ask for a nearer one."
        )
    return logit


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedCopula:
    """The copula of X with a `Convolution` of it. Points are rows (u, v), with X's uniform first."""

    _law: Convolution
    dimension = 2

    def __repr__(self) -> str:
        return f"<copula of X with {self._law!r}>"

    def _at(self, s: Array, r: Array, density: bool) -> tuple[Array, Array]:
        v = _quantiles(self._law, r)
        below, joint = self._law._given_x(s, v, density)
        return below, joint / self._law.pdf(v) if density else joint

    def _inner(self, u: ArrayLike, density: bool) -> Array:
        points = _pairs(_INSIDE.check(u))
        found = self._at(special.logit(points[..., 0]).ravel(), _reachable(points[..., 1]).ravel(), density)
        return found[density].reshape(points.shape[:-1])[()]

    def pdf(self, u: ArrayLike) -> Array:
        return self._inner(u, True)

    def conditional_cdf(self, u: ArrayLike) -> Array:
        """P(V ≤ v | U = u) at each point (u, v)."""
        return self._inner(u, False)

    def cdf(self, u: ArrayLike) -> Array:
        """C(u, v) = ∫ P(V ≤ v | U = w) dw up to u."""
        points, law = _pairs(check_probabilities(u)), self._law

        def block(first: Array, v: Array) -> Array:
            def integrand(owner: Array, s: Array) -> Array:
                return law._given_x(s, v[owner], False)[0][None] * _logistic(s)

            edges = np.minimum(law._edges, special.logit(first)[:, None])
            return integrate(integrand, edges, _RELATIVE, np.array([_ABSOLUTE])).totals[0]

        result, inside = np.array(points.min(axis=-1)), ((points > 0) & (points < 1)).all(axis=-1)
        first, second = points[inside].T
        result[inside] = _in_blocks(block, first, _quantiles(law, _reachable(second)))
        return result[()]

    @cached_property
    def tau(self) -> float:
        """Kendall's tau, 1 - 4 ∬ ∂C/∂u · ∂C/∂v du dv."""

        def integrand(owner: Array, r: Array) -> Array:
            panels = self._law._panels(self._law._quantile(r.ravel()), self._law._density_floor, over_x=True)
            below, _, density = panels.values
            inner = panels.total(below * panels.running(density)) / panels.total(density)
            return inner.reshape(r.shape)[None] * _logistic(r)

        # The inner integral is at most v, so the logits beyond these add less than 1e-7.
        return float(
            1 - 4 * integrate(integrand, np.array([[-9.0, 0, 6, 17]]), 0, np.array([1e-5])).totals[0, 0]
        )


def _pairs(points: Array) -> Array:
    if points.ndim == 0 or points.shape[-1] != 2:
        raise InputError(
            f"Each point needs 2 uniforms, but the array has shape {points.shape}. Give one per row."
        )
    return points


def _combine(x: Any, w: Any, joining: Any, down: float, up: float) -> Convolution:
    for law in (x, w):
        if not isinstance(law, Marginal | Convolution):
            raise InputError(f"A {type(law).__name__} is not a law. Make one with cotail.marginal.")
    if not isinstance(joining, Copula | ImpliedCopula) or joining.dimension != 2:
        raise InputError("The copula must be one of a pair. Make it with cotail.copula.")
    if isinstance(joining, ImpliedCopula) and joining._law is w and w._x == x:
        # W is itself m(X) + W′, so the slopes add, and no integral needs to nest in another.
        return replace(w, _down=w._down + down, _up=w._up + up)
    return Convolution(x, w, joining, down, up)


def convolution(x: Law, y: Law, copula: Copula | ImpliedCopula, *, exposure: float = 1.0) -> Convolution:
    """Find the distribution of Z = exposure·X + Y, where a copula joins X and Y.

    This is the C-convolution. For a fund, X is the benchmark's return, Y the manager's strategy and Z the fund's
    return.

    Parameters
    ----------
    x, y : Marginal or Convolution
        The distributions of X and Y, from `marginal` or from an earlier convolution.
    copula : Copula
        The copula of X and Y, from `copula` or from an earlier convolution.
    exposure : float, default 1
        The weight of X in the sum.

    Returns
    -------
    Convolution
        It has SciPy's methods ``pdf``, ``cdf``, ``sf``, ``ppf`` and ``isf``, found by numerical integration, and
        can stand for a marginal in a further sum. Its ``copula`` joins X and Z, and has ``pdf``, ``cdf``,
        ``conditional_cdf`` and ``tau``.

    Raises
    ------
    InputError
        If an argument is not a law or a copula of a pair, or ``exposure`` is not a finite number.

    Examples
    --------
    >>> import cotail
    >>> normal = cotail.marginal("normal")
    >>> total = cotail.convolution(normal, normal, cotail.copula("gaussian", rho=0.5))
    >>> round(float(total.cdf(3**0.5)), 4)  # the sum's variance is 3
    0.8413
    """
    slope = Parameter("exposure").check_scalar(exposure)
    return _combine(x, y, copula, slope, slope)


def deconvolution(x: Law, z: Law, copula: Copula | ImpliedCopula, *, exposure: float = 1.0) -> Convolution:
    """Find the distribution of Y = Z - exposure·X, where a copula joins X and Z.

    This undoes `convolution`: from a fund's return Z and its benchmark's X, it gives the manager's strategy Y.

    Parameters
    ----------
    x, z : Marginal or Convolution
        The distributions of X and Z, from `marginal` or from an earlier convolution.
    copula : Copula
        The copula of X and Z, from `copula` or from an earlier convolution.
    exposure : float, default 1
        The weight of X that is taken out.

    Returns
    -------
    Convolution
        It has SciPy's methods ``pdf``, ``cdf``, ``sf``, ``ppf`` and ``isf``, found by numerical integration, and
        can stand for a marginal in a further sum. Its ``copula`` joins X and Y, and has ``pdf``, ``cdf``,
        ``conditional_cdf`` and ``tau``.

    Raises
    ------
    InputError
        If an argument is not a law or a copula of a pair, or ``exposure`` is not a finite number.

    Examples
    --------
    >>> import cotail
    >>> normal = cotail.marginal("normal")
    >>> strategy = cotail.deconvolution(normal, normal, cotail.copula("gaussian", rho=0.5))
    >>> round(float(strategy.cdf(1)), 4)  # the difference's variance is 1
    0.8413
    """
    return convolution(x, z, copula, exposure=-Parameter("exposure").check_scalar(exposure))


def henriksson_merton(x: Law, noise: Law, gamma: float) -> Convolution:
    """Find the distribution of a market timer's strategy, Y = gamma·max(-X, 0) + noise.

    In Henriksson and Merton's model, a manager who can time the market holds what amounts to a put on the
    benchmark.

    Parameters
    ----------
    x : Marginal or Convolution
        The distribution of the benchmark's return X.
    noise : Marginal or Convolution
        The distribution of the rest of the strategy, which is independent of X. Its mean is the manager's alpha.
    gamma : float
        The timing skill: the share of each fall of the benchmark that the strategy wins back.

    Returns
    -------
    Convolution
        It has SciPy's methods ``pdf``, ``cdf``, ``sf``, ``ppf`` and ``isf``, found by numerical integration, and
        can stand for a marginal in a further sum. Its ``copula`` is the Henriksson-Merton copula of X and Y, and
        has ``pdf``, ``cdf``, ``conditional_cdf`` and ``tau``.

    Raises
    ------
    InputError
        If ``x`` or ``noise`` is not a law, or ``gamma`` is not a finite number.

    Examples
    --------
    >>> import cotail
    >>> market, noise = cotail.marginal("normal", scale=0.04), cotail.marginal("normal", scale=0.01)
    >>> strategy = cotail.henriksson_merton(market, noise, gamma=0.3)
    >>> bool(strategy.sf(0) > 0.5)
    True
    """
    return _combine(x, noise, make_copula("independence"), -Parameter("gamma").check_scalar(gamma), 0.0)

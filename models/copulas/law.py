"""A copula with fixed parameters, in SciPy's manner."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize import elementwise

from cotail.models.copulas.correlation import correlation_matrix
from cotail.models.copulas.family import CopulaFamily, Noise
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.copulas.rotated import MOVING, RotatedCopula, check_rotation, parse_copula
from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter, check_names, check_probabilities

# A uniform within e^-50 of 0 or 1 stands for the edge itself in the CDF, to rounding.
_EDGE_LOGIT = 50.0
_INSIDE = Parameter("Each uniform", 0, 1)


class TailDependence(NamedTuple):
    lower: float
    upper: float


@dataclass(frozen=True, repr=False, eq=False)
class Copula:
    """A copula with fixed parameters. Points are rows of uniforms. Make one with `copula`."""

    _copula: RotatedCopula
    _theta: Array

    @property
    def dimension(self) -> int:
        return self._copula.dimension

    @property
    def parameters(self) -> dict[str, float]:
        labels = self._copula.family.labels([str(i) for i in range(self.dimension)])
        return dict(zip(labels, self._theta.tolist(), strict=True))

    def __repr__(self) -> str:
        arguments = "".join(f", {name}={value!r}" for name, value in self.parameters.items())
        return f"copula({self._copula.name!r}{arguments})"

    def _logits(self, points: Array) -> Array:
        if points.ndim == 0 or points.shape[-1] != self.dimension:
            raise InputError(
                f"Each point needs {self.dimension} uniforms, but the array has shape {points.shape}. "
                "Give one point per row, or make the copula with another dimension."
            )
        return special.logit(points.reshape(-1, self.dimension).T)

    def _require_pair(self, what: str) -> None:
        if self.dimension != 2:
            raise InputError(
                f"{what} is available for pairs, and this copula has {self.dimension} dimensions."
            )

    def logpdf(self, u: ArrayLike) -> Array:
        points = _INSIDE.check(u)
        result = self._copula.log_density.rows(self._theta, self._logits(points))[0]
        if np.isnan(result).any():
            raise ArithmeticError(
                "Some uniforms lie too near 0 or 1 for this copula: their quantiles overflow."
            )
        return result.reshape(points.shape[:-1])[()]

    def pdf(self, u: ArrayLike) -> Array:
        return np.exp(self.logpdf(u))

    def cdf(self, u: ArrayLike) -> Array:
        if isinstance(self._copula.family, Gaussian) or self._copula.rotation:
            self._require_pair("This copula's CDF")
        points = check_probabilities(u)
        logits = np.nan_to_num(self._logits(points), posinf=_EDGE_LOGIT, neginf=-_EDGE_LOGIT)
        signs, uniforms = self._copula.signs, points.reshape(-1, self.dimension).T
        result = self._copula.family.cdf(self._theta, signs[:, None] * logits)
        if signs[0] < 0:
            result = special.expit(signs[1] * logits[1]) - result
        if signs[1] < 0:
            result = uniforms[0] - result
        # Fréchet's bounds hold exactly; a reflection's rounding can otherwise cross them.
        result = np.clip(
            result, np.maximum(uniforms.sum(axis=0) - self.dimension + 1, 0), uniforms.min(axis=0)
        )
        return result.reshape(points.shape[:-1])[()]

    def rosenblatt(self, u: ArrayLike) -> Array:
        """Each uniform's CDF given those before it. Draws of this copula become independent uniforms."""
        points = _INSIDE.check(u)
        return self._copula.rosenblatt(self._theta, self._logits(points)).T.reshape(points.shape)

    def conditional_cdf(self, u: ArrayLike, given: int = 0) -> Array:
        """For a pair, P(V ≤ v | U = u) at each point (u, v); with ``given=1``, P(U ≤ u | V = v)."""
        self._require_pair("The conditional distribution")
        points = _INSIDE.check(u)
        result = self._copula.conditional(self._theta, self._logits(points), _check_given(given))
        return result.reshape(points.shape[:-1])[()]

    def conditional_ppf(self, u: ArrayLike, given: int = 0) -> Array:
        """The inverse of `conditional_cdf`: each point holds the given uniform and a probability."""
        self._require_pair("The conditional distribution")
        points = _INSIDE.check(u)
        logits, given = self._logits(points), _check_given(given)

        def miss(other: Array, known: Array, probability: Array) -> Array:
            pair = np.array([other, known] if given else [known, other])
            return self._copula.conditional(self._theta, pair, given) - probability

        reach = 2 * np.abs(logits).sum(axis=0) + 30
        root = elementwise.find_root(
            miss,
            (-reach, reach),
            args=(logits[given], special.expit(logits[1 - given])),
            tolerances={"xatol": 1e-11},
        )
        if not np.all(root.success):
            raise ArithmeticError("The conditional quantile did not converge at these points.")
        return special.expit(root.x).reshape(points.shape[:-1])[()]

    def rvs(self, size: int = 1, random_state: Any = None) -> Array:
        noise = Noise(np.random.default_rng(random_state).uniform(math.ulp(0), 1, (self.dimension + 1, size)))
        return special.expit(self._copula.simulate(self._theta, noise)).T

    def _by_pair(self, measure: Any) -> Any:
        if self.dimension == 2:
            return measure(0, 1)
        cells = [1.0 if i == j else measure(i, j) for i, j in product(range(self.dimension), repeat=2)]
        return np.reshape(cells, (self.dimension, self.dimension))

    @property
    def tau(self) -> Any:
        """Kendall's tau: a number for a pair, otherwise a matrix."""
        return self._by_pair(lambda i, j: self._copula.tau(self._theta, i, j))

    @property
    def tail_dependence(self) -> TailDependence:
        """The lower and upper coefficients: numbers for a pair, otherwise matrices."""
        lower = self._by_pair(lambda i, j: self._copula.tail_dependence(self._theta, i, j)[0])
        return TailDependence(
            lower, self._by_pair(lambda i, j: self._copula.tail_dependence(self._theta, i, j)[1])
        )


def _check_given(given: int) -> int:
    if given not in (0, 1):
        raise InputError(f"given must be 0 or 1, the column that is known, not {given!r}.")
    return given


def _flat_correlations(rho: Parameter, value: ArrayLike, dimension: int) -> Array:
    if np.ndim(value) == 0:
        return np.full(math.comb(dimension, 2), rho.check_scalar(value))
    matrix = Parameter("rho").check(value)
    if matrix.shape != (dimension, dimension):
        raise InputError(f"rho must be one number or a {dimension} × {dimension} correlation matrix.")
    flat = rho.check(matrix[np.triu_indices(dimension, 1)])
    if not np.allclose(matrix, correlation_matrix(flat, dimension), rtol=0, atol=1e-9):
        raise InputError("rho must be symmetric, with ones on its diagonal.")
    return flat


def _flatten(parameter: Parameter, value: ArrayLike, dimension: int) -> Array:
    if parameter.name == "rho":
        return _flat_correlations(parameter, value, dimension)
    if parameter.name != "gamma":
        return np.array([parameter.check_scalar(value)])
    if np.shape(value) not in ((), (dimension,)):
        raise InputError(f"gamma must be one number, or one for each of the {dimension} assets.")
    return np.broadcast_to(parameter.check(value), dimension)


def invert_tau(family: CopulaFamily, tau: float) -> float:
    """The first parameter of a pair's copula that has this Kendall tau."""
    coordinate = family.coordinates("ab")[0].prior
    Parameter(f"For the {family.name} copula, tau", coordinate.lower, coordinate.upper).check(tau)
    return float(family.link.rows([tau], np.zeros((2, 1)), np.zeros(1))[0][0])


def rotated_family(name: str, rotation: int, dimension: int) -> RotatedCopula:
    family, named_rotation = parse_copula(name)
    if name in MOVING:
        raise InputError(
            f"{name} changes with the data, so only a Model takes it. Each row's copula is {family.name}."
        )
    if named_rotation and rotation:
        raise InputError(f"{name} is already rotated. Leave out either the suffix or rotation={rotation}.")
    if dimension != int(dimension) or dimension < 2:
        raise InputError(f"A copula joins two or more assets, so dimension cannot be {dimension}.")
    return RotatedCopula(family, named_rotation or check_rotation(rotation), int(dimension))


def copula(name: str, *, rotation: int = 0, dimension: int | None = None, **parameters: ArrayLike) -> Copula:
    """Make a copula with fixed parameters, to use like one of SciPy's distributions.

    Parameters
    ----------
    name : str
        The family: independence, gaussian, t, skew-t, clayton, gumbel, frank, a12, joe, bb1 or bb7.
    rotation : {0, 90, 180, 270}, default 0
        Moves the dependence to another corner: 90 reflects the first asset, 270 the second, and 180 all of them. A
        suffix of the name, as in ``"gumbel-180"``, does the same.
    dimension : int, optional
        The number of assets. By default the size of ``rho`` or ``gamma``, and otherwise 2.
    **parameters : float or array_like
        The family's parameters, by name: ``rho`` for gaussian; ``rho`` and ``nu`` for t; ``rho``, ``nu`` and
        ``gamma`` for skew-t; ``theta`` and ``delta`` for bb1 and bb7; ``theta`` for the rest. ``rho`` is one number
        or a correlation matrix, and ``gamma`` one number or one for each asset. Kendall's ``tau`` may stand for
        ``theta`` or ``rho`` where it determines them.

    Returns
    -------
    Copula
        Its methods ``pdf``, ``logpdf``, ``cdf`` and ``rosenblatt`` take a row of uniforms for each point, and
        ``rvs(size, random_state)`` gives such rows. A pair also has ``conditional_cdf`` and ``conditional_ppf``.
        The attributes are ``parameters``, ``dimension``, ``tau`` and ``tail_dependence``.

    Raises
    ------
    InputError
        If the family is unknown or cannot join so many assets, or a parameter is unknown, missing or out of its
        range.

    Examples
    --------
    >>> import cotail
    >>> cotail.copula("gumbel", theta=2.0, rotation=180).tau
    0.5
    """
    sizes = [np.shape(value)[0] for value in parameters.values() if np.ndim(value)]
    rotated = rotated_family(name, rotation, max([2, *sizes]) if dimension is None else dimension)
    family = rotated.family
    if (
        "tau" in parameters
        and family.tau_sets_first_parameter
        and family.parameters[0].name not in parameters
    ):
        tau = Parameter("tau", -1, 1).check_scalar(parameters.pop("tau")) * rotated.signs[:2].prod()
        parameters[family.parameters[0].name] = invert_tau(family, tau)
    check_names(name, family.parameters, parameters)
    theta = np.concatenate(
        [[], *(_flatten(p, parameters[p.name], rotated.dimension) for p in family.parameters)]
    )
    family.check(theta, rotated.dimension)
    return Copula(rotated, theta)

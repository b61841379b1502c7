"""A marginal law with fixed parameters, in SciPy's manner."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from cotail.models.kernels.kernel import Array, Kernel
from cotail.models.marginals import marginal_family
from cotail.models.marginals.family import MarginalFamily
from cotail.models.parameters import Parameter, check_names, check_probabilities

LOC, SCALE = Parameter("loc"), Parameter("scale", 0)


@dataclass(frozen=True, repr=False)
class Marginal:
    """The law of loc + scale·Z, where Z follows one of the families. Make one with `marginal`."""

    _family: MarginalFamily
    _shape: tuple[float, ...]
    loc: float = 0.0
    scale: float = 1.0

    @property
    def parameters(self) -> dict[str, float]:
        shapes = {p.name: value for p, value in zip(self._family.parameters, self._shape, strict=True)}
        return shapes | {"loc": self.loc, "scale": self.scale}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return f"marginal({self._family.name!r}, {arguments})"

    def _at(self, kernel: Kernel, x: ArrayLike, limits: tuple[float, float]) -> Array:
        z = (np.asarray(x, dtype=float) - self.loc) / self.scale
        result = np.select([z == -np.inf, z == np.inf], limits, np.nan)
        finite = np.isfinite(z)
        result[finite] = kernel(z[finite], self._shape)
        return result[()]

    def _logit(self, x: ArrayLike) -> Array:
        return self._at(self._family.logit_cdf, x, (-np.inf, np.inf))

    def _quantile(self, logit: Array) -> Array:
        logit = np.asarray(logit)
        z = np.select([logit == -np.inf, logit == np.inf], self._family.support(*self._shape), np.nan)
        finite = np.isfinite(logit)
        z[finite] = self._family.quantile(logit[finite], self._shape)
        return self.loc + self.scale * z

    def logpdf(self, x: ArrayLike) -> Array:
        return self._at(self._family.log_density, x, (-np.inf, -np.inf)) - np.log(self.scale)

    def pdf(self, x: ArrayLike) -> Array:
        return np.exp(self.logpdf(x))

    def logcdf(self, x: ArrayLike) -> Array:
        return special.log_expit(self._logit(x))

    def cdf(self, x: ArrayLike) -> Array:
        return special.expit(self._logit(x))

    def logsf(self, x: ArrayLike) -> Array:
        return special.log_expit(-self._logit(x))

    def sf(self, x: ArrayLike) -> Array:
        return special.expit(-self._logit(x))

    def ppf(self, q: ArrayLike) -> Array:
        return self._quantile(special.logit(check_probabilities(q)))

    def isf(self, q: ArrayLike) -> Array:
        return self._quantile(-special.logit(check_probabilities(q)))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Array:
        return self._quantile(np.asarray(np.random.default_rng(random_state).logistic(size=size)))


def family_with_settings(name: str, parameters: dict[str, Any]) -> MarginalFamily:
    """Look a family up, taking its fixed settings out of ``parameters`` and checking the names left."""
    settings = (
        {"threshold": parameters.pop("threshold")} if name == "gpd" and "threshold" in parameters else {}
    )
    family = marginal_family(name, **settings)
    check_names(name, family.parameters, parameters)
    return family


def marginal(name: str, *, loc: float = 0.0, scale: float = 1.0, **parameters: float) -> Marginal:
    """Make the distribution of one asset's returns with fixed parameters, to use like one of SciPy's.

    Parameters
    ----------
    name : str
        The family: normal, t, skew-t, two-tail-t, nct, logistic, stable, gh, gpd, gev, lognormal, triangular or
        beta.
    loc, scale : float, default 0 and 1
        The result is the law of ``loc + scale * Z``, where Z follows the family's standard law.
    **parameters : float
        The family's shape parameters, by name: ``nu`` for t; ``nu`` and ``skew`` for skew-t; ``nu_lower``,
        ``nu_upper`` and ``skew`` for two-tail-t; ``nu`` and ``delta`` for nct; ``alpha`` and ``beta`` for stable;
        ``p``, ``a`` and ``b`` for gh; ``nu``, ``xi_lower``, ``xi_upper`` and optionally ``threshold`` for gpd;
        ``xi`` for gev; ``sigma`` for lognormal; ``mode`` for triangular; ``a`` and ``b`` for beta. The normal and
        the logistic have none.

    Returns
    -------
    Marginal
        It has SciPy's methods ``pdf``, ``logpdf``, ``cdf``, ``logcdf``, ``sf``, ``logsf``, ``ppf``, ``isf`` and
        ``rvs(size, random_state)``, and the dictionary ``parameters``.

    Raises
    ------
    InputError
        If the family is unknown, or a parameter is unknown, missing or out of its range.

    Examples
    --------
    >>> import cotail
    >>> round(float(cotail.marginal("t", nu=4).ppf(0.99)), 3)
    3.747
    """
    family = family_with_settings(name, parameters)
    shape = tuple(p.check_scalar(parameters[p.name]) for p in family.parameters)
    family.check(*shape)
    return Marginal(family, shape, LOC.check_scalar(loc), SCALE.check_scalar(scale))

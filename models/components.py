"""Every family as PyTensor expressions, for use in a PyMC model of one's own.

Shape parameters are scalars. Probabilities pass from marginals to copula as logits, log u - log(1 - u),
which keep both tails exact; for uniforms of your own, pass ``pm.math.logit(u)``.
"""

from functools import reduce
from typing import Any

from cotail.models.kernels import compiledir  # noqa: F401

# isort: split
import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from cotail.models.copulas.law import rotated_family
from cotail.models.errors import InputError
from cotail.models.kernels.ops import KernelAddress, apply_curve, apply_rows
from cotail.models.marginals.law import SCALE, family_with_settings
from cotail.models.parameters import Parameter, check_names


def _within(value: Any, parameters: list[tuple[Parameter, Any]]) -> Any:
    conditions = [pt.all(parameter.contains(given)) for parameter, given in parameters]
    valid = reduce(pt.and_, conditions, pt.as_tensor(np.array(True)))
    return check_parameters(
        value, valid, msg=", ".join(parameter.name for parameter, _ in parameters) + " in range"
    )


def _scalar(name: str, value: Any) -> Any:
    if (tensor := pt.as_tensor(value)).ndim:
        raise InputError(f"{name} must be a scalar. For one value per asset, make one call per asset.")
    return tensor


def _marginal(which: str, name: str, value: Any, loc: Any, scale: Any, shapes: dict[str, Any]) -> Any:
    family = family_with_settings(name, shapes)
    given = [(parameter, _scalar(parameter.name, shapes[parameter.name])) for parameter in family.parameters]
    result = apply_curve(getattr(family, which), (pt.as_tensor(value) - loc) / scale, [v for _, v in given])
    return _within(result, [*given, (SCALE, pt.as_tensor(scale))])


def marginal_logp(name: str, value: Any, *, loc: Any = 0.0, scale: Any = 1.0, **shapes: Any) -> Any:
    """Give a marginal family's log density at each value, for a PyMC model of your own.

    Parameters
    ----------
    name : str
        A family that `marginal` takes.
    value : tensor or array_like
        The returns.
    loc, scale : tensor or float, default 0 and 1
        The law is that of ``loc + scale * Z``. Each is a scalar, or has an entry for each return.
    **shapes : scalar tensor or float
        The family's shape parameters, by name: ``nu`` for t; ``nu`` and ``skew`` for skew-t; ``nu_lower``,
        ``nu_upper`` and ``skew`` for two-tail-t; ``nu`` and ``delta`` for nct; ``alpha`` and ``beta`` for stable;
        ``p``, ``a`` and ``b`` for gh; ``nu``, ``xi_lower``, ``xi_upper`` and optionally ``threshold`` for gpd;
        ``xi`` for gev; ``sigma`` for lognormal; ``mode`` for triangular; ``a`` and ``b`` for beta. The normal and
        the logistic have none.

    Returns
    -------
    tensor
        A PyTensor expression in the shape of ``value``, with gradients.

    Raises
    ------
    InputError
        If the family is unknown, or a shape is unknown, missing or not a scalar.

    Examples
    --------
    >>> import cotail
    >>> import pymc as pm
    >>> returns = cotail.demo_returns(last=400)
    >>> with pm.Model():
    ...     nu, scale = pm.Uniform("nu", 2, 30), pm.HalfNormal("scale", 0.02)
    ...     terms = cotail.marginal_logp("t", returns.values[:, 0], nu=nu, scale=scale)
    ...     likelihood = pm.Potential("likelihood", terms.sum())
    """
    return _marginal("log_density", name, value, loc, scale, shapes) - pt.log(scale)


def marginal_logit(name: str, value: Any, *, loc: Any = 0.0, scale: Any = 1.0, **shapes: Any) -> Any:
    """Give the logit of a marginal family's CDF at each value, for a PyMC model of your own.

    The logit is log u - log(1 - u). Unlike u itself it stays exact in both tails, so `copula_logp` takes it.

    Parameters
    ----------
    name : str
        A family that `marginal` takes.
    value : tensor or array_like
        The returns.
    loc, scale : tensor or float, default 0 and 1
        The law is that of ``loc + scale * Z``. Each is a scalar, or has an entry for each return.
    **shapes : scalar tensor or float
        The family's shape parameters, by name: ``nu`` for t; ``nu`` and ``skew`` for skew-t; ``nu_lower``,
        ``nu_upper`` and ``skew`` for two-tail-t; ``nu`` and ``delta`` for nct; ``alpha`` and ``beta`` for stable;
        ``p``, ``a`` and ``b`` for gh; ``nu``, ``xi_lower``, ``xi_upper`` and optionally ``threshold`` for gpd;
        ``xi`` for gev; ``sigma`` for lognormal; ``mode`` for triangular; ``a`` and ``b`` for beta. The normal and
        the logistic have none.

    Returns
    -------
    tensor
        A PyTensor expression in the shape of ``value``, with gradients.

    Raises
    ------
    InputError
        If the family is unknown, or a shape is unknown, missing or not a scalar.

    Examples
    --------
    >>> import cotail
    >>> import pymc as pm
    >>> returns = cotail.demo_returns(last=400)
    >>> with pm.Model():
    ...     nu = pm.Uniform("nu", 2, 30)
    ...     logits = [cotail.marginal_logit("t", column, nu=nu, scale=0.01) for column in returns.values.T]
    """
    return _marginal("logit_cdf", name, value, loc, scale, shapes)


def copula_logp(name: str, logits: list[Any], *, rotation: int = 0, **parameters: Any) -> Any:
    """Give a copula's log density at each row, for a PyMC model of your own.

    Parameters
    ----------
    name : str
        The family: independence, gaussian, t, skew-t, clayton, gumbel, frank, a12, joe, bb1 or bb7.
    logits : list of tensor or array_like
        One vector for each asset, with the logits of its uniforms: from `marginal_logit`, or ``pm.math.logit(u)``.
    rotation : {0, 90, 180, 270}, default 0
        Moves the dependence to another corner: 90 reflects the first asset, 270 the second, and 180 all of them. A
        suffix of the name, as in ``"gumbel-180"``, does the same.
    **parameters : tensor or float
        The family's parameters, by name: ``rho`` for gaussian; ``rho`` and ``nu`` for t; ``rho``, ``nu`` and
        ``gamma`` for skew-t; ``theta`` and ``delta`` for bb1 and bb7; ``theta`` for the rest. ``rho`` is one number
        or a correlation matrix, and ``gamma`` one number or one for each asset.

    Returns
    -------
    tensor
        A PyTensor expression with an entry for each row, with gradients.

    Raises
    ------
    InputError
        If ``logits`` is not a list, the family is unknown or cannot join so many assets, or a parameter is unknown
        or missing.

    Examples
    --------
    >>> import cotail
    >>> import pymc as pm
    >>> u = cotail.copula("clayton", theta=2.0).rvs(100, random_state=1)
    >>> with pm.Model():
    ...     theta = pm.HalfNormal("theta", 5)
    ...     terms = cotail.copula_logp("clayton", [pm.math.logit(own) for own in u.T], theta=theta)
    ...     likelihood = pm.Potential("likelihood", terms.sum())
    """
    if not isinstance(logits, list | tuple):
        raise InputError("logits must be a list with one vector per asset, such as [s[:, 0], s[:, 1]].")
    copula = rotated_family(name, rotation, len(logits))
    check_names(name, copula.family.parameters, parameters)
    given = [(p, _flatten(p.name, parameters[p.name], len(logits))) for p in copula.family.parameters]
    theta = pt.concatenate([pt.zeros(0), *(value for _, value in given)])
    return _within(apply_rows(KernelAddress(copula.log_density)(), theta, pt.stack(logits)), given)


def _flatten(name: str, value: Any, dimension: int) -> Any:
    tensor, above = pt.as_tensor(value), np.triu_indices(dimension, 1)
    if name == "rho":
        return tensor[above] if tensor.ndim == 2 else pt.full(above[0].size, _scalar(name, tensor))
    return tensor * np.ones(dimension) if name == "gamma" else _scalar(name, tensor)[None]

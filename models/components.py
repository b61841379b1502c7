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
    """The log density of a marginal family at each value."""
    return _marginal("log_density", name, value, loc, scale, shapes) - pt.log(scale)


def marginal_logit(name: str, value: Any, *, loc: Any = 0.0, scale: Any = 1.0, **shapes: Any) -> Any:
    """The logit of a marginal family's CDF at each value."""
    return _marginal("logit_cdf", name, value, loc, scale, shapes)


def copula_logp(name: str, logits: list[Any], *, rotation: int = 0, **parameters: Any) -> Any:
    """The log density of a copula at each row, from a list with one vector of logits per asset.

    ``rho`` is a scalar or a correlation matrix, and ``gamma`` a scalar or a vector.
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

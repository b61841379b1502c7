"""A fitted model at one parameter point, as the fixed laws that a convolution takes."""

import math
from typing import Any

from cotail.models.copulas.law import Copula
from cotail.models.errors import InputError
from cotail.models.marginals.family import CENTRE
from cotail.models.marginals.law import Marginal
from cotail.models.state import State


def next_laws(state: State) -> tuple[Any, ...]:
    """Each column's law in the period after the data, and then their copula."""
    model, laws = state.model, []
    if model.ranked or len(model.assets) < 2:
        raise InputError("Laws need a fit of two or more columns with marginals, such as marginal='t'.")
    for asset, unit in zip(state.assets, model.units, strict=True):
        scale = float(unit * asset.scale * math.sqrt(asset.next_variance))
        shape = tuple(asset.shape[: len(asset.family.parameters)].tolist())
        laws.append(
            Marginal(asset.family, shape, float(unit * asset.next_mean - scale * asset.form[CENTRE]), scale)
        )
    return (*laws, Copula(model.copula, state.theta))

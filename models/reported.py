"""From sampled coordinates to the parameters that the literature reports, in the units of the returns."""

import numpy as np

from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.marginals.family import CENTRE
from cotail.models.state import AssetState, State
from cotail.models.volatility.recursion import (
    ABSOLUTE,
    ABSOLUTE_GAIN,
    AR,
    ASYMMETRY,
    DRIFT,
    MA,
    MEMORY,
    REACTION,
    SPILLOVER,
)


def reported_parameters(model: JointModel, points: Array) -> dict[str, Array]:
    """Each named parameter at each point. The last axis of ``points`` runs over the coordinates."""
    flat = points.reshape(int(np.prod(points.shape[:-1])), points.shape[-1])
    states = [State(model, point) for point in flat]
    named: dict[str, Array] = {}
    for i, asset in enumerate(model.assets if model.families else ()):
        values = _asset_parameters(model, [state.assets[i] for state in states], model.units[i])
        named |= {f"{asset}.{name}": value for name, value in values.items()}
    theta = np.array([state.theta for state in states])
    named |= {f"copula.{n}": theta[:, k] for k, n in enumerate(model.copula.family.labels(model.assets))}
    for k, coordinate in enumerate(model.coordinates if model.copula.family.name != "skew-t" else ()):
        if coordinate.name in ("copula.tau", "copula.base_tau"):
            named["copula.tau"] = flat[:, k] * model.copula.signs[:2].prod()
    return {name: value.reshape(points.shape[:-1]) for name, value in named.items()}


def _asset_parameters(model: JointModel, states: list[AssetState], unit: float) -> dict[str, Array]:
    family, specification = states[0].family, model.specification
    slots, form = np.array([s.slots for s in states]).T, np.array([s.form for s in states]).T
    scale = unit * np.array([s.scale for s in states])
    named = {"mu": unit * slots[DRIFT]}
    if specification.mean == "arma":
        named |= {"ar": slots[AR], "ma": slots[MA]}
    if specification.volatility == "constant":
        if form[CENTRE].any():
            named["loc"] = named["mu"] - scale * form[CENTRE]
        named["scale"] = scale
    else:
        # The squared volatility at relative variance 1: a variance, or a squared scale where there is none.
        levels = unit * np.array([s.level for s in states])
        square = levels**2 * family.second_moment(form) if family.second_moment else scale**2
        named |= _volatility_parameters(str(specification.volatility), slots, square, unit)
        if model.pooled:
            named["volatility.spillover"] = slots[SPILLOVER]
        named["volatility.next"] = np.sqrt(square * np.array([s.next_variance for s in states]))
    return named | {parameter.name: form[k] for k, parameter in enumerate(family.parameters)}


def _volatility_parameters(name: str, slots: Array, square: Array, unit: float) -> dict[str, Array]:
    """σᵖ′ = ω + (α + γ·1[ε < 0]) |ε|ᵖ + β σᵖ, with p = 2, or for threshold ARCH 1."""
    if name == "ewma":
        return {"volatility.decay": slots[MEMORY], "volatility.multiplier": np.sqrt(square) / unit}
    if slots[ABSOLUTE].any():
        size, gain = np.sqrt(square), ABSOLUTE_GAIN / unit
    else:
        size, gain = square, unit**-2
    news = 2 * gain * size * (1 - slots[MEMORY]) * slots[REACTION]
    named = {
        "volatility.omega": size * (1 - slots[MEMORY]) * (1 - slots[REACTION]),
        "volatility.alpha": news * (1 - slots[ASYMMETRY]),
    }
    if name != "garch":
        named["volatility.gamma"] = news * (2 * slots[ASYMMETRY] - 1)
    return named | {"volatility.beta": slots[MEMORY]}

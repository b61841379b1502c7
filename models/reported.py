"""From sampled coordinates to the parameters that the literature reports, in the units of the returns."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.marginals.family import CENTRE
from cotail.models.slots import BASE, MEAN_ABSOLUTE
from cotail.models.state import AssetState, State
from cotail.models.volatility.family import Draws

# The trapezoid rule in log |shock|. It stops at 3,000 σ, so a moment that the law lacks is large but finite.
_STEP = 0.125
_SHOCKS = np.outer([-1, 1], np.exp(np.arange(-8, 8 + _STEP, _STEP))).ravel()


def reported_parameters(model: JointModel, points: Array) -> dict[str, Array]:
    """Each named parameter at each point. The last axis of ``points`` runs over the coordinates."""
    flat = points.reshape(int(np.prod(points.shape[:-1])), points.shape[-1])
    states = [State(model, point) for point in flat]
    named: dict[str, Array] = {}
    for i, asset in enumerate(model.assets if model.families else ()):
        values = asset_parameters(model, i, [state.assets[i] for state in states])
        named |= {f"{asset}.{name}": value for name, value in values.items()}
    theta = np.array([state.first_copula.long_run for state in states])
    named |= {f"copula.{n}": theta[:, k] for k, n in enumerate(model.copula.family.labels(model.assets))}
    if model.copula.moving:
        memory, reaction = flat[:, -2:].T
        a = (1 - memory) * reaction
        named |= {"copula.a": a, "copula.b": memory, "copula.persistence": a + memory}
    for k, coordinate in enumerate(model.coordinates if model.copula.family.name != "skew-t" else ()):
        if coordinate.name in ("copula.tau", "copula.base_tau"):
            named["copula.tau"] = flat[:, k] * model.copula.signs[:2].prod()
    return {name: value.reshape(points.shape[:-1]) for name, value in named.items()}


def _expected(states: list[AssetState], sigmas: Array, function: Callable[[Array], Array]) -> Array:
    """``sigmas`` are on the scale of the standard law."""
    log_densities = [
        state.family.log_density(state.form[CENTRE] + sigma * _SHOCKS, state.shape)
        for state, sigma in zip(states, sigmas, strict=True)
    ]
    masses = np.abs(_SHOCKS) * np.exp(log_densities)
    return np.average(function(_SHOCKS[:, None]), axis=0, weights=masses.T)


def asset_parameters(model: JointModel, i: int, states: list[AssetState]) -> dict[str, Array]:
    part, family, unit = model.parts[i], model.families[i], model.units[i]
    slots, form = np.array([s.slots for s in states]).T, np.array([s.form for s in states]).T
    scale, levels = unit * np.array([s.scale for s in states]), np.array([s.level for s in states])
    values = {name: slots[slot] for name, slot in part.places.items()}
    # An accruing mean is given as it stands today.
    named = {"mu": unit * np.array([s.last[BASE] for s in states])}
    named |= {c.name: values[c.name] for c in part.mean.coordinates}
    if part.volatility.recursion is None:
        if form[CENTRE].any():
            named["loc"] = named["mu"] - scale * form[CENTRE]
        named["scale"] = scale
    else:
        sigma = unit * levels * np.sqrt(family.second_moment(form)) if family.second_moment else scale
        others = float(np.abs(np.delete(model.news_weights[i], i)).sum()) if model.pooled else None
        weight = np.array([s.weight for s in states])
        expected = partial(_expected, states, sigma / scale)
        own = part.volatility.report(
            Draws(values, unit, sigma, weight, levels * slots[MEAN_ABSOLUTE], others, expected)
        )
        if model.bars and model.bars.source[i] >= 0:
            own["range_share"] = values["range_share"]
        own["next"] = sigma * np.sqrt([s.next_variance for s in states])
        named |= {f"volatility.{name}": value for name, value in own.items()}
    return named | {parameter.name: form[k] for k, parameter in enumerate(family.parameters)}

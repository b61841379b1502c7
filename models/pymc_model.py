"""The PyMC model: priors, and the rows of returns as one observed variable.

It comes in two layouts with one density. In `named_model` each coordinate is a variable of its own, for
people to read and extend. In `packed_model` the coordinates that share a prior family are one vector and all
that varies is data, so one compiled graph serves every model.
"""

from collections.abc import Callable
from typing import Any

from cotail.models.kernels import compiledir  # noqa: F401

# isort: split
import numpy as np
import pymc as pm
import pytensor.tensor as pt

from cotail.models.kernels.kernel import Array
from cotail.models.kernels.ops import KernelAddress, apply_rows
from cotail.models.priors import KINDS, Prior
from cotail.models.problem import Problem

OBSERVED = "returns"
_LAWS = {"normal": pm.Normal, "lognormal": pm.LogNormal, "gamma": pm.Gamma, "beta": pm.Beta}


def _observe(
    slots: Any, address: Any, rows: Any, units: Any, logp: Callable[..., Any], **options: Any
) -> Any:
    def row_logp(value: Any, slots: Any, units: Any) -> Any:
        return logp(lambda data: apply_rows(address, slots.ravel(), data.T), value, units.ravel())

    return pm.CustomDist(
        OBSERVED, slots, units, logp=row_logp, signature="(p),(d)->(d)", observed=rows, **options
    )


def _prior_variable(name: str, prior: Prior) -> Any:
    if prior.kind != "beta" or (prior.lower, prior.upper) == (0, 1):
        return _LAWS[prior.kind](name, prior.a, prior.b)

    def stretched(size: Any) -> Any:
        return prior.lower + (prior.upper - prior.lower) * pm.Beta.dist(prior.a, prior.b, size=size)

    transform = pm.distributions.transforms.Interval(prior.lower, prior.upper)
    return pm.CustomDist(name, dist=stretched, default_transform=transform, initval=None)


def named_model(
    problem: Problem,
    names: list[str],
    observed: Array,
    units: Array | None,
    coords: dict[str, Any],
    replicate: Callable[[Array, np.random.Generator, int], Array],
    pool: Array | None = None,
    given: Array | None = None,
    known: Array | None = None,
) -> pm.Model:
    """``observed`` holds returns to be divided by ``units``, or with no units, uniforms.

    With a ``pool``, each asset's inputs include the others' news. ``given`` (rows × assets × inputs) holds
    all the inputs after the returns instead, where they come from highs and lows or hold a mask.
    Where that mask, ``known``, is False, ``observed`` has a placeholder that plays no part.
    """
    first_slot = [int(np.argmax(problem.source == k)) for k in range(len(names))]

    def logp(rows: Callable[[Any], Any], value: Any, scale: Any) -> Any:
        if units is None:
            logits = pt.log(value) - pt.log1p(-value)
            return rows(logits if known is None else pt.where(known, logits, np.nan))
        inputs = value / scale
        if given is not None:
            inputs = pt.concatenate([inputs[..., None], given], axis=-1).reshape((value.shape[0], -1))
        elif pool is not None:
            named = [inputs, pt.abs(inputs) @ np.abs(pool.T), inputs @ pool.T]
            inputs = pt.stack(named, axis=-1).reshape((value.shape[0], -1))
        return rows(inputs) - (pt.log(scale) if known is None else pt.log(scale) * known).sum(axis=-1)

    def random(slots: Array, scale: Array, rng: np.random.Generator, size: tuple[int, ...] | None) -> Array:
        return replicate(slots.ravel()[first_slot], rng, size[0] if size else len(observed))

    with pm.Model(coords=coords, model=None) as model:
        variables = [_prior_variable(n, c.prior) for n, c in zip(names, problem.coordinates, strict=True)]
        slots = [variables[k] if k >= 0 else v for k, v in zip(problem.source, problem.fixed, strict=True)]
        scale = np.ones(observed.shape[1]) if units is None else units
        address = KernelAddress(problem.kernel)()
        _observe(
            pt.stack([*slots, 0.0])[:-1], address, observed, scale, logp, random=random, dims=tuple(coords)
        )
    return model


def packed_model(address: Any) -> pm.Model:
    """Slot = offset + span · variable[source]. The data are placeholders."""
    with pm.Model(check_bounds=False, model=None) as model:
        variables = [
            _LAWS[kind](kind, pm.Data(f"{kind}_a", np.ones(2)), pm.Data(f"{kind}_b", np.ones(2)))
            for kind in KINDS
        ]
        source = pm.Data("source", np.zeros(2, dtype="int32"))
        slots = (
            pm.Data("offset", np.zeros(2)) + pm.Data("span", np.ones(2)) * pt.concatenate(variables)[source]
        )
        data = pm.Data("data", np.zeros((2, 2)))
        _observe(slots, address, data.T, pt.ones(data.shape[0]), lambda rows, value, scale: rows(value))
    return model

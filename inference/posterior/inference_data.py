"""A posterior as the plain ArviZ and PyMC objects that other tools take."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cotail.inference.posterior.netcdf import Group
from cotail.inference.posterior.posterior import Posterior
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.state import State

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

_OBSERVED = "returns"


def variable_name(name: str) -> str:
    """xarray and netCDF take a slash for a path, and PyMC a double colon, so look-alikes stand in."""
    return name.replace("/", "∕").replace("::", "∷")


def _labels(model: JointModel) -> dict[str, Array]:
    return {"row": model.returns.whole.index.to_numpy(), "asset": np.array(model.assets, dtype=object)}


def _observed(model: JointModel) -> Array:
    return 1 / (1 + np.exp(-model.data.T)) if model.ranked else model.returns._modelled.to_numpy(dtype=float)


def arviz_groups(
    posterior: Posterior, reported: dict[str, Array], *, log_likelihood: bool
) -> dict[str, Group]:
    model, sampled = posterior.model, ("chain", "draw")
    labels = _labels(model)
    draws = {name: np.arange(size) for name, size in zip(sampled, posterior.points.shape, strict=False)}
    values = reported | {c.name: posterior.points[..., k] for k, c in enumerate(model.coordinates)}
    groups = {
        "posterior": Group({variable_name(name): (sampled, v) for name, v in values.items()}, draws),
        "observed_data": Group({_OBSERVED: (tuple(labels), _observed(model))}, labels),
    }
    if posterior.statistics:
        groups["sample_stats"] = Group(
            {name: (sampled, v) for name, v in posterior.statistics.items()}, draws
        )
    if log_likelihood:
        terms = {_OBSERVED: ((*sampled, "row"), posterior.log_likelihood(to_score=False))}
        groups["log_likelihood"] = Group(terms, draws | {"row": labels["row"]})
    return groups


def inference_data(posterior: Posterior, reported: dict[str, Array], *, log_likelihood: bool) -> xr.DataTree:
    import xarray as xr

    groups = arviz_groups(posterior, reported, log_likelihood=log_likelihood)
    return xr.DataTree.from_dict(
        {name: xr.Dataset(own.variables, own.labels) for name, own in groups.items()}
    )


def pymc_model(model: JointModel) -> pm.Model:
    from cotail.models.pymc_model import named_model

    return named_model(
        model.problem,
        [variable_name(coordinate.name) for coordinate in model.coordinates],
        # PyMC would make a variable of each NaN.
        np.nan_to_num(_observed(model), nan=0.5 * model.ranked),
        None if model.ranked else model.units,
        _labels(model),
        lambda point, rng, rows: State(model, point).replicate(rng, rows),
        model.news_weights if model.pooled else None,
        model.inputs[:, 1:].transpose(2, 0, 1) if model.bars or model.known is not None else None,
        model.known,
    )

"""Writing groups of labelled arrays as netCDF-4, which is HDF5 with a scale for each dimension.

xarray and h5netcdf take ten times as long for each variable, and xarray loads Dask if that is installed. That
would be most of a daily update's time.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cotail.models.kernels.kernel import Array

_UNLABELLED = "This is a netCDF dimension but not a netCDF variable.{:10d}"
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


@dataclass(frozen=True)
class Group:
    """The arguments of an `xarray.Dataset`. Each variable comes with the names of its dimensions."""

    variables: Mapping[str, tuple[tuple[str, ...], Array]]
    labels: Mapping[str, Array] = field(default_factory=dict)
    attributes: Mapping[str, str] = field(default_factory=dict)


def write_netcdf(path: Path, groups: Mapping[str, Group], attributes: Mapping[str, int]) -> None:
    import h5py

    with h5py.File(path, "w", track_order=True) as file:
        file.attrs.update({name: [value] for name, value in attributes.items()})
        for title, group in groups.items():
            stored = file.create_group(title, track_order=True)
            stored.attrs.update(group.attributes)
            scales = {name: _create(stored, name, labels) for name, labels in group.labels.items()}
            for name, scale in scales.items():
                scale.make_scale(name)
            for name, (dimensions, values) in group.variables.items():
                variable = _create(stored, name, values)
                for axis, dimension, size in zip(variable.dims, dimensions, values.shape, strict=True):
                    if dimension not in scales:
                        scales[dimension] = stored.create_dataset(dimension, (size,), "f4", track_order=True)
                        scales[dimension].make_scale(_UNLABELLED.format(size))
                    axis.attach_scale(scales[dimension])


def _create(group: Any, name: str, values: Array) -> Any:
    """netCDF has no type for truth values or dates, so those follow the conventions that xarray reads."""
    import h5py

    attributes = {}
    if values.dtype.kind == "b":
        values, attributes = values.astype(np.int8), {"dtype": "bool"}
    elif values.dtype.kind == "M":
        units = f"{_TIME_UNITS[np.datetime_data(values.dtype)[0]]} since 1970-01-01"
        values, attributes = values.astype(np.int64), {"units": units, "calendar": "proleptic_gregorian"}
    elif values.dtype.kind in "OU":
        values = np.array([str(label) for label in values], dtype=h5py.string_dtype())
    variable = group.create_dataset(name, data=values, track_order=True)
    variable.attrs.update(attributes)
    return variable

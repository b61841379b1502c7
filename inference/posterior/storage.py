"""Saved fits: netCDF files that ArviZ can open, with one more group from which cotail rebuilds the fit.

Format 1. The root's attribute ``cotail_format`` is the version. The group ``cotail`` holds the arrays, the
JSON attribute ``description`` and a ``sha256`` of both. A change to what any coordinate means needs a new
version, and a migration here.

Format 2 has the same layout. It marks the fits that a reader of format 1 would misread, such as those of yields
or of unequal histories, whose missing returns are NaN.
"""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.inference_data import arviz_groups
from cotail.inference.posterior.netcdf import Group, write_netcdf
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.vines import restored_vine
from cotail.models.bars import Bars
from cotail.models.copulas.naming import VINE
from cotail.models.currencies import Currencies
from cotail.models.errors import InputError
from cotail.models.files import expanded, replacing
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.specification import Specification

FORMAT = 2
_HDF5_MARK = b"\x89HDF"
_STATISTIC, _ANCHOR = "statistic_", "anchor_"


def is_saved_fit(path: str | os.PathLike[str]) -> bool:
    file = expanded(path)
    if file.suffix.lower() in (".nc", ".nc4", ".netcdf"):
        return True
    if not os.access(file, os.R_OK) or not file.is_file():
        return False
    with file.open("rb") as stream:
        return stream.read(len(_HDF5_MARK)) == _HDF5_MARK


def _checksum(description: str, arrays: dict[str, Array]) -> str:
    digest = hashlib.sha256(description.encode())
    for name in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[name], dtype="<f8").tobytes())
    return digest.hexdigest()


def _oldest_format(model: JointModel) -> int:
    if model.known is not None or model.specification.copula == VINE:
        return 2
    return 2 if model.returns.yields or model.returns.currencies else 1


def save_posterior(
    posterior: Posterior, interval: float, reported: dict[str, Array], path: str | os.PathLike[str]
) -> None:
    """``reported`` has the draws of the named parameters, for other programs to read."""
    model, index = posterior.model, posterior.model.returns.whole.index
    arrays = {
        "points": posterior.points,
        "returns": model.returns.whole.to_numpy(dtype=float),
        "units": model.units,
    }
    arrays |= {_STATISTIC + name: values for name, values in posterior.statistics.items()}
    arrays |= {_ANCHOR + name: values for name, values in posterior.anchor.items()}
    if model.pooled:
        arrays["pool"] = model.news_weights
    if model.bars:
        arrays["bars"] = np.array(model.bars)
    if posterior.replicates is not None:
        arrays["replicates"] = posterior.replicates
    if (ranges := model.returns.ranges) is not None:
        arrays["ranges"] = ranges.to_numpy()
    if (prices := model.returns.prices) is not None:
        arrays["prices"] = prices.to_numpy()
    description = json.dumps(
        {
            "written_by": version("cotail"),
            "model": model.specification.to_dict(),
            "priors": {c.name: str(c.prior) for c in model.coordinates},
            "model_notes": model.notes,
            "model_warnings": model.warnings,
            "anchors": model.anchors,
            "vine": model.vine and model.vine.to_plain(),
            "interval": interval,
            "assets": model.assets,
            "index": {
                "name": index.name,
                "dtype": str(index.dtype),
                "values": [str(label) for label in index],
            },
            "returns": {name: getattr(model.returns, name) for name in ("kind", "notes", "warnings")},
            "ranges": None
            if ranges is None
            else {"columns": list(ranges), "notes": model.returns.range_notes},
            "priced": [] if prices is None else list(prices),
            "yields": model.returns.yields,
            "synced_to": model.returns.synced_to,
            "currencies": asdict(model.returns.currencies),
            "diagnostics": asdict(posterior.diagnostics),
            **{name: getattr(posterior, name) for name in ("method", "seed", "seconds", "own_notes")},
        }
    )
    variables = {name: (tuple(f"{name}_{k}" for k in range(v.ndim)), v) for name, v in arrays.items()}
    own = Group(variables, attributes={"description": description, "sha256": _checksum(description, arrays)})
    groups = arviz_groups(posterior, reported, log_likelihood=False) | {"cotail": own}
    with replacing(path) as scratch:
        write_netcdf(scratch, groups, {"cotail_format": _oldest_format(model)})


def _read(file: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    import h5py

    damaged = f"{file} is damaged or incomplete, and cannot be read as a saved fit. Fit the model and save it again."
    try:
        with h5py.File(file, "r") as stored:
            found = stored.attrs.get("cotail_format")
            found = None if found is None else int(np.ravel(found)[0])
            if found in range(1, FORMAT + 1):
                group = stored["cotail"]
                description, checksum = (str(group.attrs[name]) for name in ("description", "sha256"))
                arrays = {name: item[()] for name, item in group.items() if not item.is_scale}
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(damaged) from error
    if found is None:
        raise InputError(
            f"{file} is a netCDF file, but not a fit saved by cotail. Make one with cotail fit --save."
        )
    if found not in range(1, FORMAT + 1):
        raise InputError(f"{file} has format {found}, and this cotail reads up to {FORMAT}. Upgrade cotail.")
    if _checksum(description, arrays) != checksum:
        raise InputError(damaged)
    return json.loads(description), arrays


def load_posterior(
    path: str | os.PathLike[str], kind: type[Specification] = Specification
) -> tuple[Posterior, float]:
    """The posterior, and the probability of its intervals."""
    file = expanded(path)
    if not os.access(file, os.R_OK) or not file.is_file():
        raise InputError(
            f"There is no file {file} to read. Check the name, or make it with cotail fit --save."
        )
    saved, arrays = _read(file)
    index = pd.Index(saved["index"]["values"], name=saved["index"]["name"]).astype(saved["index"]["dtype"])
    about = saved["returns"]
    frame = pd.DataFrame(arrays["returns"], index, saved["assets"])
    returns = Returns(
        frame.dropna(),
        about["kind"],
        tuple(about["notes"]),
        tuple(about["warnings"]),
        prices=pd.DataFrame(arrays["prices"], index, saved["priced"]) if "prices" in arrays else None,
        yields=tuple(saved.get("yields", ())),
        synced_to=saved.get("synced_to"),
        currencies=Currencies(**saved.get("currencies", {})),
        histories=frame,
    )
    if bars := saved.get("ranges"):
        ranges = pd.DataFrame(arrays["ranges"], index, pd.MultiIndex.from_tuples(map(tuple, bars["columns"])))
        returns = replace(returns, ranges=ranges, range_notes=tuple(bars["notes"]))
    rest = tuple(saved["model_notes"]), tuple(saved["model_warnings"]), tuple(saved.get("anchors", ()))
    bars = Bars(*arrays["bars"]) if "bars" in arrays else None
    model = JointModel(
        kind(**saved["model"]), returns, arrays["units"], *rest, pool=arrays.get("pool"), bars=bars
    )
    model = restored_vine(model, saved.get("vine"))
    # The priors of the time stay with the fit, whatever the defaults have since become.
    if changed := {
        c.name: saved["priors"][c.name] for c in model.coordinates if str(c.prior) != saved["priors"][c.name]
    }:
        arguments = saved["model"] | {"priors": saved["model"]["priors"] | changed}
        model = replace(model, specification=kind(**arguments))
    statistics = {n.removeprefix(_STATISTIC): v for n, v in arrays.items() if n.startswith(_STATISTIC)}
    for name in statistics.keys() & {"diverging", "maxdepth_reached"}:
        statistics[name] = statistics[name].astype(bool)
    diagnostics = Diagnostics.from_plain(saved["diagnostics"])
    posterior = Posterior(
        model,
        saved["method"],
        saved["seed"],
        arrays["points"],
        diagnostics,
        statistics,
        arrays.get("replicates"),
        saved["seconds"],
        tuple(saved["own_notes"]),
        {name.removeprefix(_ANCHOR): values for name, values in arrays.items() if name.startswith(_ANCHOR)},
    )
    return posterior, saved["interval"]

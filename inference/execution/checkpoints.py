"""Finished tasks on disk, so that a long run can resume.

Format 1. Each run has a folder named after its label. ``run.json`` holds the format and what the run is of,
and each finished task is one ``.npz`` file: its arrays, and the rest of its result as JSON. Files appear
whole or not at all, carry checksums, and hold no pickles.
"""

from __future__ import annotations

import io
import json
import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cotail.inference.execution.former_defaults import EDITION, comparable, kept_choices
from cotail.inference.settings import progress
from cotail.models.errors import InputError
from cotail.models.files import expanded, replacing

if TYPE_CHECKING:
    from cotail.models.returns import Returns
    from cotail.models.specification import Specification

FORMAT = 1
_ARRAY = "__array__"


def encode(result: Any) -> bytes:
    """JSON values and numeric arrays, nested in lists and dictionaries, as bytes. Tuples become lists."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.hasobject:
            raise TypeError(f"A task must return JSON values and numeric arrays, not {type(value).__name__}.")
        arrays[name := f"array_{len(arrays)}"] = value
        return {_ARRAY: name}

    text = json.dumps(result, default=set_aside)
    np.savez(stream := io.BytesIO(), json=np.frombuffer(text.encode(), np.uint8), **arrays)
    return stream.getvalue()


def decode(content: bytes) -> Any:
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        return json.loads(
            stored["json"].tobytes(),
            object_hook=lambda item: stored[item[_ARRAY]] if _ARRAY in item else item,
        )


def _verified(content: bytes) -> bytes:
    """NumPy reads as far as an array's header says, and so may stop short of the checksum."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            archive.read(member)
    return content


def _folder(directory: str | os.PathLike[str], label: str) -> Path:
    return expanded(directory) / re.sub(r"\W+", "-", label.lower()).strip("-")


def data_identity(specification: Specification, returns: Returns) -> str:
    """A hash of the data that the model may use."""
    return returns.sha256 + (returns.ranges_sha256 or "") * (specification.ranges is not False)


def begun_on(directory: str | os.PathLike[str], returns: Returns) -> bool:
    """Whether a run in this folder was begun on exactly these returns."""
    records = expanded(directory).glob("*/run.json")
    return any(
        returns.sha256.encode() in record.read_bytes() for record in records if os.access(record, os.R_OK)
    )


def resumed(
    asked: Specification, assets: Sequence[str], directory: str | os.PathLike[str] | None, *labels: str
) -> Specification:
    """The model that a run was begun with, where a default has changed since. ``labels`` name its stages."""
    for record in (_folder(directory, label) / "run.json" for label in labels if directory is not None):
        # A damaged record is reported when its run opens it.
        with suppress(OSError, ValueError, KeyError, TypeError, IndexError, AttributeError):
            if kept := kept_choices(asked, json.loads(record.read_text("utf-8")), assets):
                priors = kept.pop("priors", {})
                model = replace(asked, **kept, priors={**asked.priors, **priors})
                choices = [f"{value} {name}" for name, value in kept.items()]
                choices += [f"the prior {name}={law}" for name, law in priors.items()]
                progress.warning(
                    "The checkpoint %s keeps what it was begun with: %s.", directory, "; ".join(choices)
                )
                return model
    return asked


def begun_without(directory: str | os.PathLike[str] | None, label: str, key: str, item: str) -> bool:
    """Whether this stage was begun with a list that lacks ``item``, which a default may have gained since."""
    if directory is not None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            record = json.loads((_folder(directory, label) / "run.json").read_text("utf-8"))
            return item not in record["identity"][key]
    return False


def of_first_release(directory: str | os.PathLike[str] | None, *labels: str) -> bool:
    """Whether release 0.1.0 began any of these stages."""
    for record in (_folder(directory, label) / "run.json" for label in labels if directory is not None):
        with suppress(OSError, ValueError, TypeError):
            if "defaults" not in json.loads(record.read_text("utf-8")):
                return True
    return False


class Checkpoint:
    """One run's folder. Opening it refuses a folder that holds a run of anything else."""

    def __init__(self, directory: str | os.PathLike[str], label: str, identity: Mapping[str, Any]) -> None:
        self.folder = _folder(directory, label)
        self.failing, record = False, self.folder / "run.json"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            begun = record.exists() or any(self.folder.glob("task-*.npz"))
        except OSError as error:
            raise InputError(
                f"Cannot keep a checkpoint in {directory}: {error.strerror}. Name a writable folder."
            ) from error
        # NumPy's numbers pass for Python's everywhere else, so they must here too.
        wanted = json.loads(
            json.dumps({"cotail version": version("cotail"), **identity}, default=np.generic.item)
        )
        if begun:
            self._check(record, wanted)
        else:
            with replacing(record) as scratch:
                content = {"format": FORMAT, "defaults": EDITION, "identity": wanted}
                scratch.write_text(json.dumps(content, indent=1), "utf-8")

    def _check(self, record: Path, wanted: Mapping[str, Any]) -> None:
        fix = "Name another folder with --checkpoint, or delete this one to start again."
        try:
            saved = json.loads(record.read_text("utf-8"))
            found = saved["format"]
            if found == FORMAT:
                identity, wanted = comparable(saved["identity"], saved), comparable(wanted, saved)
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"The checkpoint {self.folder} has no readable {record.name}. {fix}") from error
        if found != FORMAT:
            raise InputError(f"The checkpoint {self.folder} has format {found}, not {FORMAT}. {fix}")
        changed = [
            name
            for name in {**wanted, **identity}
            if json.dumps(wanted.get(name), sort_keys=True) != json.dumps(identity.get(name), sort_keys=True)
        ]
        if changed:
            raise InputError(
                f"The checkpoint {self.folder} is from a run with other data or settings "
                f"({', '.join(changed)}). {fix}"
            )

    def _path(self, index: int) -> Path:
        return self.folder / f"task-{index:06d}.npz"

    def finished(self, count: int) -> dict[int, Any]:
        """The stored results, by the position of their task."""
        results = {}
        for index in range(count):
            try:
                results[index] = decode(_verified(self._path(index).read_bytes()))
            except FileNotFoundError:
                continue
            except Exception:  # damage to a zip's headers raises errors of many kinds
                progress.warning("%s is damaged, so its task runs again.", self._path(index))
        return results

    def store(self, index: int, content: bytes) -> None:
        """A full disk must not end the run whose results it was meant to save."""
        try:
            with replacing(self._path(index)) as scratch:
                scratch.write_bytes(content)
        except InputError as error:
            if not self.failing:
                progress.warning("The run goes on, but its checkpoint is incomplete. %s", error)
            self.failing = True

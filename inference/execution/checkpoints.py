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
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from cotail.inference.settings import progress
from cotail.models.errors import InputError
from cotail.models.files import expanded, replacing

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


def resumed_volatility(volatility: str | None, directory: str | os.PathLike[str] | None) -> str | None:
    """A choice left open stays as a checkpoint has it, since earlier releases' default was gjr."""
    if volatility or not directory or not os.access(expanded(directory), os.X_OK):
        return volatility
    for record in expanded(directory).glob("*/run.json"):
        # A damaged record is reported when its run opens it.
        with suppress(OSError, ValueError, KeyError, TypeError, IndexError, AttributeError):
            identity = json.loads(record.read_text("utf-8"))["identity"]
            if (identity.get("model") or identity["models"][0])["volatility"] == "gjr":
                progress.warning("The checkpoint %s was made with gjr volatility, which is kept.", directory)
                return "gjr"
    return volatility


class Checkpoint:
    """One run's folder. Opening it refuses a folder that holds a run of anything else."""

    def __init__(self, directory: str | os.PathLike[str], label: str, identity: Mapping[str, Any]) -> None:
        self.folder = expanded(directory) / re.sub(r"\W+", "-", label.lower()).strip("-")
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
                scratch.write_text(json.dumps({"format": FORMAT, "identity": wanted}, indent=1), "utf-8")

    def _check(self, record: Path, wanted: Mapping[str, Any]) -> None:
        fix = "Name another folder with --checkpoint, or delete this one to start again."
        try:
            saved = json.loads(record.read_text("utf-8"))
            found = saved["format"]
            identity = dict(saved["identity"]) if found == FORMAT else {}
        except (OSError, ValueError, KeyError, TypeError) as error:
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

"""Getting a fit for a command: from a saved file, or by fitting the user's data."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from cotail.cli.data_options import DataOptions
from cotail.cli.model_options import FitOptions, ModelOptions, given
from cotail.models.errors import InputError

if TYPE_CHECKING:
    from cotail.inference.fit import Fit
    from cotail.models.returns import Returns


def read_data_files(files: list[str], data: DataOptions) -> "Returns":
    from cotail.inference.posterior.storage import is_saved_fit

    if saved := [name for name in files if is_saved_fit(name)]:
        raise InputError(
            f"{saved[0]} is a saved fit, and this needs data. risk and check take one saved fit."
        )
    return data.read(files)


def saved_fit(files: list[str], data: DataOptions, model: ModelOptions, fitting: FitOptions) -> "Fit | None":
    """The fit that the one file holds, if it is a saved fit."""
    from cotail.api import load
    from cotail.inference.posterior.storage import is_saved_fit

    if len(files) > 1 or not is_saved_fit(files[0]):
        return None
    if flags := given(**asdict(data) | asdict(model) | asdict(fitting) | {"seed": None}):
        raise InputError(
            f"--{next(iter(flags)).replace('_', '-')} cannot change {files[0]}, which is already fitted. "
            "Leave the flag out, or give the data files to fit again."
        )
    return load(files[0])

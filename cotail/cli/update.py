"""``cotail update``: a saved fit, moved on to newer data."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.groups import expand_groups, output_option
from cotail.cli.progress import showing_progress
from cotail.cli.results import ResultOutput
from cotail.cli.sources import refuse_saved_fits


@expand_groups
def update(
    fit: Annotated[str, typer.Argument(metavar="FIT", help="A saved fit.", show_default=False)],
    files: Files,
    data: DataOptions,
    output: ResultOutput,
    save: Annotated[Path | None, output_option("FILE", "Save the updated fit; it may be FIT itself.")] = None,
) -> None:
    """Move a saved fit on to newer data, in a fraction of a refit's time."""
    from cotail.api.model import load

    # The fit may be saved over, since a file is replaced whole or not at all. Nothing else may be.
    output.check([fit, *files])
    output.check(files, save)
    refuse_saved_fits(files)
    with showing_progress():
        result = load(fit).update(list(files), **asdict(data))
    output.deliver(result, files=[(save, result.save)])

"""``cotail replicate``: one paper's study."""

import os
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from cotail.cli.data_options import DataOptions
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups
from cotail.cli.model_options import given
from cotail.cli.progress import showing_progress
from cotail.cli.results import ResultOutput
from cotail.cli.sources import refuse_saved_fits
from cotail.models.errors import InputError
from cotail.models.files import expanded

_NAMES = "fund-of-funds, china-funds, thai-tourism, active-funds or equity-pairs."
_FILES = "Prices or returns, with any market or benchmark first. Without files, stand-in data are used."
_TABLES = "Write every table to this folder, as CSV and LaTeX."


@expand_groups
def replicate(
    name: Annotated[str, typer.Argument(metavar="NAME", help=_NAMES, show_default=False)],
    data: DataOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]...", help=_FILES, show_default=False)
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run a smaller study, in a minute or two.")] = False,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The random seed; 0 by default.")] = None,
    tables: Annotated[
        Path | None, typer.Option(metavar="DIR", help=_TABLES, rich_help_panel="Output")
    ] = None,
) -> None:
    """Run one paper's study, and write its tables and figures to NAME.html."""
    from cotail import replication
    from cotail.reports.exports import export

    replication.check_name(name)
    inputs, output = files or [], replace(output, report=output.report or Path(f"{name}.html"))
    output.check(inputs)
    refuse_saved_fits(inputs)
    if folder := tables and _folder(tables):
        output.check(inputs, *folder.glob(f"{name}-*.csv"), *folder.glob(f"{name}-*.tex"))
    with showing_progress():
        result = replication.replicate(
            name, inputs or None, quick=quick, **given(seed=seed), **running.arguments(), **asdict(data)
        )
    written = [
        (folder / f"{name}-{key}{suffix}", partial(export, table))
        for key, table in result.tables.items()
        for suffix in (".csv", ".tex")
        if folder
    ]
    output.deliver(result, files=written)


def _folder(path: Path) -> Path:
    folder = expanded(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write tables in {path}: {error.strerror}. Name a writable folder."
        ) from error
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write tables in {path}: it is read-only. Name a writable folder.")
    return folder

"""``cotail compare``: rank models."""

from typing import Annotated

import typer

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups
from cotail.cli.model_options import FitOptions, ModelOptions
from cotail.cli.progress import showing_progress
from cotail.cli.results import ResultOutput
from cotail.cli.sources import read_data_files

LeaveFutureOut = Annotated[
    bool, typer.Option("--leave-future-out", help="Also score every model on rows that it has not yet seen.")
]


@expand_groups
def compare(
    files: Files,
    data: DataOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    leave_future_out: LeaveFutureOut = False,
) -> None:
    """Rank models. Lists run the full grid; without them, marginals are chosen first."""
    import cotail

    output.check(files)
    returns = read_data_files(files, data)
    with showing_progress():
        result = cotail.compare(
            returns,
            **model.several(),
            **fitting.arguments(),
            **running.arguments(),
            leave_future_out=leave_future_out,
        )
    output.deliver(result)

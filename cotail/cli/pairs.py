"""``cotail pairs``: the best copula for every pair."""

from typing import Annotated

import typer

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups
from cotail.cli.model_options import ModelOptions, given
from cotail.cli.progress import showing_progress
from cotail.cli.results import ResultOutput
from cotail.cli.sources import read_data_files
from cotail.models.errors import InputError


@expand_groups
def pairs(
    files: Files,
    data: DataOptions,
    model: ModelOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    interval: Annotated[
        float | None, typer.Option(metavar="P", help="The probability of the intervals; 0.9 by default.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="No effect: nothing here is random.")] = None,
) -> None:
    """The best copula for every pair, on ranks or, with --marginal, on fitted marginals."""
    import cotail

    output.check(files)
    choices = model.several()
    if len(marginals := choices.pop("marginals", ["ranks"])) != 1:
        raise InputError("pairs takes one --marginal, or one for each asset as in A=t,B=normal.")
    if "factors" in choices:
        raise InputError("A pair has one correlation, and needs no factors. Leave out --factors.")
    if any(name.startswith("vine_") for name in choices):
        raise InputError("pairs fits each pair by itself. For a vine, use fit or compare with --copula vine.")
    returns = read_data_files(files, data)
    with showing_progress():
        result = cotail.pairs(
            returns,
            marginal=marginals[0],
            **choices,
            **given(interval=interval, seed=seed),
            **running.arguments(),
        )
    output.deliver(result)

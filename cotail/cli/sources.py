"""Getting a fit for a command: from a saved file, or by fitting the user's data."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import TYPE_CHECKING

from cotail.cli.data_options import DataOptions
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.model_options import FitOptions, ModelOptions, given
from cotail.cli.progress import showing_progress
from cotail.models.errors import InputError

if TYPE_CHECKING:
    from cotail.inference.books.positions import WeightsLike
    from cotail.inference.fit import Fit
    from cotail.inference.predictive import Predictive
    from cotail.models.returns import Returns


def refuse_saved_fits(files: list[str]) -> None:
    from cotail.inference.posterior.storage import is_saved_fit

    if saved := [name for name in files if is_saved_fit(name)]:
        raise InputError(
            f"{saved[0]} is a saved fit, and this needs data. risk, check and the decisions take one saved fit."
        )


def read_data_files(files: list[str], data: DataOptions, weights: "WeightsLike" = None) -> "Returns":
    refuse_saved_fits(files)
    return data.read(files, weights)


def read_for_book(
    files: list[str],
    data: DataOptions,
    weights: "WeightsLike",
    model: ModelOptions,
    running: ExecutionOptions,
    candidates: bool,
) -> "Returns":
    """Only the series that the book needs; but all, if the model's flags or a checkpoint rest on the others."""
    from cotail.inference.execution.checkpoints import begun_on

    refuse_saved_fits(files)
    # Standard input cannot be read again, should the others be needed after all.
    part = data.read(files, None if "-" in files else weights)
    if part.unused and not model.suits_part(part, candidates):
        return data.read(files)
    if part.unused and running.checkpoint is not None:
        with suppress(InputError):
            if begun_on(running.checkpoint, whole := data.read(files)):
                return whole
    return part


def saved_fit(files: list[str], data: DataOptions, model: ModelOptions, fitting: FitOptions) -> "Fit | None":
    """The fit that the one file holds, if it is a saved fit."""
    from cotail.api.model import load
    from cotail.inference.posterior.storage import is_saved_fit

    if len(files) > 1 or not is_saved_fit(files[0]):
        return None
    if flags := given(
        **asdict(data) | asdict(model) | asdict(fitting) | dict.fromkeys(["seed", *data.money])
    ):
        raise InputError(
            f"--{next(iter(flags)).replace('_', '-')} cannot change {files[0]}, which is already fitted. "
            "Leave the flag out, or give the data files to fit again."
        )
    return load(files[0], **data.money)


@contextmanager
def scenario_source(
    files: list[str],
    data: DataOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    stack: bool,
    check: Callable[["Returns"], object],
    needed: "WeightsLike" = None,
) -> Iterator["Predictive"]:
    """A saved fit, a new one or a stacked comparison, with progress shown and the cores set while it is in use.

    ``check`` gets the data, so that a mistake in the request is refused before the fit that it would waste.
    ``needed`` is the book to read the series of; by default all are read.
    """
    import cotail
    from cotail.inference.comparison.comparison import check_stacking
    from cotail.inference.execution.tasks import Execution
    from cotail.inference.execution.threads import using_cores
    from cotail.inference.risk.scenarios import NO_MARGINALS
    from cotail.models.specification import RANKS

    if not stack and running.checkpoint:
        raise InputError(
            "--checkpoint keeps several models' fits, and this fits one. Add --stack or leave it out. To keep one "
            "fit, use cotail fit --save."
        )
    with showing_progress(), using_cores(Execution(running.jobs).local_cores):
        if not stack and (fit := saved_fit(files, data, model, fitting)):
            if running.scheduler:
                raise InputError(
                    "--scheduler shares out the fitting, and a saved fit needs none. Leave it out."
                )
            yield fit
            return
        returns = read_for_book(files, data, needed, model, running, stack)
        check(returns)
        check_stacking(stack, fitting.method)
        if returns.kind == "uniforms" or RANKS in model.several().get("marginals", ()):
            raise InputError(NO_MARGINALS)
        if stack:
            yield cotail.compare(returns, **model.several(), **fitting.arguments(), **running.arguments())
        else:
            yield model.one().fit(returns, **fitting.arguments(), scheduler=running.scheduler)

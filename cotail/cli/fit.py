"""``cotail fit`` and ``cotail check``: one model."""

from pathlib import Path
from typing import Annotated

import typer

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.execution_options import Scheduler
from cotail.cli.groups import expand_groups, output_option
from cotail.cli.model_options import FitOptions, ModelOptions, given
from cotail.cli.progress import showing_progress
from cotail.cli.results import ResultOutput
from cotail.cli.risk_options import BookOptions
from cotail.cli.sources import read_data_files, saved_fit
from cotail.models.errors import InputError


@expand_groups
def fit(
    files: Files,
    data: DataOptions,
    model: ModelOptions,
    fitting: FitOptions,
    output: ResultOutput,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the fit as netCDF.", rich_help_panel="Output")
    ] = None,
    correlations: Annotated[
        Path | None, output_option("FILE", "Write each moving correlation's path and band as a table.")
    ] = None,
    interval: Annotated[float, typer.Option(metavar="P", help="The intervals' probability.")] = 0.9,
    estimators: Annotated[
        bool, typer.Option("--estimators", help="Fit by every method, and set the estimates side by side.")
    ] = False,
    scheduler: Scheduler = None,
) -> None:
    """Fit one model, and show its parameters."""
    from cotail.inference.posterior.correlations import check_moving
    from cotail.inference.risk.forecast import check_interval
    from cotail.models.joint import bind
    from cotail.reports.exports import check_destination, export

    output.check(files, save, correlations and check_destination(correlations))
    check_interval(interval)
    returns, chosen = read_data_files(files, data), model.one()
    if correlations:
        check_moving(bind(chosen, returns))
    if estimators:
        if save or fitting.method or correlations or scheduler:
            raise InputError(
                "--estimators fits by every method, so it takes no --method, --save, --correlations or --scheduler."
            )
        with showing_progress():
            table = chosen.compare_estimators(returns, **fitting.arguments())
        output.deliver(table)
        return
    with showing_progress():
        result = chosen.fit(returns, **fitting.arguments(), interval=interval, scheduler=scheduler)
    output.deliver(
        result, files=[(save, result.save), (correlations, lambda path: export(result.correlations(), path))]
    )


@expand_groups
def check(
    files: Files,
    data: DataOptions,
    model: ModelOptions,
    fitting: FitOptions,
    output: ResultOutput,
    portfolio: BookOptions,
    replications: Annotated[
        int | None, typer.Option(metavar="N", help="Bootstrap size; 199 by default.")
    ] = None,
) -> None:
    """Test whether one model, or a saved fit, describes the data."""
    from cotail.inference.checking.checks import check_replications
    from cotail.inference.risk.portfolio import make_portfolio

    output.check([*files, portfolio.weights])
    if replications is not None:
        check_replications(replications)
    shares = portfolio.arguments(data).get("weights")
    with showing_progress():
        fitted = saved_fit(files, data, model, fitting)
        if fitted is None:
            returns = read_data_files(files, data)
            if shares is not None:
                make_portfolio(returns, shares)
            fitted = model.one().fit(returns, **fitting.arguments())
        checks = fitted.check(shares, **given(replications=replications, seed=fitting.seed))
    output.deliver(checks, fitted)

"""``cotail fund-of-funds``: one series from many funds, and its dependence on the market."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.groups import expand_groups, output_option, panel
from cotail.cli.model_options import FitOptions, ModelOptions, given
from cotail.cli.progress import showing_progress
from cotail.cli.results import ResultOutput
from cotail.cli.sources import refuse_saved_fits
from cotail.models.errors import InputError

_option = panel("Fund of funds")


@expand_groups
def fund_of_funds(
    files: Files,
    market: Annotated[str, _option("NAME", "The broad market. Every other series is a fund.")],
    data: DataOptions,
    model: ModelOptions,
    fitting: FitOptions,
    output: ResultOutput,
    weights: Annotated[
        str | None, _option("W", "Of the funds: 0.6,0.4 or A=0.6,B=0.4 or a file. Equal by default.")
    ] = None,
    name: Annotated[str | None, _option("NAME", "What to call the new series; FoF by default.")] = None,
    interval: Annotated[float | None, _option("P", "The intervals' probability; 0.9 by default.")] = None,
    series: Annotated[
        Path | None,
        output_option("FILE", "Write the series and the market as .csv or .xlsx, for any command."),
    ] = None,
    save: Annotated[Path | None, output_option("FILE", "Save the fit of the two as netCDF.")] = None,
) -> None:
    """Pool funds that start and end on different days, and set the result against the market."""
    from cotail.api import fund_of_funds as pooling
    from cotail.reading import read_holdings
    from cotail.reports.exports import export

    output.check([*files, weights], series, save)
    if series and series.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"Cannot write the series as {series}. End its name in .csv or .xlsx.")
    refuse_saved_fits(files)
    chosen = replace(model, copula=model.copula or pooling.DEFAULT_COPULA).one()
    settings = given(
        weights=None if weights is None else read_holdings(weights), name=name, interval=interval
    )
    with showing_progress():
        result = pooling.fund_of_funds(
            files, market, model=chosen, **settings, **fitting.arguments(), **asdict(data)
        )
    written = [(series, lambda path: export(result.prices, path)), (save, result.fit.save)]
    output.deliver(result, result.fit, files=written)

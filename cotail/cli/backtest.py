"""``cotail backtest``: out-of-sample forecasts and their tests."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups, output_option, panel
from cotail.cli.model_options import FitOptions, ModelOptions, given, split
from cotail.cli.progress import showing_progress
from cotail.cli.results import ResultOutput
from cotail.cli.risk_options import BacktestOptions
from cotail.cli.sources import read_for_book

_option = panel("Backtest")


@dataclass(frozen=True)
class WindowOptions:
    window: Annotated[int | None, _option("N", "Rows in each fit; 1,000, or half a shorter history.")] = None
    refit_every: Annotated[int | None, _option("N", "Rows between fits; a fiftieth of the window.")] = None
    expanding: Annotated[bool, _option(None, "Keep every earlier row in the window.", "--expanding")] = False
    decay: Annotated[float | None, _option("P", "A row's weight relative to the next, such as 0.998.")] = None
    baselines: Annotated[
        str | None,
        _option(
            "NAMES",
            "Any of ifm, filtered-historical, multivariate-t, historical, normal, sqrt-time, dcc; or none.",
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        names = None if self.baselines is None else [n for n in split(self.baselines.lower()) if n != "none"]
        return given(**vars(self) | {"baselines": names})


def _lists_models(model: ModelOptions, assets: int) -> bool:
    """As many marginals as assets, with no other list, are one model's: one for each asset."""
    from cotail.reports.terminal import print_notes

    if len(split(model.copula or "")) > 1 or len(split(model.volatility or "")) > 1:
        return True
    marginals = model.several().get("marginals", ())
    if len(marginals) == assets > 1:
        print_notes(
            ["--marginal gives each asset its own. To rank a model for each instead, add --rank."],
            stderr=True,
        )
    return 1 < len(marginals) != assets


@expand_groups
def backtest(
    files: Files,
    data: DataOptions,
    windows: WindowOptions,
    portfolio: BacktestOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    forecasts: Annotated[
        Path | None, output_option("FILE", "Write the portfolio's daily forecasts as a table.")
    ] = None,
    all_forecasts: Annotated[
        Path | None, output_option("FILE", "The same, with each asset's and the credible bands.")
    ] = None,
    rank: Annotated[
        bool, _option(None, "Rank models even if --marginal lists as many as there are assets.", "--rank")
    ] = False,
) -> None:
    """Forecast VaR and ES out of sample, and test them against what came. Lists of models are ranked."""
    import cotail
    from cotail.reports.exports import check_destination, export

    tables = filter(None, (forecasts, all_forecasts))
    output.check([*files, portfolio.weights], *map(check_destination, tables))
    asked = portfolio.arguments(data)
    returns = read_for_book(files, data, asked.get("weights"), model, running, rank)
    asked |= windows.arguments() | fitting.arguments() | running.arguments()
    several = rank or _lists_models(model, len(returns.assets))
    with showing_progress():
        result = (
            cotail.backtest(returns, model.every(), **asked)
            if several
            else model.one().backtest(returns, **asked)
        )
    output.deliver(
        result,
        files=[
            (forecasts, lambda path: export(result.forecasts, path)),
            (all_forecasts, lambda path: export(result.all_forecasts, path)),
        ],
    )

"""The commands that turn scenarios into decisions. Each takes data files or a saved fit."""

from typing import Annotated, Any

import typer

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.decision_options import LimitOptions, ShockOptions
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups
from cotail.cli.model_options import FitOptions, ModelOptions
from cotail.cli.results import ResultOutput
from cotail.cli.risk_options import (
    GridOptions,
    HedgeOptions,
    OptimizeOptions,
    RiskOptions,
    Stack,
    StressOptions,
)
from cotail.cli.sources import scenario_source

Step = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE", help="Between weights; 0.1 for up to three assets.", rich_help_panel="Risk"
    ),
]
PortfolioReturn = Annotated[str, typer.Option(metavar="KIND", help="simple or log.", rich_help_panel="Risk")]
Index = Annotated[
    str, typer.Option("--with", metavar="NAME", help="The series to sell short.", rich_help_panel="Risk")
]


@expand_groups
def contributions(
    files: Files,
    data: DataOptions,
    portfolio: RiskOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    stack: Stack = False,
) -> None:
    """Each asset's part in VaR and ES, and the benefit of diversification."""
    from cotail.inference.decisions.outlook import check_size
    from cotail.inference.risk.forecast import RiskRequest

    def check(assets: tuple[str, ...]) -> None:
        check_size(RiskRequest.of(assets, **asked))

    output.check([*files, portfolio.weights])
    asked = portfolio.arguments()
    with scenario_source(files, data, model, fitting, running, stack, check) as source:
        result = source.contributions(**asked, seed=fitting.seed)
    output.deliver(result, source)


@expand_groups
def grid(
    files: Files,
    data: DataOptions,
    portfolio: GridOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    step: Step = None,
    portfolio_return: PortfolioReturn = "simple",
    stack: Stack = False,
) -> None:
    """VaR and ES over a grid of weights."""
    from cotail.inference.decisions.grid import GRID_LEVELS, grid_portfolios
    from cotail.inference.decisions.outlook import check_size
    from cotail.inference.risk.forecast import RiskRequest

    def check(assets: tuple[str, ...]) -> None:
        shared: dict[str, Any] = {"levels": GRID_LEVELS} | asked | {"weights": None}
        grid_portfolios(
            check_size(RiskRequest.of(assets, **shared)), asked.get("weights"), step, portfolio_return
        )

    output.check([*files, *(portfolio.weights or ())])
    asked = portfolio.arguments()
    with scenario_source(files, data, model, fitting, running, stack, check) as source:
        result = source.weight_grid(**asked, step=step, portfolio_return=portfolio_return, seed=fitting.seed)
    output.deliver(result, source)


@expand_groups
def optimize(
    files: Files,
    limits: LimitOptions,
    data: DataOptions,
    portfolio: OptimizeOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    stack: Stack = False,
) -> None:
    """The weights with the least ES, or the most return within an ES limit."""
    from cotail.inference.decisions.allocation import Goal
    from cotail.inference.decisions.outlook import check_size
    from cotail.inference.risk.forecast import RiskRequest

    def check(assets: tuple[str, ...]) -> None:
        request = check_size(RiskRequest.of(assets, **asked))
        Goal.of(request, request.levels[0], **limits.arguments(assets))

    output.check([*files, portfolio.weights])
    asked = portfolio.arguments()
    with scenario_source(files, data, model, fitting, running, stack, check) as source:
        assets = source.internals.posterior.model.assets
        result = source.optimize(**asked, **limits.arguments(assets), seed=fitting.seed)
    output.deliver(result, source)


@expand_groups
def hedge(
    files: Files,
    index: Index,
    data: DataOptions,
    portfolio: HedgeOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    stack: Stack = False,
) -> None:
    """The short position in an index that makes ES least."""
    from cotail.inference.decisions.hedge import hedge_request
    from cotail.inference.decisions.outlook import check_size

    def check(assets: tuple[str, ...]) -> None:
        check_size(hedge_request(assets, index, **asked))

    output.check([*files, portfolio.weights])
    asked = portfolio.arguments()
    with scenario_source(files, data, model, fitting, running, stack, check) as source:
        result = source.hedge(index, **asked, seed=fitting.seed)
    output.deliver(result, source)


@expand_groups
def stress(
    files: Files,
    shocks: ShockOptions,
    data: DataOptions,
    portfolio: StressOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    stack: Stack = False,
) -> None:
    """The portfolio and the other assets, given that some assets fall or rise."""
    from cotail.inference.decisions.conditioning import make_shocks
    from cotail.inference.decisions.outlook import check_size
    from cotail.inference.risk.forecast import RiskRequest

    def check(assets: tuple[str, ...]) -> None:
        check_size(RiskRequest.of(assets, **asked))
        make_shocks(assets, **conditions)

    output.check([*files, portfolio.weights])
    asked, conditions = portfolio.arguments(), shocks.arguments()
    with scenario_source(files, data, model, fitting, running, stack, check) as source:
        result = source.stress(**asked, **conditions, seed=fitting.seed)
    output.deliver(result, source)

"""The commands that turn scenarios into decisions. Each takes data files or a saved fit."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.decision_options import LimitOptions, ShockOptions
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups
from cotail.cli.model_options import FitOptions, ModelOptions
from cotail.cli.results import ResultOutput, TablesOutput
from cotail.cli.risk_options import (
    GridOptions,
    HedgeOptions,
    OptimizeOptions,
    RiskOptions,
    Stack,
    StressOptions,
)
from cotail.cli.sources import read_data_files, saved_fit, scenario_source

if TYPE_CHECKING:
    from cotail.models.returns import Returns

Step = Annotated[
    float | None,
    typer.Option(
        metavar="SHARE", help="Between weights; 0.1 for up to three assets.", rich_help_panel="Risk"
    ),
]
PortfolioReturn = Annotated[str, typer.Option(metavar="KIND", help="simple or log.", rich_help_panel="Risk")]
Index = Annotated[
    str,
    typer.Option(
        "--with", metavar="NAME", help="The series, bond or currency to sell.", rich_help_panel="Risk"
    ),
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

    def check(returns: "Returns") -> None:
        check_size(RiskRequest.of(returns, **asked))

    output.check([*files, portfolio.weights])
    asked = portfolio.arguments(data)
    with scenario_source(files, data, model, fitting, running, stack, check, asked.get("weights")) as source:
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
    from cotail.inference.decisions.grid import GRID_LEVELS, grid_portfolios, grid_request
    from cotail.inference.decisions.outlook import check_size

    def check(returns: "Returns") -> None:
        portfolios = grid_portfolios(returns, asked.get("weights"), step, portfolio_return, portfolio.value)
        shared: dict[str, Any] = {"levels": GRID_LEVELS} | {
            name: own for name, own in asked.items() if name != "weights"
        }
        check_size(grid_request(returns, portfolios, **shared))

    output.check([*files, *(portfolio.weights or ())])
    asked = portfolio.arguments(data)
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

    def check(returns: "Returns") -> None:
        request = check_size(RiskRequest.of(returns, **asked))
        Goal.of(returns, request, request.levels[0], **limits.arguments(request.portfolio), **views)

    output.check([*files, portfolio.weights, limits.expected_returns])
    asked, views = portfolio.arguments(data), limits.views()
    with scenario_source(files, data, model, fitting, running, stack, check) as source:
        held = RiskRequest.of(source.internals.posterior.model.returns, **asked).portfolio
        result = source.optimize(**asked, **limits.arguments(held), **views, seed=fitting.seed)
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
    from cotail.inference.decisions.hedge import hedge_request, with_index
    from cotail.inference.decisions.outlook import check_size

    def check(returns: "Returns") -> None:
        check_size(hedge_request(returns, index, **asked))

    output.check([*files, portfolio.weights])
    asked = portfolio.arguments(data)
    needed = with_index(asked.get("weights"), index)
    with scenario_source(files, data, model, fitting, running, stack, check, needed) as source:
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
    output: TablesOutput,
    stack: Stack = False,
) -> None:
    """The portfolio and the other assets, given that some assets fall or rise; or through past dates."""
    from cotail.api.replay import replay
    from cotail.inference.decisions.conditioning import make_shocks
    from cotail.inference.decisions.outlook import check_size
    from cotail.inference.monitoring.past import Past
    from cotail.inference.monitoring.replay import replays
    from cotail.inference.risk.forecast import RiskRequest

    def check(returns: "Returns") -> None:
        request = check_size(RiskRequest.of(returns, **asked))
        make_shocks(returns, **conditions)
        replays(Past.of(returns, request.portfolio), shocks.replay)

    output.check([*files, portfolio.weights])
    asked, conditions = portfolio.arguments(data), shocks.arguments()
    if shocks.replay and not any(conditions.values()):
        fit, weights = saved_fit(files, data, model, fitting), asked.get("weights")
        returns = fit.returns if fit else read_data_files(files, data, weights)
        output.deliver(replay(returns, weights, shocks.replay, value=portfolio.value))
        return
    with scenario_source(files, data, model, fitting, running, stack, check) as source:
        result = source.stress(**asked, **conditions, replay=shocks.replay, seed=fitting.seed)
    output.deliver(result, source)

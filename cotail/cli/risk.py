"""``cotail risk``: VaR and expected shortfall."""

from functools import partial

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups
from cotail.cli.model_options import FitOptions, ModelOptions
from cotail.cli.results import ResultOutput
from cotail.cli.risk_options import RiskOptions, Stack
from cotail.cli.sources import scenario_source


@expand_groups
def risk(
    files: Files,
    data: DataOptions,
    portfolio: RiskOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: ResultOutput,
    stack: Stack = False,
) -> None:
    """VaR and expected shortfall, from data files or a saved fit."""
    from cotail.inference.risk.forecast import RiskRequest

    output.check([*files, portfolio.weights])
    asked = portfolio.arguments(data)
    with scenario_source(
        files, data, model, fitting, running, stack, partial(RiskRequest.of, **asked), asked.get("weights")
    ) as source:
        result = source.risk(**asked, seed=fitting.seed)
    output.deliver(result, source)

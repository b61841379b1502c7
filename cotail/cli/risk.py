"""``cotail risk``: VaR and expected shortfall."""

from typing import Annotated, Any

import typer

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups
from cotail.cli.model_options import FitOptions, ModelOptions
from cotail.cli.progress import showing_progress
from cotail.cli.results import ResultOutput
from cotail.cli.risk_options import RiskOptions
from cotail.cli.sources import read_data_files, saved_fit
from cotail.models.errors import InputError

Stack = Annotated[
    bool,
    typer.Option(
        "--stack", help="Mix the compared models by their stacking weights.", rich_help_panel="Risk"
    ),
]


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
    from cotail import api
    from cotail.inference.execution import Execution
    from cotail.inference.risk.forecast import RiskRequest
    from cotail.inference.threads import using_cores
    from cotail.reports import summaries

    output.check([*files, portfolio.weights])
    asked = portfolio.arguments()
    if not stack and (running.scheduler or running.checkpoint):
        raise InputError(
            "--scheduler and --checkpoint share out several models, and this fits one. Add --stack or leave "
            "them out. To keep one fit, use cotail fit --save."
        )
    with showing_progress(), using_cores(Execution(running.jobs).local_cores):
        source: Any = None if stack else saved_fit(files, data, model, fitting)
        if source is None:
            returns = read_data_files(files, data)
            # A mistake in the request is refused before the fit that it would waste.
            RiskRequest.of(returns.assets, **asked)
            if stack:
                source = api.compare(returns, **model.several(), **fitting.arguments(), **running.arguments())
            else:
                source = model.one().fit(returns, **fitting.arguments())
        result = source.risk(**asked, seed=fitting.seed)
    output.deliver(result, lambda: summaries.print_risk(result), [source, result])

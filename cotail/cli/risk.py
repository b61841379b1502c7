"""``cotail risk``: VaR and expected shortfall."""

from functools import partial

from cotail.cli.data_options import DataOptions, Files
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups
from cotail.cli.model_options import FitOptions, ModelOptions
from cotail.cli.question_options import QuestionOptions
from cotail.cli.results import TablesOutput
from cotail.cli.risk_options import RiskOptions, Stack
from cotail.cli.sources import scenario_source


@expand_groups
def risk(
    files: Files,
    data: DataOptions,
    portfolio: RiskOptions,
    questions: QuestionOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: TablesOutput,
    stack: Stack = False,
) -> None:
    """VaR and expected shortfall, from data files or a saved fit."""
    from cotail.inference.monitoring.questions import Questions, needed_book

    output.check([*files, portfolio.weights, *questions.inputs])
    asked = portfolio.arguments(data) | questions.arguments(portfolio, data)
    check = partial(Questions.of, **asked)
    with scenario_source(files, data, model, fitting, running, stack, check, needed_book(**asked)) as source:
        result = source.risk(**asked, seed=fitting.seed)
    with questions.judging(result):
        output.deliver(result, source)

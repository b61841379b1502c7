"""``cotail report`` and ``cotail demo``: the whole job, in one HTML file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cotail.cli.compare import LeaveFutureOut
from cotail.cli.data_options import DataOptions, Files
from cotail.cli.execution_options import ExecutionOptions
from cotail.cli.groups import expand_groups
from cotail.cli.model_options import FitOptions, ModelOptions
from cotail.cli.progress import showing_progress
from cotail.cli.question_options import QuestionOptions
from cotail.cli.results import ResultOutput, TablesOutput
from cotail.cli.risk_options import RiskOptions, Stack
from cotail.cli.sources import read_for_book

if TYPE_CHECKING:
    from cotail.models.returns import Returns

_DEMO_ROWS = 1500


def _with_page[T: ResultOutput](output: T, stem: str) -> T:
    """With no --report the page gets a name that no file has yet, so that an earlier report is not lost."""
    if output.report is not None:
        return output
    names = (Path(f"{stem}-{k}.html" if k > 1 else f"{stem}.html") for k in range(1, 10_000))
    return replace(output, report=next(name for name in names if not name.exists()))


def _run(returns: "Returns", output: ResultOutput, questions: QuestionOptions, **arguments: Any) -> None:
    import cotail

    with showing_progress():
        result = cotail.analyze(returns, **arguments)
    with questions.judging(result.risk):
        output.deliver(result)


@expand_groups
def report(
    files: Files,
    data: DataOptions,
    portfolio: RiskOptions,
    questions: QuestionOptions,
    model: ModelOptions,
    fitting: FitOptions,
    running: ExecutionOptions,
    output: TablesOutput,
    stack: Stack = False,
    leave_future_out: LeaveFutureOut = False,
) -> None:
    """Describe the data, compare models, check the best and forecast risk: one HTML file."""
    from cotail.inference.monitoring.questions import needed_book

    output = _with_page(output, "cotail-report")
    output.check([*files, portfolio.weights, *questions.inputs])
    asked = portfolio.arguments(data) | questions.arguments(portfolio, data)
    arguments = asked | model.several() | fitting.arguments() | running.arguments()
    returns = read_for_book(files, data, needed_book(**asked), model, running, candidates=True)
    _run(returns, output, questions, **arguments, stack=stack, leave_future_out=leave_future_out)


@expand_groups
def demo(portfolio: RiskOptions, model: ModelOptions, fitting: FitOptions, output: ResultOutput) -> None:
    """The full report on real S&P 500 and NASDAQ prices, 2013 to 2018."""
    from cotail.api.demo import demo_returns
    from cotail.inference.books.positions import Book

    output = _with_page(output, "cotail-demo")
    output.check([portfolio.weights])
    arguments = {"weights": [0.6, 0.4]} | portfolio.arguments()
    if Book.of(arguments["weights"]).in_shares:
        arguments.setdefault("value", 1_000_000)
    _run(
        demo_returns(_DEMO_ROWS),
        output,
        QuestionOptions(),
        **arguments,
        **model.several(),
        **fitting.arguments(),
    )

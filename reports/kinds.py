"""Every kind of result that can be shown. A new kind needs its own folder, and one entry here."""

from typing import Any

from cotail.inference.result import Result
from cotail.reports import backtest, funds, pairs, replication, risk
from cotail.reports.backtest import ranking
from cotail.reports.decisions import allocation, contributions, fund_of_funds, grid, hedge, stress
from cotail.reports.model import analysis, checks, comparison, estimators, fit
from cotail.reports.subject import Kind, Subject
from cotail.reports.terminal import print_diagnostics

# In the page's order.
KINDS: list[Kind[Any]] = [
    replication.KIND,
    risk.KIND,
    contributions.KIND,
    grid.KIND,
    allocation.KIND,
    hedge.KIND,
    stress.KIND,
    fund_of_funds.KIND,
    ranking.KIND,
    backtest.KIND,
    pairs.KIND,
    funds.KIND,
    estimators.KIND,
    comparison.KIND,
    fit.KIND,
    checks.KIND,
    analysis.KIND,
]


def shown(subject: Subject) -> list[tuple[Kind[Any], Result]]:
    """The page's results in order, each after its kind."""
    return [(kind, result) for kind in KINDS if (result := subject.find(kind.result))]


def print_summary(result: Result) -> None:
    next(kind for kind in KINDS if isinstance(result, kind.result)).summary(result)
    print_diagnostics(result.diagnostics)

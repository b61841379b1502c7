"""All that a report shows, from users' data as it comes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cotail.api.compare import compare
from cotail.inference.analysis import Analysis, complete_analysis
from cotail.inference.books.positions import Book
from cotail.inference.comparison.comparison import check_stacking
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.monitoring.questions import Questions, needed_book
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.predictive import Predictive
from cotail.inference.risk.forecast import DEFAULT_INTERVAL
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.inference.risk.portfolio import WeightsLike
from cotail.reading.markets.reader import read_for


def analyze(
    returns: Any,
    weights: WeightsLike = None,
    levels: float | Sequence[float] = DEFAULT_LEVELS,
    *,
    horizon: int | Sequence[int] = 1,
    value: float | None = None,
    interval: float = DEFAULT_INTERVAL,
    simulations: int | None = None,
    stack: bool = False,
    limits: bool | None = None,
    max_var: float | None = None,
    reference: WeightsLike | str = None,
    max_ratio: float | None = None,
    trade: WeightsLike = None,
    previous: Predictive | None = None,
    previous_weights: WeightsLike = None,
    **choices: Any,
) -> Analysis:
    """Describe the data, compare models, and forecast risk from the best and check it: all that a report shows.

    The risk arguments are those of `Fit.risk`, and ``choices`` those of `compare`. With ``stack``, risk
    comes from all the models, mixed by their stacking weights. Otherwise only the best is needed, so
    ``screen`` is on by default. The funds' ``limits`` are added wherever the data are daily, unless that is False.
    """
    asked: dict[str, Any] = {
        "limits": limits,
        "max_var": max_var,
        "reference": reference,
        "max_ratio": max_ratio,
        "trade": trade,
        "previous": previous,
        "previous_weights": previous_weights,
    }
    data = read_for(returns, needed_book(weights, **asked) if isinstance(weights, Book) else None)
    questions = Questions.of(
        data,
        weights,
        levels=levels,
        horizon=horizon,
        value=value,
        interval=interval,
        simulations=simulations,
        **asked,
    )
    check_stacking(stack, choices.get("method"))
    choices.setdefault("screen", not stack)
    with using_cores(Execution(choices.get("jobs")).local_cores):
        settings = Sampling(
            **{name: choices[name] for name in ("draws", "chains", "seed") if name in choices}
        )
        return complete_analysis(compare(data, **choices), questions, stack, choices.get("method"), settings)

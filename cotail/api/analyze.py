"""All that a report shows, from users' data as it comes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from cotail.api.compare import compare
from cotail.inference.analysis import Analysis, complete_analysis
from cotail.inference.books.positions import Book
from cotail.inference.comparison.comparison import check_stacking
from cotail.inference.docstrings import documented
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.monitoring.questions import Questions, needed_book
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.predictive import Predictive
from cotail.inference.risk.forecast import DEFAULT_INTERVAL
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.inference.risk.portfolio import WeightsLike
from cotail.reading.markets.reader import read_for


@documented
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
    """Describe the data, compare models, forecast risk from the best one, and check it.

    That is all that a full report shows, and `write_report` turns the result into the page.

    Parameters
    ----------
    {returns, weights, levels, horizons, value, interval, simulations}
    stack : bool, default False
        Whether risk comes from all the models, mixed by their stacking weights, and not from the best alone.
    limits : bool, optional
        Whether to add what funds report: the 20-day 99% VaR against its limits, the ES in the book's most stressful
        twelve months, and its worst spells. By default they are added wherever the data are daily.
    {monitoring}
    **choices
        The models to compare, and how to fit them. `compare` explains each: ``marginals``, ``copulas``,
        ``volatility``, ``mean``, ``priors``, ``threshold``, ``factors``, ``ranges``, ``vine_structure``,
        ``vine_families``, ``vine_trees``, ``method``, ``draws``, ``chains``, ``seed``, ``leave_future_out``,
        ``screen``, ``jobs``, ``scheduler`` and ``checkpoint``. Here ``screen`` is ``"laplace"`` by default, unless
        the models are stacked. That also shortens the checks, as the notes say; ``screen=False`` takes no shortcut.

    Returns
    -------
    Analysis
        The comparison, the best fit, its risk with each position's part, and its checks.

    Raises
    ------
    InputError
        If the data cannot be read or are too few, an argument is unknown or out of its range, the weights name an
        asset that the data lack, or no model can be fitted.

    Examples
    --------
    {data}
    >>> quick = {"marginals": ["normal"], "copulas": ["gaussian"], "volatility": "constant", "method": "ifm"}
    >>> analysis = cotail.analyze(returns, [0.6, 0.4], 0.99, limits=False, **quick)  # without quick, cotail chooses
    >>> analysis.fit.model.copula
    'gaussian'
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
    choices.setdefault("screen", False if stack else "laplace")
    with using_cores(Execution(choices.get("jobs")).local_cores):
        settings = Sampling(
            **{name: choices[name] for name in ("draws", "chains", "seed") if name in choices}
        )
        return complete_analysis(compare(data, **choices), questions, stack, choices.get("method"), settings)

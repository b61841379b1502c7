"""The public function that splits funds into benchmark and strategy."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cotail.api.model import Model
from cotail.inference.docstrings import documented
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.funds.result import Funds
from cotail.inference.funds.study import check_exposure, study_funds
from cotail.inference.posterior.sampling import DEFAULT_CHAINS, Sampling
from cotail.inference.risk.forecast import DEFAULT_INTERVAL
from cotail.inference.risk.measures import DEFAULT_LEVELS
from cotail.models.errors import InputError, unknown
from cotail.models.marginals.pareto_tails import DEFAULT_THRESHOLD
from cotail.models.returns import Returns
from cotail.models.specification import MarginalChoice
from cotail.models.volatility import VOLATILITIES
from cotail.reading.markets.fund_series import check_plain
from cotail.reading.markets.histories import COST
from cotail.reading.markets.reader import Reading, position_among
from cotail.reading.markets.series import AssetSeries
from cotail.reading.options import Options


@documented
def fund(
    data: Any,
    fund: str | Sequence[str] | None = None,
    *,
    benchmark: str,
    exposure: float | str = 1.0,
    marginal: MarginalChoice | None = None,
    copula: str = "t",
    volatility: str | None = None,
    priors: Mapping[str, str] | None = None,
    threshold: float = DEFAULT_THRESHOLD,
    levels: float | Sequence[float] = DEFAULT_LEVELS,
    interval: float = DEFAULT_INTERVAL,
    method: str | None = None,
    draws: int | None = None,
    chains: int = DEFAULT_CHAINS,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **reading: Any,
) -> Funds:
    """Split each fund's return into exposure × benchmark + strategy, and tell stock picking from market timing.

    Each fund is aligned with the benchmark by itself, so one that starts late costs the others no rows.

    Parameters
    ----------
    data : path, DataFrame or list of them
        The funds and the benchmark: anything that `read_returns` takes.
    fund : str or sequence of str, optional
        The series to assess. By default all but the benchmark.
    benchmark : str
        The series that is the benchmark.
    exposure : float or "estimate", default 1
        The benchmark's weight in the fund: 0 for a market-neutral fund, or ``"estimate"`` for its average beta. It
        changes the strategy, but not the probabilities of picking and timing.
    marginal : str or dict, optional
        A family of `marginal`, or one each for ``"benchmark"`` and ``"strategy"``. By default skew-t.
    copula : str, default "t"
        The copula that joins the benchmark and the strategy.
    volatility : str, optional
        A volatility of `Model` that does not shrink means, which would hide alpha. By default gjr, but constant for
        short or monthly series.
    {priors, threshold, levels, interval}
    method : str, optional
        How to fit the copula model of benchmark and strategy: joint (the default), two-stage, mle, ifm or tau.
    {draws, chains, seed, jobs, scheduler, checkpoint, reading}

    Returns
    -------
    Funds
        The funds, ranked by information ratio. One that cannot be assessed is left out with a warning.

    Raises
    ------
    InputError
        If the data cannot be read, a name matches no series or several, an argument is out of its range, or no fund
        can be assessed.

    Examples
    --------
    {data}
    >>> skill = cotail.fund(  # NASDAQ stands in for a fund
    ...     returns, "NASDAQ", benchmark="SP500", marginal="t", copula="gaussian", volatility="constant", last=100
    ... )
    >>> skill.to_frame()["fund"].tolist()
    ['NASDAQ']
    """
    base = Model(marginal, copula, volatility, priors=priors or {}, threshold=threshold)
    if volatility in VOLATILITIES and VOLATILITIES[volatility].sceptical:
        raise InputError(
            f"{volatility} shrinks means towards zero, which would hide alpha. Use gjr or tarch."
        )
    weight, settings = check_exposure(exposure), Sampling(draws, chains, seed)
    execution = Execution(jobs, scheduler, checkpoint)
    name, pairs = _read_pairs(data, fund, benchmark, Options.checked(**reading))
    with using_cores(execution.local_cores):
        return study_funds(base, name, pairs, weight, method, settings, levels, interval, execution)


def _names(flag: str, given: Any) -> tuple[str, ...]:
    try:
        return Options.checked(columns=given).columns
    except InputError:
        raise InputError(f"{flag} names no series. Give a column's name.") from None


def _find(series: list[AssetSeries], name: str) -> AssetSeries:
    found = [one for one in series if one.name == name] or [
        one for one in series if not position_among(one.name, (name,))
    ]
    if len(found) > 1:
        raise InputError(f"{name} could be {' or '.join(one.name for one in found)}. Give the whole name.")
    if not found:
        raise unknown("series", name, (one.name for one in series))
    return found[0]


def _read_pairs(
    data: Any, funds: Any, benchmark: str, options: Options
) -> tuple[str, dict[str, Returns | InputError]]:
    """The benchmark's name, and its returns beside each fund's."""
    if not isinstance(benchmark, str | int):
        raise InputError(f"--benchmark takes the name of one column, not {benchmark!r}.")
    (benchmark,), names = _names("--benchmark", [benchmark]), _names("--fund", funds)
    check_plain(options)
    if chosen := options.columns or names:
        options = replace(options, columns=tuple(dict.fromkeys([benchmark, *chosen])))
    reading = Reading.of(data, options)
    market = _find(reading.series, benchmark)
    wanted = [_find(reading.series, name) for name in names] or [s for s in reading.series if s is not market]
    if not wanted:
        raise InputError(
            f"The data hold only the benchmark, {market.name}. Give a fund's file or column too."
        )
    pairs: dict[str, Returns | InputError] = {}
    for one in wanted:
        try:
            both = replace(reading, series=[market] if one is market else [market, one])
            shared = both.returns(replace(options, histories="common"))
            # That note names a flag which is of no use here.
            pairs[one.name] = replace(shared, notes=tuple(n for n in shared.notes if not n.startswith(COST)))
        except InputError as error:
            pairs[one.name] = error
    return market.name, pairs

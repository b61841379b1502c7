"""Five papers' studies. Each is one file that uses only cotail's public names, and the `Study` it is handed."""

from __future__ import annotations

import os
from typing import Any

from cotail.inference.docstrings import documented
from cotail.inference.execution.tasks import Execution
from cotail.inference.execution.threads import using_cores
from cotail.inference.replication import Replication
from cotail.inference.settings import check_seed
from cotail.models.errors import unknown
from cotail.replication import active_funds, china_funds, equity_pairs, fund_of_funds, thai_tourism
from cotail.replication.study import Study

_STUDIES = {
    "fund-of-funds": fund_of_funds,
    "china-funds": china_funds,
    "thai-tourism": thai_tourism,
    "active-funds": active_funds,
    "equity-pairs": equity_pairs,
}


def check_name(name: object) -> None:
    if not isinstance(name, str) or name not in _STUDIES:
        raise unknown("study", name, _STUDIES)


@documented
def replicate(
    name: str,
    data: Any = None,
    *,
    quick: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **reading: Any,
) -> Replication:
    """Run a published paper's study, and set its printed figures beside its own method and the Bayesian answer.

    Parameters
    ----------
    name : {"fund-of-funds", "china-funds", "thai-tourism", "active-funds", "equity-pairs"}
        The study.
    data : Returns, path, DataFrame or list of them, optional
        Anything that `read_returns` takes. The order of the series gives their roles: a market or a benchmark comes
        first. Without data, the study runs on real prices from the arch package or on simulated returns, and the
        result says which.
    quick : bool, default False
        Whether to run a smaller study. A warning says what it leaves out.
    {seed, jobs, scheduler, checkpoint, reading}

    Returns
    -------
    Replication
        A verdict on each of the paper's claims, with the tables and figures behind them.

    Raises
    ------
    InputError
        If the study is unknown, or the data cannot be read or have too few rows or series for it.

    Examples
    --------
    {data}
    >>> study = cotail.replicate("equity-pairs", returns, quick=True)
    >>> "wins" in study.tables
    True
    """
    check_name(name)
    paper, execution = _STUDIES[name], Execution(jobs, scheduler, checkpoint)
    study = Study(name, data, reading, bool(quick), check_seed(seed), execution)
    with using_cores(execution.local_cores):
        paper.run(study)
    return study.result(paper.AUTHORS, paper.SETTINGS)

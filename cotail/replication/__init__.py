"""Five papers' studies. Each is one file that uses only cotail's public names, and the `Study` it is handed."""

from __future__ import annotations

import os
from typing import Any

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
    """Run a paper's study, and set its printed figures beside its own method and the Bayesian answer.

    name: fund-of-funds, china-funds, thai-tourism, active-funds or equity-pairs.
    data: anything that `read_returns` takes, with its arguments as ``reading``. The order of the series gives
        their roles: a market or benchmark comes first. Without data, the study runs on real prices from the
        arch package or on simulated returns, and the result says which.
    quick: run a smaller study. A warning says what was left out.

    The other arguments are those of `compare`.
    """
    check_name(name)
    paper, execution = _STUDIES[name], Execution(jobs, scheduler, checkpoint)
    study = Study(name, data, reading, bool(quick), check_seed(seed), execution)
    with using_cores(execution.local_cores):
        paper.run(study)
    return study.result(paper.AUTHORS, paper.SETTINGS)

"""The rules that turn numbers into verdicts, and the columns that set estimates side by side."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cotail.inference.replication import FAILS, HOLDS, UNDECIDED, UNTESTED

__all__ = ["FAILS", "HOLDS", "UNDECIDED", "UNTESTED", "decide", "every", "exceeds", "leads", "posterior"]


def decide(holds: ArrayLike, fails: ArrayLike | None = None) -> str:
    """It holds if it does in every case, and fails if it does in any. Without ``fails`` there is no middle."""
    if np.all(holds):
        return HOLDS
    return FAILS if fails is None or np.any(fails) else UNDECIDED


def every(verdicts: Iterable[str]) -> str:
    each = np.array(list(verdicts))
    return decide(each == HOLDS, each == FAILS)


def exceeds(first: pd.DataFrame, second: pd.DataFrame) -> str:
    """Row by row, whether the first's posterior is the greater. Intervals that overlap decide nothing."""
    a, b = (table[["posterior_lower", "posterior_upper"]].to_numpy() for table in (first, second))
    return decide(a[:, 0] > b[:, 1], a[:, 1] < b[:, 0])


def leads(scores: pd.DataFrame, name: str) -> str:
    """Whether LOO puts this row first. A gap within two standard errors decides nothing."""
    if name not in scores.index:  # it could not be fitted, and a warning says why
        return UNTESTED
    behind = -scores["elpd_diff"] > 2 * scores["se_diff"]
    return decide(behind.drop(name), behind[name])


def posterior(row: pd.Series, measure: str | None = None) -> dict[str, float]:
    """A parameter's median, since a posterior of ν has no mean; or a forecast's ``measure``. With its interval."""
    middle, stem = (measure, f"{measure}_") if measure else ("median", "")
    ends = {f"posterior_{end}": row[stem + end] for end in ("lower", "upper")}
    return {"posterior": row[middle], **ends}

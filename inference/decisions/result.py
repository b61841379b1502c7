"""What the results of all decisions have in common."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.result import Result
from cotail.models.returns import Returns


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(Result):
    """``returns`` are the data behind the model. The other fields mean what they do in `Risk`."""

    _table: pd.DataFrame
    _posteriors: tuple[Posterior, ...]
    returns: Returns
    model: str
    method: str
    value: float | None
    base_currency: str | None = None
    period: str
    as_of: str | None
    interval: float
    simulations: int
    seed: int
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        return self._table.copy()


def weight_column(asset: str) -> str:
    """The brackets keep an asset called "level" or "es" from clashing with another column."""
    return f"weight[{asset}]"

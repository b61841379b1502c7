"""What the results of all decisions have in common."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import pandas as pd

from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.result import Result
from cotail.models.returns import Returns

_SETTINGS = ("model", "method", "value", "period", "as_of", "interval", "simulations", "seed")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Decision(Result):
    """``returns`` are the data behind the model. The other fields mean what they do in `Risk`."""

    _table: pd.DataFrame
    _posteriors: tuple[Posterior, ...]
    returns: Returns
    model: str
    method: str
    value: float | None
    period: str
    as_of: str | None
    interval: float
    simulations: int
    seed: int
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @abstractmethod
    def _findings(self) -> dict[str, Any]:
        """The JSON fields of this kind of result."""

    def to_frame(self) -> pd.DataFrame:
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        return self._findings() | {name: getattr(self, name) for name in _SETTINGS} | self._caveats()


def weight_column(asset: str) -> str:
    """The brackets keep an asset called "level" or "es" from clashing with another column."""
    return f"weight[{asset}]"

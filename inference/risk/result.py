"""VaR and expected shortfall, with everything that qualifies them."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from cotail.inference.documents import RiskDocument
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.result import Result
from cotail.inference.risk.simulation import PooledLosses
from cotail.models.kernels.kernel import Array


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Result):
    """Losses are positive fractions of the portfolio's value; with a ``value`` they also come as money.

    ``to_frame()`` has one row per horizon and level. ``baselines`` holds the same figures by historical
    simulation, by the variance-covariance method, from the model at its point estimate, and from the book's
    history scaled to today's volatility.
    """

    _table: pd.DataFrame
    baselines: pd.DataFrame
    model: str
    method: str
    weights: dict[str, float]
    value: float | None
    period: str
    as_of: str | None
    interval: float
    simulations: int
    seed: int
    diagnostics: Diagnostics
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _posteriors: tuple[Posterior, ...] = field(repr=False)
    _pooled: PooledLosses = field(repr=False)
    _by_draw: Array = field(repr=False)
    base_currency: str | None = None

    @property
    def _title(self) -> str:
        return f"VaR and ES from {self.model} ({self.method})"

    def to_frame(self) -> pd.DataFrame:
        return self._table.copy()

    def to_dict(self) -> RiskDocument:
        return self._document(RiskDocument, risk=self._table)

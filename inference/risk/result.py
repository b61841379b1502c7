"""VaR and expected shortfall, with everything that qualifies them."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from cotail.inference.documents import RiskDocument
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.result import Result, records
from cotail.inference.risk.simulation import PooledLosses
from cotail.models.kernels.kernel import Array


@dataclass(frozen=True, eq=False, repr=False)
class Risk(Result):
    """Losses are positive fractions of the portfolio's value; with a ``value`` they also come as money.

    ``to_frame()`` has one row per horizon and level. ``baselines`` holds the same figures by historical
    simulation, by the variance-covariance method, from the model at its point estimate, and from the book's
    history scaled to today's volatility.

    The other tables are empty unless they were asked for. ``limits``, ``stressed_es`` and ``worst_spells`` come with
    the limits. ``relative`` has VaR over that of ``reference_weights``. ``trade`` has the risk of ``trade_weights``,
    which are those after the trade, and its change. ``change`` splits the change since ``previous_as_of`` into its
    causes. ``to_frame()`` has the columns of those last three tables too.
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
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    stressed_es: pd.DataFrame = field(default_factory=pd.DataFrame)
    worst_spells: pd.DataFrame = field(default_factory=pd.DataFrame)
    relative: pd.DataFrame = field(default_factory=pd.DataFrame)
    reference_weights: dict[str, float] = field(default_factory=dict)
    trade: pd.DataFrame = field(default_factory=pd.DataFrame)
    trade_weights: dict[str, float] = field(default_factory=dict)
    change: pd.DataFrame = field(default_factory=pd.DataFrame)
    previous_as_of: str | None = None

    @property
    def _title(self) -> str:
        return f"VaR and ES from {self.model} ({self.method})"

    def to_frame(self) -> pd.DataFrame:
        def beside(rows: pd.DataFrame, prefix: str) -> pd.DataFrame:
            own = rows.drop(columns=["horizon", "level", "measure"], errors="ignore")
            return own.reset_index(drop=True).add_prefix(prefix)

        parts = [self._table, beside(self.relative, ""), beside(self.trade, "trade_")]
        if len(self.change):
            parts += [beside(rows, f"{name}_") for name, rows in self.change.groupby("measure", sort=False)]
        return pd.concat([part for part in parts if len(part)], axis=1)

    def to_dict(self) -> RiskDocument:
        asked: dict[str, object] = {}
        if len(self.limits):
            asked |= {"limits": self.limits, "stressed_es": next(iter(records(self.stressed_es)), None)}
        if len(self.worst_spells.columns):
            asked |= {"worst_spells": self.worst_spells}
        if len(self.relative):
            asked |= {"relative": self.relative, "reference_weights": self.reference_weights}
        if len(self.trade):
            asked |= {"trade": self.trade, "trade_weights": self.trade_weights}
        if len(self.change):
            asked |= {"change": self.change, "previous_as_of": self.previous_as_of}
        return self._document(RiskDocument, risk=self._table, **asked)

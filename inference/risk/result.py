"""VaR and expected shortfall, with everything that qualifies them."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from cotail.inference.docstrings import documented
from cotail.inference.documents import RiskDocument
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.posterior import Posterior
from cotail.inference.result import Result, records
from cotail.inference.risk.simulation import PooledLosses
from cotail.models.kernels.kernel import Array


@documented
@dataclass(frozen=True, eq=False, repr=False)
class Risk(Result):
    """A portfolio's value at risk (VaR) and expected shortfall (ES). `Fit.risk` makes it.

    ``to_frame()`` has a row for each ``horizon`` and ``level``, with ``var`` and ``es``. Losses are positive
    fractions of the portfolio's value. The tables from ``limits`` on are empty unless they were asked for, and
    ``to_frame()`` then has the columns of ``relative``, ``trade`` and ``change`` too.

    Attributes
    ----------
    baselines : pandas.DataFrame
        The same figures by simpler methods: historical simulation, the variance-covariance method, the model at its
        point estimate, and the book's history scaled to today's volatility.
    weights : dict
        The portfolio.
    limits : pandas.DataFrame
        The 20-day 99% VaR against each of a fund's limits, and whether that is ``broken``.
    stressed_es : pandas.DataFrame
        ES in the book's most stressful twelve months. It comes with the limits.
    worst_spells : pandas.DataFrame
        The losses of today's book through the worst runs of dates in the data. They come with the limits.
    relative : pandas.DataFrame
        The ``ratio`` of VaR to that of the reference portfolio.
    reference_weights : dict
        That portfolio.
    trade : pandas.DataFrame
        VaR and ES after the trade, and their changes.
    trade_weights : dict
        The portfolio after the trade.
    change : pandas.DataFrame
        The change in VaR and ES since the previous fit, split into the parts from positions, market and parameters.
    previous_as_of : str or None
        That fit's last date.
    {forecast, caveats}

    Examples
    --------
    {fit}
    >>> risk = fit.risk([0.6, 0.4], levels=0.99, value=1_000_000)
    >>> row = risk.to_frame().iloc[0]
    >>> bool(0 < row["var_money"] < row["es_money"])
    True
    """

    _columns = "horizon level% var% es% var_money ratio trade_var_change%"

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

    def _next_calls(self) -> tuple[str, ...]:
        tables = ("baselines", "limits", "stressed_es", "relative", "trade", "change")
        return (".plot()", *(f".{name}" for name in tables if len(getattr(self, name))))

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

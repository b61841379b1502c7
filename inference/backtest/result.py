"""A backtest, as users meet it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cotail.inference.backtest import verdicts
from cotail.inference.backtest.design import Design
from cotail.inference.backtest.judging import Scoring, against_the_first, judge
from cotail.inference.backtest.rolling import MODEL
from cotail.inference.docstrings import documented
from cotail.inference.documents import BacktestDocument
from cotail.inference.result import Internals, Result
from cotail.inference.settings import generator
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns

_WINDOW_COLUMNS = ["how", "ok", "retried", "pareto_k", "effective_draws", "r_hat", "ess_bulk", "ess_tail"]


def window_table(refits: pd.DataFrame, *first: str) -> pd.DataFrame:
    return refits.reindex(columns=[*first, "date", *_WINDOW_COLUMNS, "divergences"]).reset_index(drop=True)


@dataclass(frozen=True)
class BacktestInternals(Internals):
    model: JointModel
    design: Design
    dates: pd.Index


class JudgedForecasts(Result):
    """Several methods' forecasts of the same losses, with their tests and scores."""

    verdicts: tuple[str, ...]

    def __init__(
        self, returns: Returns, design: Design, seed: int, methods: Sequence[str], arrays: Mapping[str, Array]
    ) -> None:
        self._design, self._methods, self._arrays = design, methods, arrays
        self.returns, self.seed = returns, seed
        self.weights, self.interval = design.request.portfolio.to_dict(), design.request.interval
        self.horizon, self._losses = design.horizon, design.outcomes(returns.values[design.first_day :])
        self._dates = returns.frame.index[design.first_day :][: self._losses.shape[1]].rename("date")
        self._names = [None, *returns.assets][: len(self._losses)]
        tables = [self._judge(series) for series in range(len(self._losses))]
        self._table = tables[0]
        whole = pd.concat(table.assign(asset=name) for name, table in zip(self._names, tables, strict=True))
        self.assets = whole[["asset", *self._table]].iloc[len(self._table) :].reset_index(drop=True)

    def _judge(self, series: int, scoring: Scoring = against_the_first) -> pd.DataFrame:
        return judge(
            self._losses[series],
            {key: self._arrays[key][:, :, series] for key in ("figures", "beyond", "tails")},
            self._methods,
            self._design.request.levels,
            self.horizon,
            generator(self.seed, "tests", series),
            scoring,
        )

    def to_frame(self) -> pd.DataFrame:
        return self._table.copy()

    def _daily(self, series: int) -> pd.DataFrame:
        levels = self._design.request.levels
        figures, bands = self._arrays["figures"][:, :, series], self._arrays["bands"][:, :, series]
        columns = {
            "loss": np.broadcast_to(self._losses[series][:, None], figures[:, :, 0].shape),
            "var": figures[:, :, 0],
            "es": figures[:, :, 1],
            **{
                f"{measure}_{end}": bands[:, :, e, m]
                for m, measure in enumerate(("var", "es"))
                for e, end in enumerate(("lower", "upper"))
            },
        }
        index = pd.MultiIndex.from_product(
            [self._dates, self._methods, levels], names=["date", "method", "level"]
        )
        flat = {name: values.swapaxes(0, 1).ravel() for name, values in columns.items()}
        return pd.DataFrame(flat, index).reset_index()

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The portfolio's ``loss``, ``var`` and ``es`` for each ``date``, ``method`` and ``level``.

        A forecast is of the loss over ``horizon`` rows, and is dated by the first of them.
        """
        return self._daily(0)[["date", "method", "level", "loss", "var", "es"]]

    @cached_property
    def all_forecasts(self) -> pd.DataFrame:
        """`forecasts` with their credible bands, and for each ``asset`` too. The portfolio's ``asset`` is blank."""
        tables = [self._daily(s).assign(asset=name) for s, name in enumerate(self._names)]
        whole = pd.concat(tables, ignore_index=True)
        return whole[["date", "asset", *tables[0].columns[1:-1]]]

    def _remarks(self) -> list[str]:
        return [*self.verdicts, *super()._remarks()]


@documented
class Backtest(JudgedForecasts):
    """A model's past forecasts, tested against the losses that came. `Model.backtest` makes it.

    ``to_frame()`` has a row for each method and level, in which the model is the method ``"posterior"``.
    ``breaches`` counts the losses beyond VaR, beside the ``expected`` number, and ``zone`` is the Basel traffic
    light. Columns that end in ``_p`` are p-values: below 0.05, a test rejects the forecasts. ``pinball`` and
    ``fz0`` score the forecasts, and lower is better.

    Attributes
    ----------
    model : Model
        The model, with every open choice settled.
    {backtest, caveats}

    Examples
    --------
    {data}
    >>> model = cotail.Model("normal", "gaussian", "constant")
    >>> record = model.backtest(returns, levels=0.95, window=370, method="ifm", baselines=["historical"])
    >>> breaches = record.forecasts.query("method == 'posterior' and loss > var")
    """

    _columns = "method level% days breaches expected zone kupiec_p christoffersen_p acerbi_szekely_p fz0"
    _calls = (".plot()", ".forecasts")

    def __init__(
        self,
        model: JointModel,
        returns: Returns,
        design: Design,
        method: str,
        seed: int,
        methods: Sequence[str],
        arrays: Mapping[str, Array],
        refits: pd.DataFrame,
        notes: Sequence[str],
    ) -> None:
        super().__init__(returns, design, seed, methods, arrays)
        self._model, self.model, self.method = model, model.specification, method
        refits = refits.assign(date=returns.frame.index[refits["day"]])
        own = refits[refits["method"] == MODEL]
        self.windows = window_table(own)
        self.verdicts = verdicts.in_words(self._table, returns.period, design.horizon)
        self.diagnostics = verdicts.diagnostics(own)
        self.notes = (*returns.notes, *model.notes, *notes, *verdicts.notes(design, method, self._table, own))
        self.warnings = (
            *returns.warnings,
            *model.warnings,
            *design.request.portfolio.warnings,
            *verdicts.baseline_warnings(refits),
        )

    @property
    def _title(self) -> str:
        return f"Backtest of {self._model.label} ({self.method}); {self._design.label}"

    @property
    def internals(self) -> BacktestInternals:
        return BacktestInternals(self._title, (), self._model, self._design, self._dates)

    @cached_property
    def tail_dependence(self) -> pd.DataFrame:
        """The chance that an asset is in its extreme 5% given that another is, on average over the pairs."""
        together = self._arrays["together"][0]
        columns = {
            f"{tail}{part}": together[:, p, t]
            for t, tail in enumerate(("losses", "gains"))
            for p, part in enumerate(("", "_lower", "_upper"))
        }
        return pd.DataFrame(columns, self._dates).dropna(how="all")

    def to_dict(self) -> BacktestDocument:
        return self._document(
            BacktestDocument,
            methods=self._table,
            windows=verdicts.window_counts(self.windows),
            first=verdicts.day_name(self._dates[0]),
            last=verdicts.day_name(self._dates[-1]),
            **self._design.to_dict(),
        )

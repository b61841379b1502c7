"""The best copula for every pair, as users meet it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cotail.inference.docstrings import documented
from cotail.inference.documents import PairsDocument, Row
from cotail.inference.pairs.quadrature import TOLERANCE
from cotail.inference.pairs.scoring import pair_model
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.result import Result, records
from cotail.models.errors import unknown
from cotail.models.returns import Returns
from cotail.models.specification import Specification

# Each criterion's column, with the sign that makes larger better.
CRITERIA = {
    "loo": ("elpd_loo", 1),
    "waic": ("elpd_waic", 1),
    "aicc": ("aicc", -1),
    "bic": ("bic", -1),
    "hqic": ("hqic", -1),
}
CLEAR_LEAD = 2
"""A win is clear when LOO puts it this many standard errors ahead of every other copula."""

_PAIR = ["a", "b"]


@documented
class Pairs(Result):
    """The best copula for every pair of assets. `pairs` makes it.

    ``to_frame()`` has a row for each pair ``a`` and ``b``, with its winner under ``loo``, ``waic``, ``aicc``,
    ``bic`` and ``hqic``. ``clear`` says whether the LOO winner leads every other copula by more than two standard
    errors. ``tau``, ``lower_tail`` and ``upper_tail`` are posterior means under that winner, and ``nu`` is the t
    copula's posterior median.

    Attributes
    ----------
    scores : pandas.DataFrame
        A row for each copula of each pair, with its scores and parameters.
    wins : pandas.DataFrame
        How many pairs each copula won, under each criterion.
    failed : pandas.DataFrame
        The fits that could not be made, with the reasons.
    copulas : tuple of str
        The candidates.
    priors : dict of str
        Each candidate's priors.
    quadrature_error : float
        The largest numerical error in any LOO or WAIC.
    returns : Returns
        The data.
    model : Model
        The marginals, volatility and mean that turned the returns into uniforms.
    method : str
        Always ``"quadrature"``.
    interval : float
        The probability of every interval.
    {caveats}

    Examples
    --------
    {data}
    >>> best = cotail.pairs(returns, ["gaussian", "clayton"])
    >>> int(best.wins.loc["gaussian", "loo"])
    1
    """

    _columns = "a b loo clear bic tau lower_tail upper_tail nu"
    _calls = (".plot()", ".wins", '.matrix("tau")')

    method = "quadrature"

    def __init__(
        self,
        found: pd.DataFrame,
        returns: Returns,
        model: Specification,
        interval: float,
        notes: Sequence[str],
        warnings: Sequence[str],
        problems: Sequence[str],
    ) -> None:
        self.returns, self.model, self.interval = returns, model, interval
        self.copulas = tuple(found["copula"].unique())
        self.priors = {
            name: ", ".join(f"{c.name} ~ {c.prior}" for c in pair_model(name, model.priors).coordinates)
            or "none"
            for name in self.copulas
        }
        reasons = found.reindex(columns=[*_PAIR, "copula", "reason"])
        self.failed = reasons.dropna().reset_index(drop=True)
        scores = found[reasons["reason"].isna()].drop(columns="reason", errors="ignore")
        self.scores = scores.astype({"nodes": int, "maximised": bool}).reset_index(drop=True)
        self._table = _winners(self.scores).reindex(pd.MultiIndex.from_frame(found[_PAIR].drop_duplicates()))
        counts = {name: self._table[name].value_counts() for name in CRITERIA}
        counts["clear"] = self._table["loo"][self._table["clear"].eq(True)].value_counts()
        self.wins = pd.DataFrame(counts).reindex(pd.Index(self.copulas, name="copula")).fillna(0).astype(int)
        self.quadrature_error = float(self.scores["quadrature_error"].max())
        self.diagnostics = Diagnostics(problems=(*problems, *self._problems()))
        self.notes, self.warnings = tuple(notes), tuple(warnings)

    def _problems(self) -> list[str]:
        rough, found = self.scores[self.scores["quadrature_error"] > TOLERANCE], []
        for table, fault in (
            (self.failed, "failed and took no part in the ranking"),
            (rough, f"missed the quadrature's tolerance of {TOLERANCE}, so their LOO and WAIC are rough"),
            (self.scores[~self.scores["maximised"]], "found no maximum, so their criteria are too harsh"),
        ):
            if len(table):
                first = table.iloc[0]
                advice = first.get("reason", "Check such pairs with compare --marginal ranks.")
                example = f"{first['copula']} for {first['a']} and {first['b']}"
                found.append(f"{len(table):,} fit(s) {fault}, such as {example}. {advice}")
        return found

    @property
    def _title(self) -> str:
        return (
            f"{len(self._table):,} pair(s) of {len(self.returns.assets)} assets, {len(self.returns):,} rows; "
            f"posteriors by {self.method}"
        )

    def to_frame(self) -> pd.DataFrame:
        return self._table.reset_index()

    @documented
    def matrix(self, column: str) -> pd.DataFrame:
        """Lay out one column of `to_frame` as a table of assets by assets.

        Parameters
        ----------
        column : str
            The column, such as ``"tau"``, ``"nu"`` or ``"loo"``.

        Returns
        -------
        pandas.DataFrame
            A symmetric table with a blank diagonal.

        Raises
        ------
        InputError
            If there is no such column.

        Examples
        --------
        {data}
        >>> best = cotail.pairs(returns, ["gaussian", "clayton"])
        >>> best.matrix("loo").loc["SP500", "NASDAQ"]
        'gaussian'
        """
        if column not in self._table:
            raise unknown("column", column, self._table.columns)
        values, assets = self._table[column], list(self.returns.assets)
        both = pd.concat([values, values.swaplevel().rename_axis(_PAIR)])
        return both.unstack().reindex(index=assets, columns=assets).rename_axis(index=None, columns=None)

    def to_dict(self) -> PairsDocument:
        fits: dict[tuple[str, str], list[Row]] = {}
        for record in records(self.scores):
            own = {name: value for name, value in record.items() if not np.all(pd.isna(value))}
            fits.setdefault((own.pop("a"), own.pop("b")), []).append(own)
        pairs = []
        for row in self.to_frame().astype(object).where(pd.notna, None).to_dict("records"):
            best = {name: row.pop(name) for name in CRITERIA}
            pairs.append(row | {"best": best, "copulas": fits.get((row["a"], row["b"]), [])})
        return self._document(
            PairsDocument,
            pairs=pairs,
            wins=self.wins.to_dict(),
            model={name: value for name, value in self.model.to_dict().items() if name != "copula"},
            rows=len(self.returns),
            data_sha256=self.returns.sha256,
        )


def _winners(scores: pd.DataFrame) -> pd.DataFrame:
    def best(column: str, sign: int) -> pd.DataFrame:
        ordered = scores.sort_values(column, ascending=sign < 0, kind="stable")
        return ordered.drop_duplicates(_PAIR).set_index(_PAIR)

    winners = {name: best(*rule) for name, rule in CRITERIA.items()}
    table = pd.DataFrame({name: rows["copula"] for name, rows in winners.items()})
    beaten = scores.sort_values("elpd_loo", ascending=False, kind="stable")
    beaten = beaten[beaten.duplicated(_PAIR)].set_index(_PAIR)
    second = beaten[~beaten.index.duplicated()]
    table["runner_up"], table["lead"], table["se_lead"] = (
        second["copula"],
        -second["elpd_diff"],
        second["se_diff"],
    )
    close = beaten.index[-beaten["elpd_diff"] <= CLEAR_LEAD * beaten["se_diff"]]
    table["clear"] = table["lead"].notna() & ~table.index.isin(close)
    for name in ("tau", "lower_tail", "upper_tail"):
        table[name] = winners["loo"][name]
    student = scores[scores["copula"] == "t"].set_index(_PAIR)
    return table.join(student.reindex(columns=["nu", "nu_lower", "nu_upper"]))

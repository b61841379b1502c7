"""Each decision as a few short tables for the terminal."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from cotail.reports import formats as fmt
from cotail.reports.summaries import print_diagnostics
from cotail.reports.terminal import print_notes, print_table

if TYPE_CHECKING:
    from cotail.inference.decisions.allocation import Allocation
    from cotail.inference.decisions.contributions import Contributions
    from cotail.inference.decisions.grid import WeightGrid
    from cotail.inference.decisions.hedge import Hedge
    from cotail.inference.decisions.market_tails import FundOfFunds
    from cotail.inference.decisions.result import Decision
    from cotail.inference.decisions.stress import Stress

_RISK = {"VaR": "var", "ES": "es"}
_MOST_ROWS = 100


def _cells(
    table: pd.DataFrame, names: Mapping[str, str], show: fmt.Format = "{:z.2%}".format
) -> pd.DataFrame:
    """Values with their intervals, under the titles that ``names`` maps to their columns."""
    width = max(len(show(value)) for name in names.values() for value in table[name])

    def cell(value: float, lower: float, upper: float) -> str:
        return show(value).rjust(width) + f" ({fmt.between(lower, upper, show)})" * (
            not math.isclose(lower, upper)
        )

    rows = {
        title: table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy() for title, name in names.items()
    }
    return pd.DataFrame({title: [cell(*row) for row in own] for title, own in rows.items()}, table.index)


def _by_level(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    return table.assign(level=table["level"].map(fmt.share)).set_index([*keys, "level"])


def _losses(result: Decision, table: pd.DataFrame, names: Mapping[str, str] = _RISK) -> pd.DataFrame:
    """Losses with their intervals, and the last one's Monte Carlo error and worth in money."""
    title, last = list(names.items())[-1]
    shown = _cells(table, names).assign(**{"MC err": table[f"{last}_mcse"].map("{:.3%}".format)})
    if result.value is not None and table[f"{last}_money"].notna().all():
        shown[f"{title} in money"] = table[f"{last}_money"].map(
            fmt.money_like([table[f"{last}_money"].abs().max()])
        )
    return shown


def _opening(result: Decision) -> None:
    dated = f"As of {result.as_of}; in" if result.as_of else "In"
    print_notes(
        [result._title, f"{dated} brackets, the {fmt.interval_name(result.interval, result.method)}.", ""]
    )


def print_contributions(result: Contributions) -> None:
    _opening(result)
    table = result.to_frame()
    for horizon, rows in table[table["level"] == table["level"].max()].groupby("horizon"):
        rows = rows.set_index("asset")
        shown = pd.concat(
            [
                rows["weight"],
                _losses(result, rows),
                _cells(rows, {"share of ES": "es_share"}, "{:z.1%}".format),
            ],
            axis=1,
        )
        title = (
            f"Contributions at {fmt.share(rows['level'].iloc[0])} over {fmt.counted(horizon, result.period)}"
        )
        print_table(shown, title, formats={"weight": ".1%"}, max_rows=_MOST_ROWS)
    risk, diversification = (
        _by_level(own, "horizon").rename_axis([f"{result.period}s", "level"])
        for own in (result.risk, result.diversification)
    )
    print_table(_losses(result, risk), "The portfolio")
    benefits = _cells(
        diversification,
        {"VaR": "var_benefit_share", "ES": "es_benefit_share"},
        "{:z.1%}".format,
    )
    print_table(benefits, "What diversification takes off the sum of the positions' own risks")
    print_diagnostics(result.diagnostics)


def print_grid(grid: WeightGrid) -> None:
    _opening(grid)
    weights = pd.MultiIndex.from_frame(grid.weights.map("{:.4g}".format))
    for horizon, rows in grid.to_frame().groupby("horizon"):
        for title, measure in _RISK.items():
            columns = [
                _cells(own.reset_index(), {fmt.share(level): measure}) for level, own in rows.groupby("level")
            ]
            span = fmt.counted(horizon, grid.period)
            error = f"MC error at most {rows[f'{measure}_mcse'].max():.3%}"
            print_table(
                pd.concat(columns, axis=1).set_axis(weights),
                f"{title} over {span} ({error})",
                max_rows=_MOST_ROWS,
            )
    print_diagnostics(grid.diagnostics)


def print_allocation(result: Allocation) -> None:
    _opening(result)
    table = result.to_frame().set_index("asset")
    shown = _cells(table, {"best weight": "weight"}, "{:z.1%}".format).assign(current=table["current"])
    if result.value is not None:
        shown["buy (or sell)"] = table["trade_money"].map(fmt.money_like([result.value]))
    print_table(
        shown, f"Weights (turnover {result.turnover:.1%})", formats={"current": ".1%"}, max_rows=_MOST_ROWS
    )
    both = pd.concat([result.risk.assign(weights="best"), result.current_risk.assign(weights="current")])
    span = fmt.counted(result.horizon, result.period)
    print_table(_losses(result, _by_level(both, "weights")), f"Risk over {span}, on fresh scenarios")
    if len(result.frontier):
        points = [
            _cells(result.frontier, {"expected return": "expected_return"}, "{:z.3%}".format),
            _cells(result.frontier, {"ES": "es"}),
        ]
        print_table(pd.concat(points, axis=1), f"The frontier at {fmt.share(result.level)}")
    low, high = result.expected_return_interval
    print_notes(
        [
            f"Expected return: {result.expected_return:.3%} ({low:.3%} to {high:.3%}); now {result.current_return:.3%}."
        ]
    )
    print_diagnostics(result.diagnostics)


def print_hedge(hedge: Hedge) -> None:
    _opening(hedge)
    ratio = "{:z.3f}".format
    money = (
        ""
        if hedge.value is None
        else f", or {fmt.money_like([hedge.value])(hedge.ratio * hedge.value)} in money"
    )
    lines = [
        f"Sell short {ratio(hedge.ratio)} ({fmt.between(*hedge.ratio_interval, ratio)}) of {hedge.index} for each "
        f"unit of the portfolio{money}; MC error {hedge.ratio_mcse:.2g}.",
        f"That removes {hedge.reduction:.1%} ({fmt.between(*hedge.reduction_interval, '{:.1%}'.format)}) of the ES.",
        f"The regression hedge is {ratio(hedge.regression_ratio)} (confidence interval "
        f"{fmt.between(*hedge.regression_interval, ratio)}).",
        "",
    ]
    print_notes(lines)
    title = f"Risk over {fmt.counted(hedge.horizon, hedge.period)}, on fresh scenarios"
    print_table(_losses(hedge, _by_level(hedge.to_frame(), "position")), title)
    print_diagnostics(hedge.diagnostics)


def print_stress(stress: Stress) -> None:
    _opening(stress)
    conditions = stress.conditions.set_index(["asset", "kind"])
    both = [
        _cells(conditions, {"return": "return"}),
        _cells(conditions, {"quantile": "quantile"}, fmt.probability),
    ]
    print_table(pd.concat(both, axis=1), "The stress")
    if stress.probability_interval and len(conditions) > 1:
        ends = fmt.between(*stress.probability_interval, "{:.3g}".format)
        print_notes([f"The chance of all these together is {stress.probability:.3g} ({ends}).", ""])
    table, names = stress.to_frame(), {"MES": "mes", "CoVaR": "covar", "CoES": "coes"}
    whole, level = table["role"] == "portfolio", table["level"].max()
    for rows, title in (
        (_by_level(table[whole]), "The portfolio's loss: its mean (MES), VaR and ES under the stress"),
        (
            table[~whole & (table["level"] == level)].set_index("name"),
            f"One unit of each asset, at {fmt.share(level)}",
        ),
    ):
        calm = [f"{var:.2%} / {es:.2%}" for var, es in rows[["var", "es"]].to_numpy()]
        print_table(
            _losses(stress, rows, names).assign(**{"VaR / ES without": calm}), title, max_rows=_MOST_ROWS
        )
    print_diagnostics(stress.diagnostics)


def print_fund_of_funds(result: FundOfFunds) -> None:
    interval = fmt.interval_name(result.fit.interval, result.fit.method)
    print_notes([result._title, f"In brackets, the {interval}.", ""])
    funds = result.funds.set_index("fund").rename(columns={"mean_weight": "mean weight"})
    print_table(funds, "The funds", formats={"weight": ".1%", "mean weight": ".1%"}, max_rows=20)
    table = result.to_frame()
    table.index = pd.Index(table["share"].map(fmt.share), name="tail")
    shown = _cells(
        table, {"both fall": "falls", "both rise": "rises", "difference": "difference"}, "{:z.1%}".format
    )
    shown["P(falls greater)"] = table["p_falls_greater"]
    shown["observed"] = [
        f"{a:.0%} / {b:.0%}" for a, b in table[["observed_falls", "observed_rises"]].to_numpy()
    ]
    title = f"The chance that {result.name} is in a tail when {result.market} is"
    print_table(shown.dropna(axis=1, how="all"), title, formats={"P(falls greater)": ".2f"})
    print_notes([f"Kendall's tau: {result.tau:.3f} ({fmt.between(*result.tau_interval, '{:.3f}'.format)})."])
    print_diagnostics(result.diagnostics)

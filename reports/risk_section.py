"""VaR and ES with their intervals, errors and baselines."""

from __future__ import annotations

import pandas as pd

from cotail.inference.posterior.point_estimates import POINT_METHODS
from cotail.inference.risk.result import Risk
from cotail.models.joint import JointModel
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Cell, Column, Paragraph, Section, Table, column, labels
from cotail.reports.risk_figures import risk_figures
from cotail.reports.subject import Subject

_MEASURES = {"var": "VaR", "es": "ES"}
_BASELINES = {
    "historical": "Historical simulation",
    "normal": "Variance-covariance",
    "plug-in": "Point estimate",
}


def risk_section(subject: Subject) -> Section | None:
    if not (risk := subject.find(Risk)):
        return None
    uncertainty = (
        "The figures take the estimated parameters as true; the intervals show their sampling error."
        if risk.method in POINT_METHODS
        else "The figures allow for uncertain parameters, and the intervals show how much those matter."
    )
    blocks: list[Block] = [
        Paragraph(
            "Value at risk (VaR) is the loss that is not exceeded with the stated probability. Expected "
            f"shortfall (ES) is the average loss beyond it. Losses are positive. {uncertainty}"
        ),
        _figures(risk, money=False),
        *([_figures(risk, money=True)] if risk.value is not None else []),
        _baselines(risk, subject.risk_models),
        *risk_figures(risk),
    ]
    return Section("risk", "Risk", blocks)


def _cases(risk: Risk) -> list[Column]:
    table = risk.to_frame()
    return [
        labels("Horizon", (fmt.counted(horizon, risk.period) for horizon in table["horizon"])),
        column("Level", table["level"], fmt.share),
    ]


def _figures(risk: Risk, money: bool) -> Table:
    table, suffix = risk.to_frame(), "_money" if money else ""
    show = (fmt.money_like if money else fmt.percent_like)(table[f"var{suffix}"])
    columns = _cases(risk)
    for measure, name in _MEASURES.items():
        stem = measure + suffix
        ends = zip(table[f"{stem}_lower"], table[f"{stem}_upper"], strict=True)
        columns += [
            column(name, table[stem], lambda value: Cell(show(value), strong=True)),
            column(f"{fmt.share(risk.interval)} interval", ends, lambda pair: fmt.between(*pair, show=show)),
            column("MC error", table[f"{stem}_mcse"], _money_error if money else fmt.small_share),
        ]
    if money:
        return Table("The same in money", columns)
    caption = (
        f"Each interval is a {fmt.interval_name(risk.interval, risk.method)}, and assumes that the model is "
        f"right. The Monte Carlo (MC) error is the standard error left by using {risk.simulations:,} "
        "simulated scenarios, in percentage points."
    )
    return Table("VaR and ES, as a share of the portfolio's value", columns, caption)


def _money_error(value: float) -> str:
    return fmt.significant(value, 2)


def _baselines(risk: Risk, models: list[JointModel]) -> Table:
    table = risk.to_frame()
    show = fmt.percent_like(table["var"])

    def pairs(title: str, rows: pd.DataFrame, strong: bool = False) -> Column:
        both = zip(rows["var"], rows["es"], strict=True)
        return Column(
            title,
            [
                Cell(fmt.BLANK if pd.isna(var) else f"{show(var)} / {show(es)}", strong=strong)
                for var, es in both
            ],
        )

    columns = [*_cases(risk), pairs("This model", table, strong=True)]
    columns += [
        pairs(_BASELINES.get(str(method), str(method)), rows)
        for method, rows in risk.baselines.groupby("method", sort=False)
    ]
    caption = (
        "Historical simulation replays the past returns, and variance-covariance takes them to be normal."
    )
    if table["horizon"].max() > 1:
        caption += " Over longer horizons the first uses overlapping runs, and the second scales with time."
    if any(model.specification.volatility != "constant" for model in models):
        caption += (
            " Both weigh all dates alike, so this model, which follows volatility, lies above them in a "
            "turbulent market and below them in a calm one."
        )
    if risk.baselines["var"].isna().any():
        caption += " A dash means that the history is too short to reach the level."
    if "plug-in" in set(risk.baselines["method"]):
        which = "the mixture's leading model" if len(models) > 1 else "the same model"
        method = (
            "maximum likelihood" if models[0].shares_coordinates else "IFM (marginals first, then the copula)"
        )
        caption += f" The point estimate is {which} fitted by {method}, its parameters taken as known."
    return Table("Beside simpler methods: VaR / ES", columns, caption)

"""VaR and ES with their intervals, errors and baselines."""

from __future__ import annotations

from functools import partial

import pandas as pd

from cotail.inference.checking.checks import Checks
from cotail.inference.posterior.point_estimates import POINT_METHODS
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports import monitoring
from cotail.reports.blocks import Block, Cell, Column, Paragraph, Table, column, estimates, labels
from cotail.reports.risk.figures import risk_figures
from cotail.reports.risk.overview import leading_row
from cotail.reports.subject import Lead, Section, Subject

_MOST_HOLDINGS = 6
_BASELINES = {
    "historical": "Historical simulation",
    "normal": "Variance-covariance",
    "plug-in": "Point estimate",
    "scaled-history": "Scaled history",
}


def lead(risk: Risk) -> Lead:
    table, row = risk.to_frame(), leading_row(risk)
    percent = fmt.percent_like(table["var"])

    def amount(measure: str) -> str:
        if risk.value is None:
            return percent(row[measure])
        money = fmt.money_like(table["var_money"])(row[f"{measure}_money"])
        return f"{percent(row[measure])} or {money}" + f" {risk.base_currency}" * bool(risk.base_currency)

    span = risk.period if row["horizon"] == 1 else fmt.counted(int(row["horizon"]), risk.period)
    start = fmt.date(risk.as_of) if risk.as_of else "the last row of the data"
    sentence = [
        f"As of {start}, the chance is {fmt.share(1 - row['level'])} that over the next {span} the portfolio "
        "loses more than ",
        amount("var"),
        ". Such a loss would average ",
        amount("es"),
        "." + " A negative loss is a gain." * bool(row["var"] < 0),
    ]
    return Lead("Market risk", sentence)


def setting(risk: Risk, subject: Subject) -> dict[str, str]:
    facts = {"Portfolio": fmt.holdings(risk.weights, _MOST_HOLDINGS)}
    if risk.value is not None:
        facts["Value"] = fmt.worth(risk.value, risk.base_currency)
    elif risk.base_currency:
        facts["Currency"] = risk.base_currency
    if kept := [row for _, row in risk.limits.iterrows() if not row["broken"] and pd.notna(row["figure"])]:
        case = f"The {kept[0]['horizon']}-day {fmt.share(kept[0]['level'])} VaR is "
        facts["Limits"] = case + ", and ".join(map(_within_limit, kept))
    facts |= monitoring.answers(risk)
    facts["Model"] = f"{subject.brief(risk.model)}; {fmt.METHOD_NAMES[risk.method]}"
    if not subject.find(Checks):
        facts["Checks"] = "Not run; cotail report and cotail check test whether the model fits the data"
    return facts


def _within_limit(row: pd.Series) -> str:
    figure, _, most = monitoring.limit_figure(row)
    whole = "the reference's" if row["limit"] == "relative" else "of net value"
    return f"{figure} {whole}, within its limit of {most}"


def record(risk: Risk) -> dict[str, str]:
    weights = ", ".join(f"{asset} = {weight:.12g}" for asset, weight in risk.weights.items() if weight)
    return {"Weights": weights, "Simulation": f"{risk.simulations:,} scenarios; seed {risk.seed}"}


def sections(risk: Risk, subject: Subject) -> list[Section]:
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
        _baselines(risk),
    ]
    losses = Section("losses", "The simulated losses", risk_figures(risk), folded=bool(subject.find(Checks)))
    return [Section("risk", "Risk", blocks), *monitoring.sections(risk), losses]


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
    for measure, name in fmt.MEASURES.items():
        columns.append(
            estimates(f"{name} ({fmt.share(risk.interval)} interval)", table, measure + suffix, show)
        )
    error = partial(fmt.significant, digits=2) if money else fmt.small_share
    for measure, name in fmt.MEASURES.items():
        columns.append(column(f"MC error of {name}", table[f"{measure}{suffix}_mcse"], error))
    if money:
        return Table(f"The same in {risk.base_currency or 'money'}", columns)
    caption = (
        f"Each interval is a {fmt.interval_name(risk.interval, risk.method)}, and assumes that the model is "
        f"right. The Monte Carlo (MC) error is the standard error left by using {risk.simulations:,} "
        "simulated scenarios, in percentage points."
    )
    return Table("VaR and ES, as a share of the portfolio's value", columns, caption)


def _baselines(risk: Risk) -> Table:
    table, models = risk.to_frame(), [posterior.model for posterior in risk.internals.posteriors]
    show = fmt.percent_like(table["var"])

    def pairs(title: str, rows: pd.DataFrame, strong: bool = False) -> Column:
        both = rows[["var", "es"]].to_numpy()
        texts = [fmt.BLANK if pd.isna(var) else f"{show(var)} / {show(es)}" for var, es in both]
        return Column(title, [Cell(text, strong=strong) for text in texts])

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
    caption += (
        " Scaled history replays the portfolio's own past at today's volatility; a warning says if this model "
        "is far from it."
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

"""The first screen of a risk report: the figures, where they come from, and whether such forecasts have worked."""

from __future__ import annotations

import re

import pandas as pd

from cotail.inference.analysis import Analysis
from cotail.inference.backtest.breaches import BASEL_DAYS
from cotail.inference.backtest.track_record import BASEL_LEVEL, TrackRecord
from cotail.inference.decisions.contributions import Contributions
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Headline, Headlines, Notice, Share, Shares, Table, estimates, labels
from cotail.reports.drawing import short_name
from cotail.reports.risk.past import record_figure
from cotail.reports.subject import Subject

_MOST_CONTRIBUTORS, _MOST_HORIZONS = 5, 3
_NAMES = {"var": "value at risk", "es": "expected shortfall"}


def leading_row(risk: Risk) -> pd.Series:
    """The highest level at the shortest horizon."""
    table = risk.to_frame()
    return table[table["horizon"] == table["horizon"].min()].iloc[-1]


def alerts(risk: Risk) -> list[Notice]:
    if risk.limits.empty or not risk.limits["broken"].any():
        return []
    broken = [text for text in risk.warnings if re.search(r"breaks the \w+ limit|limit is broken", text)]
    return [
        Notice(
            "failed", "A limit is broken. If it applies to you, cut the risk; --trade tests a change.", broken
        )
    ]


def overview(risk: Risk, subject: Subject) -> list[Block]:
    analysis, contributions = subject.find(Analysis), subject.find(Contributions)
    record = analysis.track_record if analysis else None
    figures = [_figure(risk, measure) for measure in _NAMES]
    return [
        Headlines(figures + ([_record(record)] if record else [])),
        *([_later(risk)] if risk.to_frame()["horizon"].nunique() > 1 else []),
        *([_contributors(contributions)] if contributions else []),
        *([record_figure(record)] if record and record.days else []),
    ]


def _figure(risk: Risk, measure: str) -> Headline:
    table, row = risk.to_frame(), leading_row(risk)
    percent = fmt.percent_like(table["var"])
    title = f"{fmt.share(row['level'])} {_NAMES[measure]}, {fmt.counted(int(row['horizon']), risk.period)}"
    lines = [fmt.interval_name(risk.interval, risk.method), fmt.ends(row, measure, percent)]
    if risk.value is None:
        return Headline(title, percent(row[measure]), "", lines)
    money = fmt.money_like(table["var_money"])
    lines[1] = f"{fmt.ends(row, f'{measure}_money', money)} ({lines[1]})"
    amount = money(row[f"{measure}_money"]) + f" {risk.base_currency}" * bool(risk.base_currency)
    return Headline(title, amount, percent(row[measure]), lines)


def _record(record: TrackRecord) -> Headline:
    if not record.days:
        return Headline("Track record", "Not available", "", [record.summary])
    row = record.counts.iloc[-1]
    count = f"{row['breaches']:.0f} breach{'es' * bool(row['breaches'] != 1)}"
    title = f"Track record, last {fmt.counted(record.days, record.period)}"
    against = f"of the {fmt.share(BASEL_LEVEL)} VaR; {fmt.tenths(row['expected'])} expected"
    if record.zone:
        lines = ["Basel's traffic light, out of sample", f"{count} {against}"]
        return Headline(title, record.zone.capitalize(), "", lines, record.zone)
    return Headline(title, count, "", [against, f"A traffic light needs {BASEL_DAYS} daily forecasts"])


def _later(risk: Risk) -> Table:
    later = risk.to_frame().groupby("horizon").tail(1).iloc[1:]
    rows, level = later.tail(_MOST_HORIZONS), fmt.share(later["level"].iloc[0])
    columns = [labels("Horizon", (fmt.counted(horizon, risk.period) for horizon in rows["horizon"]))]
    for measure, name in fmt.MEASURES.items():
        if risk.value is not None:
            money = fmt.money_like(rows["var_money"])
            columns.append(estimates(f"{level} {name}", rows, f"{measure}_money", money))
        title = f"{level} {name}" if risk.value is None else "In percent"
        columns.append(estimates(title, rows, measure, fmt.percent_like(rows["var"]), risk.value is None))
    return Table("Further ahead", columns, "The Risk section has every horizon." * (len(rows) < len(later)))


def _contributors(contributions: Contributions) -> Shares:
    """The largest by size, so that a hedge is among them."""
    table, cases = contributions.to_frame(), contributions.risk
    rows = table[(table["horizon"] == cases["horizon"].min()) & (table["level"] == cases["level"].max())]
    rows = rows[rows["es"] != 0].sort_values("es", key=abs, ascending=False, kind="stable")
    top = rows.head(_MOST_CONTRIBUTORS + (len(rows) == _MOST_CONTRIBUTORS + 1))
    parts = [(short_name(row["asset"]), row) for _, row in top.sort_values("es", ascending=False).iterrows()]
    if len(rest := rows.iloc[len(top) :]):
        parts.append((f"{len(rest):,} others", rest.sum(numeric_only=True)))
    amount = "es" if contributions.value is None else "es_money"
    show = (fmt.percent_like if contributions.value is None else fmt.money_like)([rows[amount].sum()])
    longest = top["es_share"].abs().max()
    shares = [
        Share(
            name,
            [fmt.percent(row["weight"]), show(row[amount]), fmt.percent(row["es_share"])],
            row["es_share"] / longest if k < len(top) else 0,
        )
        for k, (name, row) in enumerate(parts)
    ]
    return Shares("Largest contributors to the expected shortfall", ["Weight", "Part", "Share"], shares)

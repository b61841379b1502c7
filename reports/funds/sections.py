"""Funds against their benchmark: the ranking, and each fund's evidence and distribution."""

from __future__ import annotations

from typing import Any

import pandas as pd

from cotail.inference.funds.assessment import HYPOTHESES
from cotail.inference.funds.result import ANNUAL, Funds
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Cell, Column, Facts, Paragraph, Table, column, labels
from cotail.reports.funds.figures import fund_figure
from cotail.reports.funds.summary import MEASURE_TITLES, SERIES_TITLES, shown_measure, time_unit
from cotail.reports.subject import Lead, Section, Subject

_MOST_DETAILED = 25


def lead(funds: Funds) -> Lead:
    table = funds.to_frame()
    first = table.iloc[0]
    if len(table) == 1:
        opening, verdict, rest = funds.findings[first["fund"]].partition(first["verdict"])
        return Lead(funds.internals.title, [opening, verdict, rest])
    tally = fmt.listed(
        [f"{verdict} for {count}" for verdict, count in table["verdict"].value_counts().items()]
    )
    ending = " has the highest information ratio."
    return Lead(
        funds.internals.title, ["The evidence points to ", tally, " of the funds. ", first["fund"], ending]
    )


def sections(funds: Funds, subject: Subject) -> list[Section]:
    names = list(funds.series)
    blocks: list[Block] = [_performance(funds), _weights(funds)]
    if len(names) > _MOST_DETAILED:
        blocks.append(
            Paragraph(f"Details follow for the first {_MOST_DETAILED} funds. --json has them for all.")
        )
    for name in names[:_MOST_DETAILED]:
        blocks += _details(funds, name)
    return [Section("funds", "Picking and timing", [*blocks, _record(funds)])]


def _spanned(title: str, table: pd.DataFrame, stem: str, prefix: str, show: fmt.Format) -> Column:
    rows = table[[stem, f"{prefix}lower", f"{prefix}upper"]].to_numpy(dtype=float)
    return Column(title, [Cell(show(v), fmt.between(a, b, show) if a < b else "") for v, a, b in rows])


def _measure(funds: Funds, name: str) -> Column:
    stem, show = shown_measure(funds, name)
    return _spanned(MEASURE_TITLES[name], funds.to_frame(), stem, f"{stem}_", show)


def _performance(funds: Funds) -> Table:
    table = funds.to_frame()
    caption = (
        "The strategy is the fund less its exposure to the benchmark. Alpha is the strategy's mean, tracking error "
        "its standard deviation, and the information ratio the one over the other. Jensen's alpha takes off the "
        f"fund's own beta instead of the exposure. All are {time_unit(funds)}, with {fmt.share(funds.interval)} "
        "credible intervals." + " Where the intervals overlap, the order may be luck." * (len(table) > 1)
    )
    columns = [labels("Fund", table["fund"]), *(_measure(funds, name) for name in ANNUAL)]
    return Table("Ranking, by information ratio" if len(table) > 1 else "Performance", columns, caption)


def _weights(funds: Funds) -> Table:
    table = funds.to_frame()
    best = table[list(HYPOTHESES)].idxmax(axis=1)
    weights = [
        Column(
            name.title(),
            [Cell(fmt.fixed(w), strong=b == name) for w, b in zip(table[name], best, strict=True)],
        )
        for name in HYPOTHESES
    ]
    caption = (
        "The weights are posterior probabilities, from a half for passive and a quarter each for picking alone and "
        "timing. Passive means that no skill is shown, at whatever beta. Gamma is how much less of the benchmark the "
        "fund holds in falls than in rises. Kendall's tau joins benchmark and strategy: a timer's is negative, but "
        "so is that of any fund whose beta is below its exposure."
    )
    measures = [_measure(funds, name) for name in ("gamma", "beta", "timing_tau")]
    columns = [labels("Fund", table["fund"]), labels("Verdict", table["verdict"]), *weights, *measures]
    return Table("Weight of evidence", columns, caption)


def _own(table: pd.DataFrame, fund: str, **where: Any) -> pd.DataFrame:
    for key, value in ({"fund": fund} | where).items():
        table = table[table[key] == value]
    return table


def _risk(funds: Funds, name: str) -> Table:
    table = _own(funds.risk, name)
    show = fmt.percent_like(table["es"])
    columns = [
        labels("Series", table["series"].map(SERIES_TITLES)),
        column("Level", table["level"], fmt.share),
    ]
    for title, stem in (("VaR", "var"), ("ES", "es")):
        columns += [
            _spanned(title, table, stem, f"{stem}_", show),
            column("Observed", table[f"{stem}_observed"], show),
        ]
    caption = (
        "Of a period drawn from the whole record, calm or turbulent. For the next period, see cotail risk."
    )
    return Table(f"{name}: one period's loss", columns, caption)


def _percentiles(table: pd.DataFrame, stem: str, title: str, caption: str) -> list[Table]:
    if not len(table):
        return []
    show = fmt.percent_like([table.loc[table["series"] == "strategy", stem].abs().max()])
    columns = [column("Percentile", table["probability"].unique(), fmt.share)]
    for series, own in table.groupby("series", sort=False):
        columns.append(_spanned(SERIES_TITLES[str(series)], own, stem, "", show))
    return [Table(title, columns, caption)]


def _details(funds: Funds, name: str) -> list[Block]:
    source = "By the C-convolution of each draw of the copula model."
    return [
        fund_figure(funds, name),
        _risk(funds, name),
        *_percentiles(_own(funds.percentiles, name), "value", f"{name}: percentiles over the record", ""),
        *_percentiles(_own(funds.forecast, name), "mean", f"{name}: percentiles of the next period", source),
        *_models(funds, name),
    ]


def _models(funds: Funds, name: str) -> list[Table]:
    if not len(table := _own(funds.models, name)):
        return []
    behind = (f"{fmt.tenths(row.elpd_diff)} ± {fmt.tenths(row.se_diff)}" for row in table.itertuples())
    columns = [
        labels("Model", table["model"]),
        column("Weight", table["weight"], fmt.fixed),
        column("Log evidence", table["log_evidence"], fmt.tenths),
        column("LOO behind", behind, str),
    ]
    for parameter in ("beta", "gamma"):
        own = _own(funds.parameters, name, name=parameter).set_index("model").reindex(table["model"])
        columns.append(_spanned(parameter.title(), own, "mean", "", fmt.fixed))
    caption = "The copula model cannot tell exposure from timing, and so has a score but no weight."
    return [Table(f"{name}: models", columns, caption)]


def _record(funds: Funds) -> Facts:
    tasks, facts = {name: task for name, (task, _) in funds.internals.assessed.items()}, {}
    for row in funds.to_frame().itertuples():
        returns, volatility = tasks[row.fund].record.returns, tasks[row.fund].specification.volatility
        span = f", {row.start} to {row.end}" if returns.dated else ""
        facts[f"Data of {row.fund}"] = (
            f"{row.rows:,} returns{span}; exposure {row.exposure:.4g}; {volatility} volatility; "
            f"SHA-256 {returns.sha256}"
        )
    if fitted := [name for name in tasks if funds.fits[name]]:
        specification = tasks[fitted[0]].specification
        facts["Copula model"] = (
            f"{specification.marginal_label} marginals, {specification.copula} copula; "
            f"{fmt.METHOD_NAMES[funds.method]}; seed {funds.seed}"
        )
        for model, fit in funds.fits[fitted[0]].items():
            facts[f"Priors, {model}"] = "; ".join(f"{name} ~ {law}" for name, law in fit.priors.items())
    return Facts(facts)

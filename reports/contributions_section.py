"""Each asset's part in VaR and ES, and what diversification saves."""

from __future__ import annotations

import pandas as pd

from cotail.inference.decisions.contributions import Contributions
from cotail.inference.risk.result import Risk
from cotail.reports import decision_blocks as shared
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Lead, Panel, Paragraph, Section, Table, column, labels
from cotail.reports.drawing import BARS, MODEL, to_svg
from cotail.reports.subject import Subject


def _leading(result: Contributions, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the shortest horizon and the highest level."""
    cases = result.risk
    return table[(table["horizon"] == cases["horizon"].min()) & (table["level"] == cases["level"].max())]


def contributions_lead(subject: Subject) -> Lead | None:
    if not (result := subject.find(Contributions)):
        return None
    rows, overall = _leading(result, result.to_frame()), _leading(result, result.diversification).iloc[0]
    top = rows.loc[rows["es"].idxmax()]
    sentence = [
        f"The largest part of the {fmt.share(top['level'])} expected shortfall over "
        f"{fmt.counted(top['horizon'], result.period)} comes from {top['asset']}: ",
        shared.percent(top["es_share"]),
        f" ({fmt.interval_name(result.interval, result.method)} "
        f"{fmt.between(top['es_share_lower'], top['es_share_upper'], shared.percent)}), on a weight of "
        f"{shared.percent(top['weight'])}. Diversification takes ",
        shared.percent(overall["es_benefit_share"]),
        " off the sum of the positions' own shortfalls.",
    ]
    return Lead("Where the risk is", sentence)


def contributions_section(subject: Subject) -> Section | None:
    if not (result := subject.find(Contributions)):
        return None
    rows = _leading(result, result.to_frame())
    case = f"{fmt.share(rows['level'].iloc[0])} over {fmt.counted(rows['horizon'].iloc[0], result.period)}"
    blocks: list[Block] = [
        Paragraph(
            "An asset's contribution to ES is its position's average loss in the scenarios that make up the "
            "portfolio's ES, and its contribution to VaR is that loss when the portfolio loses exactly its VaR. "
            "Contributions add up to the total. A negative one offsets the rest."
        ),
        *([] if subject.find(Risk) else [shared.basis(result, subject.brief(result.model), result.weights)]),
        _by_asset(result, rows, case),
        Figure(
            f"Share of the risk beside share of the money, at {case}",
            [_panel(rows, measure) for measure in shared.MEASURES],
            [
                Key("area", BARS, "weight"),
                Key("dot", MODEL, "share of the risk"),
                shared.interval_key(result),
            ],
            "An asset whose dot lies above its bar brings more risk than its weight suggests.",
        ),
        *(_diversification(result, measure) for measure in shared.MEASURES),
    ]
    return Section("contributions", "Where the risk is", blocks)


def _by_asset(result: Contributions, rows: pd.DataFrame, case: str) -> Table:
    show = fmt.percent_like([result.risk["var"].abs().min() / len(rows)])
    columns = [labels("Asset", rows["asset"]), column("Weight", rows["weight"], shared.percent)]
    columns += [
        shared.estimates(f"Part of {name}", rows, measure, show) for measure, name in shared.MEASURES.items()
    ]
    columns.append(shared.estimates("Share of ES", rows, "es_share", shared.percent, strong=False))
    if result.value is not None:
        columns.append(
            column("Part of ES in money", rows["es_money"], fmt.money_like([rows["es_money"].sum()]))
        )
    others = " The JSON and the exported table hold every level and horizon." * (len(result.risk) > 1)
    return Table(f"Contributions at {case}", columns, shared.in_brackets(result) + others)


def _panel(rows: pd.DataFrame, measure: str) -> Panel:
    axes = shared.numbered_axes(len(rows))
    axes.bar(range(1, len(rows) + 1), rows["weight"], 0.6, color=BARS)
    shared.whiskers(axes, rows, f"{measure}_share")
    return Panel(
        to_svg(axes), shared.MEASURES[measure], "asset", "share", shared.numbering(list(rows["asset"]))
    )


def _diversification(result: Contributions, measure: str) -> Table:
    table, name, show = result.diversification, shared.MEASURES[measure], fmt.percent_like(result.risk["var"])
    columns = [
        labels("Horizon", (fmt.counted(horizon, result.period) for horizon in table["horizon"])),
        column("Level", table["level"], fmt.share),
        column("Positions alone, added", table[f"{measure}_undiversified"], show),
        shared.estimates("Portfolio", result.risk, measure, show, strong=False),
        shared.estimates("Benefit", table, f"{measure}_benefit", show),
        shared.estimates("As a share", table, f"{measure}_benefit_share", shared.percent, strong=False),
    ]
    caption = "VaR, unlike ES, can be raised by diversifying, so its benefit may be negative." * (
        measure == "var"
    )
    return Table(f"The benefit of diversification: {name}", columns, caption)

"""Each asset's part in VaR and ES, and what diversification saves."""

from __future__ import annotations

import pandas as pd

from cotail.inference.decisions.contributions import Contributions
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Panel, Paragraph, Table, column, estimates, labels
from cotail.reports.decisions import shared
from cotail.reports.drawing import BARS, MODEL
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_table


def _leading(result: Contributions, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of the shortest horizon and the highest level."""
    cases = result.risk
    return table[(table["horizon"] == cases["horizon"].min()) & (table["level"] == cases["level"].max())]


def _summary(result: Contributions) -> None:
    shared.print_opening(result)
    table = result.to_frame()
    for horizon, rows in table[table["level"] == table["level"].max()].groupby("horizon"):
        rows = rows.set_index("asset")
        shown = pd.concat(
            [
                rows["weight"],
                shared.losses(result, rows),
                shared.cells(rows, {"share of ES": "es_share"}, "{:z.1%}".format),
            ],
            axis=1,
        )
        title = (
            f"Contributions at {fmt.share(rows['level'].iloc[0])} over {fmt.counted(horizon, result.period)}"
        )
        print_table(shown, title, formats={"weight": ".1%"}, max_rows=shared.MOST_ROWS)
    risk, diversification = (
        shared.by_level(own, "horizon").rename_axis([f"{result.period}s", "level"])
        for own in (result.risk, result.diversification)
    )
    print_table(shared.losses(result, risk), "The portfolio")
    benefits = shared.cells(
        diversification,
        {"VaR": "var_benefit_share", "ES": "es_benefit_share"},
        "{:z.1%}".format,
    )
    print_table(benefits, "What diversification takes off the sum of the positions' own risks")


def _lead(result: Contributions) -> Lead:
    rows, overall = _leading(result, result.to_frame()), _leading(result, result.diversification).iloc[0]
    top = rows.loc[rows["es"].idxmax()]
    sentence = [
        f"The largest part of the {fmt.share(top['level'])} expected shortfall over "
        f"{fmt.counted(top['horizon'], result.period)} comes from {top['asset']}: ",
        fmt.percent(top["es_share"]),
        f" ({fmt.interval_name(result.interval, result.method)} "
        f"{fmt.ends(top, 'es_share', fmt.percent)}), on a weight of "
        f"{fmt.percent(top['weight'])}. Diversification takes ",
        fmt.percent(overall["es_benefit_share"]),
        " off the sum of the positions' own shortfalls.",
    ]
    return Lead("Where the risk is", sentence)


def _sections(result: Contributions, subject: Subject) -> list[Section]:
    rows = _leading(result, result.to_frame())
    case = f"{fmt.share(rows['level'].iloc[0])} over {fmt.counted(rows['horizon'].iloc[0], result.period)}"
    blocks: list[Block] = [
        Paragraph(
            "An asset's contribution to ES is its position's average loss in the scenarios that make up the "
            "portfolio's ES, and its contribution to VaR is that loss when the portfolio loses exactly its VaR. "
            "Contributions add up to the total. A negative one offsets the rest."
        ),
        *([] if subject.find(Risk) else [shared.basis(result, subject, result.weights)]),
        _by_asset(result, rows, case),
        Figure(
            f"Share of the risk beside share of the money, at {case}",
            [_panel(rows, measure) for measure in fmt.MEASURES],
            [
                Key("area", BARS, "weight"),
                Key("dot", MODEL, "share of the risk"),
                shared.interval_key(result),
            ],
            "An asset whose dot lies beyond its bar brings more risk than its weight suggests.",
        ),
        *(_diversification(result, measure) for measure in fmt.MEASURES),
    ]
    return [Section("contributions", "Where the risk is", blocks)]


def _by_asset(result: Contributions, rows: pd.DataFrame, case: str) -> Table:
    show = fmt.percent_like([result.risk["var"].abs().min() / len(rows)])
    columns = [labels("Asset", rows["asset"]), column("Weight", rows["weight"], fmt.percent)]
    columns += [estimates(f"Part of {name}", rows, measure, show) for measure, name in fmt.MEASURES.items()]
    columns.append(estimates("Share of ES", rows, "es_share", fmt.percent, strong=False))
    if result.value is not None:
        columns.append(
            column("Part of ES in money", rows["es_money"], fmt.money_like([rows["es_money"].sum()]))
        )
    others = " The JSON and the exported table hold every level and horizon." * (len(result.risk) > 1)
    return Table(f"Contributions at {case}", columns, shared.in_brackets(result) + others)


def _panel(rows: pd.DataFrame, measure: str) -> Panel:
    rows = rows.set_index("asset")
    return shared.bar_panel(
        rows, f"{measure}_share", (0, rows["weight"], BARS), fmt.MEASURES[measure], "share"
    )


def _diversification(result: Contributions, measure: str) -> Table:
    table, name, show = result.diversification, fmt.MEASURES[measure], fmt.percent_like(result.risk["var"])
    columns = [
        labels("Horizon", (fmt.counted(horizon, result.period) for horizon in table["horizon"])),
        column("Level", table["level"], fmt.share),
        column("Positions alone, added", table[f"{measure}_undiversified"], show),
        estimates("Portfolio", result.risk, measure, show, strong=False),
        estimates("Benefit", table, f"{measure}_benefit", show),
        estimates("As a share", table, f"{measure}_benefit_share", fmt.percent, strong=False),
    ]
    caption = "VaR, unlike ES, can be raised by diversifying, so its benefit may be negative." * (
        measure == "var"
    )
    return Table(f"The benefit of diversification: {name}", columns, caption)


KIND = Kind(Contributions, _summary, _lead, _sections)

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


def _tables(result: Contributions) -> dict[str, pd.DataFrame]:
    """Each way of adding up that the book has, indexed by its labels, without what is not held."""
    main = result.to_frame()
    tables = {
        "asset": main[main[["weight", "es"]].any(axis=1)],
        "position": result.by_position,
        "group": result.by_group,
        "currency": result.by_currency,
    }
    return {key: table.set_index(key) for key, table in tables.items() if len(table)}


def _summary(result: Contributions) -> None:
    shared.print_opening(result)
    for key, table in _tables(result).items():
        for horizon, rows in table[table["level"] == table["level"].max()].groupby("horizon"):
            shares = shared.cells(rows, {"share of ES": "es_share"}, "{:z.1%}".format)
            shown = pd.concat([rows["weight"], shared.losses(result, rows), shares], axis=1)
            case = f"{fmt.share(rows['level'].iloc[0])} over {fmt.counted(horizon, result.period)}"
            print_table(shown, _title(key, case), formats={"weight": ".1%"}, max_rows=shared.MOST_ROWS)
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


def _title(key: str, case: str) -> str:
    return f"Contributions{f' by {key}' * (key != 'asset')} at {case}"


def _sections(result: Contributions, subject: Subject) -> list[Section]:
    tables = {key: _leading(result, table) for key, table in _tables(result).items()}
    rows = tables["asset"]
    case = f"{fmt.share(rows['level'].iloc[0])} over {fmt.counted(rows['horizon'].iloc[0], result.period)}"
    blocks: list[Block] = [
        Paragraph(
            "An asset's contribution to ES is its position's average loss in the scenarios that make up the "
            "portfolio's ES, and its contribution to VaR is that loss when the portfolio loses exactly its VaR. "
            "Contributions add up to the total. A negative one offsets the rest."
        ),
        *([] if subject.find(Risk) else [shared.basis(result, subject, result.weights)]),
        *(_parts(result, key, own, case) for key, own in tables.items()),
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


def _parts(result: Contributions, key: str, rows: pd.DataFrame, case: str) -> Table:
    show = fmt.percent_like([result.risk["var"].abs().min() / len(rows)])
    columns = [labels(key.capitalize(), rows.index), column("Weight", rows["weight"], fmt.percent)]
    columns += [estimates(f"Part of {name}", rows, measure, show) for measure, name in fmt.MEASURES.items()]
    columns.append(estimates("Share of ES", rows, "es_share", fmt.percent, strong=False))
    if result.value is not None:
        columns.append(
            column(
                f"Part of ES in {result.base_currency or 'money'}",
                rows["es_money"],
                fmt.money_like([rows["es_money"].sum()]),
            )
        )
    caption = shared.in_brackets(result)
    if len(result.by_position):
        caption += (
            " A foreign position's row is of its price alone. An exchange rate's row is the currency risk left after "
            "any forward, and its weight is the share of the book that is exposed to it."
            if key == "asset"
            else " Here each position includes the effect of its exchange rate."
        )
    if key == "asset" and len(result.risk) > 1:
        caption += " The JSON and the exported table hold every level and horizon."
    return Table(_title(key, case), columns, caption)


def _panel(rows: pd.DataFrame, measure: str) -> Panel:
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

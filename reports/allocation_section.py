"""The best weights, their risk, and the mean-ES frontier."""

from __future__ import annotations

import pandas as pd

from cotail.inference.decisions.allocation import Allocation
from cotail.inference.decisions.result import weight_column
from cotail.reports import decision_blocks as shared
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Lead, Panel, Paragraph, Section, Table, column, labels
from cotail.reports.drawing import ACCENT, BAND, BARS, INK, MODEL, new_axes, to_svg
from cotail.reports.subject import Subject


def _aim(result: Allocation, risk: pd.DataFrame) -> pd.Series:
    return risk[risk["level"] == result.level].iloc[0]


def _largest(weights: dict[str, float], most: int) -> str:
    """Without those that would show as 0.0%."""
    held = sorted(
        (asset for asset in weights if abs(weights[asset]) >= 0.0005), key=lambda asset: -abs(weights[asset])
    )
    return fmt.listed([f"{shared.percent(weights[asset])} {asset}" for asset in held], most)


def allocation_lead(subject: Subject) -> Lead | None:
    if not (result := subject.find(Allocation)):
        return None
    best, show = _aim(result, result.risk), fmt.percent_like(result.risk["var"])
    sentence = [
        f"The portfolio with {result.objective} over {fmt.counted(result.horizon, result.period)} holds ",
        _largest(result.weights, 5),
        ". On fresh scenarios its expected shortfall is ",
        show(best["es"]),
        f" ({fmt.interval_name(result.interval, result.method)} {fmt.between(best['es_lower'], best['es_upper'], show)}"
        f"), against {show(_aim(result, result.current_risk)['es'])} for the current weights.",
    ]
    return Lead("Optimal weights", sentence)


def allocation_section(subject: Subject) -> Section | None:
    if not (result := subject.find(Allocation)):
        return None
    blocks: list[Block] = [
        Paragraph(
            f"The weights were fitted to {len(result.scenarios):,} scenarios, on which their "
            f"{fmt.share(result.level)} ES is {fmt.percent_like([result.fitted_es])(result.fitted_es)}. That "
            "flatters them, so every figure below comes from fresh scenarios. The current weights are equal "
            "unless others were given."
        ),
        shared.basis(result, subject.brief(result.model)),
        Figure(
            "The weights and the frontier",
            [_weights_panel(result), _frontier_panel(result)],
            [
                Key("dot", MODEL, "best weights"),
                shared.interval_key(result),
                Key("area", BARS, "current weights"),
                Key("line", INK, "frontier"),
                Key("area", BAND, "interval of its expected return"),
                Key("dot", ACCENT, "current portfolio"),
            ],
            "A weight's interval shows how far it moves when the problem is solved again at each plausible set of "
            "parameters. Expected returns are far less well known than risk, and so is any choice that rests on them.",
        ),
        _weights(result),
        _risk(result),
        *([_frontier(result)] if len(result.frontier) else []),
    ]
    return Section("allocation", "Optimal weights", blocks)


def _weights_panel(result: Allocation) -> Panel:
    table = result.to_frame()
    axes = shared.numbered_axes(len(table), 2.8)
    axes.bar(range(1, len(table) + 1), table["current"], 0.6, color=BARS)
    shared.whiskers(axes, table, "weight")
    return Panel(to_svg(axes), "Weights", "asset", "weight", shared.numbering(list(table["asset"])))


def _frontier_panel(result: Allocation) -> Panel:
    axes, frontier = new_axes(2.8, percent="xy"), result.frontier
    axes.set_position((0.15, 0.086, 0.815, 0.885))
    axes.locator_params(axis="x", nbins=6)
    ends = frontier["expected_return_lower"], frontier["expected_return_upper"]
    axes.fill_between(frontier["es"], *ends, color=BAND, linewidth=0)
    axes.plot(frontier["es"], frontier["expected_return"], ".-", color=INK, markersize=3)
    axes.plot(_aim(result, result.current_risk)["es"], result.current_return, "o", color=ACCENT)
    axes.plot(_aim(result, result.risk)["es"], result.expected_return, "o", color=MODEL)
    return Panel(to_svg(axes), "Mean-ES frontier", f"{fmt.share(result.level)} ES", "expected return")


def _weights(result: Allocation) -> Table:
    table = result.to_frame()
    columns = [
        labels("Asset", table["asset"]),
        shared.estimates("Best weight", table, "weight", shared.percent),
        column("Current", table["current"], shared.percent),
    ]
    if result.value is not None:
        money = fmt.money_like([result.value])
        columns += [
            column("Hold", table["weight_money"], money),
            column("Buy (or sell)", table["trade_money"], money),
        ]
    turnover = f"Purchases and sales add up to {shared.percent(result.turnover)} of the portfolio."
    return Table("Weights", columns, f"{shared.in_brackets(result)} {turnover}")


def _risk(result: Allocation) -> Table:
    show, gain = fmt.percent_like(result.risk["var"]), fmt.percent_like([result.fitted_es / 100])
    columns = [column("Level", result.risk["level"], fmt.share)]
    for title, risk in (("Best", result.risk), ("Current", result.current_risk)):
        columns += [
            shared.estimates(f"{title}: {name}", risk, measure, show, strong=risk is result.risk)
            for measure, name in shared.MEASURES.items()
        ]
    (low, high), (least, most) = result.expected_return_interval, result.current_return_interval
    caption = (
        f"The expected return is {gain(result.expected_return)} ({fmt.between(low, high, gain)}) with the best "
        f"weights, and {gain(result.current_return)} ({fmt.between(least, most, gain)}) with the current ones."
    )
    return Table(
        f"Risk over {fmt.counted(result.horizon, result.period)}, on fresh scenarios", columns, caption
    )


def _frontier(result: Allocation) -> Table:
    table = result.frontier
    held = [
        {asset: row[weight_column(asset)] for asset in result.weights} for row in table.to_dict("records")
    ]
    columns = [
        shared.estimates(
            "Expected return", table, "expected_return", fmt.percent_like([result.fitted_es / 100])
        ),
        shared.estimates(f"{fmt.share(result.level)} ES", table, "es", fmt.percent_like(table["es"])),
        labels("Largest weights", (_largest(weights, 4) for weights in held)),
    ]
    return Table(
        "The frontier", columns, "The least ES for each expected return, within the limits on the weights."
    )

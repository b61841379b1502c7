"""The best weights, their risk, and the mean-ES frontier."""

from __future__ import annotations

import math

import pandas as pd

from cotail.inference.decisions.allocation import Allocation
from cotail.inference.decisions.result import weight_column
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Panel, Paragraph, Table, column, estimates, labels
from cotail.reports.decisions import shared
from cotail.reports.drawing import ACCENT, BAND, BARS, INK, MODEL, band, new_axes, to_svg
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_notes, print_table


def _aim(result: Allocation, risk: pd.DataFrame) -> pd.Series:
    return risk[risk["level"] == result.level].iloc[0]


def _largest(weights: dict[str, float], most: int) -> str:
    """Without those that would show as 0.0%."""
    held = sorted(
        (asset for asset in weights if abs(weights[asset]) >= 0.0005), key=lambda asset: -abs(weights[asset])
    )
    return fmt.listed([f"{fmt.percent(weights[asset])} {asset}" for asset in held], most)


def _whose_means(result: Allocation) -> str:
    if result.given_means:
        return "The expected returns are your own, and are taken as certain."
    leader = result.internals.posterior
    how = (
        "which shrinks them far towards zero by default. So the frontier is nearly flat: mind its scale"
        if leader.model.volatility.sceptical and leader.bayesian
        else "and past returns say little of them"
    )
    return f"The expected returns are the model's, {how}. Give your own with --expected-returns."


def _gain(result: Allocation) -> fmt.Format:
    return fmt.percent_like([result.fitted_es / 100])


def _summary(result: Allocation) -> None:
    shared.print_opening(result)
    table = result.to_frame().set_index("asset")
    shown = shared.cells(table, {"best weight": "weight"}, "{:z.1%}".format).assign(current=table["current"])
    shown["expected return"] = table.index.map(result.means).map("{:z.3%}".format)
    if result.value is not None:
        shown["buy (or sell)"] = table["trade_money"].map(fmt.money_like([result.value]))
    print_table(
        shown,
        f"Weights (turnover {result.turnover:.1%})",
        formats={"current": ".1%"},
        max_rows=shared.MOST_ROWS,
    )
    both = pd.concat([result.risk.assign(weights="best"), result.current_risk.assign(weights="current")])
    span = fmt.counted(result.horizon, result.period)
    print_table(
        shared.losses(result, shared.by_level(both, "weights")), f"Risk over {span}, on fresh scenarios"
    )
    if len(result.frontier):
        points = [
            shared.cells(result.frontier, {"expected return": "expected_return"}, "{:z.3%}".format),
            shared.cells(result.frontier, {"ES": "es"}),
        ]
        print_table(pd.concat(points, axis=1), f"The frontier at {fmt.share(result.level)}")
        print_notes([_whose_means(result)])
    best = _estimate(result.expected_return, result.expected_return_interval, "{:z.3%}".format)
    print_notes([f"Expected return over {span}: {best}; now {result.current_return:z.3%}."])


def _estimate(value: float, ends: tuple[float, float], show: fmt.Format) -> str:
    """A return that the user gave is certain, and has no interval."""
    return show(value) + f" ({fmt.between(*ends, show)})" * (not math.isclose(*ends, abs_tol=1e-12))


def _lead(result: Allocation) -> Lead:
    best, show = _aim(result, result.risk), fmt.percent_like(result.risk["var"])
    sentence = [
        f"The portfolio with {result.objective} over {fmt.counted(result.horizon, result.period)} holds ",
        _largest(result.weights, 5),
        ". On fresh scenarios its expected shortfall is ",
        show(best["es"]),
        f" ({fmt.interval_name(result.interval, result.method)} {fmt.ends(best, 'es', show)}"
        f"), against {show(_aim(result, result.current_risk)['es'])} for the current weights.",
    ]
    return Lead("Optimal weights", sentence)


def _sections(result: Allocation, subject: Subject) -> list[Section]:
    blocks: list[Block] = [
        Paragraph(
            f"The weights were fitted to {len(result.scenarios):,} scenarios, on which their "
            f"{fmt.share(result.level)} ES is {fmt.percent_like([result.fitted_es])(result.fitted_es)}. That "
            "flatters them, so every figure below comes from fresh scenarios. The current weights are equal "
            "unless others were given."
        ),
        shared.basis(result, subject),
        Figure(
            "The weights and the frontier",
            [_weights_panel(result), _frontier_panel(result)],
            [
                Key("dot", MODEL, "best weights"),
                shared.interval_key(result),
                Key("area", BARS, "current weights"),
                Key("line", INK, "frontier"),
                *([] if result.given_means else [Key("area", BAND, "interval of its expected return")]),
                Key("dot", ACCENT, "current portfolio"),
            ],
            "A weight's interval shows how far it moves when the problem is solved again at each plausible set of "
            "parameters. Expected returns are far less well known than risk, and so is any choice that rests on them.",
        ),
        _weights(result),
        _risk(result),
        *([_frontier(result)] if len(result.frontier) else []),
    ]
    return [Section("allocation", "Optimal weights", blocks)]


def _weights_panel(result: Allocation) -> Panel:
    table = result.to_frame().set_index("asset")
    return shared.bar_panel(table, "weight", (0, table["current"], BARS), "Weights", "weight")


def _frontier_panel(result: Allocation) -> Panel:
    axes, frontier = new_axes(2.8, percent="xy"), result.frontier
    axes.set_position((0.15, 0.086, 0.815, 0.885))
    axes.locator_params(axis="x", nbins=6)
    band(axes, frontier["es"], frontier, "expected_return")
    axes.plot(frontier["es"], frontier["expected_return"], ".-", color=INK, markersize=3)
    axes.plot(_aim(result, result.current_risk)["es"], result.current_return, "o", color=ACCENT)
    axes.plot(_aim(result, result.risk)["es"], result.expected_return, "o", color=MODEL)
    y_label = f"expected return over {fmt.counted(result.horizon, result.period)}"
    return Panel(
        to_svg(axes), "Mean-ES frontier", f"{fmt.share(result.level)} ES", y_label, _whose_means(result)
    )


def _weights(result: Allocation) -> Table:
    table = result.to_frame()
    columns = [
        labels("Asset", table["asset"]),
        estimates("Best weight", table, "weight", fmt.percent),
        column("Current", table["current"], fmt.percent),
        column("Expected return", table["asset"].map(result.means), _gain(result)),
    ]
    if result.value is not None:
        money = fmt.money_like([result.value])
        columns += [
            column("Hold", table["weight_money"], money),
            column("Buy (or sell)", table["trade_money"], money),
        ]
    turnover = f"Purchases and sales add up to {fmt.percent(result.turnover)} of the portfolio."
    return Table("Weights", columns, f"{shared.in_brackets(result)} {turnover}")


def _risk(result: Allocation) -> Table:
    show, gain = fmt.percent_like(result.risk["var"]), _gain(result)
    columns = [column("Level", result.risk["level"], fmt.share)]
    for title, risk in (("Best", result.risk), ("Current", result.current_risk)):
        columns += [
            estimates(f"{title}: {name}", risk, measure, show, strong=risk is result.risk)
            for measure, name in fmt.MEASURES.items()
        ]
    caption = (
        f"The expected return is {_estimate(result.expected_return, result.expected_return_interval, gain)} with the "
        f"best weights, and {_estimate(result.current_return, result.current_return_interval, gain)} with the current "
        "ones."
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
        estimates("Expected return", table, "expected_return", _gain(result)),
        estimates(f"{fmt.share(result.level)} ES", table, "es", fmt.percent_like(table["es"])),
        labels("Largest weights", (_largest(weights, 4) for weights in held)),
    ]
    return Table(
        "The frontier", columns, "The least ES for each expected return, within the limits on the weights."
    )


KIND = Kind(Allocation, _summary, _lead, _sections)

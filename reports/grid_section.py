"""VaR and ES over a grid of weights."""

from __future__ import annotations

import pandas as pd

from cotail.inference.decisions.grid import WeightGrid
from cotail.reports import decision_blocks as shared
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Lead, Panel, Paragraph, Section, Table, column, labels
from cotail.reports.drawing import ACCENT, INK, MODEL, new_axes, to_svg
from cotail.reports.subject import Subject

_MOST_WEIGHT_COLUMNS = 4
_COLOURS = (MODEL, ACCENT, INK)


def _shortest(grid: WeightGrid) -> pd.DataFrame:
    table = grid.to_frame()
    return table[table["horizon"] == table["horizon"].min()]


def _held(grid: WeightGrid, number: int) -> str:
    return shared.holdings({str(asset): w for asset, w in grid.weights.loc[number].items() if w})


def grid_lead(subject: Subject) -> Lead | None:
    if not (grid := subject.find(WeightGrid)):
        return None
    table = _shortest(grid)
    best = table.loc[table[table["level"] == table["level"].max()]["es"].idxmin()]
    show = fmt.percent_like(table["var"])
    sentence = [
        f"Of {fmt.counted(len(grid.weights), 'portfolio')}, the one with the least {fmt.share(best['level'])} "
        f"expected shortfall over {fmt.counted(int(best['horizon']), grid.period)} holds ",
        _held(grid, int(best["portfolio"])),
        ". Its shortfall is ",
        show(best["es"]),
        f" ({fmt.interval_name(grid.interval, grid.method)} {fmt.between(best['es_lower'], best['es_upper'], show)}).",
    ]
    return Lead("Risk by weights", sentence)


def grid_section(subject: Subject) -> Section | None:
    if not (grid := subject.find(WeightGrid)):
        return None
    drawn = _shortest(grid)
    colours = dict(zip(sorted(set(drawn["level"]))[-len(_COLOURS) :], _COLOURS, strict=False))
    blocks: list[Block] = [
        Paragraph(
            f"A loss here is minus the portfolio's {grid.portfolio_return} return. All portfolios share the same "
            "scenarios and posterior draws, so the differences between them are better known than their levels."
        ),
        shared.basis(grid, subject.brief(grid.model)),
        Figure(
            f"VaR and ES over {fmt.counted(drawn['horizon'].iloc[0], grid.period)}",
            [_panel(grid, drawn, measure, colours) for measure in shared.MEASURES],
            [Key("line", colour, fmt.share(level)) for level, colour in colours.items()],
            f"Each portfolio's figure, with its {fmt.interval_name(grid.interval, grid.method)}.",
        ),
        *(
            _table(grid, rows, measure)
            for _, rows in grid.to_frame().groupby("horizon")
            for measure in shared.MEASURES
        ),
    ]
    return Section("grid", "Risk by weights", blocks)


def _panel(grid: WeightGrid, table: pd.DataFrame, measure: str, colours: dict[float, str]) -> Panel:
    first = grid.weights.iloc[:, 0]
    # Two assets' weights lie along one line, if they add up to 1.
    along_line = (
        grid.weights.shape[1] == 2 and len(first) > 1 and grid.weights.sum(axis=1).round(9).eq(1).all()
    )
    axes = new_axes(2.8, percent="xy") if along_line else shared.numbered_axes(len(first), 2.8)
    for level, colour in colours.items():
        rows = table[table["level"] == level]
        if not along_line:
            shared.whiskers(axes, rows, measure, colour)
            continue
        rows = rows.assign(x=first.to_numpy()).sort_values("x")
        ends = rows[f"{measure}_lower"], rows[f"{measure}_upper"]
        axes.fill_between(rows["x"], *ends, color=colour, alpha=0.15, linewidth=0)
        axes.plot(rows["x"], rows[measure], "o-", color=colour, markersize=3)
    label = f"weight of {first.name}" if along_line else "portfolio, numbered as in the tables"
    return Panel(to_svg(axes), shared.MEASURES[measure], label, "loss")


def _table(grid: WeightGrid, table: pd.DataFrame, measure: str) -> Table:
    show, columns = fmt.percent_like(table["var"]), [labels("", grid.weights.index)]
    if grid.weights.shape[1] <= _MOST_WEIGHT_COLUMNS:
        columns += [column(str(asset), weights, shared.percent) for asset, weights in grid.weights.items()]
    else:
        columns.append(labels("Portfolio", (_held(grid, number) for number in grid.weights.index)))
    columns += [
        shared.estimates(fmt.share(rows["level"].iloc[0]), rows, measure, show)
        for _, rows in table.groupby("level")
    ]
    error = fmt.small_share(table[f"{measure}_mcse"].max())
    return Table(
        f"{shared.MEASURES[measure]} over {fmt.counted(table['horizon'].iloc[0], grid.period)}",
        columns,
        f"{shared.in_brackets(grid)} The largest Monte Carlo error is {error}, in percentage points.",
    )

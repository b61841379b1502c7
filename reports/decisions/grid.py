"""VaR and ES over a grid of weights."""

from __future__ import annotations

import pandas as pd

from cotail.inference.decisions.grid import WeightGrid
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Panel, Paragraph, Table, column, estimates, labels
from cotail.reports.decisions import shared
from cotail.reports.drawing import ACCENT, INK, MODEL, band, new_axes, to_svg
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_table

_MOST_WEIGHT_COLUMNS = 4
_COLOURS = (MODEL, ACCENT, INK)


def _shortest(grid: WeightGrid) -> pd.DataFrame:
    table = grid.to_frame()
    return table[table["horizon"] == table["horizon"].min()]


def _held(grid: WeightGrid, number: int) -> str:
    return fmt.holdings({str(asset): w for asset, w in grid.weights.loc[number].items() if w})


def _summary(grid: WeightGrid) -> None:
    shared.print_opening(grid)
    weights = pd.MultiIndex.from_frame(grid.weights.map("{:.4g}".format))
    for horizon, rows in grid.to_frame().groupby("horizon"):
        for title, measure in shared.RISK.items():
            columns = [
                shared.cells(own.reset_index(), {fmt.share(level): measure})
                for level, own in rows.groupby("level")
            ]
            span = fmt.counted(horizon, grid.period)
            error = f"MC error at most {rows[f'{measure}_mcse'].max():.3%}"
            print_table(
                pd.concat(columns, axis=1).set_axis(weights),
                f"{title} over {span} ({error})",
                max_rows=shared.MOST_ROWS,
            )


def _lead(grid: WeightGrid) -> Lead:
    table = _shortest(grid)
    best = table.loc[table[table["level"] == table["level"].max()]["es"].idxmin()]
    show = fmt.percent_like(table["var"])
    sentence = [
        f"Of {fmt.counted(len(grid.weights), 'portfolio')}, the one with the least {fmt.share(best['level'])} "
        f"expected shortfall over {fmt.counted(int(best['horizon']), grid.period)} holds ",
        _held(grid, int(best["portfolio"])),
        ". Its shortfall is ",
        show(best["es"]),
        f" ({fmt.interval_name(grid.interval, grid.method)} {fmt.ends(best, 'es', show)}).",
    ]
    return Lead("Risk by weights", sentence)


def _sections(grid: WeightGrid, subject: Subject) -> list[Section]:
    drawn = _shortest(grid)
    colours = dict(zip(sorted(set(drawn["level"]))[-len(_COLOURS) :], _COLOURS, strict=False))
    blocks: list[Block] = [
        Paragraph(
            f"A loss here is minus the portfolio's {grid.portfolio_return} return. All portfolios share the same "
            "scenarios and posterior draws, so the differences between them are better known than their levels."
        ),
        shared.basis(grid, subject),
        Figure(
            f"VaR and ES over {fmt.counted(drawn['horizon'].iloc[0], grid.period)}",
            [_panel(grid, drawn, measure, colours) for measure in fmt.MEASURES],
            [Key("line", colour, fmt.share(level)) for level, colour in colours.items()],
            f"Each portfolio's figure, with its {fmt.interval_name(grid.interval, grid.method)}.",
        ),
        *(
            _table(grid, rows, measure)
            for _, rows in grid.to_frame().groupby("horizon")
            for measure in fmt.MEASURES
        ),
    ]
    return [Section("grid", "Risk by weights", blocks)]


def _panel(grid: WeightGrid, table: pd.DataFrame, measure: str, colours: dict[float, str]) -> Panel:
    first = grid.weights.iloc[:, 0]
    # Two assets' weights lie along one line, if they add up to 1.
    along_line = (
        grid.weights.shape[1] == 2 and len(first) > 1 and grid.weights.sum(axis=1).round(9).eq(1).all()
    )
    axes = new_axes(2.8, percent="xy") if along_line else shared.numbered_axes(first.index, 2.8)
    for level, colour in colours.items():
        rows = table[table["level"] == level]
        if not along_line:
            shared.whiskers(axes, rows, measure, colour)
            continue
        rows = rows.assign(x=first.to_numpy()).sort_values("x")
        band(axes, rows["x"], rows, measure, colour, alpha=0.15)
        axes.plot(rows["x"], rows[measure], "o-", color=colour, markersize=3)
    label = f"weight of {first.name}" if along_line else "portfolio, numbered as in the tables"
    return Panel(to_svg(axes), fmt.MEASURES[measure], label, "loss")


def _table(grid: WeightGrid, table: pd.DataFrame, measure: str) -> Table:
    show, columns = fmt.percent_like(table["var"]), [labels("", grid.weights.index)]
    if grid.weights.shape[1] <= _MOST_WEIGHT_COLUMNS:
        columns += [column(str(asset), weights, fmt.percent) for asset, weights in grid.weights.items()]
    else:
        columns.append(labels("Portfolio", (_held(grid, number) for number in grid.weights.index)))
    columns += [
        estimates(fmt.share(rows["level"].iloc[0]), rows, measure, show) for _, rows in table.groupby("level")
    ]
    error = fmt.small_share(table[f"{measure}_mcse"].max())
    return Table(
        f"{fmt.MEASURES[measure]} over {fmt.counted(table['horizon'].iloc[0], grid.period)}",
        columns,
        f"{shared.in_brackets(grid)} The largest Monte Carlo error is {error}, in percentage points.",
    )


KIND = Kind(WeightGrid, _summary, _lead, _sections)

"""The best hedge beside the regression hedge, and the risk before and after."""

from __future__ import annotations

import pandas as pd

from cotail.inference.decisions.hedge import Hedge
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Panel, Paragraph, Table, column, estimates, labels
from cotail.reports.decisions import shared
from cotail.reports.drawing import ACCENT, BAND, INK, MODEL, band, new_axes, to_svg
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_notes, print_table

_POSITIONS = {"before": "No hedge", "after": "Least ES", "regression": "Regression"}


def _ratio(value: float) -> str:
    return fmt.fixed(value, 3)


def _in_money(hedge: Hedge) -> str:
    if hedge.value is None:
        return ""
    return f", or {fmt.money_like([hedge.value])(hedge.ratio * hedge.value)} in money"


def _at_level(hedge: Hedge) -> pd.DataFrame:
    table = hedge.to_frame()
    return table[table["level"] == hedge.level].set_index("position")


def _summary(hedge: Hedge) -> None:
    shared.print_opening(hedge)
    ratio = "{:z.3f}".format
    lines = [
        f"Sell short {ratio(hedge.ratio)} ({fmt.between(*hedge.ratio_interval, ratio)}) of {hedge.index} for each "
        f"unit of the portfolio{_in_money(hedge)}; MC error {hedge.ratio_mcse:.2g}.",
        f"That removes {hedge.reduction:.1%} ({fmt.between(*hedge.reduction_interval, '{:.1%}'.format)}) of the ES.",
        f"The regression hedge is {ratio(hedge.regression_ratio)} (confidence interval "
        f"{fmt.between(*hedge.regression_interval, ratio)}).",
        "",
    ]
    print_notes(lines)
    title = f"Risk over {fmt.counted(hedge.horizon, hedge.period)}, on fresh scenarios"
    print_table(shared.losses(hedge, shared.by_level(hedge.to_frame(), "position")), title)


def _lead(hedge: Hedge) -> Lead:
    es = _at_level(hedge)["es"]
    show = fmt.percent_like(es)
    sentence = [
        "A short position of ",
        _ratio(hedge.ratio),
        f" in {hedge.index} for each unit of the portfolio ({fmt.interval_name(hedge.interval, hedge.method)} "
        f"{fmt.between(*hedge.ratio_interval, _ratio)}) brings the {fmt.share(hedge.level)} expected shortfall over "
        f"{fmt.counted(hedge.horizon, hedge.period)} from {show(es['before'])} to ",
        show(es["after"]),
        f". The regression hedge is {_ratio(hedge.regression_ratio)}.",
    ]
    return Lead("Hedge", sentence)


def _sections(hedge: Hedge, subject: Subject) -> list[Section]:
    blocks: list[Block] = [
        Paragraph(
            f"The best ratio is {_ratio(hedge.ratio)}{_in_money(hedge)}, with a Monte Carlo error of "
            f"{fmt.significant(hedge.ratio_mcse, 2)}. It removes {fmt.percent(hedge.reduction)} "
            f"({fmt.between(*hedge.reduction_interval, fmt.percent)}) of the {fmt.share(hedge.level)} ES. The "
            f"regression hedge, {_ratio(hedge.regression_ratio)} ({fmt.share(hedge.interval)} confidence interval "
            f"{fmt.between(*hedge.regression_interval, _ratio)}), would have made the past variance least. It weighs "
            "all dates alike, whereas the best ratio looks at the tail of what the model forecasts now."
        ),
        shared.basis(hedge, subject, hedge.weights),
        Figure(
            "ES by the size of the hedge",
            [_curve(hedge), _comparison(hedge)],
            [
                Key("line", MODEL, f"{fmt.share(hedge.level)} ES"),
                shared.interval_key(hedge, band=True),
                Key("dotted", INK, "best ratio, and its interval as a bar"),
                Key("dashed", ACCENT, "regression hedge"),
            ],
            "The flatter the curve at its lowest point, the less the exact ratio matters.",
        ),
        _risk(hedge),
    ]
    return [Section("hedge", f"Hedge with {hedge.index}", blocks)]


def _curve(hedge: Hedge) -> Panel:
    axes, curve = new_axes(percent="y"), hedge.curve
    band(axes, curve["ratio"], curve, "es")
    axes.plot(curve["ratio"], curve["es"], color=MODEL)
    axes.axvline(hedge.ratio, color=INK, linestyle=":")
    axes.plot(
        hedge.ratio_interval,
        [0.03, 0.03],
        color=INK,
        linewidth=3,
        solid_capstyle="butt",
        transform=axes.get_xaxis_transform(),
    )
    axes.axvline(hedge.regression_ratio, color=ACCENT, linestyle="--")
    return Panel(to_svg(axes), "Any ratio", f"short position in {hedge.index}", "ES")


def _comparison(hedge: Hedge) -> Panel:
    rows = _at_level(hedge).rename(index=_POSITIONS)
    return shared.bar_panel(rows, "es", (rows["es_lower"], rows["es_upper"], BAND), "Before and after", "ES")


def _risk(hedge: Hedge) -> Table:
    table = hedge.to_frame().sort_values("level", kind="stable")
    show = fmt.percent_like(table["var"])
    columns = [
        labels("Level", map(fmt.share, table["level"])),
        labels("Hedge", table["position"].map(_POSITIONS)),
        column("Ratio", table["ratio"], _ratio),
        *(estimates(name, table, measure, show) for measure, name in fmt.MEASURES.items()),
        column("MC error of ES", table["es_mcse"], fmt.small_share),
    ]
    if hedge.value is not None:
        columns.append(column("ES in money", table["es_money"], fmt.money_like(table["es_money"])))
    caption = f"{shared.in_brackets(hedge)} These scenarios are not those that the ratio was fitted to."
    return Table(f"Risk over {fmt.counted(hedge.horizon, hedge.period)}", columns, caption)


KIND = Kind(Hedge, _summary, _lead, _sections)

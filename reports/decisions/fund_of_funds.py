"""A fund of funds: how it was built, and its tails beside the market's."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cotail.inference.decisions.market_tails import FundOfFunds
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Panel, Paragraph, Table, column, estimates, labels
from cotail.reports.decisions import shared
from cotail.reports.drawing import ACCENT, BARS, INK, MODEL, SOFT, time_axes, to_svg
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_notes, print_table

_MOST_FUNDS = 60


def _summary(result: FundOfFunds) -> None:
    interval = fmt.interval_name(result.fit.interval, result.fit.method)
    print_notes([result.internals.title, f"In brackets, the {interval}.", ""])
    funds = result.funds.set_index("fund").rename(columns={"mean_weight": "mean weight"})
    print_table(funds, "The funds", formats={"weight": ".1%", "mean weight": ".1%"}, max_rows=20)
    table = result.to_frame()
    table.index = pd.Index(table["share"].map(fmt.share), name="tail")
    shown = shared.cells(
        table, {"both fall": "falls", "both rise": "rises", "difference": "difference"}, "{:z.1%}".format
    )
    shown["P(falls greater)"] = table["p_falls_greater"]
    shown["observed"] = [
        f"{a:.0%} / {b:.0%}" for a, b in table[["observed_falls", "observed_rises"]].to_numpy()
    ]
    title = f"The chance that {result.name} is in a tail when {result.market} is"
    print_table(shown.dropna(axis=1, how="all"), title, formats={"P(falls greater)": ".2f"})
    print_notes([f"Kendall's tau: {result.tau:.3f} ({fmt.between(*result.tau_interval, '{:.3f}'.format)})."])


def _lead(result: FundOfFunds) -> Lead:
    row = result.to_frame().iloc[1]
    tail = fmt.share(row["share"])
    gap = fmt.ends(row, "difference", lambda value: fmt.tenths(100 * value))
    given = " for the volatility of the time" * (result.fit.model.volatility != "constant")
    sentence = [
        f"When {result.market} is in its worst {tail}{given}, so is {result.name} ",
        fmt.percent(row["falls"]),
        f" of the time; when it is in its best {tail}, ",
        fmt.percent(row["rises"]),
        f". The {fmt.interval_name(result.fit.interval, result.fit.method)} of the difference is {gap} points.",
    ]
    return Lead("Fund of funds", sentence)


def _sections(result: FundOfFunds, subject: Subject) -> list[Section]:
    interval = fmt.interval_name(result.fit.interval, result.fit.method)
    blocks: list[Block] = [
        Paragraph(
            f"{result.name} is rebalanced every period among the funds then alive, so a fund counts from its first "
            f"return to its last. Its Kendall's tau with {result.market} is {fmt.fixed(result.tau)} ({interval} "
            f"{fmt.between(*result.tau_interval, fmt.fixed)})."
        ),
        _tails(result, interval),
        Figure(
            "Lower tail against upper",
            [_tail_panel(result), _difference_panel(result)],
            [Key("dot", ACCENT, "both fall"), Key("dot", MODEL, "both rise"), Key("dot", INK, "difference")],
            f"Lines are {interval}s, and crosses the shares observed. A difference above zero means that the fund of "
            "funds follows the market down more surely than up.",
        ),
        Figure(
            "The series",
            [_growth(result), _alive(result)],
            [Key("line", MODEL, result.name), Key("line", SOFT, result.market)],
            "No fee or cost of rebalancing is taken off.",
        ),
        _funds(result),
    ]
    return [Section("fund-of-funds", "Fund of funds", blocks)]


def _tails(result: FundOfFunds, interval: str) -> Table:
    table = result.to_frame()
    observed = zip(table["observed_falls"], table["observed_rises"], strict=True)
    columns = [
        column("Tail", table["share"], fmt.share),
        estimates("Both fall", table, "falls", fmt.percent),
        estimates("Both rise", table, "rises", fmt.percent),
        estimates("Difference", table, "difference", fmt.percent, strong=False),
        column("P(falls greater)", table["p_falls_greater"], fmt.fixed),
        column("Observed", observed, lambda pair: " / ".join(map(fmt.percent, pair))),
    ]
    caption = (
        f"The chance that {result.name} is in a tail given that {result.market} is in the same one, with its "
        f"{interval}, under {result.fit.internals.posterior.model.label}. The observed shares, falls / rises, "
        "count the ranks of the model's residuals, and rest on few rows in the smallest tail."
    )
    return Table("Dependence on the market", columns, caption)


def _tail_panel(result: FundOfFunds) -> Panel:
    table = result.to_frame()
    axes = shared.numbered_axes(table["share"].map(fmt.share))
    for name, colour, offset in (("falls", ACCENT, -0.08), ("rises", MODEL, 0.08)):
        shared.whiskers(axes, table, name, colour, offset)
        axes.plot(
            np.arange(1, len(table) + 1) + 2.2 * offset,
            table[f"observed_{name}"],
            "x",
            color=colour,
            markersize=4,
        )
    axes.set_ylim(0, 1.02)
    return Panel(to_svg(axes), "Each tail", "size of the tail", "chance of following the market")


def _difference_panel(result: FundOfFunds) -> Panel:
    table = result.to_frame()
    axes = shared.numbered_axes(table["share"].map(fmt.share))
    shared.whiskers(axes, table, "difference", INK)
    return Panel(to_svg(axes), "Falls minus rises", "size of the tail", "difference")


def _growth(result: FundOfFunds) -> Panel:
    axes = time_axes(result.prices.index, wide=False)
    for name, colour in ((result.market, SOFT), (result.name, MODEL)):
        axes.plot(result.prices.index, result.prices[name], color=colour, linewidth=0.9)
    return Panel(to_svg(axes), "Worth of 100", "", "value")


def _alive(result: FundOfFunds) -> Panel:
    axes = time_axes(result.prices.index, wide=False)
    axes.fill_between(result.alive.index, result.alive, step="pre", color=BARS, linewidth=0, rasterized=True)
    axes.locator_params("y", integer=True)
    axes.set_ylim(bottom=0)
    return Panel(to_svg(axes), "Funds alive", "", "funds")


def _funds(result: FundOfFunds) -> Table:
    table = result.funds.head(_MOST_FUNDS)

    def moment(value: pd.Timestamp | float) -> str:
        if pd.isna(value):
            return fmt.BLANK
        return fmt.date(value) if isinstance(value, pd.Timestamp) else fmt.whole(value)

    columns = [
        labels("Fund", table["fund"]),
        column("Weight", table["weight"], fmt.percent),
        column("Mean weight held", table["mean_weight"], fmt.percent),
        column("First return", table["first"], moment),
        column("Last return", table["last"], moment),
        column("Returns", table["returns"], fmt.whole),
        column("Missing between", table["missing"], fmt.whole),
    ]
    cut = len(result.funds) > len(table)
    return Table(
        "The funds", columns, f"The first {len(table)} of {len(result.funds):,}; the JSON lists all." * cut
    )


KIND = Kind(FundOfFunds, _summary, _lead, _sections)

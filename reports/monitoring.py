"""Limits, a reference, a trade, replays and the change since an earlier day. The terminal prints the page's tables."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from cotail.inference.monitoring.change import CAUSES
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Cell, Column, Facts, Paragraph, Table, column, estimates, labels
from cotail.reports.subject import Section
from cotail.reports.terminal import print_notes, print_table

_NO_CLAIM = (
    "These figures follow the rules' definitions, but do not establish that a fund complies with any of them."
)
_HELD = "The book has today's weights at the start of each spell, and is not rebalanced."


def print_tables(blocks: Iterable[Block]) -> None:
    """Only the tables and the facts."""
    for block in blocks:
        if isinstance(block, Table):
            shown = pd.DataFrame(
                [[f"{cell.text} {cell.aside}".strip() for cell in row] for row in block.rows],
                columns=[own.title for own in block.columns],
            )
            for k, own in enumerate(block.columns):
                if own.numeric and not any(cell.aside for cell in own.cells):
                    texts = shown.iloc[:, k]
                    shown.iloc[:, k] = texts.str.rjust(max(len(own.title), texts.str.len().max()))
            print_table(shown.replace("−", "-", regex=True).set_index(block.columns[0].title), block.title)
        elif isinstance(block, Facts):
            print_notes(f"{name}: {text}".replace("−", "-") for name, text in block.entries.items())


def _cases(table: pd.DataFrame, period: str) -> list[Column]:
    return [
        labels("Horizon", (fmt.counted(horizon, period) for horizon in table["horizon"])),
        column("Level", table["level"], fmt.share),
    ]


def _money(title: str, table: pd.DataFrame, name: str, currency: str | None) -> list[Column]:
    if f"{name}_money" not in table:
        return []
    amounts = table[f"{name}_money"]
    return [column(f"{title} {currency or 'money'}", amounts, fmt.money_like([amounts.abs().max()]))]


def _signed(show: fmt.Format) -> fmt.Format:
    return lambda value: f"+{show(value)}" if value > 0 and show(value) != show(0) else show(value)


def _times(value: float) -> str:
    return fixed if (fixed := fmt.fixed(value)) == fmt.BLANK else f"{fixed} times"


def limit_figure(row: pd.Series) -> tuple[str, str, str]:
    """A limit's figure, its interval and its maximum."""
    if row["limit"] == "relative":
        return _times(row["figure"]), fmt.ends(row, "figure", fmt.fixed), f"{row['maximum']:g} times"
    show = fmt.percent_like([row["figure"]])
    return show(row["figure"]), fmt.ends(row, "figure", show), fmt.share(row["maximum"])


def _limits(risk: Risk) -> list[Block]:
    table = risk.limits
    shown = [limit_figure(row) for _, row in table.iterrows()]
    names = table["limit"].replace({"absolute": "Of net value", "relative": "Over the reference's"})
    columns = [
        labels("VaR", names),
        Column("Figure", [Cell(figure, f"({ends})", strong=True) for figure, ends, _ in shown]),
        *_money("In", table, "figure", risk.base_currency),
        Column("Limit", [Cell(most) for *_, most in shown]),
        column("Verdict", table["broken"], lambda out: Cell("BROKEN" if out else "within", flagged=out)),
    ]
    first = table.iloc[0]
    caption = (
        f"In brackets, the {fmt.interval_name(risk.interval, risk.method)}; the verdict goes by the figure itself. "
        f"It comes from {first['simulations']:,} paths simulated day by day, with a Monte Carlo error of "
        f"{fmt.small_share(first['figure_mcse'])}. The UCITS guidelines and SEC rule 18f-4 limit this VaR to 20% of "
        "net value, or else to twice a reference portfolio's."
    )
    return [
        Table(f"{first['horizon']}-day {fmt.share(first['level'])} VaR against its limits", columns, caption)
    ]


def stressed_blocks(table: pd.DataFrame, currency: str | None) -> list[Block]:
    if table.empty:
        return []
    row = table.iloc[0]
    columns = [
        labels("Twelve months", [f"{row['start']} to {row['end']}"]),
        column("ES", table["es"], lambda es: Cell(fmt.percent_like([es])(es), strong=True)),
        *_money("In", table, "es", currency),
        labels("Rests on", [f"{fmt.counted(row['independent_in_tail'], 'separate fall')}"]),
        labels("Searched from", [row["searched_from"]]),
    ]
    caption = (
        f"By historical simulation, with no model: the mean of the worst {fmt.share(1 - row['level'])} of today's "
        f"book's losses over the {row['changes']} overlapping runs of {row['horizon']} days in a year, for the year "
        f"in which that mean is highest. Nothing is scaled up from one day. Only {row['independent_changes']} of "
        "the runs are independent, so the figure describes one episode and has no interval. Basel's liquidity "
        "horizons and its reduced set of risk factors are not applied."
    )
    title = f"{row['horizon']}-day {fmt.share(row['level'])} ES in the book's most stressful twelve months"
    return [Table(title, columns, caption)]


def spell_table(title: str, table: pd.DataFrame, period: str, currency: str | None, caption: str) -> Table:
    show = fmt.percent_like(table["loss"])
    worst = [
        f"{name} {show(loss)}" if loss > 0 else "none"
        for name, loss in zip(table["worst_position"], table["worst_position_loss"], strict=True)
    ]
    columns = [
        *([labels("Spell", table["spell"])] if "spell" in table else []),
        labels("From", table["start"]),
        labels("To", table["end"]),
        column(f"{period.capitalize()}s", table["rows"], fmt.whole),
        column("Loss", table["loss"], lambda loss: Cell(show(loss), strong=True)),
        *_money("In", table, "loss", currency),
        labels("Largest loser", worst),
    ]
    return Table(title, columns, caption)


def replay_blocks(
    replay: pd.DataFrame, spells: pd.DataFrame, period: str, currency: str | None
) -> list[Block]:
    blocks: list[Block] = []
    if len(replay):
        caption = "The returns of both dates count. A negative loss is a gain."
        blocks.append(spell_table("Today's book through the dates given", replay, period, currency, caption))
    if len(spells):
        caption = (
            "Spells of one length do not overlap. The drawdown is the greatest loss between any two dates. The largest "
            "loser is the position that lost most, with its loss as a share of the book."
        )
        blocks.append(spell_table("Today's book through its worst spells", spells, period, currency, caption))
    return [Paragraph(_HELD), *blocks] if blocks else []


def _relative(risk: Risk) -> list[Block]:
    table, own = risk.relative, risk.to_frame()
    show = fmt.percent_like(own["var"])
    columns = [
        *_cases(table, risk.period),
        column("VaR", own["var"], show),
        column("The reference's", table["reference_var"], show),
        estimates("Ratio", table, "ratio", fmt.fixed),
    ]
    caption = (
        "Both portfolios meet the same scenarios, and each VaR is a share of its own portfolio's value. In brackets, "
        f"the {fmt.interval_name(risk.interval, risk.method)}."
    )
    return [
        Facts({"Reference": fmt.holdings(risk.reference_weights)}),
        Table("VaR beside the reference portfolio's", columns, caption),
    ]


def _trade(risk: Risk) -> list[Block]:
    table, before, after = risk.trade, risk.weights, risk.trade_weights
    show = fmt.percent_like(risk.to_frame()["var"])
    moved = [name for name in after | before if abs(after.get(name, 0) - before.get(name, 0)) > 1e-12]
    old, new = ([weights.get(name, 0.0) for name in moved] for weights in (before, after))
    share = fmt.percent_like([])
    positions = [labels("Position", moved), column("Before", old, share), column("After", new, share)]
    blocks: list[Block] = [Table("The trade, in shares of the book's value", positions)] if moved else []
    for measure, name in fmt.MEASURES.items():
        change = f"{measure}_change"
        fine = fmt.percent_like([table[change].abs().max()])
        columns = [
            *_cases(table, risk.period),
            column("Before", risk.to_frame()[measure], show),
            column("After", table[measure], show),
            estimates("Change", table, change, _signed(fine)),
            *_money("In", table, change, risk.base_currency),
        ]
        caption = (
            "Both books meet the same scenarios and posterior draws, so a change is known far better than either "
            f"figure. In brackets, its {fmt.interval_name(risk.interval, risk.method)}."
        )
        blocks.append(Table(f"{name} after the trade", columns, caption * (measure == "es")))
    return blocks


def _change(risk: Risk) -> list[Block]:
    since = f"since {risk.previous_as_of or 'the previous fit'}"
    units = {"": "as a share of the book's value"}
    units |= {"_money": f"in {risk.base_currency or 'money'}"} if "change_money" in risk.change else {}
    # The highest level of each horizon; JSON and exports have them all.
    table = risk.change[risk.change["level"] == risk.change["level"].max()]
    names = [
        f"{fmt.share(row['level'])} {fmt.MEASURES[row['measure']]}, {fmt.counted(row['horizon'], risk.period)}"
        for row in table.to_dict("records")
    ]
    blocks: list[Block] = [
        Paragraph(
            "Positions are what was bought and sold. The market is the new rows of data, through volatilities, "
            "correlations and prices. Parameters are the new estimates. Each part is the cause's effect averaged "
            "over all six orders of the three (its Shapley value), so the parts add up to the change."
        )
    ]
    for unit, words in units.items():
        largest = table[[name + unit for name in CAUSES]].abs().max(axis=None)
        show = (fmt.money_like if unit else fmt.percent_like)([largest / 10, *table[f"current{unit}"]])
        error = table[[f"{name}{unit}_mcse" for name in CAUSES]].max(axis=1)
        columns = [
            labels("Figure", names),
            column("Then", table[f"previous{unit}"], show),
            *(column(name.capitalize(), table[name + unit], _signed(show)) for name in CAUSES),
            column("Now", table[f"current{unit}"], show),
        ]
        columns.append(column("MC error", error, show))
        caption = "A part that is within about twice the Monte Carlo (MC) error may be chance. The largest is shown."
        blocks.append(Table(f"The change {since}, {words}", columns, caption * (not unit)))
    return blocks


def answers(risk: Risk) -> dict[str, str]:
    """For the top of the page: a line on the reference, the trade and the change, at the leading level and horizon."""
    table, facts = risk.to_frame(), {}
    row, show = table[table["horizon"] == table["horizon"].min()].iloc[-1], fmt.percent_like(table["var"])
    if len(risk.relative):
        named = fmt.holdings(risk.reference_weights, 4)
        facts["Relative VaR"] = (
            f"{_times(row['ratio'])} that of {named}, over {fmt.counted(int(row['horizon']), risk.period)}"
        )
    if len(risk.trade):
        facts["After the trade"] = f"VaR {show(row['trade_var'])} ({_signed(show)(row['trade_var_change'])})"
    if len(risk.change):
        parts = ", ".join(f"{name} {_signed(show)(row[f'var_{name}'])}" for name in CAUSES)
        facts[f"Since {risk.previous_as_of or 'the previous fit'}"] = (
            f"VaR {_signed(show)(row['var_change'])}: {parts}"
        )
    return facts


def sections(risk: Risk) -> list[Section]:
    """One for each thing that was asked."""
    found = []
    if len(risk.limits):
        found.append(
            Section(
                "limits",
                "Fund limits",
                [
                    Paragraph(_NO_CLAIM),
                    *_limits(risk),
                    *stressed_blocks(risk.stressed_es, risk.base_currency),
                ],
            )
        )
    if len(risk.relative):
        found.append(Section("relative", "Beside the reference portfolio", _relative(risk)))
    if len(risk.trade):
        found.append(Section("trade", "The proposed trade", _trade(risk)))
    if len(risk.change):
        found.append(Section("change", "Why the risk changed", _change(risk)))
    if blocks := replay_blocks(pd.DataFrame(), risk.worst_spells, risk.period, risk.base_currency):
        found.append(Section("spells", "The worst spells", blocks))
    return found


def print_sections(risk: Risk) -> None:
    print_tables(block for section in sections(risk) for block in section.blocks)

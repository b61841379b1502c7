"""The portfolio and the assets under a stress."""

from __future__ import annotations

import pandas as pd

from cotail.inference.decisions.stress import Stress
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Panel, Paragraph, Table, column, estimates, labels
from cotail.reports.decisions import shared
from cotail.reports.drawing import ACCENT, BAND, BARS, MODEL, bars, new_axes, off_axis, to_svg
from cotail.reports.monitoring import print_tables, replay_blocks, stressed_blocks
from cotail.reports.subject import Kind, Lead, Section, Subject
from cotail.reports.terminal import print_notes, print_table


def _split(stress: Stress) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The portfolio at every level, and the assets at the highest."""
    table = stress.to_frame()
    whole = table["role"] == "portfolio"
    return table[whole], table[~whole & (table["level"] == table["level"].max())]


def _replays(stress: Stress) -> list[Block]:
    spells = replay_blocks(stress.replay, stress.worst_spells, stress.period, stress.base_currency)
    return spells + stressed_blocks(stress.stressed_es, stress.base_currency)


def _summary(stress: Stress) -> None:
    if not stress.conditions.empty:
        _print_shock(stress)
    print_tables(_replays(stress))


def _print_shock(stress: Stress) -> None:
    shared.print_opening(stress)
    conditions = stress.conditions.set_index(["asset", "kind"])
    both = [
        shared.cells(conditions, {"return": "return"}),
        shared.cells(conditions, {"quantile": "quantile"}, fmt.probability),
    ]
    print_table(pd.concat(both, axis=1), "The stress")
    if stress.probability_interval and len(conditions) > 1:
        ends = fmt.between(*stress.probability_interval, "{:.3g}".format)
        print_notes([f"The chance of all these together is {stress.probability:.3g} ({ends}).", ""])
    (portfolio, assets), names = _split(stress), {"MES": "mes", "CoVaR": "covar", "CoES": "coes"}
    for rows, title in (
        (shared.by_level(portfolio), "The portfolio's loss: its mean (MES), VaR and ES under the stress"),
        (assets.set_index("name"), f"One unit of each asset, at {fmt.share(assets['level'].iloc[0])}"),
    ):
        calm = [f"{var:.2%} / {es:.2%}" for var, es in rows[["var", "es"]].to_numpy()]
        print_table(
            shared.losses(stress, rows, names).assign(**{"VaR / ES without": calm}),
            title,
            max_rows=shared.MOST_ROWS,
        )


def _replay_lead(stress: Stress) -> Lead:
    rows = stress.replay if len(stress.replay) else stress.worst_spells
    if rows.empty:
        return Lead("Replay", ["Today's book would not have lost between any two dates of these data."])
    row = rows.loc[rows["loss"].idxmax()]
    amount = fmt.percent_like([row["loss"]])(abs(row["loss"]))
    if stress.value is not None:
        amount += f" or {fmt.worth(abs(row['loss_money']), stress.base_currency)}"
    which = f", the worst of {len(rows)} replays" if len(stress.replay) else ", its deepest drawdown"
    dates = f"{'' if stress.as_of else 'rows '}{row['start']} to {row['end']}"
    held = f"Held through the returns of {dates}, today's book would have {'gained' if row['loss'] < 0 else 'lost'} "
    return Lead("Replay", [held, amount, f"{which * (len(rows) > 1)}."])


def _lead(stress: Stress) -> Lead:
    if stress.conditions.empty:
        return _replay_lead(stress)
    row = _split(stress)[0].iloc[-1]
    show = fmt.percent_like([row["var"]])
    sign = -1 if row["mes"] < 0 else 1
    low, high = sorted([sign * row["mes_lower"], sign * row["mes_upper"]])
    sentence = [
        f"If in the next {stress.period} {stress.internals.event}, the portfolio {'gains' if sign < 0 else 'loses'} ",
        show(sign * row["mes"]),
        f" on average ({fmt.interval_name(stress.interval, stress.method)} {fmt.between(low, high, show)}). Its "
        f"{fmt.share(row['level'])} value at risk is then ",
        show(row["covar"]),
        f", against {show(row['var'])} without the stress.",
    ]
    return Lead("Stress test", sentence)


def _sections(stress: Stress, subject: Subject) -> list[Section]:
    past = [Section("replay", "Replays", blocks)] if (blocks := _replays(stress)) else []
    return past if stress.conditions.empty else [_shock_section(stress, subject), *past]


def _setting(stress: Stress, subject: Subject) -> dict[str, str]:
    """A shock's section says what it rests on. A replay alone has no other place."""
    if not stress.conditions.empty:
        return {}
    worth = {} if stress.value is None else {"Value": fmt.worth(stress.value, stress.base_currency)}
    return {"Portfolio": fmt.holdings(stress.weights)} | worth


def _shock_section(stress: Stress, subject: Subject) -> Section:
    portfolio, assets = _split(stress)
    show = fmt.percent_like(portfolio["var"])
    blocks: list[Block] = [
        Paragraph(
            "The marginal expected shortfall (MES) is the mean loss under the stress. CoVaR and CoES are VaR and ES "
            "under it. Losses are positive, so a negative one is a gain."
        ),
        shared.basis(stress, subject, stress.weights),
        _conditions(stress, show),
        Figure(
            "What the stress does",
            [_losses(stress), _assets(stress)],
            [
                Key("area", BARS, "without the stress"),
                Key("line", ACCENT, "with it"),
                Key("dot", MODEL, "median"),
                Key("area", BAND, "5% to 95%"),
                Key("line", MODEL, "1% to 99%"),
            ],
            "On the left, the portfolio's loss, each distribution scaled to the same height. On the right, each "
            "asset's return under the stress. These spreads are of outcomes, and not of the estimates.",
        ),
        _portfolio(stress, portfolio, show),
        Table(
            f"One unit of each asset, at {fmt.share(assets['level'].iloc[0])}",
            [
                labels("Asset", assets["name"]),
                estimates("MES", assets, "mes", show),
                estimates("CoVaR", assets, "covar", show),
                estimates("CoES", assets, "coes", show),
                column("VaR without", assets["var"], show),
                column("ES without", assets["es"], show),
            ],
            "Each series is in its own currency. For a book of stocks, the MES is the weighted sum of these.",
        ),
    ]
    return Section("stress", "Stress test", blocks)


def _conditions(stress: Stress, show: fmt.Format) -> Table:
    table = stress.conditions
    caption = "A fixed return's quantile, and a quantile's return, depend on the parameters and so have an interval."
    if stress.probability is not None and stress.probability_interval and len(table) > 1:
        caption += (
            f" The chance of all these together is {fmt.small_share(stress.probability)} "
            f"({fmt.between(*stress.probability_interval, fmt.small_share)})."
        )
    columns = [
        labels("Asset", table["asset"]),
        labels("Is", table["kind"].replace({"fixed": "fixed at"})),
        estimates("Return", table, "return", show),
        estimates("Quantile", table, "quantile", fmt.probability),
    ]
    return Table("The stress", columns, caption)


def _portfolio(stress: Stress, rows: pd.DataFrame, show: fmt.Format) -> Table:
    columns = [column("Level", rows["level"], fmt.share)]
    for measure, name in fmt.MEASURES.items():
        columns += [
            estimates(f"Co{name}", rows, f"co{measure}", show),
            estimates(f"{name} without", rows, measure, show, strong=False),
        ]
    if stress.value is not None:
        columns.append(column("CoES in money", rows["coes_money"], fmt.money_like(rows["coes_money"])))
    first = rows.iloc[0]
    caption = (
        f"The portfolio's MES is {show(first['mes'])} ({fmt.ends(first, 'mes', show)}). "
        f"{shared.in_brackets(stress)} The largest Monte Carlo error of CoES is "
        f"{fmt.small_share(rows['coes_mcse'].max())}, in percentage points."
    )
    return Table("The portfolio", columns, caption)


def _losses(stress: Stress) -> Panel:
    axes, (calm, stressed) = new_axes(percent="x"), stress.internals.histograms
    bars(axes, calm)
    axes.stairs(
        stressed.density * calm.density.max() / stressed.density.max(),
        stressed.edges,
        color=ACCENT,
        linewidth=1.4,
    )
    return Panel(to_svg(axes), "The portfolio", "loss", "density", off_axis(stressed, "stressed scenarios"))


def _assets(stress: Stress) -> Panel:
    rows = stress.quantiles[stress.quantiles["role"] != "portfolio"]
    at = {share: own["return"].to_numpy() for share, own in rows.groupby("quantile")}
    table = pd.DataFrame(
        {"x": at[0.5], "x_lower": at[0.01], "x_upper": at[0.99]}, list(stress.returns.assets)
    )
    return shared.bar_panel(table, "x", (at[0.05], at[0.95], BAND), "The assets", "return")


KIND = Kind(Stress, _summary, _lead, _sections, _setting)

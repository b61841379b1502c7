"""Today's book over time, and the record of the model's forecasts for it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from cotail.inference.analysis import Analysis
from cotail.inference.backtest.track_record import BASEL_LEVEL, SIGNIFICANCE, ZONES, TrackRecord
from cotail.inference.risk.past import Past
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Cell, Figure, Key, Panel, Paragraph, Table, column, labels
from cotail.reports.drawing import ACCENT, BAND, BARS, INK, MODEL, SOFT, band, cloud, time_axes, to_svg
from cotail.reports.subject import Section, Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BREACH, _UNSEEN = "#b3261e", "#fdf3e7"
_LEVEL = fmt.share(BASEL_LEVEL)


def sections(analysis: Analysis, subject: Subject) -> list[Section]:
    risk, record = analysis.risk, analysis.track_record
    if risk is None or record is None:
        return []
    past = Past(analysis.fit.internals.posterior, analysis.checks.internals.request.portfolio)
    blocks: list[Block] = [Paragraph(_method(record, risk)), _counts(record)] if record.days else []
    held = (
        f"The portfolio has today's weights on every {risk.period}, so this is not the history of the account. "
        "The model's lines are in sample: its parameters were fitted to all of these rows."
    )
    over_time: list[Block] = [
        Paragraph(held),
        *_value(past, risk),
        _volatility(past, risk),
        *_correlations(past, risk),
    ]
    return [
        Section("record", "Track record", [*blocks, _var(past, risk, record)]),
        Section("past", "The portfolio over time", over_time),
    ]


def _method(record: TrackRecord, risk: Risk) -> str:
    model = "best model alone" if len(risk.internals.posteriors) > 1 else "model"
    return (
        f"The {model} was fitted once more, to the first {record.fitted_rows:,} returns only. With those parameters "
        f"fixed, it forecast each of the last {fmt.counted(record.days, record.period)} from the ones before, for "
        f"today's weights. That fit is a point estimate, by {fmt.METHOD_NAMES[str(record.method)]}. The choice of "
        "model did see all the rows, which flatters the record a little. cotail backtest makes a longer one, with "
        "refits and further tests."
    )


def _counts(record: TrackRecord) -> Table:
    table = record.counts
    columns = [
        labels("Level", map(fmt.share, table["level"])),
        column("Expected", table["expected"], fmt.tenths),
        column("Observed", table["breaches"], fmt.whole),
        column("p", table["p_value"], lambda p: Cell(fmt.p_value(p), flagged=p <= SIGNIFICANCE)),
    ]
    caption = (
        "A breach is a loss beyond VaR. A small p says that the count is too high or too low to be chance."
    )
    if record.zone:
        caption += (
            f" At {_LEVEL}, Basel's light is green up to {ZONES['green']} breaches, yellow up to {ZONES['yellow']}, "
            "and red beyond. A right model shows yellow about one year in nine."
        )
    return Table("Breaches out of sample", columns, caption)


def _forecasts(record: TrackRecord) -> pd.DataFrame:
    return record.forecasts[record.forecasts["level"] == BASEL_LEVEL].set_index("date")


def _breaches(axes: Axes, days: pd.DataFrame, colour: str) -> None:
    beyond = days[days["loss"] > days["var"]]
    axes.plot(beyond.index, beyond["loss"], "o", color=colour, markersize=4.5, markeredgewidth=0)


def record_figure(record: TrackRecord) -> Figure:
    days = _forecasts(record)
    axes = time_axes(days.index, percent="y", wide=False)
    axes.vlines(days.index, 0, days["loss"], color=SOFT, linewidth=0.5, alpha=0.7)
    axes.plot(days.index, days["var"], color=ACCENT, linewidth=1.1)
    _breaches(axes, days, _BREACH)
    keys = [Key("line", SOFT, "loss"), Key("line", ACCENT, f"{_LEVEL} VaR"), Key("dot", _BREACH, "breach")]
    return Figure("Forecasts out of sample", [Panel(to_svg(axes), "", "", "loss")], keys, "")


def _var(past: Past, risk: Risk, record: TrackRecord) -> Figure:
    days = past.var(risk.interval).assign(loss=past.losses)
    axes = time_axes(days.index, percent="y")
    cloud(axes, days.index.to_numpy(), days["loss"].to_numpy(), colour=SOFT)
    band(axes, days.index, days, "var", zorder=1, rasterized=True)
    axes.plot(days.index, days["var"], color=MODEL, linewidth=0.7)
    _breaches(axes, days.iloc[: len(days) - record.days], INK)
    keys = [
        Key("dot", SOFT, "loss"),
        Key("line", MODEL, f"{_LEVEL} VaR in sample"),
        Key("area", BAND, f"its {fmt.interval_name(risk.interval, risk.method)}"),
        Key("dot", INK, "breach in sample"),
    ]
    caption = (
        "Gains lie below zero. The blue line is in sample throughout, since its parameters were fitted to these "
        "very losses. The line and its band come from shorter simulations than today's figures, and are rougher."
    )
    if record.days:
        later = _forecasts(record)
        axes.axvspan(later.index[0], later.index[-1], color=_UNSEEN, linewidth=0, zorder=0)
        axes.plot(later.index, later["var"], color=ACCENT, linewidth=0.8)
        _breaches(axes, later, _BREACH)
        keys += [
            Key("line", ACCENT, f"{_LEVEL} VaR out of sample"),
            Key("dot", _BREACH, "breach out of sample"),
        ]
        caption += " The shaded part is the track record."
    return Figure(
        "VaR against the losses that came", [Panel(to_svg(axes), "", "", "loss", wide=True)], keys, caption
    )


def _value(past: Past, risk: Risk) -> list[Figure]:
    values = past.values()
    if len(values) < 2:
        return [
            Figure(
                "Value", [], [], "With these weights, one of the last rows would have cost the whole value."
            )
        ]
    axes = time_axes(values.index, percent="y")
    axes.plot(values.index, values, color=INK, linewidth=0.9)
    caption = "What the portfolio would have been worth, as a share of today's value"
    caption += "." if risk.value is None else f" of {fmt.worth(risk.value, risk.base_currency)}."
    if past.posterior.model.returns.yields:
        caption += " Bonds move with their yields, and earn no interest."
    if len(values) < len(past.dates):
        caption += " The line starts after the last loss that would have cost the whole value."
    return [Figure("Value", [Panel(to_svg(axes), "", "", "value", wide=True)], [], caption)]


def _lines(table: pd.DataFrame, percent: str = "") -> Axes:
    axes = time_axes(table.index, percent=percent)
    axes.plot(table.index, table["observed"], color=BARS if "model" in table else SOFT, linewidth=1.4)
    if "model" in table:
        axes.plot(table.index, table["model"], color=MODEL, linewidth=0.8)
    return axes


def _keys(past: Past, risk: Risk, modelled: bool) -> list[Key]:
    observed = f"observed over the last {fmt.counted(past.window, risk.period)}"
    return [Key("line", MODEL, "the model's, in sample")] * modelled + [
        Key("line", BARS if modelled else SOFT, observed)
    ]


def _volatility(past: Past, risk: Risk) -> Figure:
    axes = _lines(table := past.volatilities(), "y")
    axes.set_ylim(bottom=0)
    caption = f"The standard deviation of one {risk.period}'s return."
    if past.posterior.model.volatility.recursion is None:
        caption += " This model holds each asset's volatility constant."
    panel = Panel(to_svg(axes), "", "", f"per {risk.period}", wide=True)
    return Figure("Volatility", [panel], _keys(past, risk, "model" in table), caption)


def _correlations(past: Past, risk: Risk) -> list[Figure]:
    panels, copula = [], past.posterior.model.copula
    for names, table in past.correlations().items():
        title = (
            " and ".join(names) if len(names) == 2 else f"The mean over all pairs of the {len(names)} series"
        )
        panels.append(Panel(to_svg(_lines(table)), title, "", "correlation", wide=True))
    caption = (
        "The forecast starts from the model's last correlations."
        if copula.moving
        else f"The model's copula ({copula.name}) is constant, so the forecast does not follow these changes."
    )
    return (
        [Figure("How the holdings moved together", panels, _keys(past, risk, copula.moving), caption)]
        if panels
        else []
    )

"""The distribution of losses, and the posterior of VaR and ES."""

from __future__ import annotations

import pandas as pd

from cotail.inference.checking.evidence import draw_histogram, figure_draws, loss_histogram
from cotail.inference.posterior.point_estimates import POINT_METHODS
from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Figure, Key, Panel
from cotail.reports.drawing import ACCENT, BAND, INK, MODEL, bars, new_axes, off_axis, to_svg

_MOST_HORIZONS = 4
_LOSSES, _BEYOND = "#9fc0e4", "#e9a77f"


def risk_figures(risk: Risk) -> list[Block]:
    highest = risk.to_frame().groupby("horizon").tail(1)
    shown, omission = highest, ""
    if len(highest) > _MOST_HORIZONS:
        shown = highest.iloc[[*range(_MOST_HORIZONS - 1), -1]]
        omission = f" Only {_MOST_HORIZONS} of the {len(highest)} horizons are drawn."
    rows, level = [row for _, row in shown.iterrows()], fmt.share(highest["level"].iloc[0])
    losses = Figure(
        "The distribution of losses",
        [panel for row in rows for panel in _loss_panels(risk, row)],
        [
            Key("area", _LOSSES, "simulated losses"),
            Key("area", _BEYOND, "beyond VaR"),
            Key("line", INK, f"{level} VaR"),
            Key("dashed", ACCENT, f"{level} ES"),
        ],
        "Gains lie to the left of zero and losses to the right. VaR cuts off the worst outcomes, and ES is "
        f"their average, those off the axis included. The second plot magnifies that tail.{omission}",
    )
    if risk.method in POINT_METHODS:
        return [losses]
    posterior = Figure(
        "How well VaR and ES are known",
        [_posterior_panel(risk, row, k) for row in rows for k in range(2)],
        [
            Key("area", MODEL, "posterior draws"),
            Key("area", BAND, fmt.interval_name(risk.interval, risk.method)),
            Key("line", INK, "reported figure"),
        ],
        "Each posterior draw is one plausible set of parameters, with a VaR and an ES of its own. The "
        "wider the spread, the less the data settle the figure. The reported figure pools the scenarios of "
        f"all draws, so it need not lie in the middle.{omission}",
    )
    return [losses, posterior]


def _span(risk: Risk, row: pd.Series) -> str:
    return fmt.counted(int(row["horizon"]), risk.period)


def _loss_panels(risk: Risk, row: pd.Series) -> list[Panel]:
    histogram, panels = loss_histogram(risk, int(row["horizon"])), []
    edges, density = histogram.edges, histogram.density
    for magnified in (False, True):
        axes = new_axes(2.1, percent="x")
        bars(axes, histogram, _LOSSES)
        beyond = edges[1:] > row["var"]
        axes.stairs(density[beyond], [row["var"], *edges[1:][beyond]], fill=True, color=_BEYOND, linewidth=0)
        axes.axvline(row["var"], color=INK)
        axes.axvline(row["es"], color=ACCENT, linestyle="--")
        axes.set_xlim(edges[0], edges[-1])
        if magnified:
            start = max(edges[0], row["var"] - (edges[-1] - row["var"]) / 3)
            axes.set(xlim=(start, edges[-1]), ylim=(0, 1.05 * density[edges[1:] > start].max()))
        title = f"{_span(risk, row)} ahead{': the tail' * magnified}"
        note = "" if magnified else off_axis(histogram, "scenarios")
        panels.append(Panel(to_svg(axes), title, "loss", "density", note))
    return panels


def _posterior_panel(risk: Risk, row: pd.Series, k: int) -> Panel:
    measure, name = (("var", "VaR"), ("es", "ES"))[k]
    value, lower, upper = (row[measure + part] for part in ("", "_lower", "_upper"))
    histogram = draw_histogram(figure_draws(risk, int(row["horizon"]))[k], [value, lower, upper])
    axes = new_axes(2.1, percent="x")
    axes.axvspan(lower, upper, color=BAND, linewidth=0)
    bars(axes, histogram, MODEL)
    axes.axvline(value, color=INK)
    title = f"{fmt.share(row['level'])} {name}, {_span(risk, row)} ahead"
    return Panel(to_svg(axes), title, name, "density", off_axis(histogram, "draws"))

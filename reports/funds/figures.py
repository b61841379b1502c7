"""One fund's figure: its distribution with and without timing, and how its strategy follows the benchmark."""

from __future__ import annotations

from cotail.inference.funds import pictures
from cotail.inference.funds.result import Funds
from cotail.reports.blocks import Figure, Key, Panel
from cotail.reports.drawing import ACCENT, BAND, BARS, MODEL, SOFT, bars, cloud, new_axes, off_axis, to_svg


def fund_figure(funds: Funds, name: str) -> Figure:
    panels = [_distribution(funds, name, log=False), _distribution(funds, name, log=True)]
    if funds.fits[name]:
        panels += [_response(funds, name), _tau_curve(funds, name)]
    keys = [
        Key("area", BARS, "Observed"),
        Key("line", MODEL, "Fitted"),
        Key("dashed", ACCENT, "Without timing, at the same mean and average beta"),
    ]
    return Figure(name, panels, keys, funds.findings[name])


def _distribution(funds: Funds, name: str, *, log: bool) -> Panel:
    (observed, fitted, untimed), axes = pictures.densities(funds, name), new_axes(percent="x")
    middles = (observed.edges[1:] + observed.edges[:-1]) / 2
    if log:
        axes.set_yscale("log")
        axes.set_ylim(fitted.max() / 2000, 1.5 * max(fitted.max(), untimed.max(), observed.density.max()))
        axes.minorticks_off()
    bars(axes, observed)
    axes.plot(middles, fitted, color=MODEL)
    axes.plot(middles, untimed, "--", color=ACCENT)
    if log:
        return Panel(to_svg(axes), "Its tails", "Fund's return", "Density, log scale")
    return Panel(
        to_svg(axes), "The fund's distribution", "Fund's return", "Density", off_axis(observed, "returns")
    )


def _response(funds: Funds, name: str) -> Panel:
    (x, fitted, untimed), axes = pictures.response(funds, name), new_axes(percent="xy")
    cloud(axes, *funds.series[name][["benchmark", "strategy"]].to_numpy().T, colour=SOFT)
    axes.plot(x, fitted, color=MODEL)
    axes.plot(x, untimed, "--", color=ACCENT)
    note = "A slope is exposure. Only a bend is timing."
    return Panel(to_svg(axes), "Strategy against benchmark", "Benchmark's return", "Strategy's return", note)


def _tau_curve(funds: Funds, name: str) -> Panel:
    row, axes = funds.to_frame().set_index("fund").loc[name], new_axes()
    axes.axvspan(row["gamma_lower"], row["gamma_upper"], color=BAND, linewidth=0.6)
    axes.axhline(0, color=SOFT, linewidth=0.6)
    axes.plot(*pictures.tau_curve(funds, name), color=MODEL)
    note = (
        "For normal laws of this fund's widths, with beta in rises equal to the exposure. Shaded: its gamma."
    )
    return Panel(to_svg(axes), "The Henriksson-Merton copula", "Gamma", "Kendall's tau", note)

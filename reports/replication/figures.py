"""Drawing a replication's figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cotail.inference import exhibits
from cotail.reports.blocks import Figure, Key, Panel
from cotail.reports.drawing import ACCENT, BAND, BARS, INK, MODEL, SOFT, cloud, new_axes, time_axes, to_svg

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each differs from its neighbours in form too, for a mono printer.
_LINES = (
    Key("line", MODEL, ""),
    Key("dashed", ACCENT, ""),
    Key("dotted", "#1b7f5f", ""),
    Key("line", "#8a4fa8", ""),
    Key("dashed", SOFT, ""),
    Key("dotted", "#a88a00", ""),
)
_STYLES = {"line": "-", "dashed": "--", "dotted": ":"}
_DENSITIES = (0.1, 0.5, 1, 1.5, 2, 4)


def draw(figure: exhibits.Figure) -> Figure:
    keys: dict[str, Key] = {}
    lines = 0
    for mark in (mark for panel in figure.panels for mark in panel.marks):
        if mark.label in keys:
            continue
        if mark.kind in ("line", "contours"):
            look, lines = _LINES[lines % len(_LINES)], lines + 1
        elif mark.kind == "dots":
            look = Key("dot", INK if mark.observed else MODEL, "")
        else:
            look = Key("area", BARS if mark.observed else BAND, "")
        keys[mark.label] = Key(look.mark, look.colour, mark.label)
    return Figure(
        figure.title, [_panel(panel, keys) for panel in figure.panels], list(keys.values()), figure.caption
    )


def _panel(panel: exhibits.Panel, keys: dict[str, Key]) -> Panel:
    if panel.over_time:
        axes = time_axes(pd.Index(panel.marks[0].x), percent=panel.percent)
    else:
        axes = new_axes(percent=panel.percent)
    for mark in panel.marks:
        _mark(axes, mark, keys[mark.label], panel.over_time)
    if panel.limits:
        axes.axis(panel.limits)
    return Panel(to_svg(axes), panel.title, panel.x_label, panel.y_label, panel.note, panel.over_time)


def _mark(axes: Axes, mark: exhibits.Mark, key: Key, thin: bool) -> None:
    x, y = np.asarray(mark.x), np.asarray(mark.y)
    if mark.kind == "line":
        axes.plot(x, y, _STYLES[key.mark], color=key.colour, linewidth=0.9 if thin else 1.4)
    elif mark.kind == "band":
        axes.fill_between(x, y, np.asarray(mark.z), color=key.colour, linewidth=0, zorder=1.5)
    elif mark.kind == "bars":
        axes.stairs(y, x, fill=True, color=key.colour, linewidth=0)
        axes.set_yticks([])
    elif mark.kind == "contours":
        contours = axes.contour(x, y, mark.z, _DENSITIES, colors=key.colour, linewidths=0.9)
        axes.clabel(contours, fmt="%g", fontsize=7)
    elif x.size:
        cloud(axes, x, y, colour=key.colour)

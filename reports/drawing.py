"""Matplotlib plots as inline SVG.

No user's text ever reaches Matplotlib, which would read dollar signs as mathematics and lacks most scripts.
It draws marks and numbers. Titles, axis labels and legends are HTML, and names go into the finished SVG.
"""

from __future__ import annotations

import io
import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any
from zlib import crc32

import pandas as pd
from markupsafe import Markup, escape
from rich.cells import cell_len

from cotail.inference.checking.evidence import Histogram
from cotail.models.kernels.kernel import Array
from cotail.reports import formats as fmt
from cotail.reports.terminal import printable

# A summary for the terminal draws nothing, and should not wait for Matplotlib to load.
if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Data are dark or grey and the model is blue, on every figure. They also differ in form, for a mono printer.
INK, BARS, MODEL, BAND, ACCENT, SOFT = "#1c2430", "#c4cad3", "#1f5fa8", "#cfe0f3", "#c2571a", "#566070"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "cotail",
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": SOFT,
    "axes.linewidth": 0.6,
    "axes.xmargin": 0.03,
    "xtick.color": SOFT,
    "ytick.color": SOFT,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "lines.linewidth": 1.4,
}
_LONGEST_NAME = 24
# Matplotlib's settings belong to the whole process, so two threads must not swap them at once.
_SETTINGS = threading.Lock()


class Sheet:
    """While one is open, all plots go on its figure, and `to_svg` gives a key to ``plots``. See `plots.py`."""

    def __init__(self, figure: Figure) -> None:
        self.figure, self.heights = figure, dict["Axes", float]()
        self.plots: dict[Markup, tuple[Axes, Sequence[str]]] = {}

    def __enter__(self) -> Sheet:
        self._token = _SHEET.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        _SHEET.reset(self._token)


_SHEET: ContextVar[Sheet | None] = ContextVar("sheet", default=None)


@contextmanager
def house_style() -> Iterator[None]:
    """Draw the same whatever the user's own settings are, and give those back afterwards."""
    import matplotlib

    defaults = {name: value for name, value in matplotlib.rcParamsDefault.items() if name != "backend"}
    with _SETTINGS, matplotlib.rc_context(defaults | _STYLE):
        yield


def new_axes(height: float = 2.5, *, percent: str = "", wide: bool = False) -> Axes:
    """``percent`` names the axes, of x and y, that show fractions as percentages."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    width = 8.4 if wide else 4
    place = 0.44 / width, 0.24 / height, 1 - 0.58 / width, 1 - 0.32 / height
    sheet = _SHEET.get()
    axes = (sheet.figure if sheet else Figure(figsize=(width, height))).add_axes(place)
    if sheet:
        sheet.heights[axes] = height
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        axis.set_major_locator(MaxNLocator(8 if name == "x" else 6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_percent_tick if name in percent else _tick)
    return axes


def time_axes(dates: pd.Series | pd.Index, *, percent: str = "", wide: bool = True) -> Axes:
    """Over dates or row numbers."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axes = new_axes(2.4 if wide else 2.1, percent=percent, wide=wide)
    axes.set_xmargin(0.005)
    if dates.dtype.kind == "M":
        locator = AutoDateLocator(minticks=4) if wide else AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=wide))
    return axes


def named_axes(names: Sequence[str]) -> Axes:
    """A row for each name, at 0, 1 and so on from the top, with percentages across. `to_svg` writes the names."""
    axes = new_axes(max(2.1, 0.4 + 0.17 * len(names)), percent="x")
    place, left = (
        axes.get_position(),
        max(0.11, 0.04 + 0.019 * max(cell_len(short_name(name)) for name in names)),
    )
    axes.set_position((left, place.y0, place.x1 - left, place.height))
    axes.set_yticks(range(len(names)), [f"@{k}" for k in range(len(names))])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.locator_params("x", nbins=5)
    axes.axvline(0, color=SOFT, linewidth=0.6)
    return axes


def short_name(name: str) -> str:
    """A long name keeps both its ends, since the names of one family of funds often differ only in the last."""
    text, half = printable(name), _LONGEST_NAME // 2
    while cell_len(text) > _LONGEST_NAME:
        half -= 1
        text = f"{text[:half]}…{text[-half:]}"
    return text


def _tick(value: float, _: float) -> str:
    return f"{round(value, 12):z.5g}".replace("-", "−")


def _percent_tick(value: float, position: float) -> str:
    return _tick(100 * value, position) + "%"


def bars(axes: Axes, histogram: Histogram, colour: str = BARS) -> None:
    """A density's height has no meaning to a reader, so its axis has no numbers."""
    axes.stairs(histogram.density, histogram.edges, fill=True, color=colour, linewidth=0)
    axes.set_yticks([])


def off_axis(histogram: Histogram, noun: str) -> str:
    """What a histogram leaves out."""
    sides = [
        f"{count:,} on the {side}"
        for count, side in ((histogram.below, "left"), (histogram.above, "right"))
        if count
    ]
    return f"Off the axis: {fmt.listed(sides)}, of {histogram.count:,} {noun}." if sides else ""


def cloud(axes: Axes, x: Array, y: Array, *, colour: str = INK, opacity: float | None = None) -> None:
    """Every point, as one embedded image, so that the page's size does not grow with the rows."""
    fading = opacity or min(0.7, max(0.12, 14 / len(x) ** 0.5))
    size = 3.4 if len(x) < 300 else 2.6
    axes.plot(x, y, "o", color=colour, markersize=size, markeredgewidth=0, alpha=fading, rasterized=True)


def band(axes: Axes, x: Any, table: pd.DataFrame, name: str, colour: str = BAND, **style: Any) -> None:
    """The interval of the table's column ``name``."""
    axes.fill_between(x, table[f"{name}_lower"], table[f"{name}_upper"], color=colour, linewidth=0, **style)


def against_band(axes: Axes, x: Any, table: pd.DataFrame) -> None:
    """A table's ``observed`` points over its ``fitted`` line and the band from ``lower`` to ``upper``."""
    axes.fill_between(x, table["lower"], table["upper"], color=BAND, linewidth=0)
    axes.plot(x, table["fitted"], color=MODEL)
    axes.plot(x, table["observed"], "o", color=INK, markersize=2.8, markeredgewidth=0, clip_on=False)


def _take_ticks(axes: Axes) -> str:
    """Both axes' ticks as SVG, in place of Matplotlib's own, which would take most of the time to draw a page."""
    figure: Any = axes.figure
    points, height = 72 / figure.dpi, 72 * figure.get_figheight()
    left, bottom, right = axes.bbox.x0 * points, height - axes.bbox.y0 * points, axes.bbox.x1 * points
    marks, labels = [], []
    for k, axis in enumerate((axes.xaxis, axes.yaxis)):
        values, (low, high) = axis.get_majorticklocs(), sorted(axis.get_view_interval())
        formatter, slack = axis.get_major_formatter(), 1e-10 * (high - low)
        for value, text in zip(values, formatter.format_ticks(list(values)), strict=True):
            if low - slack <= value <= high + slack:
                corner = axes.viewLim.p0
                place = axes.transData.transform((corner[0], value) if k else (value, corner[1]))[k] * points
                x, y = (left, height - place) if k else (place, bottom)
                marks.append(f"M{x:.2f} {y:.2f}{'h-' if k else 'v'}2.5")
                shift = 'dx="-6" dy=".35em" text-anchor="end"' if k else 'dy="1.45em"'
                labels.append(f'<text x="{x:.2f}" y="{y:.2f}" {shift}>{escape(text)}</text>')
        # Dates within a year leave the year to one label at the end.
        if not k and (year := formatter.get_offset()):
            labels.append(
                f'<text x="{right:.2f}" y="{bottom:.2f}" dy="-.4em" text-anchor="end">{year}</text>'
            )
        axis.set_visible(False)
    # With no place given for the title, Matplotlib would lay out the ticks to find one.
    axes.set_title("", y=1)
    return (
        f'<path d="{"".join(marks)}" stroke="{SOFT}" stroke-width=".8"/>'
        f'<g fill="{SOFT}" font-size="{_STYLE["font.size"]}" text-anchor="middle">{"".join(labels)}</g>'
    )


def to_svg(axes: Axes, names: Sequence[str] = ()) -> Markup:
    if sheet := _SHEET.get():
        sheet.plots[key := Markup(len(sheet.plots))] = axes, names
        return key
    buffer = io.StringIO()
    figure: Any = axes.figure
    ticks = _take_ticks(axes)
    figure.savefig(buffer, format="svg", dpi=200, transparent=True)
    text = buffer.getvalue()
    text = text[text.index("<svg") : text.rindex("</svg>")] + f"{ticks}</svg>"
    # Inside a page these would be global: the style sheet, and ids that every plot repeats.
    text = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", text, flags=re.DOTALL)
    text = re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"|font-family: [^;"]*;? ?', "", text)
    text = re.sub(r"\s+", " ", text).replace("> <", "><")
    # A hundredth of a point is finer than any printer. Scale factors, in a transform, keep their digits.
    text = re.sub(r' (?:d|x|y)="[^"]*"', lambda found: re.sub(r"(\.\d\d)\d+", r"\1", found.group()), text)
    text = re.sub(r'( id="|href="#|url\(#)', rf"\1s{crc32(ascii([text, *names]).encode()):x}", text)
    return Markup(re.sub(r">@(\d+)<", lambda found: f">{escape(short_name(names[int(found[1])]))}<", text))

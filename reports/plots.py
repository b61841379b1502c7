"""A report's figure as one Matplotlib figure, for notebooks and papers.

The page's own code draws every plot, on a `Sheet`. This adds the words that a page leaves to the browser.
"""

from __future__ import annotations

import io
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.figure
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from rich.cells import cell_len, chop_cells

from cotail.inference.result import Result
from cotail.models.errors import InputError
from cotail.reports.blocks import Figure, HeatMap, Key, Panel
from cotail.reports.data import data_sections
from cotail.reports.drawing import INK, SOFT, Sheet, house_style, short_name
from cotail.reports.kinds import shown
from cotail.reports.subject import Subject
from cotail.reports.terminal import printable

# In inches.
_WIDTH, _MARGIN, _LINE, _LABELS = 9.0, 0.12, 0.165, 0.55
# The characters that fit across the figure.
_ACROSS = 140
_MOST_WRITTEN_TILES = 32
_FONT, _FAILED = "DejaVu Sans", "#b3261e"


class Plot(matplotlib.figure.Figure):
    """A Matplotlib figure that pyplot does not know of, so that a notebook shows it once and no window opens."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=2 * self.dpi)
        return picture.getvalue(), {"width": round(self.bbox.width)}

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, which opens a window where there is a display."""
        from matplotlib import pyplot

        pyplot.figure(self)
        pyplot.show()


def plot(result: Result, name: str | None) -> Plot:
    if name is not None and not isinstance(name, str):
        raise InputError(f"Name a figure by words from its title, as text, not {name!r}.")
    with house_style():
        figure = Plot(figsize=(_WIDTH, 3))
        with Sheet(figure) as sheet:
            block = _choose(_pictures(result, name is not None), name, type(result).__name__)
        if isinstance(block, HeatMap):
            figure.clear()
            height = _add_map(figure, block)
        else:
            height = _arrange(sheet, block.panels)
        _frame(figure, block, height, result.diagnostics.ok)
        _find_fonts(figure)
        # Ticks and places are made at the first drawing, from the settings in force then.
        figure.draw_without_rendering()
    return figure


def _pictures(result: Result, with_data: bool) -> Iterator[Figure | HeatMap]:
    """Those of the result's report, its own first. A part is drawn only when the search reaches it."""
    subject = Subject(result)
    for kind, part in sorted(shown(subject), key=lambda entry: entry[1] is not result):
        blocks = [block for section in kind.sections(part, subject) for block in section.blocks]
        blocks += kind.overview(part, subject)
        yield from (block for block in blocks if isinstance(block, Figure) and block.panels)
        yield from (block for block in blocks if isinstance(block, HeatMap))
    for section in data_sections(subject) if with_data else ():
        yield from (block for block in section.blocks if isinstance(block, HeatMap))


def _words(text: str) -> str:
    return " " + " ".join(re.findall(r"\w+", text.casefold().replace("q-q", "qq")))


def _choose(pictures: Iterator[Figure | HeatMap], name: str | None, owner: str) -> Figure | HeatMap:
    seen = []
    for picture in pictures:
        if name in (None, picture.title):
            return picture
        seen.append(picture)
    if not seen:
        raise InputError(
            f"This {owner} has only tables: see to_frame(). A fit's plot() draws a model and its data."
        )
    asked = _words(name or "")
    # The whole title, then whole words of it, then their beginnings.
    found = asked.strip() and (
        [own for own in seen if _words(own.title) == asked]
        or [own for own in seen if f"{asked} " in f"{_words(own.title)} "]
        or [own for own in seen if asked in _words(own.title)]
    )
    if found and len(found) == 1:
        return found[0]
    titles = "".join(f"\n  {printable(own.title)}" for own in found or seen)
    which = "More than one" if found else "No"
    raise InputError(f"{which} figure of this {owner} matches {name!r}. Give words from one title:{titles}")


def _wrapped(text: str, width: int) -> list[str]:
    """A Chinese character is as wide as two letters."""
    lines = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    return [piece for line in lines for piece in chop_cells(line, width)]


def _arrange(sheet: Sheet, panels: Sequence[Panel]) -> float:
    """Keep only these plots, two to a row unless they are wide. Gives the height that they need."""
    rows: list[list[Panel]] = []
    for panel in panels:
        if rows and len(rows[-1]) == 1 and not (panel.wide or rows[-1][0].wide):
            rows[-1].append(panel)
        else:
            rows.append([panel])
    kept = [sheet.plots[panel.svg][0] for panel in panels]
    for axes in [axes for axes in sheet.figure.axes if axes not in kept]:
        axes.remove()
    heights = [max(sheet.heights[sheet.plots[panel.svg][0]] for panel in row) for row in rows]
    grid, extra = sheet.figure.add_gridspec(len(rows), max(map(len, rows)), height_ratios=heights), 0.0
    for i, row in enumerate(rows):
        lines = []
        for j, panel in enumerate(row):
            axes, names = sheet.plots[panel.svg]
            axes.set_subplotspec(grid[i, :] if panel.wide else grid[i, j])
            axes.set_in_layout(True)
            _write_names(axes, names)
            lines.append(_label(axes, panel, _ACROSS // (1 if panel.wide else grid.ncols) - 14))
        extra += _LABELS + _LINE * max(lines)
    return sum(heights) + extra


def _label(axes: Axes, panel: Panel, width: int) -> int:
    """Gives the number of lines beyond the usual one of title and one of label."""
    title, note = _wrapped(panel.title, width * 7 // 8), _wrapped(panel.note, width)
    axes.set_title("\n".join(title), loc="left", fontsize=9.5, color=INK, parse_math=False)
    axes.set_xlabel("\n".join(_wrapped(panel.x_label, width)), color=SOFT, parse_math=False)
    axes.set_ylabel("\n".join(_wrapped(panel.y_label, 36)), color=SOFT, parse_math=False)
    if note:
        place: dict[str, Any] = {
            "xycoords": ("axes fraction", axes.xaxis.label),
            "textcoords": "offset points",
        }
        axes.annotate(
            "\n".join(note), (0, 0), (0, -3), va="top", size=8, color=SOFT, parse_math=False, **place
        )
    return len(note) + len(title) - 1


def _write_names(axes: Axes, names: Sequence[str]) -> None:
    """In place of @0, @1 and so on."""
    known = {f"@{k}": short_name(name) for k, name in enumerate(names)}
    for text in axes.texts:
        if text.get_text() in known:
            text.set(text=known[text.get_text()], parse_math=False)
    for axis in (axes.xaxis, axes.yaxis) if names else ():
        ticks = [tick.get_text() for tick in axis.get_ticklabels()]
        if set(ticks) & set(known):
            axis.set_ticklabels([known.get(tick, tick) for tick in ticks], parse_math=False)


def _colour(css: str) -> tuple[float, float, float, float]:
    if css.startswith("rgb("):
        red, green, blue, opacity = [*map(float, re.findall(r"[\d.]+", css)), 100.0][:4]
        return red / 255, green / 255, blue / 255, opacity / 100
    return to_rgba(css)


def _add_map(figure: Plot, block: HeatMap) -> float:
    axes, count = figure.add_subplot(), len(block.names)
    axes.imshow(
        [[_colour(tile.colour if tile else "none") for tile in row] for row in block.tiles],
        aspect="auto",
        interpolation="none",
    )
    names, size = [short_name(name) for name in block.names], min(8.5, 480 / count)
    upright = max(map(cell_len, names)) * count > 90
    axes.set_xticks(range(count), names, size=size, rotation=90 * upright, parse_math=False)
    axes.set_yticks(range(count), names, size=size, parse_math=False)
    axes.tick_params(length=0, labeltop=True, labelbottom=False, labelcolor=INK)
    axes.spines[:].set_visible(False)
    for i, row in enumerate(block.tiles if count <= _MOST_WRITTEN_TILES else ()):
        for j, tile in enumerate(row):
            if tile:
                axes.text(j, i, tile.text, ha="center", va="center", size=min(8.5, 190 / count), color=INK)
    return min(0.32 * count, 8) + 0.5 + 0.07 * upright * max(map(cell_len, names))


def _handle(key: Key) -> Line2D | Patch:
    if key.mark == "area":
        return Patch(color=_colour(key.colour), linewidth=0)
    if key.mark == "dot":
        return Line2D([], [], color=_colour(key.colour), linestyle="", marker="o", markersize=5)
    return Line2D([], [], color=_colour(key.colour), linestyle="solid" if key.mark == "line" else key.mark)


def _frame(figure: Plot, block: Figure | HeatMap, height: float, trusted: bool) -> None:
    """The title and the legend above the plots, and the caption beneath them."""
    title, caption = _wrapped(block.title, 85), _wrapped(block.caption, _ACROSS)
    keys = [printable(key.text) for key in block.keys]
    across = max(1, _ACROSS // (max(map(cell_len, keys), default=0) + 8))
    columns = len(keys) if sum(cell_len(key) + 8 for key in keys) <= _ACROSS else across
    under_title = _MARGIN + 1.4 * _LINE * len(title)
    under_alarm = under_title + _LINE * (not trusted)
    top = under_alarm + (0.1 + 1.1 * _LINE * -(-len(keys) // columns) if keys else 0)
    bottom = _MARGIN + 0.9 * _LINE * len(caption)
    total, left = top + height + bottom, _MARGIN / _WIDTH
    figure.set_size_inches(_WIDTH, total)
    figure.set_layout_engine(
        "constrained", rect=(0, bottom / total, 1, height / total), w_pad=_MARGIN, h_pad=0.07
    )
    figure.set_label(block.title)

    def write(lines: list[str], depth: float, **style: Any) -> None:
        figure.text(left, 1 - depth / total, "\n".join(lines), va="top", parse_math=False, **style)

    write(title, _MARGIN, size=13, color=INK)
    if not trusted:
        alarm = (
            "The diagnostics failed, so do not rely on this figure. See the result's diagnostics.problems."
        )
        write([alarm], under_title, color=_FAILED)
    write(caption, total - bottom, size=8, color=SOFT)
    if keys:
        legend = figure.legend(
            [_handle(key) for key in block.keys],
            keys,
            loc="upper left",
            bbox_to_anchor=(left, 1 - under_alarm / total),
            ncols=columns,
            frameon=False,
            borderaxespad=0,
            labelcolor=INK,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def _find_fonts(figure: Plot) -> None:
    """Matplotlib's own font lacks Chinese, Thai and much else, so add whichever installed fonts have them."""
    texts = figure.findobj(Text)

    def lacking(path: Any, letters: set[str]) -> set[str]:
        font = font_manager.get_font(path)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}

    families = [_FONT]
    missing = lacking(font_manager.findfont(_FONT), set("".join(text.get_text() for text in texts)) - {"\n"})
    plain = (own for own in font_manager.fontManager.ttflist if (own.style, own.weight) == ("normal", 400))
    for entry in sorted(plain, key=lambda own: ("Sans" not in own.name, own.name)):
        if missing and not entry.name.startswith("Last Resort"):
            try:
                left = lacking(entry.fname, missing)
            except (OSError, RuntimeError):  # Matplotlib's list outlives fonts that are removed.
                continue
            families += [entry.name] * (left != missing)
            missing = left
    for text in texts:
        text.set_fontfamily(families)

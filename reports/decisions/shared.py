"""What the summaries and the sections of all decisions share."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cotail.inference.decisions.result import Decision
from cotail.reports import formats as fmt
from cotail.reports.blocks import Facts, Key, Panel
from cotail.reports.drawing import BAND, MODEL, SOFT, named_axes, new_axes, to_svg
from cotail.reports.subject import Subject
from cotail.reports.terminal import print_notes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS, _MOST_BARS = 100, 40
RISK = {"VaR": "var", "ES": "es"}


def in_brackets(result: Decision) -> str:
    return f"In brackets, the {fmt.interval_name(result.interval, result.method)}."


def interval_key(result: Decision, band: bool = False) -> Key:
    text = fmt.interval_name(result.interval, result.method)
    return Key("area", BAND, text) if band else Key("line", MODEL, text)


def basis(result: Decision, subject: Subject, weights: Mapping[str, float] | None = None) -> Facts:
    """What a decision's figures rest on, and what reproduces them."""
    facts = {} if weights is None else {"Portfolio": fmt.holdings(weights)}
    if result.value is not None:
        facts["Value"] = fmt.worth(result.value, result.base_currency)
    facts["Model"] = f"{subject.brief(result.model)}; {fmt.METHOD_NAMES[result.method]}"
    facts["Simulation"] = f"{result.simulations:,} scenarios; seed {result.seed}"
    return Facts(facts)


def bar_panel(table: pd.DataFrame, name: str, bar: tuple[Any, Any, str], title: str, x_label: str) -> Panel:
    """A row for each label of the table's index: its ``name`` and interval, over a bar's start, end and colour."""
    rows, note = table.assign(bar_start=bar[0], bar_end=bar[1]), ""
    if len(rows) > _MOST_BARS:
        note = f"Only the {_MOST_BARS} of the {len(rows):,} that are furthest from zero are drawn."
        rows = rows.sort_values(name, key=abs, ascending=False, kind="stable").head(_MOST_BARS)
    axes, places = named_axes(names := list(rows.index)), range(len(rows))
    axes.barh(places, rows["bar_end"] - rows["bar_start"], 0.6, rows["bar_start"], color=bar[2])
    axes.hlines(places, rows[f"{name}_lower"], rows[f"{name}_upper"], color=MODEL, linewidth=1.2)
    axes.plot(rows[name], places, "o", color=MODEL, markersize=4.5, markeredgewidth=0)
    axes.use_sticky_edges = False
    return Panel(to_svg(axes, names), title, x_label, "", note)


def numbered_axes(ticks: Collection[object], height: float = 2.5) -> Axes:
    """Places 1, 2 and so on, marked with these numbers."""
    axes, count = new_axes(height, percent="y"), len(ticks)
    step = -(-count // 16)
    axes.set_xticks(range(1, count + 1, step), [str(tick) for tick in ticks][::step])
    axes.set_xlim(0.4, count + 0.6)
    axes.axhline(0, color=SOFT, linewidth=0.6)
    return axes


def whiskers(axes: Axes, table: pd.DataFrame, name: str, colour: str = MODEL, offset: float = 0) -> None:
    """Each row's value and interval, at places 1, 2 and so on."""
    places = np.arange(1, len(table) + 1) + offset
    axes.vlines(places, table[f"{name}_lower"], table[f"{name}_upper"], color=colour, linewidth=1.2)
    size = 4.5 if len(table) < 16 else 3
    axes.plot(places, table[name], "o", color=colour, markersize=size, markeredgewidth=0)


def cells(table: pd.DataFrame, names: Mapping[str, str], show: fmt.Format = "{:z.2%}".format) -> pd.DataFrame:
    """Values with their intervals, under the titles that ``names`` maps to their columns."""
    width = max(len(show(value)) for name in names.values() for value in table[name])

    def cell(value: float, lower: float, upper: float) -> str:
        ends = "" if math.isclose(lower, upper) else f" ({fmt.between(lower, upper, show)})"
        return show(value).rjust(width) + ends

    rows = {title: table[[n, f"{n}_lower", f"{n}_upper"]].to_numpy() for title, n in names.items()}
    return pd.DataFrame({title: [cell(*row) for row in own] for title, own in rows.items()}, table.index)


def by_level(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    return table.assign(level=table["level"].map(fmt.share)).set_index([*keys, "level"])


def losses(result: Decision, table: pd.DataFrame, names: Mapping[str, str] = RISK) -> pd.DataFrame:
    """Losses with their intervals, and the last one's Monte Carlo error and worth in money."""
    title, last = list(names.items())[-1]
    shown = cells(table, names).assign(**{"MC err": table[f"{last}_mcse"].map("{:.3%}".format)})
    if result.value is not None and table[f"{last}_money"].notna().all():
        money = table[f"{last}_money"]
        shown[f"{title} in {result.base_currency or 'money'}"] = money.map(
            fmt.money_like([money.abs().max()])
        )
    return shown


def print_opening(result: Decision) -> None:
    dated = f"As of {result.as_of}; in" if result.as_of else "In"
    interval = fmt.interval_name(result.interval, result.method)
    print_notes([result.internals.title, f"{dated} brackets, the {interval}.", ""])

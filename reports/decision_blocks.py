"""The tables and plots that the sections of all decisions share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cotail.inference.decisions.result import Decision
from cotail.reports import formats as fmt
from cotail.reports.blocks import Cell, Column, Facts, Key
from cotail.reports.drawing import BAND, MODEL, SOFT, new_axes

MEASURES = {"var": "VaR", "es": "ES"}


def holdings(weights: dict[str, float]) -> str:
    shown = {asset: fmt.share(float(f"{w:.4g}")) + " (short)" * (w < 0) for asset, w in weights.items()}
    if len(weights) > 2 and len(set(weights.values())) == 1:
        return f"{next(iter(shown.values()))} in each of {', '.join(weights)}"
    return ", ".join(f"{share} {asset}" for asset, share in shown.items())


def percent(value: float) -> str:
    return fmt.fixed(100 * value, 1, "%")


def estimates(title: str, table: pd.DataFrame, name: str, show: fmt.Format, strong: bool = True) -> Column:
    """A column's values with their intervals. What is certain, such as a fixed return, has none."""
    rows = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
    spans = ["" if math.isclose(low, high) else f"({fmt.between(low, high, show)})" for _, low, high in rows]
    return Column(
        title, [Cell(show(row[0]), span, strong=strong) for row, span in zip(rows, spans, strict=True)]
    )


def in_brackets(result: Decision) -> str:
    return f"In brackets, the {fmt.interval_name(result.interval, result.method)}."


def interval_key(result: Decision, band: bool = False) -> Key:
    text = fmt.interval_name(result.interval, result.method)
    return Key("area", BAND, text) if band else Key("line", MODEL, text)


def basis(result: Decision, brief_model: str, weights: Mapping[str, float] | None = None) -> Facts:
    """What a decision's figures rest on, and what reproduces them."""
    facts = {} if weights is None else {"Portfolio": holdings(dict(weights))}
    if result.value is not None:
        facts["Value"] = fmt.money_like([result.value])(result.value)
    facts["Model"] = f"{brief_model}; {fmt.METHOD_NAMES[result.method]}"
    facts["Simulation"] = f"{result.simulations:,} scenarios; seed {result.seed}"
    return Facts(facts)


def numbered_axes(count: int, height: float = 2.5) -> Axes:
    """A place for each of ``count`` names, which `numbering` spells out beneath the plot."""
    axes = new_axes(height, percent="y")
    ticks = list(range(1, count + 1, -(-count // 16)))
    axes.set_xticks(ticks, [str(tick) for tick in ticks])
    axes.set_xlim(0.4, count + 0.6)
    axes.axhline(0, color=SOFT, linewidth=0.6)
    return axes


def numbering(names: Sequence[str]) -> str:
    return ", ".join(f"{k}\N{NO-BREAK SPACE}{name}" for k, name in enumerate(names, 1))


def whiskers(axes: Axes, table: pd.DataFrame, name: str, colour: str = MODEL, offset: float = 0) -> None:
    """Each row's value and interval, at places 1, 2 and so on."""
    places = np.arange(1, len(table) + 1) + offset
    axes.vlines(places, table[f"{name}_lower"], table[f"{name}_upper"], color=colour, linewidth=1.2)
    axes.plot(
        places, table[name], "o", color=colour, markersize=4.5 if len(table) < 16 else 3, markeredgewidth=0
    )

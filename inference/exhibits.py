"""A replication's tables and figures as plain numbers, for the report to lay out and draw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

type Part = Literal["reproduced", "findings", "misprints"]


@dataclass(frozen=True, eq=False)
class Table:
    """``name`` is the key in `Replication.tables`. With ``percent``, the floats are returns or shares.

    A column ``x`` may come with ``x_se``, or with ``x_lower`` and ``x_upper``.
    """

    name: str
    title: str
    frame: pd.DataFrame
    caption: str = ""
    percent: bool = False
    digits: int = 4


@dataclass(frozen=True, eq=False)
class Mark:
    """A band runs from ``y`` to ``z``, bars have their edges in ``x``, and contours their heights in ``z``.

    Marks with the same label have the same colour in every panel of a figure.
    """

    kind: Literal["line", "band", "dots", "bars", "contours"]
    label: str
    x: Any
    y: Any
    z: Any = None
    observed: bool = False


@dataclass(frozen=True, eq=False)
class Panel:
    """``percent`` names the axes that hold returns. ``limits`` are those of x and then y."""

    title: str
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    percent: str = ""
    over_time: bool = False
    limits: tuple[float, float, float, float] | None = None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Figure:
    title: str
    panels: Sequence[Panel]
    caption: str

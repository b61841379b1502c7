"""Aligned returns: what the reader produces and every model consumes."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Returns:
    """Log returns as decimal fractions (or uniforms), oldest first, with no missing value.

    ``frame`` has one column per asset, named by strings. Its index holds the dates, or row numbers
    when the data have none. ``notes`` say what was assumed or left out, and ``warnings`` what looks
    wrong; both travel into every result.
    """

    frame: pd.DataFrame
    kind: Literal["log", "uniforms"] = "log"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(self.frame.columns)

    @property
    def values(self) -> np.ndarray:
        """A rows × assets array."""
        return self.frame.to_numpy(dtype=float)

    @property
    def dated(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)

    @property
    def period(self) -> str:
        """What one row spans: day, week, month, quarter or year; 'period' when dates do not tell."""
        if not self.dated or len(self) < 2:
            return "period"
        days = float(np.median(np.diff(self.frame.index.to_numpy()) / np.timedelta64(1, "D")))
        spans = {"day": (0.9, 4), "week": (5, 9), "month": (26, 35), "quarter": (85, 97), "year": (355, 375)}
        return next((name for name, (low, high) in spans.items() if low <= days <= high), "period")

    @property
    def sha256(self) -> str:
        """A hash of the asset names and the values, to tell whether two results share their data."""
        names = "\0".join(self.assets).encode()
        return hashlib.sha256(names + np.ascontiguousarray(self.values, dtype="<f8").tobytes()).hexdigest()

    def select(self, assets: list[str] | None = None, rows: slice = slice(None)) -> Returns:
        """Some of the assets, or some of the rows by position."""
        return replace(self, frame=self.frame[assets or list(self.assets)].iloc[rows])

    def to_frame(self) -> pd.DataFrame:
        return self.frame.copy()

    def __len__(self) -> int:
        return len(self.frame)

    def __repr__(self) -> str:
        what = "log returns" if self.kind == "log" else "uniforms"
        title = f"{len(self)} {what} of {', '.join(self.assets)}"
        return "\n".join([title, *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        return str(self.frame.to_html(max_rows=10, show_dimensions=True))

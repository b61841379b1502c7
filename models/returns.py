"""Aligned returns: what the reader produces and every model consumes."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from cotail.models.currencies import Currencies
from cotail.models.errors import InputError
from cotail.models.rounding import offsets

SIDES = ("down", "up")


@dataclass(frozen=True, eq=False, repr=False)
class Returns:
    """Log returns as decimal fractions (or uniforms), oldest first, with no missing value.

    ``frame`` has one column per asset, named by strings. Its index holds the dates, or row numbers
    when the data have none. ``notes`` say what was assumed or left out, and ``warnings`` what looks
    wrong; both travel into every result.

    ``histories`` is None unless the series keep histories of unequal length. It then has every row on which any has a
    return, with NaN for the others, and ``frame`` has only its complete rows. Models use `whole`, which is the longer
    of the two, and ``len`` counts its rows.

    ``ranges`` has the rows of `whole`, and the columns ``("down", asset)`` and ``("up", asset)`` for each asset
    with highs and lows: the log moves from the previous close down to the period's low and up to its high,
    neither below 0. Both are NaN where the bar is missing, flat or impossible; ``range_notes`` count those.

    ``prices`` has those rows too, with the level at which each return ends, for the series that came as levels.
    The columns named in ``yields`` hold changes of a yield, 0.0001 for a basis point, and their levels are in percent.
    ``unused`` names the series that were left out because a book did not need them, and ``synced_to`` the one
    to whose close the others were moved.
    """

    frame: pd.DataFrame
    kind: Literal["log", "uniforms"] = "log"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    ranges: pd.DataFrame | None = None
    range_notes: tuple[str, ...] = ()
    prices: pd.DataFrame | None = None
    yields: tuple[str, ...] = ()
    currencies: Currencies = field(default_factory=Currencies)
    unused: tuple[str, ...] = ()
    histories: pd.DataFrame | None = None
    synced_to: str | None = None

    def __post_init__(self) -> None:
        """Keep the rest in step with a frame that has been cut or changed."""
        if self.histories is not None:
            if not self.histories.dropna().equals(self.frame):
                raise InputError(
                    "frame must be the complete rows of histories. Cut both with select, or set histories=None."
                )
            table = self.histories.dropna(how="all")
            object.__setattr__(self, "histories", table if len(table) > len(self.frame) else None)
        object.__setattr__(self, "yields", tuple(name for name in self.yields if name in self.frame))
        if self.prices is not None:
            priced = [name for name in self.assets if name in self.prices]
            prices = self.prices.reindex(self.whole.index, columns=priced) if priced else None
            object.__setattr__(self, "prices", prices)
        if self.ranges is None:
            return
        places = {column: i for i, column in enumerate(self.ranges.columns)}
        assets = [asset for asset in self.assets if ("down", asset) in places]
        ranges, notes = None, self.range_notes if assets else ()
        if assets:
            kept = [places[side, asset] for side in SIDES for asset in assets]
            columns = self.ranges.columns[kept]
            moves = self.ranges.reindex(self.whole.index).to_numpy(dtype=float)[:, kept]
            own = self.whole.to_numpy(dtype=float)[:, [("down", asset) in places for asset in self.assets]]
            outside = (np.stack(np.split(moves, 2, axis=1)) < np.maximum([-own, own], 0) - 1e-9).any(axis=0)
            ranges = pd.DataFrame(np.where(np.tile(outside, 2), np.nan, moves), self.whole.index, columns)
            if outside.any():
                counts = (f"{a} ({n:,})" for a, n in zip(assets, outside.sum(axis=0), strict=True) if n)
                notes += (
                    f"The close alone is used where a return lies outside its range: {', '.join(counts)}.",
                )
        object.__setattr__(self, "ranges", ranges)
        object.__setattr__(self, "range_notes", notes)

    @property
    def assets(self) -> tuple[str, ...]:
        return tuple(self.frame.columns)

    @property
    def whole(self) -> pd.DataFrame:
        """Every return: ``histories`` if there are any, and otherwise ``frame``."""
        return self.frame if self.histories is None else self.histories

    @property
    def _modelled(self) -> pd.DataFrame:
        """`whole`, with each rounded change of a yield spread over its step."""
        table = self.whole.copy() if self.yields else self.whole
        for name in self.yields:
            table[name] += offsets(table[name])
        return table

    @property
    def values(self) -> np.ndarray:
        """``frame`` as a rows × assets array."""
        return self.frame.to_numpy(dtype=float)

    @property
    def dated(self) -> bool:
        return isinstance(self.frame.index, pd.DatetimeIndex)

    @property
    def period(self) -> str:
        """What one row spans: day, week, month, quarter or year; 'period' when dates do not tell."""
        if not self.dated or len(self) < 2:
            return "period"
        days = float(np.median(np.diff(self.whole.index.to_numpy()) / np.timedelta64(1, "D")))
        spans = {"day": (0.9, 4), "week": (5, 9), "month": (26, 35), "quarter": (85, 97), "year": (355, 375)}
        return next((name for name, (low, high) in spans.items() if low <= days <= high), "period")

    @property
    def last_prices(self) -> dict[str, float]:
        return {} if self.prices is None else self.prices.ffill().iloc[-1].dropna().to_dict()

    @property
    def sha256(self) -> str:
        """A hash of the asset names and the values, to tell whether two results share their data."""
        names = "\0".join(self.assets).encode()
        values = (
            self.values if self.histories is None else self.histories.fillna(np.inf)
        )  # NaN has many forms
        return hashlib.sha256(names + np.ascontiguousarray(values, dtype="<f8").tobytes()).hexdigest()

    @property
    def ranges_sha256(self) -> str | None:
        """A hash of the ranges, which ``sha256`` leaves out; None if there are none."""
        if self.ranges is None:
            return None
        moves = np.nan_to_num(self.excursions(), nan=-1) + 0.0  # NaN and 0 each have several bit patterns
        return hashlib.sha256(np.ascontiguousarray(moves, dtype="<f8").tobytes()).hexdigest()

    def excursions(self) -> np.ndarray:
        """``down`` and ``up`` as a 2 × rows × assets array, NaN where there is none."""
        moves = np.full((2, *self.whole.shape), np.nan)
        if self.ranges is not None:
            known = set(self.ranges.columns)
            moves[:, :, [("down", a) in known for a in self.assets]] = np.split(
                self.ranges.to_numpy(), 2, axis=1
            )
        return moves

    def select(self, assets: list[str] | None = None, rows: slice = slice(None)) -> Returns:
        """Some of the assets, or some of the rows by their position in `whole`."""
        return self._with_table(self.whole[assets or list(self.assets)].iloc[rows], self.ranges)

    def with_values(self, values: np.ndarray) -> Returns:
        """Other log returns on the rows of ``frame``. A return that changes loses its range."""
        table = self.whole.astype(float)
        table.iloc[slice(None) if self.histories is None else table.notna().all(axis=1).to_numpy()] = values
        ranges = None if self.ranges is None else self.ranges.copy()
        if ranges is not None:
            ranges[:] = np.where((table == self.whole)[ranges.columns.get_level_values(1)], ranges, np.nan)
        return self._with_table(table, ranges)

    def _with_table(self, table: pd.DataFrame, ranges: pd.DataFrame | None) -> Returns:
        if self.histories is None:
            return replace(self, frame=table, ranges=ranges)
        return replace(self, frame=table.dropna(), histories=table, ranges=ranges)

    def to_frame(self) -> pd.DataFrame:
        return self.whole.copy()

    def __len__(self) -> int:
        return len(self.whole)

    def __repr__(self) -> str:
        what = "log returns" if self.kind == "log" else "uniforms"
        title = f"{len(self)} {what} of {', '.join(self.assets)}"
        return "\n".join([title, *self.notes, *self.warnings])

    def _repr_html_(self) -> str:
        return str(self.whole.to_html(max_rows=10, show_dimensions=True))

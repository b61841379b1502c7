"""Aligned returns: what the reader produces and every model consumes."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from cotail.models.currencies import Currencies
from cotail.models.display import Display, Displayed, rounded
from cotail.models.errors import InputError
from cotail.models.rounding import offsets

SIDES = ("down", "up")


@dataclass(frozen=True, eq=False, repr=False)
class Returns(Displayed):
    """Aligned log returns (or uniforms), oldest first: the data that every model is fitted to.

    `read_returns` makes one from files or a DataFrame of prices or returns, and checks them. The values are decimal
    fractions, so 0.01 is 1%. ``len`` counts the rows of `whole`.

    Attributes
    ----------
    frame : pandas.DataFrame
        The rows on which every series has a value, with a column for each. Its index holds the dates, or row
        numbers when the data have none.
    kind : {"log", "uniforms"}
        Whether the values are log returns, or uniforms for fitting a copula alone.
    notes, warnings : tuple of str
        What was assumed or left out, and what looks wrong. Both are passed on to every result.
    ranges : pandas.DataFrame or None
        For each asset with highs and lows, the columns ``("down", asset)`` and ``("up", asset)``: the log moves
        from the previous close down to the period's low and up to its high, neither below 0. It has the rows of
        `whole`, with NaN where a bar is missing, flat or impossible.
    range_notes : tuple of str
        How many highs and lows could not be used.
    prices : pandas.DataFrame or None
        For the series that came as prices or yields, the level at which each return ends. Yields are in percent.
    yields : tuple of str
        The columns that hold changes of a yield, where 0.0001 is a basis point.
    currencies : object
        The base currency, each foreign series' own, and the exchange rates, as given to `read_returns`.
    unused : tuple of str
        The series that were left out because a book did not need them.
    histories : pandas.DataFrame or None
        With ``histories="all"``, every row on which any series has a return, with NaN for the others.
    synced_to : str or None
        With ``sync_to``, the series to whose closing time the others were moved.

    Examples
    --------
    >>> import cotail
    >>> returns = cotail.demo_returns(last=400)
    >>> returns.assets, returns.period, len(returns)
    (('SP500', 'NASDAQ'), 'day', 400)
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
        """The names of the series, in the order of their columns."""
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
        """Whether the rows have dates."""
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
        """The latest price, or yield in percent, of each series that came as one."""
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
        """Give the ``ranges`` as an array.

        Returns
        -------
        numpy.ndarray
            The moves down to the lows and then up to the highs, of shape (2, rows, assets). NaN where there is
            none.

        Examples
        --------
        >>> import cotail
        >>> returns = cotail.demo_returns(last=400)
        >>> returns.excursions().shape
        (2, 400, 2)
        """
        moves = np.full((2, *self.whole.shape), np.nan)
        if self.ranges is not None:
            known = set(self.ranges.columns)
            moves[:, :, [("down", a) in known for a in self.assets]] = np.split(
                self.ranges.to_numpy(), 2, axis=1
            )
        return moves

    def select(self, assets: list[str] | None = None, rows: slice = slice(None)) -> Returns:
        """Keep some of the series, or some of the rows.

        Parameters
        ----------
        assets : list of str, optional
            The series to keep, in this order. By default all.
        rows : slice, optional
            The rows to keep, by their position in `whole`. To choose by date, pass these returns to `read_returns`
            with ``start`` or ``end``.

        Returns
        -------
        Returns
            A new object, whose ranges and prices are cut likewise.

        Raises
        ------
        KeyError
            If a name is not among `assets`.

        Examples
        --------
        >>> import cotail
        >>> returns = cotail.demo_returns(last=400)
        >>> returns.select(["SP500"], slice(-100, None)).frame.shape
        (100, 1)
        """
        return self._with_table(self.whole[assets or list(self.assets)].iloc[rows], self.ranges)

    def with_values(self, values: np.ndarray) -> Returns:
        """Put other log returns on the same dates.

        Parameters
        ----------
        values : numpy.ndarray
            The new returns, in the shape of ``frame``.

        Returns
        -------
        Returns
            A new object. A return that has changed loses its high and low.

        Raises
        ------
        ValueError
            If the shape does not suit ``frame``.

        Examples
        --------
        >>> import cotail
        >>> returns = cotail.demo_returns(last=400)
        >>> doubled = returns.with_values(2 * returns.values)
        """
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
        """Give the returns as a table.

        Returns
        -------
        pandas.DataFrame
            A copy of `whole`, with a row for each date and a column for each series.

        Examples
        --------
        >>> import cotail
        >>> returns = cotail.demo_returns(last=400)
        >>> returns.to_frame().shape
        (400, 2)
        """
        return self.whole.copy()

    def __len__(self) -> int:
        return len(self.whole)

    def _display(self) -> Display:
        table, count = self.whole, len(self.assets)
        often = {"day": "daily ", "period": ""}.get(self.period, f"{self.period}ly ")
        what = f"{often}log returns" if self.kind == "log" else "uniforms"
        span = (
            f", {table.index[0]:%Y-%m-%d} to {table.index[-1]:%Y-%m-%d}" if self.dated and len(self) else ""
        )
        columns = {
            "rows": table.count(),
            "mean": table.mean(),
            "sd": table.std(),
            "min": table.min(),
            "max": table.max(),
        }
        summary = pd.DataFrame(columns).assign(last_price=pd.Series(self.last_prices, dtype=float))
        unit = "%" * (self.kind == "log")
        return Display(
            f"{len(self):,} {what} of {count:,} series{span}",
            rounded(summary, ["rows", *(name + unit for name in ("mean", "sd", "min", "max")), "last_price"]),
            [f"The rows of {', '.join(self.yields)} are changes of yield: 0.01% is a basis point."]
            * bool(self.yields),
            warnings=self.warnings,
            notes=self.notes,
            calls=(".to_frame()", "cotail.Model().fit(returns)", "cotail.analyze(returns)"),
            whole="cotail.describe(returns).to_frame()",
        )

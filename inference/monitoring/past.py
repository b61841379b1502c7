"""Today's book held through returns of the past: given dates, its worst spells and its worst twelve months."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from cotail.inference.dates import row_name
from cotail.inference.documents import Row
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import Portfolio
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns

SPELLS_OF_EACH = 3
_SPANS = {"week": (1, 4, 13), "month": (1, 3, 12), "quarter": (1, 4), "year": (1,)}
_DAILY_SPANS = (1, 10, 20)
# Returns to value in the search for the deepest drawdown: about a second's work.
_DRAWDOWN_CELLS = 2**28
_HOLIDAY, _USUAL_STEPS = pd.Timedelta(days=12), 2.5


@dataclass(frozen=True, eq=False)
class Past:
    """``table`` has the log returns of the series that ``book`` holds, over the time in which all of them exist.

    A run of rows is given as a slice is, by its first row and the one after its last. The book has today's weights
    when a run begins, and is not rebalanced.
    """

    book: Portfolio
    table: pd.DataFrame
    period: str

    @classmethod
    def of(cls, returns: Returns, portfolio: Portfolio) -> Past:
        book = portfolio.only_held().at_once()
        table = returns.whole[list(book.assets)]
        known = np.flatnonzero(table.notna().all(axis=1))
        return cls(book, table.iloc[known[0] : known[-1] + 1], returns.period)

    def __len__(self) -> int:
        return len(self.table)

    @property
    def dated(self) -> bool:
        return isinstance(self.table.index, pd.DatetimeIndex)

    def name(self, row: int) -> str | int:
        return row_name(self.table.index[row])

    @cached_property
    def _totals(self) -> Array:
        """Series × (rows + 1): the log return before each row."""
        return np.pad(self.table.fillna(0).to_numpy(dtype=float).T.cumsum(axis=1), ((0, 0), (1, 0)))

    @cached_property
    def _missing(self) -> Array:
        return np.r_[0, self.table.isna().any(axis=1).cumsum()]

    def losses(self, starts: Array, stops: Array) -> Array:
        """Over each run; -inf for one in which a series has a gap."""
        losses = self.book.losses(np.expm1(self._totals[:, stops] - self._totals[:, starts]))
        return np.where(self._missing[stops] > self._missing[starts], -np.inf, losses)

    def over(self, span: int) -> Array:
        """The loss over every run of ``span`` rows."""
        starts = np.arange(len(self) - span + 1)
        return self.losses(starts, starts + span)

    def row(self, start: int, stop: int) -> Row:
        """What a table says of one run."""
        returns = np.expm1(self.table.iloc[start:stop].sum().to_numpy(dtype=float))[:, None]
        loss, value = self.book.losses(returns).item() + 0.0, self.book.value
        parts = [np.add(*own).item() for own in self.book.position_losses(returns)]
        return {
            "start": self.name(start),
            "end": self.name(stop - 1),
            "loss": loss,
            **({} if value is None else {"loss_money": loss * value}),
            "rows": stop - start,
            "worst_position": self.book.names[int(np.argmax(parts))],
            "worst_position_loss": max(parts),
        }

    def gap_notes(self, runs: list[tuple[int, int]]) -> list[str]:
        """Of breaks in the dates, longer than a holiday, that any of these runs spans."""
        if not self.dated or len(self) < 2:
            return []
        steps = self.table.index[1:] - self.table.index[:-1]
        breaks = np.flatnonzero(steps > max(_HOLIDAY, _USUAL_STEPS * steps.median())) + 1
        return [
            f"The data have no row between {self.name(row - 1)} and {self.name(row)}, so a replay across those "
            "dates may miss moves, or take them for one period's."
            for row in breaks.tolist()
            if any(start <= row < stop for start, stop in runs)
        ][:3]

    def worst_spells(self) -> tuple[pd.DataFrame, list[str]]:
        """The worst runs of a few lengths, of which no two of one length overlap; and the deepest drawdown."""
        runs = [
            (f"{span} {self.period}{'s' * (span > 1)}", start, start + span)
            for span in _SPANS.get(self.period, _DAILY_SPANS)
            if span <= len(self)
            for start in worst_apart(self.over(span), span, SPELLS_OF_EACH)
        ]
        stride = math.ceil(len(self) ** 2 * len(self._totals) / 2 / _DRAWDOWN_CELLS)
        runs.append(("drawdown", *self._drawdown(stride)))
        rows = [{"spell": name} | self.row(start, stop) for name, start, stop in runs]
        notes = self.gap_notes([run[1:] for run in runs])
        if stride > 1:
            notes.append(
                f"To save time, the search for the deepest drawdown began from one row in {stride}, so it may have "
                "missed a slightly deeper one."
            )
        table = pd.DataFrame(rows)
        return table[table["loss"] > 0].reset_index(drop=True), notes

    def _drawdown(self, stride: int) -> tuple[int, int]:
        """The run that loses most. Weights start afresh with each run, so no single path of values would find it."""
        levels, missing = np.exp(self._totals), self._missing

        def best_stop(start: int) -> tuple[float, int]:
            reach = np.searchsorted(missing, missing[start], side="right")
            losses = self.book.losses(levels[:, start + 1 : reach] / levels[:, start, None] - 1)
            return losses.max(), start + 1 + int(losses.argmax())

        starts = np.flatnonzero(np.diff(missing) == 0)
        stop = max(map(best_stop, starts[::stride]))[1]
        starts = starts[starts < stop]
        start = int(starts[self.losses(starts, np.full(starts.size, stop)).argmax()])
        return start, best_stop(start)[1]

    def worst_window(self, rows: int, span: int, level: float) -> tuple[int, float, int] | None:
        """Of all runs of ``rows`` rows, the one whose losses over ``span`` rows have the highest ES.

        Gives its first row, that ES, and how many of the losses in its tail do not overlap. Many runs hold the same
        crash and tie, and of those the most volatile is taken.
        """
        whole = np.flatnonzero(self._missing[rows:] == self._missing[: max(len(self) + 1 - rows, 0)])
        if not whole.size:
            return None
        windows = sliding_window_view(self.over(span), rows - span + 1)[whole]
        var, es = var_es(windows, level)[..., 0].T
        tied = np.isclose(es, es.max(), rtol=1e-10, atol=0)
        best = int(np.where(tied, windows.std(axis=1), -1).argmax())
        tail = np.where(windows[best] >= var[best], windows[best], -np.inf)
        return int(whole[best]), float(es[best]), len(worst_apart(tail, span, rows))


def worst_apart(losses: Array, span: int, most: int) -> list[int]:
    """The place of the greatest loss, then of the greatest whose run does not overlap it, and so on."""
    left, found = losses.copy(), list[int]()
    while len(found) < most and left.max() > -np.inf:
        found.append(int(left.argmax()))
        left[max(found[-1] - span + 1, 0) : found[-1] + span] = -np.inf
    return found

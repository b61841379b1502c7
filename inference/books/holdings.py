"""A valued book, as users meet it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd

from cotail.inference.books.instruments import Instrument
from cotail.inference.books.positions import CASH
from cotail.inference.documents import HoldingsDocument
from cotail.models.display import Display, Displayed, rounded


@dataclass(frozen=True, eq=False, repr=False)
class Holdings(Displayed):
    """A valued book. ``value`` is its net value in ``base_currency``, or None if only shares are known.

    ``to_frame()`` has a row for each position. A future has no ``value`` or ``weight``, only an ``exposure``.
    """

    _instruments: tuple[Instrument, ...]
    _weights: np.ndarray
    value: float | None
    base_currency: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        worth = np.nan if self.value is None else self.value
        return pd.DataFrame(
            {
                "asset": CASH if one.cash else "+".join(one.series) or one.name,
                "value": one.funded * weight * worth + 0.0,
                "weight": one.funded * weight + 0.0,
                "name": one.name,
                "exposure": weight * worth,
                "exposure_weight": weight,
                "currency": one.currency,
                "group": one.group,
                "duration": one.duration,
                "convexity": None if one.duration is None else one.convexity,
            }
            for one, weight in zip(self._instruments, self._weights.tolist(), strict=True)
        )

    def to_dict(self) -> HoldingsDocument:
        frame = self.to_frame()
        return {
            "positions": frame.astype(object).where(frame.notna(), None).to_dict("records"),
            "value": self.value,
            "base_currency": self.base_currency,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def _display(self) -> Display:
        worth = "" if self.value is None else f", worth {self.value:,.2f} {self.base_currency or ''}".rstrip()
        columns = ["name", "value", "weight%", "currency", "group", "duration"]
        columns += ["exposure", "exposure_weight%"] * any(not one.funded for one in self._instruments)
        return Display(
            f"{len(self._instruments):,} position(s){worth}",
            rounded(self.to_frame(), columns),
            warnings=self.warnings,
            notes=self.notes,
            calls=(".to_frame()",),
        )


def merge_lots(
    instruments: Sequence[Instrument], weights: np.ndarray
) -> tuple[tuple[Instrument, ...], np.ndarray]:
    """Lots of one instrument become one position, and namesakes are told apart."""
    lots: dict[object, tuple[Instrument, float]] = {}
    for one, weight in zip(instruments, weights.tolist(), strict=True):
        key = id(one) if one.pricing else astuple(one)
        lots[key] = one, lots.get(key, (one, 0.0))[1] + weight
    held = {one.name for one, weight in lots.values() if weight}
    kept = [(one, weight) for one, weight in lots.values() if weight or one.name not in held]
    names = [one.name for one, _ in kept]
    for mark in (
        lambda one, _: "" if one.funded else "future",
        lambda one, _: one.currency if one.route or one.cash else "",
        lambda one, _: one.group,
        lambda _, number: str(number),
    ):
        marks = [mark(one, names[: k + 1].count(names[k])) or "" for k, (one, _) in enumerate(kept)]
        differing = Counter(name for name, _ in set(zip(names, marks, strict=True)))
        names = [f"{n} ({m})" if m and differing[n] > 1 else n for n, m in zip(names, marks, strict=True)]
    renamed = tuple(replace(one, name=name) for (one, _), name in zip(kept, names, strict=True))
    return renamed, np.array([weight for _, weight in kept])

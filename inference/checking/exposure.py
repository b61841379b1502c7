"""Which parts of a model a book's loss rests on. Where that is in doubt, a part counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, final

import numpy as np

from cotail.inference.checking.goodness import mid_ranks
from cotail.inference.risk.portfolio import Portfolio
from cotail.models.kernels.kernel import Array

# A position hedges another when the rank correlation of their gains is below this.
_HEDGING = -0.1
MOVES = {"lower": "falls", "upper": "rises"}


class Bearing(NamedTuple):
    """Whether a misfit bears on the loss, and why, as a clause."""

    matters: bool
    reason: str


@final
@dataclass(frozen=True)
class Exposure:
    """``losing`` has the side, lower or upper, on which each held asset loses.

    ``hedges`` gain when another position loses, so the loss rests on both of their sides.
    """

    losing: dict[str, str]
    hedges: frozenset[str]
    yields: tuple[str, ...]

    @classmethod
    def of(cls, book: Portfolio, residuals: Array) -> Exposure:
        held, short = book.only_held(), book.exposures[book.held] < 0
        gains = mid_ranks(np.where(short, -1, 1)[:, None] * residuals[book.held])
        hedging = (np.atleast_2d(np.corrcoef(gains)) < _HEDGING).any(axis=1)
        return cls(
            {asset: "upper" if sold else "lower" for asset, sold in zip(held.assets, short, strict=True)},
            book.repriced.union(asset for asset, hedge in zip(held.assets, hedging, strict=True) if hedge),
            book.market.yields,
        )

    def to_assets(self, assets: list[str]) -> Bearing:
        held = [asset for asset in assets if asset in self.losing]
        return Bearing(bool(held), f"the book holds {'' if held else 'no '}{', '.join(held or assets)}")

    def to_marginal(self, asset: str, side: str | None) -> Bearing:
        """``side`` is the one to which the misfit is confined, if any."""
        if asset not in self.losing or side is None:
            return self.to_assets([asset])
        reason = f"the book is {'long' if self.losing[asset] == 'lower' else 'short'} {asset}"
        if asset in self.yields:
            reason = f"the book loses on {MOVES[self.losing[asset]]} of {asset}"
        if side != self.losing[asset] and asset in self.hedges:
            return Bearing(True, f"the {MOVES[side]} of {asset} offset losses on another position")
        return Bearing(side == self.losing[asset], reason)

    def to_dependence(self, side: str | None = None) -> Bearing:
        """``side`` is that of a joint tail."""
        if len(self.losing) < 2:
            return Bearing(False, "the book holds one asset only")
        if side is None:
            return Bearing(True, "the book holds several assets")
        if side in self.losing.values():
            return Bearing(True, f"the book loses on {MOVES[side]}")
        if self.hedges:
            return Bearing(True, f"{MOVES[side]} in some positions offset losses on others")
        return Bearing(False, f"all the book's positions gain on {MOVES[side]}")

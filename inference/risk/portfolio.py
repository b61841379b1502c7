"""A portfolio's weights, checked against the assets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cotail.models.errors import InputError, unknown
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter

type WeightsLike = Mapping[str, float] | Sequence[float] | pd.Series | Array | None

_ROUNDING = 0.005
_MOST_EXPOSURE = 20


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Weights are shares of the portfolio's value, held from today without rebalancing."""

    assets: tuple[str, ...]
    weights: Array
    value: float | None = None
    notes: tuple[str, ...] = ()

    def losses(self, simple_returns: Array) -> Array:
        """The first axis of ``simple_returns`` runs over the assets."""
        held = self.weights != 0
        return -np.tensordot(self.weights[held], simple_returns[held], axes=1)

    def to_dict(self) -> dict[str, float]:
        return dict(zip(self.assets, self.weights.tolist(), strict=True))


def make_portfolio(
    assets: tuple[str, ...], weights: WeightsLike = None, value: float | None = None
) -> Portfolio:
    if value is not None:
        value = Parameter("The portfolio's value", 0).check_scalar(value)
    if weights is None:
        return Portfolio(assets, np.full(len(assets), 1 / len(assets)), value)
    notes = []
    if isinstance(weights, Mapping | pd.Series):
        named = {str(name): weight for name, weight in weights.items()}
        for name in named:
            if name not in assets:
                raise unknown("asset in the weights", name, assets)
        if absent := [asset for asset in assets if asset not in named]:
            notes.append(f"No weight was given for {', '.join(absent)}, so the portfolio holds none.")
        weights = [named.get(asset, 0.0) for asset in assets]
    try:
        shares = np.atleast_1d(np.asarray(weights, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"Weights must be numbers, as a list or by asset name, not {weights!r}.") from None
    if shares.shape != (len(assets),):
        raise InputError(
            f"There are {shares.size} weights for {len(assets)} assets ({', '.join(assets)}). Give one weight "
            "for each, or choose the assets with --columns."
        )
    return Portfolio(assets, shares, value, (*notes, *_exposure_notes(shares)))


def _exposure_notes(shares: Array) -> list[str]:
    if not np.isfinite(shares).all() or not shares.any():
        raise InputError("Weights must be finite numbers, and not all zero.")
    total, short = shares.sum(), (shares < 0).any()
    if np.abs(shares).sum() > _MOST_EXPOSURE or (not short and abs(total - 1) > _ROUNDING):
        raise InputError(
            f"The weights add up to {total:g}, not 1. Give shares of the whole, such as 0.6,0.4, and the "
            "portfolio's worth with --value."
        )
    if abs(total - 1) > 1e-9:
        return [f"The weights add up to {total:g} and were used as given; losses are shares of the value, 1."]
    return []

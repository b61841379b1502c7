"""The book: its weights, checked against the assets, and the one place where returns become its losses."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
from scipy import special

from cotail.models.errors import InputError, unknown
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter

type WeightsLike = Mapping[str, float] | Sequence[float] | pd.Series | Array | None

_ROUNDING = 0.005
_MOST_EXPOSURE = 20


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Weights are shares of the portfolio's value, held from today without rebalancing.

    The first axis of any returns runs over the assets, and losses keep the other axes.
    """

    assets: tuple[str, ...]
    weights: Array
    value: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def short(self) -> Array:
        return self.weights < 0

    @property
    def held(self) -> Array:
        return self.weights != 0

    def only_held(self) -> Portfolio:
        return replace(self, assets=tuple(compress(self.assets, self.held)), weights=self.weights[self.held])

    def holding(self, weights: Array) -> Portfolio:
        return replace(self, weights=weights)

    def selling(self, asset: str, amount: float | Array) -> Portfolio:
        return self.holding(self.weights - amount * np.equal(self.assets, asset))

    def position_losses(self, simple_returns: Array) -> Iterator[Array]:
        """One position at a time, since the scenarios may fill the memory. They add up to `losses`."""
        # Adding zero turns the -0.0 of an asset that is not held into 0.
        return (-weight * own + 0.0 for weight, own in zip(self.weights, simple_returns, strict=True))

    def losses(self, simple_returns: Array) -> Array:
        held = slice(None) if self.weights.all() else self.held
        return -np.tensordot(self.weights[held], simple_returns[held], axes=1)

    def log_losses(self, log_returns: Array, growth: Array) -> Array:
        """-log(cash + Σ w·exp(r)). ``growth`` is exp(r), which many books can share."""
        cash, held = 1 - self.weights.sum(), self.weights > 0
        worth = (cash if cash > 1e-9 else 0) - self.losses(growth)
        ruined = worth < 1e-300
        losses = -np.log(np.where(ruined, 1, worth))
        if ruined.any():  # a stable law reaches log returns whose exponential underflows
            losses[ruined] = -special.logsumexp(log_returns[held][:, ruined], 0, self.weights[held, None])
        return losses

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

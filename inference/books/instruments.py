"""How one unit of a position gains when the market's series move."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cotail.models.currencies import Leg
from cotail.models.errors import InputError, unknown

# A series' simple return by its name; for a yield, its change.
type Moves = Callable[[str], np.ndarray]


class _Levels(Mapping[str, np.ndarray]):
    """Worked out only for the series that a pricing function asks for, which ``asked`` records."""

    def __init__(self, today: Mapping[str, float], level: Callable[[str], np.ndarray]) -> None:
        self.today, self.level, self.asked = today, level, dict[str, None]()

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.today:
            raise unknown("series with a last price", name, self.today)
        self.asked[name] = None
        return self.level(name)

    def __contains__(self, name: object) -> bool:
        return name in self.today

    def __iter__(self) -> Iterator[str]:
        return iter(self.today)

    def __len__(self) -> int:
        return len(self.today)


def _takes_time(function: Callable[..., Any]) -> bool:
    """A second argument with a default is a setting, such as a strike, and is left alone."""
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    except ValueError:  # built-in functions may have no signature
        return False
    return False


@dataclass(frozen=True, eq=False)
class Pricing:
    """A user's function, with today's ``levels`` of the series that it reads, and its ``price`` there."""

    name: str
    function: Callable[..., Any]
    levels: Mapping[str, float]
    yields: tuple[str, ...]
    price: float = 0.0

    @classmethod
    def of(
        cls, name: str, function: Callable[..., Any], levels: Mapping[str, float], yields: tuple[str, ...]
    ) -> Pricing:
        # Two of each, so that a function for single numbers fails now and not after the fit.
        today = _Levels(levels, lambda series: np.full(2, levels[series]))
        price = cls(name, function, levels, yields)._call(today, 0, (2,))
        return cls(
            name, function, {series: levels[series] for series in today.asked}, yields, float(price[0])
        )

    def _call(self, levels: _Levels, periods: int, shape: tuple[int, ...]) -> np.ndarray:
        found = self.function(levels, periods) if _takes_time(self.function) else self.function(levels)
        try:
            prices = np.asarray(found, dtype=float)
        except (TypeError, ValueError):
            prices = np.empty((0, 0))
        if prices.shape != shape and (prices.shape or levels.asked):
            raise InputError(
                f"The pricing function of {self.name} must give an array with a price for each level that it "
                "is given. Use NumPy's functions, such as np.maximum."
            )
        if not np.isfinite(prices).all():
            at = int(np.argmin(np.isfinite(prices)))
            where = ", ".join(f"{series} is {levels[series][at]:.6g}" for series in list(levels.asked))
            raise InputError(
                f"The pricing function of {self.name} gives {prices.flat[at]} after {periods} period(s), where "
                f"{where or 'no level is read'}. It must give a finite price at any level and horizon."
            )
        return np.broadcast_to(prices, shape)

    def change(self, moves: Moves, periods: int, shape: tuple[int, ...]) -> np.ndarray:
        def level(name: str) -> np.ndarray:
            today, move = self.levels[name], np.ravel(moves(name))
            return today + 100 * move if name in self.yields else today * np.maximum(1 + move, 1e-12)

        prices = self._call(_Levels(self.levels, level), periods, (int(np.prod(shape)),))
        return prices.reshape(shape) - self.price


@dataclass(frozen=True, eq=False)
class Instrument:
    """A position without its size. ``route`` makes the price of its ``currency`` in the base currency.

    One that is not ``funded``, such as a future, has no value of its own: only its gains are in that currency.
    """

    name: str
    series: tuple[str, ...] = ()
    route: tuple[Leg, ...] = ()
    funded: bool = True
    duration: float | None = None
    convexity: float = 0.0
    pricing: Pricing | None = None
    currency: str | None = None
    group: str | None = None

    @property
    def drivers(self) -> tuple[str, ...]:
        return (
            *self.series,
            *(self.pricing.levels if self.pricing else ()),
            *(leg.series for leg in self.route),
        )

    @property
    def linear(self) -> bool:
        return not self.route and self.duration is None and self.pricing is None

    @property
    def cash(self) -> bool:
        return not self.series and self.pricing is None

    @property
    def turning_point(self) -> float:
        """The rise in yield beyond which convexity would turn a bond's losses into gains."""
        return (
            self.duration / self.convexity
            if self.duration and min(self.duration, self.convexity) > 0
            else np.inf
        )

    def own_gain(self, moves: Moves, periods: int, shape: tuple[int, ...]) -> np.ndarray:
        """In its own currency."""
        if self.pricing is not None:
            return self.pricing.change(moves, periods, shape) / (self.pricing.price or 1)
        if self.duration is not None:
            change = np.minimum(sum(moves(name) for name in self.series), self.turning_point)
            return change * (self.convexity * change / 2 - self.duration)
        return moves(self.series[0]) if self.series else np.zeros(shape)

    def currency_gain(self, own_gain: np.ndarray, moves: Moves) -> np.ndarray:
        """What the exchange rate adds. The two together are the change in price times rate, exactly."""
        growth = np.ones(own_gain.shape)
        for leg in self.route:
            growth = growth / (1 + moves(leg.series)) if leg.inverted else growth * (1 + moves(leg.series))
        return (self.funded + own_gain) * (growth - 1)

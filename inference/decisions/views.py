"""The user's own expected returns, in place of the model's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cotail.inference.books.matching import listed, only_match
from cotail.inference.decisions.constraints import Constraints, tradable
from cotail.models.errors import InputError
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter
from cotail.models.returns import Returns

type ExpectedReturns = Mapping[str, float] | pd.Series | None

_PER_YEAR = {"day": 252, "week": 52, "month": 12, "quarter": 4, "year": 1}
# A yearly return of this size is more likely a mistaken unit than a view.
_SUSPECT = 0.5


@dataclass(frozen=True, eq=False)
class Views:
    """``means`` has each position's expected simple return over the horizon, or NaN where the model's own holds."""

    means: Array
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def given(self) -> Array:
        return ~np.isnan(self.means)

    def shift(self, gains: Array) -> Array:
        """What to add to each position's scenarios (positions × scenarios) so that they have these means."""
        return np.where(self.given, self.means - gains.mean(axis=1), 0.0)

    @classmethod
    def of(cls, expected: ExpectedReturns, per: str | None, limits: Constraints, returns: Returns) -> Views:
        names, horizon = limits.held.names, limits.held.horizons[0]
        if expected is None:
            if per is not None:
                raise InputError("--expected-per is the span of --expected-returns. Give both, or neither.")
            return cls(np.full(len(names), np.nan))
        if per not in ("year", "horizon"):
            raise InputError(
                "Say what time the expected returns span: --expected-per year, or --expected-per horizon for the "
                f"{horizon} {returns.period}(s) of the forecast (expected_per= in Python)."
            )
        found, strays = _by_position(expected, names)
        free = {*tradable(limits.held), *np.compress(limits.lower < limits.upper, names)}
        cash = [one.name for one in limits.held.instruments if one.cash and not one.route]
        if missing := [name for name in names if name in free and name not in (*found, *cash)]:
            raise InputError(
                f"There is no expected return for {listed(missing, 12)}"
                + f", and {listed(strays, 12)} matches no position" * bool(strays)
                + ". Give one for every asset, since the model's own are not comparable with yours."
            )
        stated, periods = np.array([found.get(name, np.nan) for name in names]), _periods_a_year(returns)
        notes = [f"These expected returns match no position, and are unused: {listed(strays, 12)}."] * bool(
            strays
        )
        if kept := [name for name in names if name not in found]:
            notes.append(f"The model's expected return, which for cash is 0, holds for {listed(kept, 12)}.")
        if per == "horizon":
            yearly = np.expm1(np.log1p(stated) * periods / horizon) if periods else stated
            return cls(stated, tuple(notes), _suspicions(names, yearly, bool(periods)))
        if not periods:
            raise InputError(
                "The data's dates do not tell how many rows make a year. Give the expected returns over the "
                "horizon, with --expected-per horizon."
            )
        notes.append(
            f"Your yearly expected returns are compounded at {periods} {returns.period}(s) to a year."
        )
        return cls(
            np.expm1(np.log1p(stated) * horizon / periods), tuple(notes), _suspicions(names, stated, True)
        )


def _by_position(expected: ExpectedReturns, names: tuple[str, ...]) -> tuple[dict[str, float], list[str]]:
    """And the names that are no position's."""
    if not isinstance(expected, Mapping | pd.Series):
        raise InputError(
            f'Give expected_returns by name, such as {{"A": 0.07, "B": 0.04}}, not {expected!r}.'
        )
    found, strays = dict[str, float](), []
    for name, value in expected.items():
        if (position := only_match([str(name)], names)) is None:
            strays.append(str(name))
        elif position in found:
            raise InputError(f"{position} has two expected returns. Give each once.")
        else:
            number = Parameter(f"The expected return of {name}, a fraction such as 0.05 for 5%,", -1, 1)
            found[position] = number.check_scalar(value)
    return found, strays


def _periods_a_year(returns: Returns) -> int | None:
    if returns.period == "day" and np.mean(pd.DatetimeIndex(returns.whole.index).day_of_week >= 5) > 0.25:
        return 365
    return _PER_YEAR.get(returns.period)


def _suspicions(names: tuple[str, ...], rates: Array, yearly: bool) -> tuple[str, ...]:
    large = [name for name, rate in zip(names, rates, strict=True) if abs(rate) >= _SUSPECT]
    return (
        f"The expected return of {listed(large, 12)} comes to {_SUSPECT:.0%} or more{' a year' * yearly}, up or "
        "down. Check --expected-per, and that 0.05 stands for 5%.",
    ) * bool(large)

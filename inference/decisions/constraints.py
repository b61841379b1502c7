"""The limits on a portfolio's weights, as linear inequalities, and which of them cannot be met."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import linprog

from cotail.inference.risk.portfolio import Portfolio
from cotail.models.errors import InputError, unknown
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter

type Limits = tuple[float | None, float | None]
type Bounds = Limits | Mapping[str, Limits] | None
type Groups = Mapping[tuple[str, ...], Limits] | None

LONG_ONLY = (0.0, 1.0)
_LARGEST_WEIGHT = 10
_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Constraints:
    """``matrix @ x <= limits``, with weights that add up to 1, futures aside.

    ``x`` is the weights, followed under a turnover limit by the size of each trade. ``names`` says in words
    which limits these are.
    """

    held: Portfolio
    lower: Array
    upper: Array
    matrix: Array
    limits: Array
    names: tuple[str, ...]

    @classmethod
    def of(
        cls, held: Portfolio, bounds: Bounds = None, groups: Groups = None, max_turnover: float | None = None
    ) -> Constraints:
        """Add the limits one by one, so that the first that cannot be met is the one that the error names."""
        lower, upper = _bounds(held, bounds)
        unit = np.eye(lower.size)
        found = cls(held, lower, upper, np.vstack([-unit, unit]), np.r_[-lower, upper], ("the bounds",))
        if not isinstance(groups, Mapping | None):
            raise InputError('Give groups as a dictionary, such as {("A", "B"): (0.1, 0.5)}.')
        for members, limits in (groups or {}).items():
            found = found._with_group(held.names, members, limits)
        return found if max_turnover is None else found._with_turnover(held.weights, max_turnover)

    @property
    def wording(self) -> str:
        return " and ".join(filter(None, [", ".join(self.names[:-1]), self.names[-1]]))

    def padded(self, row: Array) -> Array:
        """A row over the weights, as a row over all of ``x``."""
        return np.r_[row, np.zeros(self.matrix.shape[1] - row.size)]

    @property
    def budget(self) -> Array:
        return self.padded(self.held.funded.astype(float))

    def least(self, row: Array) -> float:
        """The least value of ``row @ x`` that the limits allow."""
        scale = np.abs(row).max() or 1.0
        found = linprog(
            self.padded(row / scale), self.matrix, self.limits, [self.budget], [1], bounds=(None, None)
        )
        if not found.success:
            raise ArithmeticError(f"The limits on the weights could not be solved: {found.message}")
        return float(found.fun * scale)

    def adding(self, row: Array, limit: float) -> Constraints:
        return replace(
            self, matrix=np.vstack([self.matrix, self.padded(row)]), limits=np.r_[self.limits, limit]
        )

    def _with_group(self, assets: tuple[str, ...], members: Any, limits: Any) -> Constraints:
        names = [members] if isinstance(members, str) or not np.iterable(members) else list(members)
        groups = [one.group for one in self.held.instruments]
        for name in names:
            if name not in (*assets, *filter(None, groups)):
                raise unknown("asset in a group", name, dict.fromkeys([*assets, *filter(None, groups)]))
        label, found = f"the limit on the group {', '.join(names)}", self
        row = np.array(
            [not set(names).isdisjoint(own) for own in zip(assets, groups, strict=True)], dtype=float
        )
        for sign, limit in zip((-1, 1), _pair(label, limits, (None, None)), strict=True):
            if limit is None:
                continue
            if (reach := self.least(sign * row)) > sign * limit + _SLACK:
                wanted, possible = ("least", "most") if sign < 0 else ("most", "least")
                raise InputError(
                    f"No portfolio meets {label}, at {wanted} {limit:g}: under {self.wording} the group holds at "
                    f"{possible} {sign * reach:z.6g}. Loosen one of them."
                )
            found = found.adding(sign * row, sign * limit)
        return replace(found, names=(*self.names, label))

    def _with_turnover(self, held: Array, most: float) -> Constraints:
        most, unit = (
            Parameter("The turnover limit", 0, 2 * _LARGEST_WEIGHT, ends="[)").check_scalar(most),
            np.eye(held.size),
        )
        matrix = np.block([[self.matrix, np.zeros_like(self.matrix)], [unit, -unit], [-unit, -unit]])
        trading = replace(self, matrix=matrix, limits=np.r_[self.limits, held, -held])
        trades = np.repeat([0.0, 1.0], held.size)
        if (needed := trading.least(trades)) > most + _SLACK:
            raise InputError(
                f"No portfolio meets the turnover limit of {most:g}: from the current weights, being fully invested "
                f"within {self.wording} takes purchases and sales of {needed:.6g}. Raise --max-turnover."
            )
        return replace(trading.adding(trades, most), names=(*self.names, "the turnover limit"))


def _pair(label: str, limits: Any, default: Limits) -> list[Any]:
    if not isinstance(limits, Sequence | np.ndarray) or isinstance(limits, str) or len(limits) != 2:
        raise InputError(f"Give {label} as a least and a greatest weight, such as (0, 0.4), not {limits!r}.")
    share = Parameter(f"In {label}, a weight (0.4 for 40%)", -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
    low, high = (
        usual if end is None else share.check_scalar(end) for end, usual in zip(limits, default, strict=True)
    )
    if low is not None and high is not None and low > high:
        raise InputError(
            f"In {label}, the least weight, {low:g}, is above the greatest, {high:g}. Swap them."
        )
    return [low, high]


def tradable(held: Portfolio) -> list[str]:
    """The positions that common bounds apply to. Cash would otherwise be the whole of the safest portfolio."""
    return [one.name for one in held.instruments if one.funded and one.series]


def _bounds(held: Portfolio, bounds: Bounds) -> Array:
    free = tradable(held)
    if isinstance(bounds, Mapping):
        for name in bounds:
            if name not in held.names:
                raise unknown("asset in the bounds", name, held.names)
        given = dict.fromkeys(free, LONG_ONLY) | dict(bounds)
        pairs = {name: _pair(f"the bounds of {name}", own, LONG_ONLY) for name, own in given.items()}
    else:
        pairs = dict.fromkeys(free, _pair("the bounds", LONG_ONLY if bounds is None else bounds, LONG_ONLY))
    ends = np.array(
        [pairs.get(name, [now, now]) for name, now in zip(held.names, held.weights, strict=True)]
    ).T
    for total, sign, side, fix in (
        (ends[0] @ held.funded, 1, "lower", "Lower"),
        (ends[1] @ held.funded, -1, "upper", "Raise"),
    ):
        if sign * (total - 1) > _SLACK:
            raise InputError(
                f"No portfolio meets the bounds: the {side} bounds add up to {total:g}, and the weights must add "
                f"up to 1. {fix} them."
            )
    return ends

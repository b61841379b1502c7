"""Weights: their unit, and whether they agree with the money beside them."""

import math
from collections.abc import Sequence

import numpy as np

from cotail.models.errors import InputError

_LEAST_MONEY = 1000  # unmarked numbers that add up to less may be mistyped shares


def unit_of(amounts: Sequence[float], marked: str | None, extra: Sequence[float] = ()) -> str:
    """``decimal``, ``percent`` or ``money``. ``marked`` is one of those, ``shares``, or None if nothing says.

    ``extra`` are futures' exposures, which may or may not be counted in the whole.
    """
    totals = math.fsum(amounts), math.fsum([*amounts, *extra])
    # Whatever the header says: a spreadsheet stores 60% as 0.6.
    if marked == "decimal" or any(abs(total - 1) < 0.005 for total in totals):
        return "decimal"
    if marked == "percent" or (marked != "money" and any(abs(total - 100) <= 0.5 for total in totals)):
        return "percent"
    return (
        "money" if marked == "money" or (not marked and sum(map(abs, amounts)) >= _LEAST_MONEY) else "decimal"
    )


def unit_of_trade(amounts: Sequence[float], marked: str | None) -> str:
    """As `unit_of`, for changes to a book. Unless a mark says, each amount's own size must."""
    sizes = [abs(amount) for amount in amounts if amount]
    if marked in ("decimal", "percent", "money"):
        return marked
    if max(sizes, default=0) <= 1:
        return "decimal"
    if not marked and min(sizes) >= _LEAST_MONEY:
        return "money"
    unclear = min(size for size in sizes if size > 1)
    raise InputError(
        f"A trade of {unclear:g} may be percent, money or a quantity. Write {unclear:g}% for a share of the book's "
        f"value, or give a file with the column value or quantity."
    )


def rounding(weights: np.ndarray) -> float:
    """Half a unit of the last digit that the weights were written with, if that is small beside their sum."""
    steps = (
        10.0**-digits
        for digits in range(9)
        if np.allclose(weights, weights.round(digits), rtol=0, atol=1e-12)
    )
    return min(next(steps, 0.0), 0.011 * float(np.abs(weights).sum())) / 2


def in_proportion(values: Sequence[float], weights: Sequence[float]) -> np.ndarray:
    """Which weights are their value's share of one whole, up to rounding."""
    money, shares = np.abs(values), np.abs(weights)
    if not (money.any() and shares.any()):
        return np.ones(len(money), dtype=bool)
    largest = np.argsort(np.where(money > 0, -shares, np.inf))[: min(5, np.count_nonzero(money))]
    # The ratio of the sums is exact when all agree, and the median points at the culprit when not.
    fits = [
        np.abs(shares - money * scale) <= 1.5 * rounding(shares) + 0.01 * shares
        for scale in (shares.sum() / money.sum(), *(shares[largest] / money[largest]))
    ]
    return max(fits, key=np.count_nonzero)

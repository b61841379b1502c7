"""Sums and extremes of long arrays, written so that the compiler can vectorise them."""

import math

from cotail.models.kernels.kernel import Array, compiled, summing


@summing
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@summing
def total_of(a: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i]
    return total


@compiled
def extent(a: Array) -> tuple[float, float]:
    """The least and the greatest entry, or NaN if some entry is not finite."""
    low, high = math.inf, -math.inf
    for i in range(a.size):
        low, high = a[i] if a[i] < low else low, a[i] if a[i] > high else high
    return (low, high) if abs(total_of(a)) < math.inf else (math.nan, math.nan)

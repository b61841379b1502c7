"""The named parameters of a fixed law, and their checking."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cotail.models.errors import InputError, unknown


@dataclass(frozen=True)
class Parameter:
    """A parameter between two bounds. ``ends`` shows which are included, as in ``"(]"``."""

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    ends: str = "()"

    def contains(self, value: Any) -> Any:
        """Works on arrays and on PyTensor variables."""
        above = value >= self.lower if self.ends[0] == "[" else value > self.lower
        below = value <= self.upper if self.ends[1] == "]" else value < self.upper
        return above & below

    def check(self, value: ArrayLike) -> np.ndarray:
        span = f"{self.ends[0]}{self.lower:g}, {self.upper:g}{self.ends[1]}"
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{self.name} must be a number in {span}, not {value!r}.") from None
        if not np.all(self.contains(array)):
            raise InputError(f"{self.name} must lie in {span}, and {value!s} does not.")
        return array

    def check_scalar(self, value: ArrayLike) -> float:
        array = self.check(value)
        if array.size != 1:
            raise InputError(f"{self.name} must be one number, not {array.size}.")
        return float(array.item())


def check_names(family: str, parameters: Sequence[Parameter], given: Mapping[str, Any]) -> None:
    names = [parameter.name for parameter in parameters]
    for name in given:
        if name not in names:
            raise unknown(f"parameter of {family}", name, names or ["(it has none)"])
    if missing := [name for name in names if name not in given]:
        raise InputError(f"{family} needs a value for {' and '.join(missing)}.")


def check_probabilities(values: ArrayLike) -> np.ndarray:
    return Parameter("A probability", 0, 1, "[]").check(values)

"""What the compiled `walks` are told to do."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cotail.models.copulas.vine import walks
from cotail.models.kernels.kernel import Array, Kernel, as_buffer


class Step(NamedTuple):
    """A kernel, where its parameters start and stop, the two rows of the table that it reads, and the one it writes."""

    kernel: Kernel
    start: int
    stop: int
    first: int
    second: int
    result: int = 0


class Walk:
    def __init__(self, steps: Iterable[Step]) -> None:
        self.steps = list(steps)

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the addresses, which die with this process."""
        return Walk, (self.steps,)

    @cached_property
    def _words(self) -> Array:
        words = [(kernel.address, *rest) for kernel, *rest in self.steps]
        return np.array(words, dtype=np.int64).reshape(-1, walks.STEP_SIZE)

    def __call__(self, theta: Array, table: Array) -> None:
        walks.walk(self._words, as_buffer(theta), table)


class Stage(NamedTuple):
    """One asset's turn to be drawn. Row ``top`` of the table is the asset given all those before it.

    ``up`` leads there from the asset's own row, and ``down`` leads back. ``across`` then conditions the earlier
    assets on this one. The ``densities`` add up to its log density given them.
    """

    asset: int
    top: int
    up: Walk
    down: Walk
    across: Walk
    densities: list[Step]

"""From a family's formula for the news, its compiled filter, the filter's gradient, and its step into the future.

    h′ = memory · h + (1 - memory) · [1 - reaction + reaction · news]

The state h gives the relative variance v, and a return's scale is level · √v. These are the usual models with ω,
α and γ multiplied out, in coordinates that the data pin down almost independently. They need no variance of the
innovations, so they serve stable laws too. A family whose state is a logarithm has a constant and a weight of its own.

With highs and lows, a share of the news is that of a residual as large as the range: down in the proportion that
the range was a fall, and up in the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from cotail.models.kernels.dual import Dual, argument, constant, dual, parameter
from cotail.models.kernels.kernel import Array, Kernel, curve, inlined, summing
from cotail.models.slots import (
    D_RESIDUAL,
    D_VARIANCE,
    FALL,
    FIRST_NEWS_SHAPE,
    KNOWN,
    LEVEL,
    MEAN_ABSOLUTE,
    MEMORY,
    OTHERS_DIRECTION,
    OTHERS_SIZE,
    RANGE,
    RANGE_SHARE,
    REACTION,
    RESIDUAL,
    STATE,
    VARIANCE,
)
from cotail.models.special.functions import sqrt
from cotail.models.special.reductions import dot, total_of


class Others(NamedTuple):
    """The other assets' mean absolute return and mean return, by the family's pooling weights."""

    size: float
    direction: float


_same = inlined(lambda x, shape: x)
_undamped = inlined(lambda reaction, mean_absolute: reaction)


@inlined
def _averaging(memory: Dual, reaction: Dual, sample: Dual) -> tuple[Dual, Dual, Dual]:
    # The period before the data has the sample's variance, as is the convention.
    return 1 + memory * (sample - 1), (1 - memory) * (1 - reaction), (1 - memory) * reaction


@dataclass(frozen=True)
class Scale:
    """The relative variance of a state, and the reverse. Both also take the news' first shape.

    power: of the volatility that the state is, or is most like. Ranges match returns in the mean of this power.
    shaped: whether the two do depend on that shape.
    floor: if the state is held within bounds, the least that it may be, counted from the first state. The news'
        third shape is then the most.
    coefficients: the first state, the constant and the weight of the news, from memory, reaction and the state
        of the sample's variance.
    """

    power: int
    variance: Callable[[Dual, Dual], Dual]
    state: Callable[[Dual, Dual], Dual]
    shaped: bool = False
    floor: float | None = None
    coefficients: Callable[[Dual, Dual, Dual], tuple[Dual, Dual, Dual]] = _averaging


SQUARED = Scale(2, _same, _same)
ABSOLUTE = Scale(1, inlined(lambda h, shape: h * h), inlined(lambda v, shape: sqrt(v)))


@dataclass(frozen=True)
class Recursion:
    """Kernels of (slots, result, an asset's table), and the names of the news' own parameters.

    ``forwards`` fills in the states from the residuals, and gives the weight of the news. ``backwards`` adds to
    the gradient in the slots and the residuals, given that in the variances. ``step`` moves every column on.
    """

    forwards: Kernel
    backwards: Kernel
    step: Kernel
    shapes: tuple[str, ...]
    power: int
    damped: bool


def recursion(
    owner: str, news: Any, scale: Scale, damping: Any = _undamped, reads_state: bool = True
) -> Recursion:
    """``owner`` is the name of the calling module, whose source then names the compiled code.

    ``news(residual, state, others, *shapes)`` takes duals, but for the `Others`, and up to three shapes. They are
    the coordinates that its arguments are named after. ``damping(reaction, mean_absolute)`` gives what stands
    in the place of ``reaction``, given a residual's mean absolute value at relative variance 1. News that never
    ``reads_state`` is worked out for all rows at once, which is quicker.
    """
    shapes = tuple(signature(news).parameters)[3:]
    count, variance, state_of = len(shapes), scale.variance, scale.state
    # The compiler drops the branches that these rule out.
    shaped, bounded, coefficients_of = scale.shaped, scale.floor is not None, scale.coefficients
    floor = scale.floor or 0.0

    @inlined
    def coefficients(slots: Array) -> tuple[Dual, Dual, Dual]:
        """The first state, the constant and the weight of the news. Lanes: memory, reaction, level, mean |shock|."""
        memory, reaction = argument(slots[MEMORY]), dual(slots[REACTION], 0.0, 1.0, 0.0, 0.0)
        level, size = dual(slots[LEVEL], 0.0, 0.0, 1.0, 0.0), dual(slots[MEAN_ABSOLUTE], 0.0, 0.0, 0.0, 1.0)
        sample = state_of(1 / (level * level), constant(slots[FIRST_NEWS_SHAPE]))
        return coefficients_of(memory, damping(reaction, level * size), sample)

    @inlined
    def news_at(residual: Dual, state: Dual, table: Array, t: int, own: Any) -> tuple[Dual, float]:
        """The news, and its slope in the range's share. ``own`` holds the shapes, and then that share."""
        others, share = Others(table[OTHERS_SIZE, t], table[OTHERS_DIRECTION, t]), own[3]
        closing = news(residual, state, others, *own[:count])
        if not share:
            return closing, 0.0
        fall = news(constant(-table[RANGE, t]), state, others, *own[:count])
        rise = news(constant(table[RANGE, t]), state, others, *own[:count])
        gap = rise + table[FALL, t] * (fall - rise) - closing
        return closing + share * gap, gap.value

    @inlined
    def shapes_in(slots: Array) -> tuple[Dual, Dual, Dual, float]:
        own = slots[FIRST_NEWS_SHAPE:]
        return parameter(own, 0), parameter(own, 1), parameter(own, 2), slots[RANGE_SHARE]

    @inlined
    def all_news(table: Array, own: Any, out: Array) -> None:
        for t in range(out.size):
            out[t] = news_at(constant(table[RESIDUAL, t]), constant(1.0), table, t, own)[0].value

    def forwards(self: int, slots: Array, weight_out: Array, table: Array) -> None:
        first, base, weight = coefficients(slots)
        state, memory, own, last = first.value, slots[MEMORY], shapes_in(slots), table.shape[1] - 1
        surprises = table[VARIANCE][:last]
        if not reads_state:
            # A share that the compiler knows to be 0 spares two thirds of a vectorised loop.
            all_news(table, own, surprises) if own[3] else all_news(table, (*own[:3], 0.0), surprises)
        for t in range(last):
            table[STATE, t] = state
            if reads_state:
                surprises[t] = news_at(constant(table[RESIDUAL, t]), constant(state), table, t, own)[0].value
            if table[KNOWN, t]:
                state = memory * state + (base.value + weight.value * surprises[t])
                if bounded:
                    state = min(max(state, first.value + floor), first.value + own[2].value)
        table[STATE, last], weight_out[0] = state, weight.value
        for t in range(last + 1):
            table[VARIANCE, t] = variance(constant(table[STATE, t]), own[0]).value

    @summing
    def add_news(slots: Array, pulls: Array, weight: float, table: Array) -> tuple[Dual, float]:
        """Add to the gradient in the residuals. Gives the sums over ``pulls`` of the news and of its slopes."""
        value = d1 = d2 = d3 = d_share = 0.0
        own = shapes_in(slots)
        if own[3]:
            for t in range(pulls.size):
                surprise, gap = news_at(
                    argument(table[RESIDUAL, t]), constant(table[STATE, t]), table, t, own
                )
                table[D_RESIDUAL, t] += pulls[t] * weight * surprise.d0
                value, d1, d_share = (
                    value + pulls[t] * surprise.value,
                    d1 + pulls[t] * surprise.d1,
                    d_share + pulls[t] * gap,
                )
                d2, d3 = d2 + pulls[t] * surprise.d2, d3 + pulls[t] * surprise.d3
        else:
            for t in range(pulls.size):
                others = Others(table[OTHERS_SIZE, t], table[OTHERS_DIRECTION, t])
                surprise = news(argument(table[RESIDUAL, t]), constant(table[STATE, t]), others, *own[:count])
                table[D_RESIDUAL, t] += pulls[t] * weight * surprise.d0
                value, d1 = value + pulls[t] * surprise.value, d1 + pulls[t] * surprise.d1
                d2, d3 = d2 + pulls[t] * surprise.d2, d3 + pulls[t] * surprise.d3
        return dual(value, 0.0, d1, d2, d3), d_share

    def backwards(self: int, slots: Array, gradient: Array, table: Array) -> None:
        first, base, weight = coefficients(slots)
        memory, own, last = slots[MEMORY], shapes_in(slots), table.shape[1] - 1
        start, later, d_bounds, d_first = table[STATE, 0], 0.0, 0.0, 0.0
        pulls, kept, known = np.empty(last), np.empty(last), table[KNOWN]
        for t in range(last):
            state, carried = argument(table[STATE, t]), memory
            if reads_state:
                carried += weight.value * news_at(constant(table[RESIDUAL, t]), state, table, t, own)[0].d0
            slopes = variance(state, own[0])
            pulls[t], kept[t] = table[D_VARIANCE, t] * slopes.d0, carried if known[t] else 1.0
            if shaped:
                d_first += table[D_VARIANCE, t] * slopes.d1
        # This is the only loop that must go in order.
        for back in range(last):
            row = np.uint64(last - 1 - back)
            if bounded and not start + floor < table[STATE, last - back] < start + own[2].value:
                d_bounds, later = d_bounds + later, 0.0
            pulls[row], later = later * known[row], pulls[row] + kept[row] * later
        sums, d_share = add_news(slots, pulls, weight.value, table)
        d_first, d_second, d_third = (
            d_first + weight.value * sums.d1,
            weight.value * sums.d2,
            weight.value * sums.d3,
        )
        d_memory, d_base, d_weight = dot(pulls, table[STATE]), total_of(pulls), sums.value
        if shaped:
            sample = state_of(constant(1 / slots[LEVEL] ** 2), own[0])
            d_first += later * coefficients_of(constant(memory), constant(slots[REACTION]), sample)[0].d1
        total = (later + d_bounds) * first + d_base * base + d_weight * weight
        gradient[MEMORY], gradient[REACTION] = d_memory + total.d0, total.d1
        gradient[MEAN_ABSOLUTE], gradient[RANGE_SHARE] = total.d3, weight.value * d_share
        gradient[LEVEL] += total.d2
        for k, slope in enumerate((d_first, d_second, d_third)):
            gradient[FIRST_NEWS_SHAPE + k] = slope

    def step(self: int, slots: Array, unused: Array, table: Array) -> None:
        first, base, weight = coefficients(slots)
        memory, own = slots[MEMORY], shapes_in(slots)
        for k in range(table.shape[1]):
            state = table[STATE, k]
            surprise = news_at(constant(table[RESIDUAL, k]), constant(state), table, k, own)[0].value
            state = memory * state + (base.value + weight.value * surprise)
            if bounded:
                state = min(max(state, first.value + floor), first.value + own[2].value)
            table[STATE, k], table[VARIANCE, k] = state, variance(constant(state), own[0]).value

    def kernel(function: Callable[[int, Array, Array, Array], None]) -> Kernel:
        function.__module__ = owner
        function.__name__ = function.__qualname__ = f"{news.__name__}_{function.__name__}"
        return curve(function)

    kernels = kernel(forwards), kernel(backwards), kernel(step)
    return Recursion(*kernels, shapes, scale.power, damping is not _undamped)

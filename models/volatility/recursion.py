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

from cotail.models.kernels.dual import Dual, argument, constant, dual, parameter
from cotail.models.kernels.kernel import Array, Kernel, curve, inlined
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


def recursion(owner: str, news: Any, scale: Scale, damping: Any = _undamped) -> Recursion:
    """``owner`` is the name of the calling module, whose source then names the compiled code.

    ``news(residual, state, others, *shapes)`` takes duals, but for the `Others`, and up to three shapes. They are
    the coordinates that its arguments are named after. ``damping(reaction, mean_absolute)`` gives what stands
    in the place of ``reaction``, given a residual's mean absolute value at relative variance 1.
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

    def forwards(self: int, slots: Array, weight_out: Array, table: Array) -> None:
        first, base, weight = coefficients(slots)
        state, memory, own, last = first.value, slots[MEMORY], shapes_in(slots), table.shape[1] - 1
        for t in range(last):
            table[STATE, t] = state
            surprise = news_at(constant(table[RESIDUAL, t]), constant(state), table, t, own)[0].value
            if table[KNOWN, t]:
                state = memory * state + (base.value + weight.value * surprise)
                if bounded:
                    state = min(max(state, first.value + floor), first.value + own[2].value)
        table[STATE, last], weight_out[0] = state, weight.value
        for t in range(last + 1):
            table[VARIANCE, t] = variance(constant(table[STATE, t]), own[0]).value

    def backwards(self: int, slots: Array, gradient: Array, table: Array) -> None:
        first, base, weight = coefficients(slots)
        memory, own = slots[MEMORY], shapes_in(slots)
        start, d_bounds = table[STATE, 0], 0.0
        later = d_memory = d_base = d_weight = d_share = d_first = d_second = d_third = 0.0
        for t in range(table.shape[1] - 2, -1, -1):
            residual, state = table[RESIDUAL, t], table[STATE, t]
            if bounded and not start + floor < table[STATE, t + 1] < start + own[2].value:
                d_bounds, later = d_bounds + later, 0.0
            if table[KNOWN, t]:
                surprise, gap = news_at(argument(residual), constant(state), table, t, own)
                pull = later * weight.value
                table[D_RESIDUAL, t] += pull * surprise.d0
                d_first, d_second = d_first + pull * surprise.d1, d_second + pull * surprise.d2
                d_third, d_weight = d_third + pull * surprise.d3, d_weight + later * surprise.value
                d_memory, d_base, d_share = d_memory + later * state, d_base + later, d_share + pull * gap
                feedback = news_at(constant(residual), argument(state), table, t, own)[0].d0
                later *= memory + weight.value * feedback
            slopes = variance(argument(state), own[0])
            later += table[D_VARIANCE, t] * slopes.d0
            if shaped:
                d_first += table[D_VARIANCE, t] * slopes.d1
        if shaped:
            sample = state_of(constant(1 / slots[LEVEL] ** 2), own[0])
            d_first += later * coefficients_of(constant(memory), constant(slots[REACTION]), sample)[0].d1
        total = (later + d_bounds) * first + d_base * base + d_weight * weight
        gradient[MEMORY], gradient[REACTION] = d_memory + total.d0, total.d1
        gradient[MEAN_ABSOLUTE], gradient[RANGE_SHARE] = total.d3, d_share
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

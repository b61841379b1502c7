"""An asset's mean and volatility together: run through its data, and on into the future."""

import math

import numpy as np

from cotail.models.kernels.dual import Dual, chain, constant, load
from cotail.models.kernels.kernel import (
    Array,
    Cube,
    Cubes,
    Matrix,
    Vector,
    call_curve,
    compiled,
    entry_point,
    evaluate,
    inlined,
    vector,
)
from cotail.models.marginals.family import CENTRE, SHAPES, SPREAD
from cotail.models.means import recursion as mean
from cotail.models.slots import (
    ASSET_ROWS,
    BASE,
    ECHO,
    FALL,
    FIRST_AR,
    INPUTS,
    KNOWN,
    OTHERS_DIRECTION,
    OTHERS_SIZE,
    RANGE,
    RESIDUAL,
    RETURN,
    SHOCK,
    STATE,
    TRACKING,
    VARIANCE,
)
from cotail.models.special.elementary import exp_value
from cotail.models.special.matrices import product
from cotail.models.special.reductions import dot

# The trapezoid rule in log |shock|, from -4 to 8. For a t law it is right to 3e-4.
_NODES, _FIRST_NODE, _STEP = 25, -4.0, 0.5
# Few enough to stay in the processor's cache.
_PATHS_AT_ONCE = 256


@compiled
def mean_absolute(log_density: int, form: Array) -> Dual:
    """E|Z - centre| / spread, with its slopes in the law's coordinates."""
    centre, spread = load(form, CENTRE), load(form, SPREAD)
    shocks, points = np.empty(2 * _NODES), np.empty(2 * _NODES)
    for j in range(2 * _NODES):
        shocks[j] = math.exp(_FIRST_NODE + _STEP * (j // 2)) * (1 if j % 2 else -1)
        points[j] = centre.value + spread.value * shocks[j]
    table, total = evaluate(log_density, points, vector(form[0, 0], form[0, 1], form[0, 2])), constant(0.0)
    for j in range(2 * _NODES):
        if table[0, j] > -700:
            mass = _STEP * shocks[j] * shocks[j] * math.exp(table[0, j])
            total += chain(centre + spread * shocks[j], mass, mass * table[1, j])
            for k in range(SHAPES):
                total += chain(load(form, k), 0.0, mass * table[2 + k, j])
    return total * spread


@compiled
def run_forwards(volatility: int, moving: int, slots: Array, inputs: Array, table: Array) -> float:
    """Fill an asset's table, which has one more column than the inputs. Gives the weight of the news."""
    count, weight = inputs.shape[1], np.zeros(1)
    for row in range(INPUTS):
        if row < inputs.shape[0]:
            for t in range(count):
                table[row, t] = inputs[row, t]
        else:
            table[row].fill(1.0 if row == KNOWN else 0.0)
    mean.forwards(slots, table, moving)
    if volatility:
        call_curve(volatility, slots, weight, table)
    else:
        table[VARIANCE].fill(1.0)
    for t in range(count):
        table[SHOCK, t] = table[RESIDUAL, t] / math.sqrt(table[VARIANCE, t])
    return weight[0]


@compiled
def _move_on(step: int, slots: Array, table: Array) -> None:
    """Each column takes in its own inputs."""
    for k in range(table.shape[1]):
        table[RESIDUAL, k] = table[RETURN, k] - table[BASE, k] - table[ECHO, k]
    if dot(slots[FIRST_AR : TRACKING + 1], slots[FIRST_AR : TRACKING + 1]):
        for k in range(table.shape[1]):
            mean.step(slots, table, k, k)
    if step:
        call_curve(step, slots, slots, table)


@entry_point
def observe(step: int, slots: Cube, tables: Cubes, inputs: Matrix) -> None:
    """Move many parameter draws on by one date's inputs (assets × inputs). Slots and tables are draws × assets."""
    for draw in range(slots.shape[0]):
        for i in range(inputs.shape[0]):
            for row in range(inputs.shape[1]):
                tables[draw, i, row, 0] = inputs[i, row]
            table, known = tables[draw, i], inputs.shape[1] <= KNOWN or inputs[i, KNOWN] != 0
            if not known:
                table[RETURN, 0] = table[BASE, 0] + table[ECHO, 0]
            _move_on(step * known, slots[draw, i], table)


@compiled
def _imagine_ranges(law: Array, luck: Array, table: Array) -> None:
    """The ranges that go with simulated returns. ``law`` comes from `State.future_ranges`, and ``luck`` is normal."""
    slope, rest, spread, gain, squared = law[0], law[1], law[2], law[3], law[4]
    ranges, falls = table[RANGE], table[FALL]
    for k in range(ranges.size):
        ranges[k] = rest * exp_value(spread * (luck[k] - spread / 2))
    for k in range(ranges.size):
        move, variance = table[RETURN, k], table[VARIANCE, k]
        if squared:
            ranges[k] = math.sqrt(slope * move * move + ranges[k] * variance)
        else:
            ranges[k] = slope * abs(move) + ranges[k] * math.sqrt(variance)
        # On average, up - down is the return.
        falls[k] = 0.5 - 0.5 * min(max(gain * move / (ranges[k] + 1e-300), -1.0), 1.0)


@compiled
def _share_news(pool: Array, ranged: bool, tables: Array) -> None:
    assets, _, count = tables.shape
    sizes, directions = np.empty((assets, count)), np.empty((assets, count))
    for i in range(assets):
        for k in range(count):
            sizes[i, k] = tables[i, RANGE, k] if ranged else abs(tables[i, RETURN, k])
            directions[i, k] = sizes[i, k] * (1 - 2 * tables[i, FALL, k]) if ranged else tables[i, RETURN, k]
    sizes, directions = product(np.abs(pool), sizes), product(pool, directions)
    for i in range(assets):
        for k in range(count):
            tables[i, OTHERS_SIZE, k], tables[i, OTHERS_DIRECTION, k] = sizes[i, k], directions[i, k]


@inlined
def _return(table: Array, k: int, shock: float) -> float:
    return table[BASE, k] + table[ECHO, k] + math.sqrt(table[VARIANCE, k]) * shock


@entry_point
def advance(
    step: int, slots: Matrix, pool: Matrix, laws: Matrix, luck: Matrix, starts: Matrix, values: Cube
) -> None:
    """Turn shocks (periods × assets × paths) into returns, in place. Each asset starts from a column of its table.

    ``laws`` is empty unless the model uses ranges; ``luck`` (periods × paths) then widens or narrows them.
    """
    periods, assets, paths = values.shape
    if periods == 1:
        for i in range(assets):
            centre, spread = starts[i, BASE] + starts[i, ECHO], math.sqrt(starts[i, VARIANCE])
            for k in range(paths):
                values[0, i, k] = centre + spread * values[0, i, k]
        return
    for first in range(0, paths, _PATHS_AT_ONCE):
        count = min(_PATHS_AT_ONCE, paths - first)
        tables = np.empty((assets, ASSET_ROWS, count))
        for i in range(assets):
            for row in range(ASSET_ROWS):
                tables[i, row].fill(starts[i, row] if row >= STATE else 0.0)
        for t in range(periods):
            for i in range(assets):
                table, shocks = tables[i], values[t, i][first:]
                for k in range(count):
                    table[RETURN, k] = shocks[k] = _return(table, k, shocks[k])
                if laws.size and t + 1 < periods:
                    _imagine_ranges(laws[i], luck[t][first:], table)
            if t + 1 < periods:
                if pool.size:
                    _share_news(pool, laws.size > 0, tables)
                for i in range(assets):
                    _move_on(step, slots[i], tables[i])


@entry_point
def replay(step: int, slots: Vector, table: Matrix, inputs: Matrix) -> None:
    """Turn the shocks in one asset's row of returns into returns, in place, given its other inputs."""
    for t in range(inputs.shape[1]):
        inputs[RETURN, t] = _return(table, 0, inputs[RETURN, t])
        for row in range(inputs.shape[0]):
            table[row, 0] = inputs[row, t]
        _move_on(step, slots, table)

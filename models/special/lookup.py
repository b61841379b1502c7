"""Tables of a smooth function, for loops that need it at one point after another.

The nodes are even in x / (4 + |x|), and the lines between them are right to a few parts in ten thousand, which is
well within the noise of a simulation. Likelihoods never use them. A table's last entry says how far it reaches.
"""

import numpy as np

from cotail.models.kernels.kernel import Array, Cube, Cubes, entry_point, inlined

_CELLS, _BEND = 256, 4.0
_EVEN = np.linspace(-1, 1, _CELLS + 1)


def nodes(reach: float) -> Array:
    even = _EVEN * reach / (_BEND + reach)
    return _BEND * even / (1 - np.abs(even))


def table(values: Array, reach: float) -> Array:
    """From a function's values at the `nodes`, along the last axis."""
    return np.concatenate(
        [values, np.full((*values.shape[:-1], 1), _CELLS / 2 * (_BEND / reach + 1))], axis=-1
    )


@inlined
def look_up(values: Array, x: float) -> float:
    """Beyond its reach a table keeps its end's value."""
    place = min(max(_CELLS / 2 + values[_CELLS + 1] * x / (_BEND + abs(x)), 0.0), _CELLS - 1e-9)
    cell = int(place) if place == place else 0
    return values[cell] + (place - cell) * (values[cell + 1] - values[cell])


@entry_point
def look_up_all(tables: Cube, x: Cubes) -> None:
    """In place. ``tables`` is draws × assets, and ``x`` is draws × periods × assets × paths."""
    for draw in range(x.shape[0]):
        for t in range(x.shape[1]):
            for i in range(x.shape[2]):
                values, own = tables[draw, i], x[draw, t, i]
                for path in range(own.size):
                    own[path] = look_up(values, own[path])

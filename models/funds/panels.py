"""Many integrals at once, by Clenshaw-Curtis panels that are halved until each has converged.

The rule has nodes at a panel's ends, so a step in the integrand cannot hide between two panels.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from cotail.models.kernels.kernel import Array

_DEGREE, _MOST_HALVINGS, _MOST_PANELS = 20, 45, 2000
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_RUNNING = chebyshev.chebval(_NODES, chebyshev.chebint(_TO_SERIES, lbnd=-1))
_WEIGHTS, _LAST_TERMS = _RUNNING[:, -1].copy(), _TO_SERIES[-2:].T.copy()


@dataclass(frozen=True)
class Panels:
    """``owner`` is each panel's integral. ``values`` is integrands × panels × nodes, times the half width."""

    owner: Array
    middle: Array
    values: Array

    def total(self, values: Array) -> Array:
        """Each integral of a function that is given as a row of ``values`` is."""
        return np.bincount(self.owner, values @ _WEIGHTS)

    @property
    def totals(self) -> Array:
        return np.array([self.total(row) for row in self.values])

    def running(self, values: Array) -> Array:
        """The integral from its lower limit up to each node."""
        within, order = values @ _RUNNING, np.lexsort((self.middle, self.owner))
        for members in np.split(order, np.cumsum(np.bincount(self.owner))[:-1]):
            within[members[1:]] += np.cumsum(within[members[:-1], -1])[:, None]
        return within


def integrate(
    integrand: Callable[[Array, Array], Array], edges: Array, relative: float, absolute: Array
) -> Panels:
    """One integral for each row of ``edges``, which bound its first panels.

    ``integrand(owner, points)`` stacks several functions. Each must converge to its entry of ``absolute``
    plus ``relative`` times its integral; an infinite entry lets that function ride along unchecked.
    """

    def evaluate(owner: Array, middle: Array, half: Array) -> Array:
        return integrand(owner[:, None], middle[:, None] + half[:, None] * _NODES) * half[:, None]

    half = np.diff(edges).ravel() / 2
    owner, middle = np.repeat(np.arange(len(edges)), edges.shape[1] - 1), edges[:, :-1].ravel() + half
    values = evaluate(owner, middle, half)
    for _ in range(_MOST_HALVINGS):
        panels = Panels(owner, middle, values)
        allowed = relative * np.abs(panels.totals) + absolute[:, None]
        rough = (np.abs(values @ _LAST_TERMS).sum(axis=-1) > allowed[:, owner]).any(axis=0)
        if np.isnan(allowed).any() or np.bincount(owner).max() > _MOST_PANELS:
            break
        if not rough.any():
            return panels
        quarter = half[rough] / 2
        new = (
            np.tile(owner[rough], 2),
            np.r_[middle[rough] - quarter, middle[rough] + quarter],
            np.tile(quarter, 2),
        )
        values = np.concatenate([values[:, ~rough], evaluate(*new)], axis=1)
        owner, middle, half = (
            np.r_[old[~rough], more] for old, more in zip((owner, middle, half), new, strict=True)
        )
    raise ArithmeticError(
        "The quadrature did not converge: these laws are too near to singular at these points."
    )

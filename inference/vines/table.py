"""A fitted vine's pairs, each with its family, its Kendall tau and its tail dependence."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cotail.inference.documents import Row
from cotail.inference.posterior.point_estimates import confidence_interval
from cotail.inference.posterior.posterior import Posterior
from cotail.models.copulas.naming import named_coordinates
from cotail.models.copulas.vine.copula import pair_of
from cotail.models.copulas.vine.structure import Edge
from cotail.models.kernels.kernel import Array

_DRAWS = 400
_MEASURES = ("tau", "lower_tail", "upper_tail")


def _measures(edge: Edge, points: Array) -> Array:
    """Points × measures. Where tau is negative, each tail of the first asset meets the second's opposite one."""
    pair = pair_of(edge)
    copula, thetas = pair.copula, [pair.theta(point) for point in points]
    sampled = named_coordinates(copula, "ab")[0].name.endswith("tau") and copula.family.name != "skew-t"
    taus = (
        points[:, 0] * copula.signs.prod() if sampled else np.array([copula.tau(theta) for theta in thetas])
    )
    first, second = (int(side) for side in copula.signs * [1, -1 if taus.mean() < 0 else 1])
    tails = [
        [copula.family.corner(theta, side * first, side * second) for side in (-1, 1)] for theta in thetas
    ]
    return np.column_stack([taus, tails])


def vine_table(posterior: Posterior, interval: float) -> pd.DataFrame:
    vine, assets, rows = posterior.model.vine, posterior.model.assets, list[Row]()
    assert vine is not None
    points = posterior.flat[posterior.spread(_DRAWS)]
    points = points if posterior.bayesian else np.vstack([points, np.asarray(posterior.replicates)])
    points = points[:, points.shape[1] - vine.starts[-1] :]
    for k, edge in enumerate(vine.edges):
        found = np.zeros((3, len(_MEASURES)))
        if k in vine.dependent:
            values = _measures(edge, points[:, vine.span(k)])
            if posterior.bayesian:
                ends = np.quantile(values, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
                found = np.vstack([values.mean(axis=0), ends])
            else:
                found = np.vstack([values[0], confidence_interval(values[0], values[1:], interval)])
        row: Row = {"tree": edge.tree, "pair": edge.text(assets), "first": assets[edge.first]}
        row |= {"second": assets[edge.second], "family": edge.family}
        for name, own in zip(_MEASURES, found.T, strict=True):
            row |= dict(zip((name, f"{name}_lower", f"{name}_upper"), own.tolist(), strict=True))
        rows.append(row)
    return pd.DataFrame(rows)

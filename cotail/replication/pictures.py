"""The kinds of figure that more than one study draws."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

import cotail
from cotail.inference.exhibits import Figure, Mark, Panel, Table

__all__ = ["Figure", "Mark", "Panel", "Table", "band", "clouds", "simulate"]

_DRAWS = 100


def simulate(fit: cotail.Fit, rows: int, random: np.random.Generator) -> np.ndarray:
    """Rows of log returns from a point estimate, or from the posterior predictive."""
    draws, parts = fit.laws(_DRAWS), []
    for (*marginals, copula), share in zip(draws, np.array_split(np.arange(rows), len(draws)), strict=True):
        uniforms = copula.rvs(share.size, random).T
        parts.append(np.column_stack([law.ppf(u) for law, u in zip(marginals, uniforms, strict=True)]))
    return np.concatenate(parts)


def band(label: str, x: np.ndarray, by_draw: np.ndarray) -> Mark:
    return Mark("band", f"{label}, 90% band", x, *np.quantile(by_draw, [0.05, 0.95], axis=0))


def clouds(returns: cotail.Returns, simulated: Mapping[str, np.ndarray]) -> list[Panel]:
    """A pair's returns and then each simulation, all on the same axes. Points beyond them are counted."""
    reach_x, reach_y = reach = 1.5 * np.abs(returns.values).max(axis=0)
    (first, second), panels = returns.assets, []
    for title, points in {"Observed": returns.values, **simulated}.items():
        observed, outside = title == "Observed", (np.abs(points) > reach).any(axis=1)
        x, y = points[~outside].T
        mark = Mark("dots", "Observed" if observed else "Simulated", x, y, observed=observed)
        note = f"Off the axes: {outside.sum():,} of {len(points):,} points." if outside.any() else ""
        limits = (-reach_x, reach_x, -reach_y, reach_y)
        panels.append(Panel(title, first, second, [mark], "xy", limits=limits, note=note))
    return panels

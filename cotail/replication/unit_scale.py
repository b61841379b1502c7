"""Cherubini, Gobbi and Mulinacci's estimator: IFM on standardised returns, with no location or scale to fit.

cotail's models always fit both, so this one is put together from the fixed laws.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

import cotail

GROUPS = 50
# Each family's parameters, with a start and a range. ν is searched as 1/ν.
_NU, _RHO = (0.15, 0.002, 0.49), (0.0, -0.999, 0.999)
MARGINALS = {"t": {"nu": _NU}, "nct": {"nu": _NU, "delta": (0.0, -2.0, 2.0)}}
COPULAS = {"frank": {"theta": (0.5, -100.0, 100.0)}, "gaussian": {"rho": _RHO}, "t": {"rho": _RHO, "nu": _NU}}
_LARGEST_SLOPE = 1e-4


def estimate(x: np.ndarray, y: np.ndarray, marginal: str) -> pd.DataFrame:
    """By model and parameter: the ``estimate``, its jackknife ``se``, and the flags ``converged`` and ``edge``."""
    whole = _ifm(x, y, marginal, None)
    groups = np.arange(x.size) % GROUPS
    repeats = [_ifm(x[groups != g], y[groups != g], marginal, whole) for g in range(groups.max() + 1)]
    values = np.array([repeat["estimate"] for repeat in repeats])
    converged = np.all([own["converged"] for own in (whole, *repeats)], axis=0)
    return whole.assign(se=np.sqrt((len(repeats) - 1) * values.var(axis=0)), converged=converged)


def _ifm(x: np.ndarray, y: np.ndarray, marginal: str, earlier: pd.DataFrame | None) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []

    def fit(
        model: str, make: Callable[..., Any], family: str, ranges: dict[str, Any], data: np.ndarray
    ) -> Any:
        def law(point: np.ndarray) -> Any:
            return make(family, **{n: 1 / v if n == "nu" else v for n, v in zip(ranges, point, strict=True)})

        start, lower, upper = np.array(list(ranges.values())).T
        found = optimize.minimize(
            lambda point: -law(point).logpdf(data).mean(),
            start if earlier is None else earlier["point"].to_numpy()[len(rows) :][: len(ranges)],
            method="L-BFGS-B",
            jac="3-point",
            bounds=optimize.Bounds(lower, upper),
            options={"gtol": 1e-6, "ftol": 0},
        )
        edge = (found.x <= lower) | (found.x >= upper)
        for name, point, slope, stuck in zip(ranges, found.x, found.jac, edge, strict=True):
            rows.append(
                {
                    "model": model,
                    "parameter": name,
                    "point": point,
                    "estimate": 1 / point if name == "nu" else point,
                }
            )
            rows[-1] |= {"edge": stuck, "converged": stuck or abs(slope) < _LARGEST_SLOPE}
        return law(found.x)

    strategy = fit("strategy", cotail.marginal, marginal, MARGINALS[marginal], y)
    # These copulas are the same turned by 180°. Turning the rows with x > 0 keeps a large rise from rounding to 1.
    uniforms = np.column_stack([special.ndtr(-np.abs(x)), np.where(x > 0, strategy.sf(y), strategy.cdf(y))])
    for name, ranges in COPULAS.items():
        fit(f"{name} copula", cotail.copula, name, ranges, uniforms)
    return pd.DataFrame(rows).set_index(["model", "parameter"])

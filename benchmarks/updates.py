"""Whether a year of daily updates drifts from a fresh fit.

The default model is fitted to 1,000 rows and updated on each of the next 250 days. Every 50 days it is set beside a
fresh fit of the same rows. A second fresh fit, with another seed, shows how much of a gap is the sampler's noise.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import cotail

WINDOW, DAYS, EVERY = 1000, 250, 50


def _gaps(fit: cotail.Fit, fresh: cotail.Fit) -> dict[str, str]:
    """The largest over the parameters: of the medians, in the fresh fit's deviations, and of the intervals' widths."""
    ours, theirs = fit.to_frame().align(fresh.to_frame(), join="inner", axis=0)
    widths = (ours["upper"] - ours["lower"]) / (theirs["upper"] - theirs["lower"])
    return {
        "Largest gap in medians": f"{((ours['median'] - theirs['median']) / theirs['sd']).abs().max():.2f} sd",
        "In widths": f"{np.abs(widths - 1).max():.0%}",
    }


def _var(fit: cotail.Fit) -> str:
    row = fit.risk(levels=0.99).to_frame().iloc[0]
    return f"{row['var']:.3%} ({row['var_lower']:.2%} to {row['var_upper']:.2%})"


def drift_table(markets: Sequence[Path]) -> pd.DataFrame:
    returns = (
        cotail.read_returns(markets, last=WINDOW + DAYS) if markets else cotail.demo_returns(WINDOW + DAYS)
    )
    fit, refits, table = cotail.Model().fit(returns.select(rows=slice(WINDOW))), 0, {}
    for day in range(1, DAYS + 1):
        seen = returns.select(rows=slice(WINDOW + day))
        fit = fit.update(seen)
        refits += any("fitted the model again" in note for note in fit.notes)
        if day % EVERY == 0:
            fresh = cotail.Model().fit(seen, seed=day)
            figures = {"99% VaR, updated": _var(fit), "Fresh": _var(fresh)}
            table[f"Day {day}"] = {"Refits so far": str(refits)} | _gaps(fit, fresh) | figures
    other = cotail.Model().fit(returns, seed=1)
    figures = {"99% VaR, updated": _var(other), "Fresh": _var(fresh)}
    table["A fresh fit with another seed"] = {"Refits so far": ""} | _gaps(other, fresh) | figures
    return pd.DataFrame(table).T

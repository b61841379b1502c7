"""How far VaR and ES move under other priors, by reweighting the same scenarios."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from cotail.inference.comparison.importance import smoothed_weights
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.simulation import PooledLosses
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.state import State


def _log_ratios(model: JointModel, points: Array) -> dict[str, Array]:
    """Each other prior's log density over the present one's, at each point."""
    log_prior = np.sum([c.prior.log_density(points[:, k]) for k, c in enumerate(model.coordinates)], axis=0)
    ratios = {"weaker (square root)": -log_prior / 2, "stronger (squared)": log_prior}
    heaviness = [
        0.5 + c.heavier * ((points[:, k] - c.prior.lower) / (c.prior.upper - c.prior.lower) - 0.5)
        for k, c in enumerate(model.coordinates)
        if c.heavier
    ]
    if heaviness:
        # A flat prior is blind to powers, so the tails' priors are tilted too: uniform becomes beta(3, 1).
        ratios["lighter tails"] = 2 * np.log1p(-np.array(heaviness)).sum(axis=0)
        ratios["heavier tails"] = 2 * np.log(heaviness).sum(axis=0)
    return ratios


def _pooled_log_ratios(states: Sequence[State]) -> dict[str, Array]:
    """Each model of a stacked mixture is reweighted within its share of the scenarios, which it keeps."""
    ratios: dict[str, Array] = {}
    for model, own in groupby(range(len(states)), lambda k: states[k].model):
        places = list(own)
        for name, values in _log_ratios(model, np.array([states[k].point for k in places])).items():
            centred = values - np.logaddexp.reduce(values) + np.log(values.size)
            ratios.setdefault(name, np.zeros(len(states)))[places] = centred
    return ratios


def prior_sensitivity(scenarios: PooledLosses, level: float) -> pd.DataFrame:
    """At the first horizon."""
    losses = scenarios.losses[0]
    base = var_es(losses, level)[:, 0]
    rows = [("as fitted", *base, 0.0, 0.0, np.nan)]
    for name, log_ratios in _pooled_log_ratios(scenarios.states).items():
        log_weights, k = smoothed_weights(log_ratios)
        moved = var_es(losses, level, np.repeat(np.exp(log_weights), losses.size // log_weights.size))[:, 0]
        rows.append((name, *moved, *(moved / base - 1), k))
    table = pd.DataFrame(rows, columns=["prior", "var", "es", "var_change", "es_change", "pareto_k"])
    table.insert(1, "level", level)
    return table

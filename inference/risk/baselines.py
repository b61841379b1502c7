"""The model-free figures that a model's VaR and ES are set beside."""

import numpy as np
from scipy import special

from cotail.inference.risk.bounds import overlapping_sums
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.portfolio import Portfolio
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns


def observed_losses(returns: Returns, portfolio: Portfolio, horizon: int = 1) -> Array:
    """The portfolio's loss over every run of ``horizon`` periods."""
    return portfolio.over(horizon).losses(np.expm1(overlapping_sums(returns.values, horizon)).T)


def historical(returns: Returns, portfolio: Portfolio, horizon: int, levels: Array) -> Array:
    """Historical simulation; NaN at a level that the history is too short to reach."""
    losses = observed_losses(returns, portfolio, horizon)
    if not losses.size:
        return np.full((2, levels.size), np.nan)
    return np.where(losses.size * (1 - levels) > 1 - 1e-9, var_es(losses, levels), np.nan)


def normal_var_es(mean: float, sd: float, levels: Array) -> Array:
    z = special.ndtri(levels)
    return mean + sd * np.array([z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / (1 - levels)])


def variance_covariance(returns: Returns, portfolio: Portfolio, horizon: int, levels: Array) -> Array:
    """Normal losses with the sample's mean and variance, each multiplied by the horizon."""
    losses = observed_losses(returns, portfolio)
    return normal_var_es(losses.mean() * horizon, losses.std(ddof=1) * np.sqrt(horizon), levels)

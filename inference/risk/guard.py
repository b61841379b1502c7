"""The general guard: a warning, with the likely cause, when a figure is far from the book's own history."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from cotail.inference.checking.autocorrelation import rank_autocorrelation
from cotail.inference.risk.figure import Figure, percent
from cotail.inference.risk.measures import var_es
from cotail.models.kernels.kernel import Array

_LEVELS, _FEWEST_BEYOND = (0.75, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999), 5
# Limits on the log of the model's figure over history's. On ordinary markets they are seldom passed.
_FAR, _NOISE, _MORE_FOR_ES = 0.46, 0.7, 0.2
# For each unit of log horizon. History's runs are too short to show long spells of volatility, and a model's
# mean is uncertain, so at long horizons a sound model lies above history.
_MORE_ABOVE, _MORE_BELOW = 0.1, 0.035
# The limit where the data themselves point to a fault in that direction.
_WITH_EVIDENCE = 0.2
_CLEAR_Z, _STIRRED, _TIGHT_HEDGE = 3.5, 1.5, 0.5


def history_warnings(figure: Figure) -> list[str]:
    """At most one, for the horizon and measure that pass their limit by most.

    Figures are compared by their distance from the median loss. A sample's mean is too noisy to judge a
    model's by, unless the two differ by more than that whole distance.
    """
    history, horizons = figure.history, np.array(figure.forecaster.horizons)
    rows, asked = len(history.values), max(figure.level, 0.9)
    level = max(p for p in (*_LEVELS, asked) if p <= asked and rows * (1 - p) > _FEWEST_BEYOND - 1e-9)
    model, past = (
        np.array([var_es(row, [0.5, level]) for row in x]) for x in (figure.losses, figure.replayed)
    )
    reach, usual = (np.maximum(x[:, :, 1] - x[:, :1, 0], 1e-300) for x in (model, past))
    gaps = np.log(reach) - np.log(usual)

    limits = np.full(gaps.shape, math.hypot(_FAR, _NOISE / math.sqrt(rows * (1 - level))))
    news, echo = _others_news(figure), _autocorrelation(figure)
    by_news = (gaps > 0) & bool(news)
    by_echo = (gaps * echo < 0) & (horizons[:, None] > 1)
    by_interest = (gaps > 0) & (history.accrues and not figure.moving_means)
    limits[by_news | by_echo | by_interest] = _WITH_EVIDENCE
    limits += np.where(gaps > 0, _MORE_ABOVE, _MORE_BELOW * ~by_echo) * np.log(horizons)[:, None]
    excess = np.abs(gaps) - limits - [0, _MORE_FOR_ES]
    h, k = map(int, np.unravel_index(excess.argmax(), excess.shape))
    if excess[h, k] > 0:
        k = 0 if excess[h, 0] > 0 else k
        above = bool(gaps[h, k] > 0)
        if by_interest[h, k]:
            cause = "interest, or another slowly moving mean, is being counted as shocks. Use --mean accrual."
        elif by_echo[h, k]:
            cause = _echo_cause(figure, echo)
        else:
            cause = news if by_news[h, k] else _other_cause(figure, h, above, gaps)
    else:
        error = history.spread * horizons / math.sqrt(rows)
        excess = np.abs(model[:, 0, 0] - past[:, 0, 0]) / np.maximum(usual[:, 0], _CLEAR_Z * error)
        h, k = int(excess.argmax()), 0
        if excess[h] <= 1:
            return []
        cause = "the model's expected return is far from the book's. Check --mean, and the --prior of drift."
    return [
        f"The {figure.name(h, level, ('VaR', 'ES')[k])} is {percent(model[h, k, 1])}, but the book's own history, "
        f"scaled to today's volatility, gives {percent(past[h, k, 1])}. The likely cause: {cause}"
    ]


def _autocorrelation(figure: Figure) -> float:
    """What is left in the book of the model's residuals, if it is beyond doubt; otherwise 0."""
    if figure.forecaster.horizons[-1] == 1 or not figure.book.exposures.any():
        return 0.0
    state = figure.forecaster.leader.central
    residuals = state.innovations()
    residuals *= (state.model.returns.values.std(axis=0) / residuals.std(axis=1))[:, None]
    correlations, scores = rank_autocorrelation(figure.book.linear.losses(residuals)[None], [(1, 1), (1, 5)])
    clearest = np.abs(scores[0]).argmax()
    return float(correlations[0, clearest]) if abs(scores[0, clearest]) > _CLEAR_Z else 0.0


def _echo_cause(figure: Figure, echo: float) -> str:
    cause = (
        f"the book's returns follow their own past (autocorrelation {echo:+.2f}), and the model misses that."
    )
    if len(figure.history.book.assets) > 1:
        return (
            f"{cause} Use --sync-to or longer periods (--resample weekly) if one asset leads another, as when "
            "markets close at different hours. No --mean follows that."
        )
    return f"{cause} Try another --mean, or longer periods (--resample)."


def _stir(values: Array) -> Array:
    """Each column's recent moves over its usual ones."""
    sizes = pd.DataFrame(np.abs(values - values.mean(axis=0)))
    return (sizes.ewm(alpha=0.1).mean().iloc[-1] / sizes.mean()).to_numpy()


def _others_news(figure: Figure) -> str:
    """The cause, if volatility is pooled and some asset is far more turbulent than most of what the book holds."""
    model, history = figure.forecaster.leader.model, figure.history
    if not model.pooled:
        return ""
    stir = _stir(model.returns.values)
    if stir.mean() < _STIRRED * np.average(stir[figure.book.held], weights=history.stakes):
        return ""
    return (
        f"news from {model.assets[stir.argmax()]}, which is turbulent now, raises the volatility of the other "
        "assets. Leave it out with --columns, or use --volatility tarch."
    )


def _other_cause(figure: Figure, h: int, above: bool, gaps: Array) -> str:
    history, model = figure.history, figure.forecaster.leader.model
    steady, later = model.specification.volatility == "constant", figure.forecaster.horizons[h] > 1
    if steady and math.log(history.turbulence) * (-1 if above else 1) > _WITH_EVIDENCE:
        return (
            f"the model holds volatility constant, and the book's is now {history.turbulence:.2g} times its "
            "average. Try --volatility tarch."
        )
    if history.spread < _TIGHT_HEDGE * history.stakes.sum():
        return (
            "the positions offset each other, so that small errors in their volatilities or correlations "
            "decide the result. Compare with --method joint, or with a shorter history (--last)."
        )
    if above and later and not steady and gaps[h, 1] > gaps[h, 0] + _MORE_FOR_ES:
        return "simulated volatility feeds on itself on some paths. Compare with --volatility constant."
    if abs(gaps[h, 1]) > abs(gaps[h, 0]) + _MORE_FOR_ES:
        return f"the model's tail is {'heavier' if above else 'lighter'} than the data's. Try another --marginal."
    if len(history.book.assets) > 1 and not model.copula.moving:
        return "the assets' correlations have changed, and the model's are constant. Try --copula dcc-t."
    return "the model's volatility or tails do not suit this series. cotail check tests both."

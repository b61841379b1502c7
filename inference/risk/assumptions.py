"""What a figure takes on trust: the last rows, the expected return and a stable volatility."""

import numpy as np

from cotail.inference.posterior.posterior import Posterior
from cotail.inference.risk.blend import find_blend
from cotail.inference.risk.figure import Figure, percent
from cotail.inference.risk.recent import suspect_rows
from cotail.models.kernels.kernel import Array
from cotail.models.reported import asset_parameters
from cotail.models.specification import DEFAULT_VOLATILITY

_MATTERS = 0.05
_MOST_SUSPECTS = 5
_LONG_HORIZON, _DRAWS, _OFTEN = 20, 64, 0.2


def _changes(figure: Figure, other: Array) -> Array:
    return np.abs(other - figure.var) / np.maximum(np.abs(figure.var), 1e-300)


def recent_remarks(figure: Figure) -> tuple[list[str], list[str]]:
    """Notes and warnings. Suspect rows are judged together, since one cause, such as a stopped feed, may hit many."""
    model, held, returns = figure.forecaster.leader.model, figure.book.held, figure.forecaster.returns
    suspects = [suspect for suspect in suspect_rows(returns) if held[suspect.asset] or model.pooled]
    if not suspects:
        return [], []
    finding = " ".join(suspect.finding for suspect in suspects[:_MOST_SUSPECTS])
    if rest := suspects[_MOST_SUSPECTS:]:
        finding += f" The last rows of {', '.join(returns.assets[s.asset] for s in rest)} are suspect too."
    advice = " ".join(dict.fromkeys(suspect.advice for suspect in suspects))
    if model.specification.volatility == "constant":
        return [], [
            f"{finding} With constant volatility, this acts on VaR through the estimates alone. {advice}"
        ]
    values = returns.values.copy()
    for suspect in suspects:
        values[:, suspect.asset] += suspect.mended - returns.values[:, suspect.asset]
    other = figure.var_if(figure.scenarios(figure.state_on(values)))
    remedy = " and ".join(dict.fromkeys(suspect.remedy for suspect in suspects))
    text = (
        f"{finding} The {figure.name(0)} is {percent(figure.var[0])}, and would be about {percent(other[0])} "
        f"{remedy}. {advice}"
    )
    if _changes(figure, other)[0] >= _MATTERS:
        return [], [text]
    return [text] if any(held[suspect.asset] for suspect in suspects) else [], []


def mean_notes(figure: Figure) -> list[str]:
    """The expected return, at the horizon where the sample's mean, or none, would change VaR most."""
    forecaster, book = figure.forecaster, figure.book.linear
    values, horizons = forecaster.returns.values, np.array(forecaster.horizons)
    assumed, sample = figure.usual.mean(axis=-1), np.outer(values.mean(axis=0), horizons)
    as_sample, as_none = (figure.var_if(figure.usual + (mean - assumed)[..., None]) for mean in (sample, 0))
    changes = np.maximum(_changes(figure, as_sample), _changes(figure, as_none))
    if changes.max() < _MATTERS or figure.level <= 0.5:
        return []
    h = int(changes.argmax())
    error = book.losses(values.T).std(ddof=1) / np.sqrt(len(values)) * horizons[h]
    return [
        f"This assumes an expected log return of {percent(-book.losses(assumed)[h])} over {figure.span(h)}; the "
        f"sample's mean gives {percent(-book.losses(sample)[h])}, with a standard error of {percent(error)}. The "
        f"{100 * figure.level:g}% VaR{figure.whose}, {percent(figure.var[h])}, would be about "
        f"{percent(as_sample[h])} with the sample's mean, and {percent(as_none[h])} with a mean of zero. "
        f"{_how_to_change(figure)}"
    ]


def blend_notes(figure: Figure) -> list[str]:
    forecaster = figure.forecaster
    if forecaster.book is not None:
        return [blend.note for blend in forecaster.blends.values()][:1]
    blend = find_blend(forecaster.leader.central, figure.book, forecaster.horizons)
    if blend is None or abs(blend.factors[0] - 1) < _MATTERS / 5:
        return []
    return [
        f"These figures are the model's alone. For the {figure.name(0)}, cotail risk also follows the book's own "
        f"returns, and gives about {percent(blend.losses(figure.var[:1])[0])}."
    ]


def explosion_warnings(figure: Figure) -> list[str]:
    """Volatility with a persistence above 1 has no level to return to, and over long horizons it runs away."""
    if figure.forecaster.horizons[-1] < _LONG_HORIZON:
        return []
    # Any member of a mixture may do so. The weightiest that does is named.
    members = sorted(figure.forecaster.members, key=lambda member: -member[0])
    return next(filter(None, (_explosion(figure, posterior) for _, posterior in members)), [])


def _explosion(figure: Figure, posterior: Posterior) -> list[str]:
    model = posterior.model
    if model.volatility.recursion is None:
        return []
    states, shares = posterior.states(_DRAWS), {}
    for i in map(int, np.flatnonzero(figure.book.held)):
        values = asset_parameters(model, i, [state.assets[i] for state in states])
        shares[model.assets[i]] = np.mean(values.get("volatility.persistence", 0) > 1)
    worst = max(shares, key=lambda asset: shares[asset])
    if shares[worst] < _OFTEN:
        return []
    where = f"in {shares[worst]:.0%} of the draws" if posterior.bayesian else "at the estimate"
    where += f" of {model.label}" * (len(figure.forecaster.members) > 1)
    return [
        f"The volatility of {worst} is explosive {where} (persistence above 1), which inflates risk over "
        f"{figure.span(-1)}. The default, --volatility {DEFAULT_VOLATILITY}, cannot explode."
    ]


def _how_to_change(figure: Figure) -> str:
    if moving := figure.moving_means:
        return f"The mean follows the latest returns of {', '.join(moving)}; --mean constant would hold it still."
    if not figure.forecaster.leader.bayesian:
        return "A point estimate has no prior; with --method joint, --prior 'drift=normal(0, 0.001)' assumes zero."
    return (
        "--prior 'drift=normal(0, 2)' follows the sample, and --prior 'drift=normal(0, 0.001)' assumes zero."
    )

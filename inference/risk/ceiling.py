"""Whether ES over several periods owes much to the ceiling on EGARCH's volatility, which the data say nothing of."""

import math

import numpy as np

from cotail.inference.risk.figure import Figure, percent
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.simulation import pooled_losses
from cotail.models.state import State
from cotail.models.volatility.egarch import CEILING, EGARCH

_HIGHER, _MATTERS = 10, 0.05
_STATES, _FEWEST_PATHS, _MOST_RETURNS = 64, 256, 2**24


def _with_higher_ceiling(state: State) -> State:
    if state.model.volatility is not EGARCH:
        return state
    raised = State(state.model, state.point)
    for asset in raised.assets:
        asset.slots[asset.part.places["ceiling"]] += 2 * math.log(_HIGHER)
    return raised


def ceiling_warnings(figure: Figure) -> list[str]:
    """At most one, for the horizon where a higher ceiling adds most to the same scenarios."""
    forecaster = figure.forecaster
    periods = forecaster.horizons[-1]
    if periods == 1 or all(own.model.volatility is not EGARCH for _, own in forecaster.members):
        return []
    scenarios = min(figure.losses.shape[1], _MOST_RETURNS // (periods * len(forecaster.returns.assets)))
    states, paths = forecaster.states(_STATES), 2 ** int(math.log2(max(scenarios / _STATES, _FEWEST_PATHS)))
    runs = (
        pooled_losses(forecaster, figure.book, own, paths, seed=0).losses
        for own in (states, [_with_higher_ceiling(state) for state in states])
    )
    reported, usual, raised = (var_es(losses, [0.5, figure.level]) for losses in (figure.losses, *runs))
    es, added = reported[:, 1, 1], (raised - usual)[:, 1, 1]
    # Measured from the median loss, since a bill fund's ES may be near zero.
    shares = np.abs(added) / np.maximum(es - reported[:, 0, 0], 1e-300)
    if shares.max() < _MATTERS:
        return []
    h = int(shares.argmax())
    return [
        f"The {figure.name(h, measure='ES')} is {percent(es[h])}. It depends on the ceiling of the egarch volatility, "
        f"{CEILING:g} standard deviations, which some scenarios reach after a huge shock. With a ceiling {_HIGHER} "
        f"times as high it would be about {percent(es[h] + added[h])}. Compare with --volatility tarch or aparch, "
        "which react to a shock in proportion."
    ]

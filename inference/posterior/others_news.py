"""How much of each asset's volatility today comes from the other assets' news."""

import numpy as np

from cotail.models.state import AssetState, State
from cotail.models.volatility.linked_tarch import LINKED_TARCH, links

_MUCH, _ANY, _MOST_NAMED = 0.15, 0.05, 6


def others_news(state: State) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A note where it moves a forecast much, and a warning where it does so at all from unrelated assets."""
    model = state.model
    changes = np.empty(len(model.assets))
    for i, asset in enumerate(state.assets):
        slots = asset.slots.copy()
        slots[[asset.part.places[name] for name in model.volatility.alone]] = [
            *model.volatility.alone.values()
        ]
        alone = AssetState.of(asset.part, slots, model.inputs[i])[0]
        changes[i] = np.sqrt(asset.next_variance / alone.next_variance) - 1
    strangers = np.zeros(changes.size, bool)
    if model.volatility is not LINKED_TARCH:
        related = links(model.data.T[model.rows_of()], np.ones(changes.size)) != 0
        strangers = ((model.news_weights != 0) & ~related).any(axis=1) & (np.abs(changes) > _ANY)

    def remark(chosen: np.ndarray, ending: str) -> tuple[str, ...]:
        order = [i for i in np.argsort(-np.abs(changes)) if chosen[i]]
        named = ", ".join(f"{model.assets[i]} {changes[i]:+.0%}" for i in order[:_MOST_NAMED])
        rest = f" and {len(order) - _MOST_NAMED:,} more" * (len(order) > _MOST_NAMED)
        return (f"The other assets' news changes today's volatility ({named}{rest}). {ending}",) * bool(order)

    return (
        remark(
            (np.abs(changes) > _MUCH) & ~strangers, "--volatility tarch uses each asset's own news alone."
        ),
        remark(
            strangers,
            f"{model.volatility.name} takes news from unrelated assets too, which misleads. Use --volatility "
            f"{LINKED_TARCH.name}, the default.",
        ),
    )

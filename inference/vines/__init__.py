"""Choosing a vine, and sampling it tree by tree. Only a model that has a vine imports the rest of this folder."""

from dataclasses import replace
from typing import Any

from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array


def with_vine(model: JointModel) -> JointModel:
    """The model with its vine chosen on its own rows, if it has one to choose."""
    if not model.has_vine or model.vine is not None:
        return model
    from cotail.inference.vines.choice import choose_for

    return choose_for(model)


def restored_vine(model: JointModel, edges: list[list[Any]] | None) -> JointModel:
    """The model with the vine that `Vine.to_plain` wrote down, if there is one."""
    if edges is None:
        return model
    from cotail.models.copulas.vine.copula import Vine

    return replace(model, vine=Vine.from_plain(len(model.assets), edges))


def vine_notes(model: JointModel) -> tuple[str, ...]:
    if model.vine is None:
        return ()
    from cotail.inference.vines.choice import described

    return (described(model),)


def flattery_warnings(flattery: Array | None) -> tuple[str, ...]:
    if flattery is None:
        return ()
    total, error = flattery.sum(), (flattery.size * flattery.var()) ** 0.5
    return (
        f"The vine was chosen on the rows that score it, which flatters its log likelihood by {total:z.1f} ± "
        f"{error:.1f} (by cross-validation). That has been taken off its LOO and WAIC, but not off its AIC and BIC.",
    )

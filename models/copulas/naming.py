"""Names that a vine shares with the models that have none, and so do not import it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from cotail.models.priors import Coordinate

if TYPE_CHECKING:
    from cotail.models.copulas.rotated import RotatedCopula

VINE = "vine"


def named_coordinates(copula: RotatedCopula, assets: Sequence[str]) -> list[Coordinate]:
    """The name tau is kept for the coordinate that really is the pair's Kendall tau."""
    coordinates = list(copula.family.coordinates(assets))
    if coordinates and coordinates[0].name == "tau":
        exact = copula.signs[:2].prod() > 0 and copula.family.name != "skew-t"
        coordinates[0] = replace(coordinates[0], name="tau" if exact else "base_tau")
    return coordinates

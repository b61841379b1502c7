"""A family with its rotation and dimension: the form in which the rest of cotail meets a copula."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cotail.models.copulas import COPULAS
from cotail.models.copulas.family import CopulaFamily, Noise
from cotail.models.copulas.gaussian import Gaussian
from cotail.models.copulas.moving import PREFIX, moving_rows, with_own_matrices
from cotail.models.copulas.naming import VINE
from cotail.models.copulas.rotation import SIGNS, reflected
from cotail.models.errors import FitError, InputError, unknown
from cotail.models.kernels.kernel import Array, Kernel
from cotail.models.marginals.normal import NORMAL

MOVING = {PREFIX + name: family for name, family in COPULAS.items() if isinstance(family, Gaussian)}


def parse_copula(name: str) -> tuple[CopulaFamily, int]:
    """The family and the rotation of a name such as ``gumbel-180``. A moving copula's is its constant one."""
    if name in MOVING:
        return MOVING[name], 0
    stem, _, angle = str(name).rpartition("-")
    if stem in COPULAS and angle.isdecimal():
        return COPULAS[stem], check_rotation(int(angle))
    if name == VINE:
        raise InputError(
            'A vine is chosen on data, so only a Model takes it. Fit Model(copula="vine"), and see Fit.laws.'
        )
    if name not in COPULAS:
        raise unknown("copula", name, (*COPULAS, *MOVING, VINE))
    return COPULAS[name], 0


def check_rotation(rotation: int) -> int:
    if rotation not in SIGNS:
        raise InputError(f"A copula cannot be rotated by {rotation}. Use 0, 90, 180 or 270.")
    return int(rotation)


@dataclass(frozen=True)
class RotatedCopula:
    family: CopulaFamily
    rotation: int
    dimension: int
    moving: bool = False
    """Whether the correlations move. The methods that take ``theta`` then describe one row."""

    def __post_init__(self) -> None:
        most = 2 if self.rotation in (90, 270) else self.family.most_assets
        if self.dimension > most:
            raise FitError(
                f"The {self.name} copula takes at most {most} assets, and there are {self.dimension}. "
                "Choose fewer columns, or a copula such as t or gaussian."
            )

    @property
    def name(self) -> str:
        return PREFIX * self.moving + self.family.name + f"-{self.rotation}" * bool(self.rotation)

    @property
    def log_density(self) -> Kernel:
        return reflected(self.family.log_density, self.rotation)

    @property
    def log_likelihood(self) -> Kernel:
        """Of rows in their order. A moving copula's parameters end with the two of its recursion."""
        if not self.moving:
            return self.log_density
        by_row = with_own_matrices(self.log_density, self.dimension)
        return moving_rows.bind(log_density=by_row, quantile=NORMAL.quantile)

    @property
    def signs(self) -> Array:
        first, others = SIGNS[self.rotation]
        return np.array([first] + [others] * (self.dimension - 1), dtype=float)

    def simulate(self, theta: Array, noise: Noise) -> Array:
        logits = self.family.simulate(theta, noise)
        return self.signs[:, None] * logits if self.rotation else logits

    def tau(self, theta: Array, i: int = 0, j: int = 1) -> float:
        return float(
            self.signs[i] * self.signs[j] * self.family.tau(self.family.pair(theta, self.dimension, i, j))
        )

    def tail_dependence(self, theta: Array, i: int = 0, j: int = 1) -> tuple[float, float]:
        pair, first, second = (
            self.family.pair(theta, self.dimension, i, j),
            int(self.signs[i]),
            int(self.signs[j]),
        )
        return float(self.family.corner(pair, -first, -second)), float(
            self.family.corner(pair, first, second)
        )

    def rosenblatt(self, theta: Array, logits: Array) -> Array:
        """Each asset's CDF given the assets before it: independent uniforms, if this copula is right."""
        signs = self.signs[:, None]
        uniforms = self.family.rosenblatt(theta, signs * logits)
        return np.where(signs > 0, uniforms, 1 - uniforms)

    def conditional(self, theta: Array, logits: Array, given: int = 0) -> Array:
        """For a pair, the CDF of one asset given the other."""
        other, mirrored = 1 - given, self.signs[:, None] * logits
        below = self.family.conditional(
            self.family.pair(theta, 2, given, other), mirrored[given], mirrored[other]
        )
        return below if self.signs[other] > 0 else 1 - below

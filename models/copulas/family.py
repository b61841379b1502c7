"""What a copula family supplies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy
from scipy import special

from cotail.models.kernels.kernel import Array, Kernel
from cotail.models.parameters import Parameter
from cotail.models.priors import Coordinate


@dataclass(frozen=True)
class Noise:
    """Uniform numbers, assets + 1 rows of them, with the transforms that many parameter draws can share."""

    uniforms: Array

    @cached_property
    def normals(self) -> Array:
        return special.ndtri(self.uniforms[:-1])

    @cached_property
    def logits(self) -> Array:
        return special.logit(self.uniforms)

    @cached_property
    def spare(self) -> Array:
        """One more row of normal numbers, from the last row's later digits, which the copula hardly feels."""
        return special.ndtri(np.clip(self.uniforms[-1] * 2**14 % 1, 2**-17, 1 - 2**-17))

    @cached_property
    def log_simplex(self) -> Array:
        exponentials = -np.log(self.uniforms[:-1])
        return np.log(exponentials / exponentials.sum(axis=0))


class CopulaFamily(ABC):
    """A copula, unrotated. Points are logits, one row per asset; ``theta`` holds all the parameters, flat.

    ``log_density`` is a rows kernel of ``theta``. ``link`` is a rows kernel that turns the sampled
    coordinates into ``theta``; its data carry nothing but the number of assets.
    """

    name: str
    parameters: tuple[Parameter, ...]
    log_density: Kernel
    link: Kernel
    most_assets = 1_000_000
    positive_only = False
    """The family cannot express negative dependence without a rotation."""
    tau_sets_first_parameter = True

    @abstractmethod
    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        """What is sampled."""

    def labels(self, assets: Sequence[str]) -> list[str]:
        """A name for each entry of ``theta``."""
        return [parameter.name for parameter in self.parameters]

    @abstractmethod
    def simulate(self, theta: Array, noise: Noise) -> Array:
        """Logits of draws."""

    @abstractmethod
    def tau(self, theta: Array) -> float:
        """Kendall's tau of a pair."""

    @abstractmethod
    def corner(self, theta: Array, first: int, second: int) -> float:
        """A pair's tail dependence in one corner: -1 picks an asset's lower tail, 1 its upper tail."""

    @abstractmethod
    def conditionals(self, theta: Array, logits: Array) -> Array:
        """For each asset after the first, its CDF given all the assets before it."""

    def rosenblatt(self, theta: Array, logits: Array) -> Array:
        """Uniforms, one row per asset, that are independent if the points follow this copula."""
        return np.vstack([special.expit(logits[0]), self.conditionals(theta, logits)])

    def conditional(self, theta: Array, given: Array, other: Array) -> Array:
        """P(V ≤ v | U = u) for a pair."""
        logits = np.array([given, other])
        return self.conditionals(theta, logits.reshape(2, -1)).reshape(logits.shape[1:])

    def pair(self, theta: Array, dimension: int, i: int, j: int) -> Array:
        """The parameters of the copula of assets ``i`` and ``j``."""
        return theta

    def check(self, theta: Array, dimension: int) -> None:  # noqa: B027
        """Refuse parameters that are each in range but together make no copula."""

    def cdf(self, theta: Array, logits: Array) -> Array:
        """C(u, v) = ∫ P(V ≤ v | U = w) dw up to u, split where strong dependence makes a step."""
        u, v = special.expit(logits)
        cuts = np.sort(np.minimum([np.zeros_like(u), v, 1 - v, u], u), axis=0)

        def integrand(w: Array, other: Array) -> Array:
            w, other = np.broadcast_arrays(w, other)
            inside = (w > 0) & (w < 1)
            result = np.zeros(w.shape)
            result[inside] = self.conditional(theta, special.logit(w[inside]), other[inside])
            return result

        pieces = scipy.integrate.tanhsinh(
            integrand, cuts[:-1], cuts[1:], args=(logits[1],), rtol=1e-9, minlevel=3
        )
        total = pieces.integral.sum(axis=0)
        if not np.all(pieces.error.sum(axis=0) <= 1e-7 * np.minimum(u, v)):
            raise ArithmeticError(f"The {self.name} copula's CDF did not converge at these points.")
        return total


def pair_labels(name: str, assets: Sequence[str]) -> list[str]:
    return [name] if len(assets) == 2 else [f"{name}[{a},{b}]" for a, b in combinations(assets, 2)]

"""Priors: five proper families, written as text such as ``beta(2, 2)`` or ``uniform(0, 0.25)``."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from cotail.models.errors import InputError, unknown

KINDS = ("normal", "lognormal", "gamma", "beta")
_FORMS = {
    "normal": "normal(mean, sd)",
    "lognormal": "lognormal(log_mean, log_sd)",
    "gamma": "gamma(shape, rate)",
    "uniform": "uniform(lower, upper)",
    "beta": "beta(a, b) or beta(a, b, lower, upper)",
}


@dataclass(frozen=True)
class Prior:
    """A law of the given ``kind`` with arguments ``a`` and ``b``, on (lower, upper)."""

    kind: str
    a: float
    b: float
    lower: float
    upper: float

    def __str__(self) -> str:
        name, arguments = self.kind, [self.a, self.b]
        if self.kind == "beta":
            bounds = [self.lower, self.upper]
            name, arguments = ("uniform", bounds) if arguments == [1, 1] else (name, arguments + bounds)
        return f"{name}({', '.join(repr(float(value)).removesuffix('.0') for value in arguments)})"

    @property
    def centre(self) -> float:
        """A typical value, where searches start."""
        if self.kind == "beta":
            return self.lower + (self.upper - self.lower) * self.a / (self.a + self.b)
        return {"normal": self.a, "lognormal": math.exp(min(self.a, 700)), "gamma": self.a / self.b}[
            self.kind
        ]

    def draw(self, rng: np.random.Generator) -> float:
        if self.kind == "beta":
            return self.lower + (self.upper - self.lower) * rng.beta(self.a, self.b)
        if self.kind == "gamma":
            return rng.gamma(self.a, 1 / self.b)
        return float(getattr(rng, self.kind)(self.a, self.b))

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Of values within its range."""
        from scipy import special

        a, b, span = self.a, self.b, self.upper - self.lower
        if self.kind == "beta":
            share = (x - self.lower) / span
            return (
                special.xlogy(a - 1, share)
                + special.xlog1py(b - 1, -share)
                - special.betaln(a, b)
                - math.log(span)
            )
        if self.kind == "gamma":
            return special.xlogy(a - 1, x) - b * x + a * math.log(b) - math.lgamma(a)
        y, stretch = (np.log(x),) * 2 if self.kind == "lognormal" else (x, 0)
        return -(((y - a) / b) ** 2) / 2 - math.log(b * math.sqrt(2 * math.pi)) - stretch


def normal(mean: float, sd: float) -> Prior:
    return Prior("normal", mean, sd, -math.inf, math.inf)


def lognormal(log_mean: float, log_sd: float) -> Prior:
    return Prior("lognormal", log_mean, log_sd, 0.0, math.inf)


def gamma(shape: float, rate: float) -> Prior:
    return Prior("gamma", shape, rate, 0.0, math.inf)


def beta(a: float, b: float, lower: float = 0.0, upper: float = 1.0) -> Prior:
    return Prior("beta", a, b, lower, upper)


def uniform(lower: float, upper: float) -> Prior:
    return beta(1, 1, lower, upper)


@dataclass(frozen=True)
class Coordinate:
    """A quantity that is sampled. ``domain`` is where any prior must stay; by default, where this one does."""

    name: str
    prior: Prior
    domain: tuple[float, float] | None = None
    heavier: int = 0
    """1 if larger values make the tails heavier, -1 if lighter."""

    def parse_prior(self, text: str) -> Prior:
        """A replacement for this coordinate's prior."""
        lower, upper = self.domain or (self.prior.lower, self.prior.upper)
        match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(text))
        if not match:
            raise InputError(f"Cannot read the prior {text!r} for {self.name}. Write it like {self.prior}.")
        kind = match[1].lower()
        if kind not in _FORMS:
            raise unknown("prior family", match[1], _FORMS)
        try:
            numbers = [float(part) for part in match[2].split(",")]
            if kind == "beta" and len(numbers) == 2:
                numbers += [self.prior.lower, self.prior.upper]
            makers = {"normal": normal, "lognormal": lognormal, "gamma": gamma, "uniform": uniform}
            prior = beta(*numbers) if kind == "beta" else makers[kind](*numbers)
            positive = prior.b > 0 and (prior.a > 0 or kind in ("normal", "lognormal"))
            if not (positive and prior.lower < prior.upper and np.isfinite(numbers).all()):
                raise ValueError(text)
        except (TypeError, ValueError):
            raise InputError(f"The prior {text!r} for {self.name} is not a valid {_FORMS[kind]}.") from None
        if prior.lower < lower or prior.upper > upper:
            raise InputError(
                f"The prior {text!r} reaches outside the range of {self.name}, ({lower:g}, {upper:g}). "
                f"Choose one inside it, such as {self.prior}."
            )
        return prior


TAIL_INDEX = Coordinate("tail_index", uniform(0, 0.5), heavier=1)
"""1/ν. A flat prior here, unlike the customary gamma prior on ν, keeps short samples' VaR calibrated."""

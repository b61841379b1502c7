"""The next period's scenarios, given that some assets' returns are fixed or beyond a quantile."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

from cotail.inference.execution.threads import thread_map
from cotail.inference.risk.scenarios import Forecaster
from cotail.inference.settings import generator
from cotail.models.copulas.conditional import ABOVE, BELOW, FIXED, Condition, simulate_given
from cotail.models.copulas.family import Noise
from cotail.models.errors import InputError, unknown
from cotail.models.kernels.kernel import Array
from cotail.models.parameters import Parameter
from cotail.models.returns import Returns
from cotail.models.state import State

SIDES = {"fixed": FIXED, "below": BELOW, "above": ABOVE}
LEAST_DRAWS = 50
"""The effective number of posterior draws that the weighting by a stress may leave."""
_POOL, _PILOT_PATHS = 1024, 512
_RAREST = 1e-12
# Beyond this logit, a probability of about 1e-130, a copula's squared quantiles may overflow.
_FARTHEST = 300

type ByAsset = Mapping[str, float] | pd.Series | None


@dataclass(frozen=True)
class Shock:
    """``value`` is a simple return if ``kind`` is fixed, and otherwise the probability of a quantile."""

    asset: str
    kind: str
    value: float


def make_shocks(
    data: Returns, fixed: ByAsset = None, below: ByAsset = None, above: ByAsset = None, *, needed: bool = True
) -> tuple[Shock, ...]:
    assets, shocks = data.assets, dict[str, Shock]()
    for kind, given in zip(SIDES, (fixed, below, above), strict=True):
        if not isinstance(given, Mapping | pd.Series | None):
            raise InputError(f"Give {kind} by asset name, such as {{{assets[0]!r}: 0.01}}, not {given!r}.")
        for name, value in () if given is None else given.items():
            if name not in assets:
                raise unknown("asset to stress", name, assets)
            if name in shocks:
                raise InputError(f"{name} has two conditions. Give each asset one.")
            if kind == "fixed" and name in data.yields:
                change = Parameter(f"The change of {name}, such as 0.01 for 100 basis points,", -0.2, 0.2)
                shocks[name] = Shock(name, kind, math.expm1(change.check_scalar(value)))
                continue
            if kind == "fixed":
                allowed = Parameter(f"The return of {name}, a fraction such as -0.05 for a fall of 5%,", -1)
            else:
                allowed = Parameter(
                    f"The quantile of {name}, a probability such as 0.01,", _RAREST, 1 - _RAREST, "[]"
                )
            shocks[name] = Shock(name, kind, allowed.check_scalar(value))
    if needed and not shocks:
        raise InputError(
            f"Say what happens, such as --fixed {assets[0]}=-0.05 or --below {assets[0]}=0.01; or replay the past, "
            "with --replay START:END or --replay worst."
        )
    return tuple(shocks.values())


def effective_count(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True, eq=False)
class StressedForecaster(Forecaster):
    """By Bayes's rule, each posterior draw counts in proportion to the chance that it gives the stress."""

    shocks: tuple[Shock, ...]
    seed: int

    @cached_property
    def positions(self) -> list[int]:
        return [self.returns.assets.index(shock.asset) for shock in self.shocks]

    def conditions(self, state: State) -> tuple[dict[int, Condition], float]:
        """The shocks as the copula sees them, and the sum of the fixed returns' own log densities."""
        found, log_density = {}, 0.0
        for i, shock in zip(self.positions, self.shocks, strict=True):
            if shock.kind != "fixed":
                found[i] = Condition(SIDES[shock.kind], special.logit(shock.value))
                continue
            asset, unit = state.assets[i], state.model.units[i]
            volatility = math.sqrt(asset.next_variance)
            standard = np.array([math.log1p(shock.value) / unit - asset.next_mean]) / volatility
            found[i] = Condition(FIXED, asset.logits(standard)[0])
            log_density += asset.family.log_density(asset.innovations(standard), asset.shape)[0]
            log_density -= math.log(asset.scale * volatility * unit)
        return found, log_density if all(abs(c.logit) < _FARTHEST for c in found.values()) else -math.inf

    def _impossible(self) -> InputError:
        return InputError(
            "The model gives this stress no chance, or one too small to compute with. Use a milder stress, or a "
            "marginal with heavier tails, such as t."
        )

    def sample(self, state: State, noise: Noise) -> tuple[Array, int]:
        """Each asset's simple return, and in a last row the scenarios' weights, which average 1."""
        conditions, log_density = self.conditions(state)
        if log_density == -math.inf:
            raise self._impossible()
        logits, log_weights = simulate_given(state.model.copula, state.theta, conditions, noise)
        paths = zip(state.assets, logits, state.model.units, strict=True)
        log_returns = np.array([unit * asset.next_returns(own) for asset, own, unit in paths])
        if np.isnan(log_returns).any() or not np.isfinite(log_weights.max()):
            raise self._impossible()
        beyond = log_returns > self.gain_bounds
        returns = np.expm1(np.minimum(log_returns, self.gain_bounds))
        for i, shock in zip(self.positions, self.shocks, strict=True):
            if shock.kind == "fixed":
                returns[i], beyond[i] = shock.value, False
        return np.vstack([returns, special.softmax(log_weights) * log_weights.size]), int(
            beyond.any(axis=0).sum()
        )

    @cached_property
    def pool(self) -> list[State]:
        """Equally likely states before the stress."""
        return super().states(_POOL if self.leader.bayesian else 1)

    def log_chances(self, states: list[State]) -> Array:
        """At each state, the log of the fixed returns' density times the probability of the quantiles given them."""
        several = sum(shock.kind != "fixed" for shock in self.shocks) > 1
        noise = next(self.uniforms(generator(self.seed, "pilot")).take(_PILOT_PATHS if several else 1))

        def log_chance(state: State) -> float:
            conditions, log_density = self.conditions(state)
            if log_density == -math.inf or (len(conditions) == 1 and self.shocks[0].kind == "fixed"):
                return log_density
            if len(conditions) == 1:
                return math.log(
                    self.shocks[0].value if self.shocks[0].kind == "below" else 1 - self.shocks[0].value
                )
            log_weights = simulate_given(state.model.copula, state.theta, conditions, noise)[1]
            return log_density + np.logaddexp.reduce(log_weights) - math.log(log_weights.size)

        return np.array(thread_map(log_chance, states))

    @cached_property
    def pool_log_chances(self) -> Array:
        found = self.log_chances(self.pool)
        if not np.isfinite(found.max()):
            raise self._impossible()
        return found

    def shares(self, power: float) -> Array:
        """Each state's probability, if the chances of the stress are raised to this power."""
        possible = np.isfinite(self.pool_log_chances)
        return special.softmax(
            np.where(possible, power * np.where(possible, self.pool_log_chances, 0), -np.inf)
        )

    @cached_property
    def power(self) -> float:
        """1, unless that would rest the answer on a handful of draws; then as near to 1 as leaves enough."""

        def spare(power: float) -> float:
            return effective_count(self.shares(power)) - LEAST_DRAWS

        if not self.leader.bayesian or spare(1) >= 0:
            return 1.0
        return optimize.brentq(spare, 0, 1) if spare(0) > 0 else 0.0

    def states(self, count: int) -> list[State]:
        """Equally likely states after the stress, by systematic resampling."""
        picks = np.searchsorted(np.cumsum(self.shares(self.power)), (np.arange(count) + 0.499) / count)
        return [self.pool[k] for k in picks]

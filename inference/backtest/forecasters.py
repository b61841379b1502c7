"""The fitted model's forecasts, and those of the baselines. Each forecaster is only ever shown the past."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from cotail.inference.backtest.design import Design
from cotail.inference.backtest.following import Follower, Update, resample
from cotail.inference.backtest.running import RunningScenarios
from cotail.inference.posterior.point_estimates import Estimate, estimate
from cotail.inference.risk.baselines import normal_var_es
from cotail.inference.risk.blend import Blend, find_blend
from cotail.inference.risk.forecast import power_of_two
from cotail.inference.risk.intervals import VAR_THEN_ES, corrected
from cotail.inference.risk.measures import var_es
from cotail.inference.risk.scenarios import Uniforms
from cotail.inference.settings import generator
from cotail.models.copulas.family import Noise
from cotail.models.errors import FitError
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.state import State

TAIL_DRAWS = 2
_BAND_DRAWS, _BAND_PATHS, _BAND_TAIL = 128, 4096, 40
_PLUG_IN_SHARE = 4
# Over several periods a path costs more, and there are fewer.
_LONG_PLUG_IN_SHARE, _LONG_BAND_SHARE = 2, 4


class Law(ABC):
    """One series' forecast distribution of losses."""

    @abstractmethod
    def figures(self, levels: Array) -> Array:
        """VaR and ES at each level."""

    @abstractmethod
    def beyond(self, loss: float) -> float:
        """The probability of this loss or worse."""

    @abstractmethod
    def quantiles(self, probabilities: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Sample(Law):
    """Equally likely losses."""

    losses: Array
    lowest_level: float

    @cached_property
    def _tail(self) -> Array:
        """Sorted, from the least loss that any VaR could be."""
        first = max(math.ceil(self.lowest_level * self.losses.size) - 2, 0)
        return np.sort(np.partition(self.losses, first)[first:])

    def figures(self, levels: Array) -> Array:
        reachable = self.losses.size * (1 - levels) > 1 - 1e-9
        return np.where(reachable, var_es(self.losses, levels), np.nan)

    def beyond(self, loss: float) -> float:
        return np.count_nonzero(self.losses >= loss) / self.losses.size

    def quantiles(self, probabilities: Array) -> Array:
        return self._tail[(probabilities * self.losses.size).astype(int) - self.losses.size]


@dataclass(frozen=True)
class Normal(Law):
    mean: float
    sd: float

    def figures(self, levels: Array) -> Array:
        return normal_var_es(self.mean, self.sd, levels)

    def beyond(self, loss: float) -> float:
        return float(special.ndtr((self.mean - loss) / self.sd)) if self.sd else float(self.mean >= loss)

    def quantiles(self, probabilities: Array) -> Array:
        return self.mean + self.sd * special.ndtri(probabilities)


class Method(ABC):
    """One way to forecast. On each day: `refit` if one is due, `laws`, and then `observe` of that day's row."""

    def __init__(self, returns: Returns, design: Design) -> None:
        self.returns, self.design = returns, design

    def refit(self, day: int) -> bool:
        """Whether the fit can be trusted."""
        return True

    @abstractmethod
    def laws(self, day: int) -> Sequence[Law]:
        """One for each of `Design.series`."""

    def observe(self, day: int) -> None:  # noqa: B027
        pass

    @property
    def _point_paths(self) -> int:
        """The scenarios of a forecast from a point estimate."""
        share = _PLUG_IN_SHARE if self.design.horizon == 1 else _LONG_PLUG_IN_SHARE
        return self.design.request.simulations // share

    def _noise(self, paths: int, rng: np.random.Generator, count: int = 1) -> list[Noise]:
        """``count`` runs of quasi-random numbers, of at least ``paths`` each."""
        assets, periods = len(self.returns.assets), self.design.horizon
        uniforms, length = Uniforms(assets, periods, rng), power_of_two(paths)
        runs = (
            np.dstack([block.uniforms.reshape(assets + 1, periods, -1) for block in uniforms.take(length)])
            for _ in range(count)
        )
        return [Noise(run.reshape(assets + 1, -1)) for run in runs]

    def _blend(self, state: State, day: int) -> Blend | None:
        """For the portfolio on this day, by a fit's central parameters."""
        if not state.model.copula.moving:
            return None
        seen = replace(state.model, returns=self.design.seen(self.returns, day), weights=None)
        return find_blend(State(seen, state.point), self.design.request.portfolio, (self.design.horizon,))

    def _series(self, scenarios: RunningScenarios, blend: Blend | None) -> list[Array]:
        portfolio, *assets = self.design.series(scenarios.simple_returns())
        return [blend.losses(portfolio) if blend else portfolio, *assets]

    def _scenarios(self, states: Sequence[State], noises: Sequence[Noise]) -> RunningScenarios:
        return RunningScenarios(states, noises, self.returns, self.design.horizon)

    def _samples(self, losses: Sequence[Array]) -> list[Law]:
        return [Sample(own.ravel(), self.design.request.levels.min()) for own in losses]


class Historical(Method):
    """The window's own losses over every run of the horizon's length. Having no parameters, it moves on every day."""

    @cached_property
    def _losses(self) -> Array:
        return self.design.outcomes(self.returns.values)

    def _seen(self, day: int) -> Array:
        return self._losses[:, self.design.first_seen(day) : day - self.design.horizon + 1]

    def laws(self, day: int) -> Sequence[Law]:
        return self._samples(list(self._seen(day)))


class VarianceCovariance(Historical):
    """One period's mean and variance, each multiplied by the horizon."""

    def __init__(self, returns: Returns, design: Design) -> None:
        super().__init__(returns, design.one_period())
        self.periods = design.horizon

    def laws(self, day: int) -> Sequence[Law]:
        return [
            Normal(own.mean() * self.periods, own.std(ddof=1) * math.sqrt(self.periods))
            for own in self._seen(day)
        ]


class Estimated:
    """A model's point estimate for window after window, each search starting from the last."""

    def __init__(self, model: JointModel, returns: Returns, design: Design, method: str) -> None:
        self.model, self.returns, self.design, self.method = model, returns, design, method
        self.last: tuple[JointModel, Estimate] | None = None

    def at(self, day: int) -> tuple[State, bool]:
        """The estimate, and whether it converged."""
        model = self.design.model_on(self.model, self.returns, day)
        earlier = self.last[1] if self.last and model.samples_as(self.last[0]) else None
        if model.volatility.several_maxima:
            earlier = None
        self.last = None
        found = estimate(model, self.method, earlier=earlier)
        if earlier is not None and not found.converged:
            found = estimate(model, self.method)
        if not np.isfinite(model.row_log_likelihood(found.point).sum()):
            raise FitError(f"The {self.method} estimate gives the window zero probability.")
        self.last = model, found
        return State(model, found.point), found.converged


class PlugIn(Method):
    """A model at its point estimate."""

    scenarios: RunningScenarios

    def __init__(self, estimated: Estimated, seed: int) -> None:
        super().__init__(estimated.returns, estimated.design)
        self.estimated = estimated
        self.noise = self._noise(self._point_paths, generator(seed, "plug-in"))

    def refit(self, day: int) -> bool:
        state, converged = self.estimated.at(day)
        self.scenarios = self._scenarios([state], self.noise)
        return converged

    def laws(self, day: int) -> Sequence[Law]:
        return self._samples(self._losses(day))

    def _losses(self, day: int) -> list[Array]:
        return self._series(self.scenarios, self._blend(self.scenarios.states[0], day))

    def observe(self, day: int) -> None:
        self.scenarios.observe(day)


class SquareRootOfTime(PlugIn):
    """One period's losses, times the root of the horizon."""

    def __init__(self, estimated: Estimated, seed: int) -> None:
        self.factor, estimated.design = math.sqrt(estimated.design.horizon), estimated.design.one_period()
        super().__init__(estimated, seed)

    def laws(self, day: int) -> Sequence[Law]:
        return self._samples([self.factor * own for own in self._losses(day)])


class PosteriorForecast(Method):
    """The posterior predictive, with each figure's spread over the draws."""

    update: Update

    def __init__(self, follower: Follower, seed: int) -> None:
        super().__init__(follower.returns, follower.design)
        self.follower, self.seed = follower, seed
        paths = max(_BAND_PATHS, math.ceil(_BAND_TAIL / (1 - self.design.request.levels.max())))
        paths //= 1 if self.design.horizon == 1 else _LONG_BAND_SHARE
        self.common = self._noise(paths, generator(seed, "common"))
        self.noises: list[Noise] = []

    def refit(self, day: int) -> bool:
        update = self.follower.update(day)
        count, few = len(update.weights), update.posterior.spread(_BAND_DRAWS)
        if update.how != "reused":
            if len(self.noises) != count:
                paths, rng = -(-self.design.request.simulations // count), generator(self.seed, "pooled")
                self.noises = self._noise(paths, rng, count)
            states = update.posterior.states(count)
            self.pooled = self._scenarios(states, self.noises)
            self.apart = self._scenarios([states[k] for k in few], self.common * len(few))
        # Whole copies, and not weights, so that a forecast does not move with the weights' rounding errors.
        self.chosen, self.few = resample(update.weights, count), resample(update.weights[few], len(few))
        self.update = update
        return update.posterior.diagnostics.ok

    def laws(self, day: int) -> Sequence[Law]:
        self.blend = self._blend(self.update.posterior.central, day)
        return self._samples([own[self.chosen] for own in self._series(self.pooled, self.blend)])

    def _ends(self, values: Array) -> Array:
        probability = self.design.request.interval
        return np.quantile(values[self.few], [(1 - probability) / 2, (1 + probability) / 2], axis=0)

    def bands(self, figures: Array) -> Array:
        """Series × (lower, upper) × (VaR, ES) × levels, given the predictive ``figures`` of each series."""
        levels, moved = self.design.request.levels, self.apart.moved
        losses = self._series(self.apart, self.blend)
        if moved:
            self.by_draw = [var_es(own, levels) for own in losses]
        # The common numbers shift every draw alike, by as much as they shift the draws' mixture.
        mixtures = [var_es(own[self.few].ravel(), levels) for own in losses]
        series = zip(self.by_draw, mixtures, figures, strict=True)
        return np.array(
            [
                self._ends(corrected(own, rough[None], whole[None], VAR_THEN_ES))
                for own, rough, whole in series
            ]
        )

    def together(self) -> Array:
        """(Mean, lower, upper) × (lower tail, upper tail)."""
        return np.vstack([self.apart.together[self.few].mean(axis=0), self._ends(self.apart.together)])

    def observe(self, day: int) -> None:
        self.pooled.observe(day)
        self.apart.observe(day)


def plain(design: Design) -> Design:
    """The baselines give every row of the window the same weight."""
    return replace(design, decay=1.0)

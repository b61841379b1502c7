"""Passive, picking and timing as nested models of a fund's return given its benchmark's.

Beta is free in all of them, so holding less of the market earns no credit as timing. All of them let the
noise grow with the size of the benchmark's move, so neither does volatility that the two share.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cotail.models.asset import Slot, joint_kernel
from cotail.models.funds.likelihood import BETA, GAMMA, SHARE, timing_rows
from cotail.models.funds.record import PAYOFFS, Record, regress
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array, Kernel
from cotail.models.marginals import marginal_family
from cotail.models.marginals.family import CENTRE, MarginalFamily
from cotail.models.priors import Coordinate, beta, normal
from cotail.models.problem import Problem
from cotail.models.returns import Returns
from cotail.models.slots import ASSET_SLOTS, DRIFT, LEVEL
from cotail.models.specification import Specification
from cotail.models.state import AssetState

# Each model's hypothesis and prior probability. Half goes to no skill.
MODELS = {"passive": ("passive", 1 / 2), "picking": ("picking", 1 / 4)}
MODELS |= dict.fromkeys(PAYOFFS, ("timing", 1 / 8))
# The laws that are centred on their mean, so that alpha is one, and whose support needs no stretching.
NOISE_LAWS = ("normal", "logistic", "t", "skew-t", "nct", "gh")
# Priors are in units of the residual's deviation; alpha's is of a year's worth of both.
_ANNUAL_ALPHA, _GAMMA = 2.0, Coordinate("gamma", normal(0, 0.5))
_BETA, _SHARE = Coordinate("beta", normal(0, 2)), Coordinate("share", beta(1, 3, 0, 0.9))
_UNDATED_PER_YEAR = 52


@dataclass(frozen=True, eq=False)
class TimingModel(JointModel):
    """Only the first column is modelled: the fund less its least-squares beta times the benchmark.

    The others are given. The payoff is stripped of its own line in the benchmark, so the coordinates alpha and
    beta are the fund's averages in every model, and gamma changes the shape alone.
    """

    name: str = field(kw_only=True)
    record: Record = field(kw_only=True)

    @classmethod
    def named(cls, name: str, record: Record, specification: Specification) -> TimingModel:
        """``specification`` gives the law and the volatility of the noise."""
        payoff = regress(PAYOFFS[name](record.x), record.x)[1] if name in PAYOFFS else None
        columns = {
            "excess": record.z - record.line[1] * record.x,
            "benchmark": record.x / record.x.std(),
            "payoff": 0.0 if payoff is None else payoff / payoff.std(),
            "news": record.news / record.news.std(),
        }
        returns = Returns(pd.DataFrame(columns, record.returns.frame.index))
        units = np.array([record.residuals.std(), 1, 1, 1])
        return cls(replace(specification, copula="independence"), returns, units, name=name, record=record)

    @property
    def label(self) -> str:
        return f"the {self.name} model of {self.record.returns.assets[-1]}"

    @cached_property
    def families(self) -> tuple[MarginalFamily, ...]:
        return (marginal_family(str(self.specification.marginal)),)

    @cached_property
    def problem(self) -> Problem:
        # Alpha has one prior in every model, or a large one would count as evidence for whichever gave it most
        # room. It widens to reach an alpha beyond the usual, as a heavy-tailed prior would.
        usual = _ANNUAL_ALPHA / math.sqrt(self.record.periods_per_year or _UNDATED_PER_YEAR)
        width = round(float(max(usual, abs(self.data[0].mean()))), 3)
        slots: list[Slot] = [
            0.0 if self.name == "passive" else self._named("excess", Coordinate("alpha", normal(0, width))),
            *self._asset_slots(0)[DRIFT + 1 :],
            self._named("excess", _BETA),
            self._named("excess", _GAMMA) if self.name in PAYOFFS else 0.0,
            self._named("excess", _SHARE),
        ]
        law, links = self.families[0], self.parts[0].recursion_links
        return self._problem(
            timing_rows.bind(form=law.form, log_density=law.log_density, **links), self.data, slots
        )

    @property
    def start(self) -> Array:
        """Near least squares. An index fund's fee can lie a thousand deviations from the prior's centre."""
        point, alpha = self.problem.prior_centre, self.data[0].mean()
        slot, value = (LEVEL, math.hypot(1, alpha)) if self.name == "passive" else (DRIFT, alpha)
        position = self.problem.source[slot]
        prior = self.coordinates[position].prior
        if prior.lower < value < prior.upper:
            point[position] = value
        return point

    def _effects(self, points: Array) -> tuple[Array, Array, Array]:
        """The fund's average alpha and beta, and the size of its timing."""
        slots, unit = self.problem.slots(points), self.units[0]
        alpha = unit * slots[..., DRIFT]
        return (
            alpha,
            self.record.line[1] + unit * slots[..., BETA] / self.record.x.std(),
            unit * slots[..., GAMMA],
        )

    def parameters(self, points: Array) -> dict[str, Array]:
        """Those of fund = alpha + beta·x + gamma·payoff(x) + noise, as the literature writes it."""
        alpha, slope, timing = self._effects(points)
        if self.name not in PAYOFFS:
            return {"beta": slope} if self.name == "passive" else {"alpha": alpha, "beta": slope}
        line, rest = regress(PAYOFFS[self.name](self.record.x), self.record.x)
        gamma = timing / rest.std()
        return {"alpha": alpha - gamma * line[0], "beta": slope - gamma * line[1], "gamma": gamma}

    def means(self, point: Array) -> tuple[Array, Array]:
        """The fund's expected return at each row, and the part of it that is timing."""
        alpha, slope, timing = self._effects(point)
        return alpha + slope * self.record.x + timing * self.data[2], timing * self.data[2]

    def noise(self, point: Array, rows: Array, logits: Array) -> Array:
        """The noise that each of these rows has at the matching logit."""
        slots = self.problem.slots(point)
        recursion = slots[:ASSET_SLOTS].copy()
        recursion[DRIFT], recursion[LEVEL] = 0.0, 1.0
        state, paths = AssetState.of(self.parts[0], recursion, self.data[3])
        variance = (1 - slots[SHARE]) * paths.variance + slots[SHARE] * self.data[1] ** 2
        shocks = (state.family.quantile(logits, state.shape) - state.form[CENTRE]) * state.scale
        return self.units[0] * slots[LEVEL] * np.sqrt(variance[rows]) * shocks

    def replicate(self, point: Array, rng: np.random.Generator, count: int) -> Array:
        """The columns again, with a new draw of the first at each row, given the observed past."""
        rows = np.arange(count) % len(self.returns)
        fund = self.means(point)[0][rows] + self.noise(point, rows, rng.logistic(size=count))
        return np.column_stack(
            [fund - self.record.line[1] * self.record.x[rows], self.returns.values[rows, 1:]]
        )


class GivenBenchmark(JointModel):
    """A copula model of benchmark and strategy, scored as the timing models are: on the fund given the benchmark."""

    @classmethod
    def like(cls, model: JointModel) -> GivenBenchmark:
        return cls(model.specification, model.returns, model.units, vine=model.vine)

    @cached_property
    def _benchmark(self) -> Kernel:
        return joint_kernel(self.parts[:1])

    def row_log_likelihood(self, point: Array) -> Array:
        alone = self._benchmark.rows(self.split(point)[0][0], self.data[:1])[0]
        return super().row_log_likelihood(point) - alone + math.log(self.units[0])

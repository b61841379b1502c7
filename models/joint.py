"""A specification tied to data: its coordinates, its priors and the likelihood of each row."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from cotail.models.copulas.factors import choose_anchors, with_factors
from cotail.models.copulas.rotated import RotatedCopula, parse_copula
from cotail.models.errors import FitError, InputError, unknown
from cotail.models.kernels.kernel import Array, Kernel, as_buffer
from cotail.models.likelihood import ASSET_SLOTS, copula_rows, joint_rows
from cotail.models.marginals import marginal_family
from cotail.models.marginals.family import SHAPES, MarginalFamily
from cotail.models.priors import Coordinate, Prior, lognormal, normal
from cotail.models.problem import Problem
from cotail.models.returns import Returns
from cotail.models.specification import DIRECT_LAWS, RANKS, Specification
from cotail.models.suitability import (
    bounded_warnings,
    check_returns,
    dependence_warnings,
    rank_dependence,
    tie_notes,
)
from cotail.models.volatility import MEANS, POOLED, VOLATILITIES
from cotail.models.volatility.recursion import ABSOLUTE, DRIFT, LEVEL, REACTION, SLOT_NAMES

DEFAULT_MARGINAL, DEFAULT_VOLATILITY = "skew-t", POOLED
FEWEST_ROWS_TO_FILTER = 250
_DRIFT = Coordinate("drift", normal(0, 2))
_LEVEL = Coordinate("level", lognormal(0, 1.5))
# A daily mean of this many standard deviations is a yearly Sharpe ratio of 0.3.
_USUAL_DRIFT, _CLEAR_DRIFT = 0.02, 3

# A slot is a coordinate, a fixed number, or the name of a coordinate that it shares.
type Slot = Coordinate | float | str


def settle(
    specification: Specification, returns: Returns, usual_volatility: str = DEFAULT_VOLATILITY
) -> tuple[Specification, list[str]]:
    """Make the choices that were left to the data, with a note of any that a user may not expect."""
    marginal, volatility, notes = specification.marginal, specification.volatility, []
    if specification.copula in DIRECT_LAWS:
        marginal = DIRECT_LAWS[specification.copula][0]
    elif marginal is None:
        marginal = RANKS if returns.kind == "uniforms" else DEFAULT_MARGINAL
    names = replace(specification, marginal=marginal).marginals_of(returns.assets)
    marginal = names[0] if len(set(names)) == 1 else dict(zip(returns.assets, names, strict=True))
    if returns.kind == "uniforms" and marginal != RANKS:
        raise InputError("These data are uniforms, which have no marginals to fit. Use --marginal ranks.")
    if volatility is None:
        slow = returns.period in ("month", "quarter", "year")
        filtered = marginal != RANKS and not slow and len(returns) >= FEWEST_ROWS_TO_FILTER
        volatility = usual_volatility if filtered else "constant"
        if not filtered and marginal != RANKS:
            reason = (
                f"each return spans a {returns.period}" if slow else f"there are only {len(returns)} returns"
            )
            notes.append(f"Volatility is held constant because {reason}. --volatility overrides this.")
    return replace(specification, marginal=marginal, volatility=volatility), notes


def bind(specification: Specification, returns: Returns) -> JointModel:
    """Check a specification against the data and tie the two together."""
    check_returns(returns)
    settled, notes = settle(specification, returns)
    if settled.marginal == RANKS and len(returns.assets) < 2:
        raise InputError("ranks leave only the copula to fit, and that needs two or more columns.")
    anchors = (
        choose_anchors(np.sin(np.pi / 2 * rank_dependence(returns)), settled.factors)
        if settled.factors
        else ()
    )
    model = JointModel(settled, returns, returns.values.std(axis=0), anchors=anchors)
    warnings = dependence_warnings(returns, model.copula)
    notes += tie_notes(returns, model.ranked)
    model = replace(model, notes=tuple(notes), warnings=(*bounded_warnings(model.families), *warnings))
    check_prior_names(specification.priors, model.coordinates)
    return model


def _prior_keys(name: str) -> list[str]:
    """The keys that can replace a coordinate's prior, the most specific first."""
    if name.startswith("copula."):
        return [name, name.partition("[")[0]]
    asset, _, own = name.rpartition(".")
    return [name, f"{asset}.{own.partition('[')[0]}", own, own.partition("[")[0]]


def known_priors(coordinates: Iterable[Coordinate]) -> dict[str, None]:
    return dict.fromkeys(key for c in coordinates for key in reversed(_prior_keys(c.name)))


def check_prior_names(names: Iterable[str], coordinates: Iterable[Coordinate]) -> None:
    known = known_priors(coordinates)
    for name in names:
        if name not in known:
            raise unknown("prior", name, known)


@dataclass(frozen=True, eq=False)
class JointModel:
    """Each asset's returns are divided by its entry in ``units``, so that priors mean the same at any scale."""

    specification: Specification
    returns: Returns
    units: Array
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    anchors: tuple[int, ...] = ()
    """The asset that pins each factor. They give the coordinates their meaning, so they outlast the data."""
    weights: Array | None = None
    """The power to which each row's likelihood is raised; by default 1."""

    @cached_property
    def assets(self) -> tuple[str, ...]:
        return self.returns.assets

    @property
    def ranked(self) -> bool:
        return self.specification.marginal == RANKS

    @cached_property
    def families(self) -> tuple[MarginalFamily, ...]:
        names = () if self.ranked else self.specification.marginals_of(self.assets)
        return tuple(marginal_family(name, self.specification.threshold) for name in names)

    @cached_property
    def copula(self) -> RotatedCopula:
        name = self.specification.copula
        name = DIRECT_LAWS[name][1] if name in DIRECT_LAWS else name
        family, rotation = parse_copula(name if len(self.assets) > 1 else "independence")
        return RotatedCopula(with_factors(family, self.anchors), rotation, len(self.assets))

    @property
    def label(self) -> str:
        parts = ["ranks"] if self.ranked else [f"{self.specification.marginal_label} marginals"]
        if len(self.assets) > 1:
            parts.append(f"{self.copula.name} copula")
            parts = [self.specification.copula] if self.specification.copula in DIRECT_LAWS else parts
        if self.anchors:
            parts.append(f"{len(self.anchors)} factor{'s' * (len(self.anchors) > 1)}")
        if not self.ranked:
            parts.append(f"{self.specification.volatility} volatility")
        return ", ".join(parts + ["ARMA(1,1) mean"] * (self.specification.mean == "arma"))

    @property
    def shares_coordinates(self) -> bool:
        """Whether marginals and copula have a parameter in common, so that they cannot be fitted apart."""
        return self.specification.copula == "multivariate-t" and len(self.assets) > 1

    @property
    def pooled(self) -> bool:
        """Whether each asset's volatility also reacts to the others' returns."""
        return self.specification.volatility == POOLED and len(self.families) > 1

    @cached_property
    def _rises_and_falls(self) -> Array:
        """Summed over the assets."""
        return np.array([np.maximum(self.data, 0).sum(axis=0), np.minimum(self.data, 0).sum(axis=0)])

    def seen_by(self, i: int) -> Array:
        """An asset's row of the data. If pooled, two rows follow that bring the same news as all the others."""
        own = self.data[i : i + 1]
        if not self.pooled:
            return own
        others = self._rises_and_falls - np.vstack([np.maximum(own, 0), np.minimum(own, 0)])
        return np.vstack([own, others * (2 / (len(self.assets) - 1))])

    def _named(self, owner: str, coordinate: Coordinate) -> Coordinate:
        named, priors = replace(coordinate, name=f"{owner}.{coordinate.name}"), self.specification.priors
        key = next((key for key in _prior_keys(named.name) if key in priors), None)
        return named if key is None else replace(named, prior=named.parse_prior(priors[key]))

    def _asset_slots(self, i: int) -> list[Slot]:
        family = self.families[i]
        slots: dict[str, Slot] = {"drift": _DRIFT, "level": _LEVEL, "cover": float(family.bounded)}
        for recursion in (MEANS[self.specification.mean], VOLATILITIES[str(self.specification.volatility)]):
            slots |= recursion.fixed | {c.name: c for c in recursion.coordinates}
        if self.specification.volatility == POOLED:
            slots["drift"] = replace(_DRIFT, prior=_sceptical_drift(self.data[i]))
        if not self.pooled:
            slots["spillover"] = 0.0
        shapes: list[Slot] = ["copula.tail_index"] if self.shares_coordinates else list(family.coordinates)
        ordered = [slots[name] for name in SLOT_NAMES] + shapes + [0.0] * (SHAPES - len(shapes))
        return [self._named(self.assets[i], s) if isinstance(s, Coordinate) else s for s in ordered]

    def _copula_slots(self) -> list[Slot]:
        if self.specification.copula == "multivariate-logistic" and len(self.assets) > 1:
            return [1 / 3]  # Clayton's θ = 1
        coordinates = list(self.copula.family.coordinates(self.assets))
        if coordinates and coordinates[0].name == "tau":
            # The name tau is kept for the coordinate that really is the pair's Kendall tau.
            exact = self.copula.signs[:2].prod() > 0 and self.copula.family.name != "skew-t"
            coordinates[0] = replace(coordinates[0], name="tau" if exact else "base_tau")
        return [self._named("copula", c) for c in coordinates]

    @cached_property
    def _copula_kernel(self) -> Kernel:
        return copula_rows.bind(
            log_density=self.copula.log_density, link=self.copula.family.link, size=self._theta_size
        )

    @cached_property
    def _theta_size(self) -> int:
        return len(self.copula.family.labels(self.assets))

    @cached_property
    def data(self) -> Array:
        """Standardised returns, or the logits of ranks; one row per asset."""
        if not self.ranked:
            return as_buffer((self.returns.values / self.units).T)
        frame = self.returns.frame
        uniforms = frame if self.returns.kind == "uniforms" else frame.rank() / (len(frame) + 1)
        if not ((uniforms > 0) & (uniforms < 1)).all(axis=None):
            raise InputError("Uniforms must lie strictly between 0 and 1. Rescale ranks by n + 1, not by n.")
        return as_buffer(special.logit(uniforms.to_numpy()).T)

    @cached_property
    def problem(self) -> Problem:
        if self.ranked:
            return self.copula_problem(self.data)
        kernel = joint_kernel(self.families, self._copula_kernel if self.copula.family.parameters else 0)
        slots = [slot for i in range(len(self.assets)) for slot in self._asset_slots(i)]
        return self._problem(kernel, self.data, slots + self._copula_slots())

    def marginal_problem(self, i: int) -> Problem:
        """One asset by itself. The joint coordinates are those of each asset in turn, then the copula's."""
        if self.shares_coordinates:
            raise FitError(
                "multivariate-t has one ν for marginals and copula. Fit it by --method joint or mle."
            )
        return self._problem(joint_kernel(self.families[i : i + 1], 0), self.seen_by(i), self._asset_slots(i))

    def copula_problem(self, logits: Array) -> Problem:
        return self._problem(self._copula_kernel, logits, self._copula_slots())

    def _problem(self, kernel: Kernel, data: Array, slots: list[Slot]) -> Problem:
        coordinates = tuple(slot for slot in slots if isinstance(slot, Coordinate))
        position = {c.name: k for k, c in enumerate(coordinates)}
        if len(position) < len(coordinates):
            raise InputError(
                "An asset named 'copula' would clash with the copula's parameters. Rename the column."
            )
        source = [
            -1 if isinstance(s, float) else position[s if isinstance(s, str) else s.name] for s in slots
        ]
        fixed = [slot if isinstance(slot, float) else 0.0 for slot in slots]
        return Problem(
            kernel,
            as_buffer(data),
            coordinates,
            np.array(source, dtype=int),
            np.array(fixed),
            np.ones(data.shape[1]) if self.weights is None else self.weights,
        )

    @property
    def coordinates(self) -> tuple[Coordinate, ...]:
        return self.problem.coordinates

    def split(self, point: Array) -> tuple[Array, Array]:
        """A point's slots: one row for each asset, and the copula's."""
        slots, count = self.problem.slots(point), len(self.families)
        return slots[: count * ASSET_SLOTS].reshape(count, ASSET_SLOTS), slots[count * ASSET_SLOTS :]

    def copula_parameters(self, copula_slots: Array) -> Array:
        cotangent = np.zeros(self._theta_size)
        return self.copula.family.link.rows(copula_slots, np.zeros((len(self.assets), 1)), cotangent)[0]

    def row_log_likelihood(self, point: Array) -> Array:
        """The log density of each row of log returns, Jacobians included; for ranks, the copula's alone."""
        return self.problem.row_log_likelihood(point) - self.log_units

    def in_own_units(self, points: Array, units: Array) -> Array:
        """The laws that ``points`` (one per row) describe in other ``units``; for pooled volatility, nearly."""
        slots, source, result = self.problem.slots(points), self.problem.source, points.copy()
        for i, ratio in enumerate(units / self.units):
            drift, level, reaction = (i * ASSET_SLOTS + slot for slot in (DRIFT, LEVEL, REACTION))
            power = 1 if self.problem.fixed[i * ASSET_SLOTS + ABSOLUTE] else 2
            # Of the recursion, the constant part has units and the part that reacts to news has none.
            growth = slots[:, reaction] + (1 - slots[:, reaction]) * ratio**power
            for slot, factor in ((drift, ratio), (level, growth ** (1 / power)), (reaction, 1 / growth)):
                if source[slot] >= 0:
                    result[:, source[slot]] *= factor
        return result

    @cached_property
    def log_units(self) -> float:
        return 0.0 if self.ranked else float(np.log(self.units).sum())


def _sceptical_drift(returns: Array) -> Prior:
    """A sample mean is mostly noise, which costs forecasts dearly. The prior widens for one that is clearly not."""
    excess = max(returns.mean() ** 2 - _CLEAR_DRIFT**2 / returns.size, 0)
    return normal(0, float(f"{np.sqrt(_USUAL_DRIFT**2 + excess):.2g}"))


def joint_kernel(families: tuple[MarginalFamily, ...], copula: Kernel | int) -> Kernel:
    return joint_rows.bind(
        copula=copula,
        forms=tuple(f.form for f in families),
        log_densities=tuple(f.log_density for f in families),
        # A CDF that no copula asks for is not worth compiling.
        logit_cdfs=tuple(f.logit_cdf for f in families if copula),
    )

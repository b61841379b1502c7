"""A specification tied to data: its coordinates, its priors and the likelihood of each row."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from cotail.models.asset import RANGE_SHARE, AssetModel, Slot, joint_kernel
from cotail.models.bars import Bars
from cotail.models.copulas import moving
from cotail.models.copulas.factors import choose_anchors, on_loadings, with_factors
from cotail.models.copulas.moving_t import FEWEST_ASSETS, moving_t
from cotail.models.copulas.naming import VINE, named_coordinates
from cotail.models.copulas.ragged import ragged_likelihood
from cotail.models.copulas.rotated import MOVING, RotatedCopula, parse_copula
from cotail.models.copulas.state import CopulaState, MovingState
from cotail.models.errors import FitError, InputError, unknown
from cotail.models.kernels.kernel import Array, Kernel, as_buffer, run_rows
from cotail.models.likelihood import copula_rows
from cotail.models.marginals import marginal_family
from cotail.models.marginals.family import MarginalFamily
from cotail.models.marginals.normal import NORMAL
from cotail.models.means import ACCRUAL, CONSTANT, MEANS
from cotail.models.means.choice import choose_means, noise_scale
from cotail.models.priors import Coordinate
from cotail.models.problem import Problem
from cotail.models.returns import Returns
from cotail.models.slots import ASSET_SLOTS
from cotail.models.specification import (
    AUTO,
    CONSTANT_COPULA,
    DEFAULT_COPULA,
    DEFAULT_MARGINAL,
    DEFAULT_VOLATILITY,
    DIRECT_LAWS,
    RANKS,
    VINE_OPTIONS,
    Specification,
    one_or_each,
)
from cotail.models.suitability import (
    bounded_warnings,
    check_returns,
    check_shared_rows,
    dependence_warnings,
    rank_dependence,
    tie_notes,
)
from cotail.models.volatility import VOLATILITIES
from cotail.models.volatility.family import VolatilityFamily

if TYPE_CHECKING:
    from cotail.models.copulas.vine.copula import Vine

FEWEST_ROWS_TO_FILTER, MOST_MOVING_ASSETS = 250, 30


def settle(
    specification: Specification, returns: Returns, usual_volatility: str = DEFAULT_VOLATILITY
) -> tuple[Specification, list[str]]:
    """Make the choices that were left to the data, with a note of any that a user may not expect.

    A mean that is to be chosen becomes ``auto``, which `JointModel.of` settles.
    """
    marginal, volatility, notes = specification.marginal, specification.volatility, []
    if specification.copula in DIRECT_LAWS:
        marginal = DIRECT_LAWS[specification.copula][0]
    elif marginal is None:
        marginal = RANKS if returns.kind == "uniforms" else DEFAULT_MARGINAL
    marginal = one_or_each(
        returns.assets, replace(specification, marginal=marginal).marginals_of(returns.assets)
    )
    if returns.kind == "uniforms" and marginal != RANKS:
        raise InputError("These data are uniforms, which have no marginals to fit. Use --marginal ranks.")
    chosen = marginal != RANKS and (volatility or usual_volatility) == DEFAULT_VOLATILITY
    mean = specification.mean or (AUTO if chosen else CONSTANT.name)
    if volatility is None:
        slow = returns.period in ("month", "quarter", "year")
        filtered = marginal != RANKS and not slow and len(returns) >= FEWEST_ROWS_TO_FILTER
        volatility = usual_volatility if filtered else "constant"
        if not filtered and marginal != RANKS:
            reason = (
                f"each return spans a {returns.period}" if slow else f"there are only {len(returns)} returns"
            )
            notes.append(f"Volatility is held constant because {reason}. --volatility overrides this.")
    # Naming a volatility has closed these choices already.
    usual = volatility == DEFAULT_VOLATILITY
    copula, ranges = specification.copula, specification.ranges
    if copula is None:
        few = len(returns.assets) <= MOST_MOVING_ASSETS
        copula = DEFAULT_COPULA if usual and few and len(returns.assets) > 1 else CONSTANT_COPULA
        if usual and not few:
            notes.append(
                f"Correlations are held constant because there are more than {MOST_MOVING_ASSETS} assets. "
                f"--copula {DEFAULT_COPULA} lets them move, and takes longer."
            )
    if ranges and returns.ranges is None:
        raise InputError(
            "These data have no highs and lows. Give files with High and Low columns, or leave out --ranges."
        )
    ranges = usual and returns.ranges is not None if ranges is None else ranges
    choices = {
        "marginal": marginal,
        "copula": copula,
        "volatility": volatility,
        "mean": mean,
        "ranges": ranges,
        **dict.fromkeys(VINE_OPTIONS if copula != VINE else ()),
    }
    return replace(specification, **choices), notes  # type: ignore[arg-type]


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
    notes += tie_notes(returns, settled.marginal == RANKS)
    model = JointModel.of(settled, returns, anchors)
    notes += [*_mean_notes(model, settled.means_of(returns.assets)), *model.volatility.notes]
    if model.bars is not None:
        notes += [*model.bars.notes(model.assets), *returns.range_notes]
    warnings = dependence_warnings(returns, model.copula)
    model = replace(model, notes=tuple(notes), warnings=(*bounded_warnings(model.families), *warnings))
    check_prior_names(specification.priors, model.prior_owners)
    return model


def _mean_notes(model: JointModel, asked: tuple[str, ...]) -> list[str]:
    """Name the moving means that the data chose."""
    means = {
        a: part.mean for a, part, own in zip(model.assets, model.parts, asked, strict=False) if own == AUTO
    }
    following = ", ".join(
        f"{a}: {mean.label}" for a, mean in means.items() if mean not in (CONSTANT, ACCRUAL)
    )
    accruing = ", ".join(a for a, mean in means.items() if mean is ACCRUAL)
    found = [
        f"Some returns are clearly autocorrelated, so their mean follows their own past ({following})."
    ] * bool(following)
    if accruing:
        found.append(
            f"The returns of {accruing} accrue as interest does, so their mean follows the rate of the day."
        )
    return [f"{text} --mean constant overrides this." for text in found]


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
    pool: Array | None = None
    """The weight of each asset (column) in the news of each (row). It outlasts the data too."""
    bars: Bars | None = None
    """How highs and lows become news, if any do."""
    vine: Vine | None = None
    """A vine's pairs, once they are chosen. A model of other rows chooses its own."""

    @staticmethod
    def of(specification: Specification, returns: Returns, anchors: tuple[int, ...] = ()) -> JointModel:
        """A settled specification, with the means, units, pool and bars that these returns call for."""
        values, means = returns.whole.to_numpy(dtype=float), specification.means_of(returns.assets)
        if returns.histories is not None:
            check_shared_rows(returns)
        if AUTO in means:
            found = choose_means(returns)
            means = tuple(new.name if old == AUTO else old for old, new in zip(means, found, strict=True))
        units = np.nanstd(values, axis=0) if returns.histories is not None else values.std(axis=0)
        for i in np.flatnonzero(np.equal(means, ACCRUAL.name)):
            units[i] = noise_scale(values[~np.isnan(values[:, i]), i])
        specification = replace(specification, mean=one_or_each(returns.assets, means))
        model = JointModel(specification, returns, units, anchors=anchors)
        bars, recursion = None, model.volatility.recursion
        if specification.ranges and recursion:
            bars = Bars.of(returns, model.data, model._steady, recursion.power)
        return replace(model, pool=model.news_weights, bars=bars if bars and bars.source.max() >= 0 else None)

    @cached_property
    def assets(self) -> tuple[str, ...]:
        return self.returns.assets

    @cached_property
    def known(self) -> Array | None:
        """The mask of unequal histories, rows × assets. A missing return has no term, and moves no volatility."""
        return None if self.returns.histories is None else self.returns.histories.notna().to_numpy()

    def rows_of(self, *assets: int) -> Array | slice:
        """The rows on which these assets all have a return; by default, all the assets."""
        return slice(None) if self.known is None else self.known[:, list(assets) or slice(None)].all(axis=1)

    @property
    def ranked(self) -> bool:
        return self.specification.marginal == RANKS

    @cached_property
    def families(self) -> tuple[MarginalFamily, ...]:
        names = () if self.ranked else self.specification.marginals_of(self.assets)
        return tuple(marginal_family(name, self.specification.threshold) for name in names)

    @property
    def volatility(self) -> VolatilityFamily:
        return VOLATILITIES[str(self.specification.volatility)]

    @cached_property
    def parts(self) -> tuple[AssetModel, ...]:
        means = self.specification.means_of(self.assets)
        return tuple(AssetModel(f, MEANS[means[i]], self.volatility) for i, f in enumerate(self.families))

    @property
    def filtered(self) -> bool:
        """Whether any mean or volatility moves."""
        return any(part.filtered for part in self.parts)

    @property
    def has_vine(self) -> bool:
        return self.specification.copula == VINE and len(self.assets) > 1

    @cached_property
    def copula(self) -> RotatedCopula:
        if self.has_vine:
            return self._vine.copula
        name = self.specification.copula
        name = DIRECT_LAWS[name][1] if name in DIRECT_LAWS else name
        name = name if len(self.assets) > 1 else "independence"
        family, rotation = parse_copula(name)
        return RotatedCopula(with_factors(family, self.anchors), rotation, len(self.assets), name in MOVING)

    @cached_property
    def _vine(self) -> Vine:
        from cotail.models.copulas.vine.copula import Unchosen

        return self.vine or Unchosen.of(self.specification, self.returns)

    @property
    def label(self) -> str:
        parts = ["ranks"] if self.ranked else [f"{self.specification.marginal_label} marginals"]
        if len(self.assets) > 1:
            parts.append(f"{VINE if self.has_vine else self.copula.name} copula")
            parts = [self.specification.copula] if self.specification.copula in DIRECT_LAWS else parts
        if self.anchors:
            parts.append(f"{len(self.anchors)} factor{'s' * (len(self.anchors) > 1)}")
        if not self.ranked:
            parts.append(f"{self.specification.volatility} volatility" + " with ranges" * bool(self.bars))
        means = dict.fromkeys(part.mean.label for part in self.parts if part.mean is not CONSTANT)
        some = " for some" * isinstance(self.specification.mean, Mapping)
        return ", ".join(parts + [f"{' or '.join(means)} mean{some}"] * bool(means))

    @property
    def shares_coordinates(self) -> bool:
        """Whether marginals and copula have a parameter in common, so that they cannot be fitted apart."""
        return self.specification.copula == "multivariate-t" and len(self.assets) > 1

    @property
    def pooled(self) -> bool:
        """Whether an asset's volatility may also react to the others' returns."""
        return self.volatility.pooling is not None and len(self.families) > 1

    @cached_property
    def news_weights(self) -> Array:
        """The ``pool`` if given, or else the one that the data call for. Empty if not pooled."""
        if self.volatility.pooling is None or not self.pooled:
            return np.empty((0, 0))
        if self.pool is not None:
            return as_buffer(self.pool)
        if self.known is None:
            return as_buffer(self.volatility.pooling(self.data.T, self._steady))
        # An asset listens to those that have half of its rows, so a newcomer does not shorten the evidence for links.
        overlaps = self.known.T.astype(float) @ self.known
        circles, pool = 2 * overlaps >= np.diag(overlaps)[:, None], np.zeros(overlaps.shape)
        for circle in np.unique(circles, axis=0):
            members, listening = np.flatnonzero(circle), (circles == circle).all(axis=1)
            weights = self.volatility.pooling(
                self.data[circle].T[self.rows_of(*members)], self._steady[circle]
            )
            pool[np.ix_(listening, circle)] = weights[listening[circle]]
        return pool

    @property
    def _steady(self) -> Array:
        return np.array([part.is_steady(self.data[i, self.rows_of(i)]) for i, part in enumerate(self.parts)])

    @cached_property
    def inputs(self) -> Array:
        """Assets × inputs × rows. `slots` names the inputs; the last are left out where they are not needed."""
        if self.known is None and not self.pooled and self.bars is None:
            return self.data[:, None]
        known, data = ~np.isnan(self.data), np.nan_to_num(self.data)
        pool = self.news_weights if self.pooled else np.zeros((len(data),) * 2)
        sizes, falls = self.bars.news(self.returns, data) if self.bars else (np.abs(data), data < 0)
        moves = sizes * (1 - 2 * falls)
        # The share of an unknown return goes to the asset's own.
        own = np.abs(pool) @ ~known
        others = np.abs(pool) @ (known * sizes) + own * sizes, pool @ (known * moves) + own * moves
        needed = 6 if self.bars else 3 if self.known is None else 4
        return np.stack([data, *others, known, sizes, falls][:needed], axis=1)

    def _named(self, owner: str, coordinate: Coordinate) -> Coordinate:
        named, priors = replace(coordinate, name=f"{owner}.{coordinate.name}"), self.specification.priors
        key = next((key for key in _prior_keys(named.name) if key in priors), None)
        return named if key is None else replace(named, prior=named.parse_prior(priors[key]))

    def _asset_slots(self, i: int) -> list[Slot]:
        shapes: list[Slot] | None = ["copula.tail_index"] if self.shares_coordinates else None
        linked, ranged = (
            self.pooled and self.news_weights[i].any(),
            bool(self.bars and self.bars.source[i] >= 0),
        )
        slots = self.parts[i].slots(self.data[i, self.rows_of(i)], linked, ranged, shapes)
        return [self._named(self.assets[i], s) if isinstance(s, Coordinate) else s for s in slots]

    def _copula_slots(self) -> list[Slot]:
        if self.specification.copula == "multivariate-logistic" and len(self.assets) > 1:
            return [1 / 3]  # Clayton's θ = 1
        own = (*named_coordinates(self.copula, self.assets), *self._recursion)
        coordinates = [self._named("copula", c) for c in own]
        return [*(self.vine.started(coordinates) if self.vine else coordinates)]

    @property
    def _recursion(self) -> tuple[Coordinate, ...]:
        return moving.COORDINATES * self.copula.moving

    @cached_property
    def _copula_kernel(self) -> Kernel:
        if self.anchors and self.known is None and not self.copula.moving:
            return copula_rows.bind(
                **on_loadings(self.copula.family, self.anchors, len(self.assets)), unlinked=0
            )
        return copula_rows.bind(
            log_density=self.copula.log_likelihood if self.known is None else ragged_likelihood(self.copula),
            link=self.copula.family.link,
            size=self._theta_size,
            unlinked=len(self._recursion),
        )

    @cached_property
    def _theta_size(self) -> int:
        return len(self.copula.family.labels(self.assets))

    @cached_property
    def data(self) -> Array:
        """Standardised returns, or the logits of ranks; one row per asset. NaN where there is no return."""
        frame = self.returns._modelled
        if not self.ranked:
            return as_buffer((frame.to_numpy(dtype=float) / self.units).T)
        uniforms = frame if self.returns.kind == "uniforms" else frame.rank() / (frame.count() + 1)
        if ((uniforms > 0) & (uniforms < 1)).sum(axis=None) < (
            frame.size if self.known is None else self.known.sum()
        ):
            raise InputError("Uniforms must lie strictly between 0 and 1. Rescale ranks by n + 1, not by n.")
        return as_buffer(special.logit(uniforms.to_numpy()).T)

    @cached_property
    def problem(self) -> Problem:
        if self.ranked:
            return self.copula_problem(self.data)
        slots = [slot for i in range(len(self.assets)) for slot in self._asset_slots(i)]
        return self._problem(self.kernel(), np.concatenate(self.inputs), slots + self._copula_slots())

    def kernel(self, *, covering: bool = True) -> Kernel:
        if self.ranked:
            return self._copula_kernel
        return joint_kernel(
            self.parts, self._copula_kernel if self.copula.family.parameters else None, covering
        )

    @cached_property
    def _logits_kernel(self) -> Kernel:
        return joint_kernel(self.parts, only_logits=True)

    def logits(self, point: Array) -> Array:
        """What the copula sees: the logit of each return's conditional CDF, and NaN where there is no return."""
        if self.ranked:
            return self.data
        found, none = np.empty(self.data.shape), np.empty(0)
        run_rows(
            self._logits_kernel.address,
            self.split(point)[0].ravel(),
            self.problem.data,
            none,
            none,
            none,
            found,
        )
        return found

    def marginal_problem(self, i: int) -> Problem:
        """One asset by itself. The joint coordinates are those of each asset in turn, then the copula's."""
        if self.shares_coordinates:
            raise FitError(
                "multivariate-t has one ν for marginals and copula. Fit it by --method joint or mle."
            )
        return self._problem(joint_kernel(self.parts[i : i + 1]), self.inputs[i], self._asset_slots(i))

    def copula_problem(self, data: Array, *, of_scores: bool = False) -> Problem:
        """Of logits, or with ``of_scores``, of `copula_data`. Its kernel may have no gradient in the data."""
        kernel = self._copula_kernel
        if self._has_quick_copula:
            kernel = kernel.rebind(log_density=moving_t(of_scores))
        return self._problem(kernel, data, self._copula_slots())

    def copula_data(self, marginals: Array) -> Array:
        """Given the marginals' coordinates: `logits`, or their normal scores where the copula is quicker on those."""
        logits = self.logits(np.append(marginals, np.zeros(len(self.coordinates) - marginals.size)))
        return NORMAL.quantile(logits) if self._has_quick_copula else logits

    @property
    def _has_quick_copula(self) -> bool:
        return (
            self.copula.name == moving.PREFIX + "t"
            and self.known is None
            and len(self.assets) >= FEWEST_ASSETS
        )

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

    @property
    def prior_owners(self) -> tuple[Coordinate, ...]:
        """The coordinates, and those that an asset would have if it took news from others or from ranges."""
        idle = [c for c in self.volatility.coordinates if self.pooled and c.name in self.volatility.alone]
        idle += [RANGE_SHARE] * bool(self.specification.ranges)
        return (*self.coordinates, *(self._named(asset, c) for asset in self.assets for c in idle))

    def samples_as(self, other: JointModel) -> bool:
        """Whether the coordinates of the two mean the same."""
        own, theirs = (
            (model.parts, [c.name for c in model.coordinates], model.vine and model.vine.edges)
            for model in (self, other)
        )
        return own == theirs

    def split(self, point: Array) -> tuple[Array, Array]:
        """A point's slots: one row for each asset, and the copula's."""
        slots, count = self.problem.slots(point), len(self.families)
        return slots[: count * ASSET_SLOTS].reshape(count, ASSET_SLOTS), slots[count * ASSET_SLOTS :]

    def copula_state(self, copula_slots: Array) -> CopulaState:
        """The copula before the first row."""
        own, cotangent = copula_slots[: copula_slots.size - len(self._recursion)], np.zeros(self._theta_size)
        theta = self.copula.family.link.rows(own, np.zeros((len(self.assets), 1)), cotangent)[0]
        if not self.copula.moving:
            return CopulaState(self.copula, theta)
        memory, reaction = copula_slots[-2:]
        return MovingState(self.copula, theta, (1 - memory) * reaction, memory)

    def row_log_likelihood(self, point: Array) -> Array:
        """The log density of each row of log returns, Jacobians included; for ranks, the copula's alone."""
        return self.problem.row_log_likelihood(point) - self.log_units

    def in_own_units(self, points: Array, units: Array) -> Array:
        """The laws that ``points`` (one per row) describe in other ``units``; for pooled volatility, nearly."""
        slots, source, result = self.problem.slots(points), self.problem.source, points.copy()
        for i, ratio in enumerate(units / self.units):
            places = {name: i * ASSET_SLOTS + slot for name, slot in self.parts[i].places.items()}
            values = {name: slots[:, slot] for name, slot in places.items()}
            changed = {"drift": ratio * values["drift"]} | self.volatility.rescaled(values, ratio)
            for name, value in changed.items():
                if source[places[name]] >= 0:
                    result[:, source[places[name]]] = value
        return result

    @cached_property
    def log_units(self) -> Array | float:
        if self.ranked:
            return 0.0
        return float(np.log(self.units).sum()) if self.known is None else self.known @ np.log(self.units)

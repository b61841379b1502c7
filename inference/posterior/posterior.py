"""A fitted model's numbers, and the one function that produces them by any method."""

from __future__ import annotations

import math
import time
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NewType

import numpy as np

from cotail.inference.execution.threads import thread_map, using_cores
from cotail.inference.posterior.compiling import compile_problem
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.others_news import others_news
from cotail.inference.posterior.point_estimates import POINT_METHODS, estimate, jackknife
from cotail.inference.posterior.sampling import DEFAULT_DRAWS, Sampling, sample
from cotail.inference.posterior.two_stage import sample_two_stage
from cotail.inference.settings import progress
from cotail.inference.vines import flattery_warnings, restored_vine, vine_notes, with_vine
from cotail.models.copulas.naming import VINE
from cotail.models.errors import FitError, InputError, unknown
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.specification import takes_factors
from cotail.models.state import State

METHODS = ("joint", "two-stage", *POINT_METHODS)
MOST_JOINT_ASSETS, MOST_JOINT_VINE_ASSETS = 8, 4
_MOST_FREE_ASSETS = 50
_ROWS_OF_WORK = 50
_APART = (
    "This method fits each marginal by itself, so a short history's law learns nothing from the periods that it "
    "missed. With --method joint or mle it does, through the assets that move with it."
)

PlainPosterior = NewType("PlainPosterior", dict[str, Any])
"""Only `Posterior` looks inside."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """``points`` is chains × draws × coordinates. A point estimate is one draw, with jackknife ``replicates``."""

    model: JointModel
    method: str
    seed: int
    points: Array
    diagnostics: Diagnostics
    statistics: dict[str, Array] = field(default_factory=dict)
    replicates: Array | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    own_notes: tuple[str, ...] = ()
    anchor: dict[str, Array] = field(default_factory=dict)
    """What an updated posterior remembers of the one that was sampled: see `updating`."""
    flattery: Array | None = None
    """In a comparison, what each row's score gains from its say in the choice of a vine."""

    @property
    def bayesian(self) -> bool:
        return self.method not in POINT_METHODS

    @cached_property
    def flat(self) -> Array:
        return np.concatenate(self.points)

    @cached_property
    def _others_news(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Worked out and not stored, so that fits from earlier releases gain them."""
        return others_news(self.central) if self.model.pooled else ((), ())

    @property
    def notes(self) -> tuple[str, ...]:
        about_model = (*self.model.notes, *vine_notes(self.model))
        return (*self.model.returns.notes, *about_model, *self.own_notes, *self._others_news[0])

    @property
    def warnings(self) -> tuple[str, ...]:
        found = (*self.model.returns.warnings, *self.model.warnings, *self._others_news[1])
        return found + flattery_warnings(self.flattery)

    def to_plain(self) -> PlainPosterior:
        """All but the model, in the form that a task may return."""
        parts = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "model"}
        parts |= {"vine": self.model.vine.to_plain()} if self.model.vine else {}
        return PlainPosterior(parts | {"diagnostics": asdict(self.diagnostics)})

    @classmethod
    def from_plain(cls, model: JointModel, parts: PlainPosterior) -> Posterior:
        checks = Diagnostics.from_plain(parts["diagnostics"])
        restored: dict[str, Any] = {"diagnostics": checks, "own_notes": tuple(parts["own_notes"])}
        own = {name: value for name, value in parts.items() if name != "vine"}
        return cls(restored_vine(model, parts.get("vine")), **own | restored)

    def spread(self, count: int) -> Array:
        """Indices into ``flat`` of at most ``count`` draws, spaced evenly through every chain."""
        count = min(count, len(self.flat))
        return ((np.arange(count) + 0.5) * len(self.flat) / count).astype(int)

    def states(self, count: int) -> list[State]:
        return [State(self.model, point) for point in self.flat[self.spread(count)]]

    @cached_property
    def central(self) -> State:
        """The model at the median of every coordinate."""
        return State(self.model, np.median(self.flat, axis=0))

    def log_likelihood(self, *, to_score: bool = True) -> Array:
        """chains × draws × rows. Terms ``to_score`` the model by have its ``flattery`` taken off."""
        blocks = np.array_split(self.flat, -(-len(self.flat) // _ROWS_OF_WORK))
        values = thread_map(lambda block: [self.model.row_log_likelihood(point) for point in block], blocks)
        terms = np.concatenate(values).reshape(*self.points.shape[:2], -1)
        return terms - self.flattery if to_score and self.flattery is not None else terms


def choose_method(
    model: JointModel, method: str | None, *, scoring: bool = False
) -> tuple[str, tuple[str, ...]]:
    """``scoring`` prefers the joint posterior, which LOO and WAIC assume."""
    if method is not None:
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        return method, ()
    if model.shares_coordinates:
        return "joint", ()
    if model.has_vine and len(model.assets) > MOST_JOINT_VINE_ASSETS:
        return "two-stage", ()
    if len(model.families) <= MOST_JOINT_ASSETS:
        # Real correlations move. A joint fit bends the volatilities to make up for that, and forecasts worse.
        return "two-stage" if model.pooled and not scoring else "joint", ()
    note = (
        f"With more than {MOST_JOINT_ASSETS} assets the joint posterior is slow, so the two-stage posterior "
        "was used. --method joint overrides this."
    )
    return "two-stage", (note,)


def fit_posterior(
    model: JointModel,
    method: str | None,
    settings: Sampling,
    *,
    scoring: bool = False,
    scheduler: str | None = None,
) -> Posterior:
    method, notes = choose_method(model, method, scoring=scoring)
    if scheduler and (method != "two-stage" or model.ranked):
        raise InputError(
            "--scheduler shares out the marginals of a two-stage fit, and this fit "
            + (
                "has none. Leave it out."
                if model.ranked
                else f"is {method}. Add --method two-stage, or leave it out."
            )
        )
    started = time.perf_counter()
    model = with_vine(model)
    choosing = time.perf_counter() - started
    posterior = _fit(model, method, settings, notes, scheduler)
    posterior.seconds.update({"choose": choosing} if model.has_vine else {})
    if scoring and model.has_vine and posterior.bayesian:
        from cotail.inference.vines.choice import flattery

        return replace(posterior, flattery=flattery(posterior.model))
    return posterior


def _fit(
    model: JointModel, method: str, settings: Sampling, notes: tuple[str, ...], scheduler: str | None
) -> Posterior:
    if not model.coordinates:
        points = np.empty(
            (settings.chains, settings.draws or DEFAULT_DRAWS, 0)
            if method not in POINT_METHODS
            else (1, 1, 0)
        )
        seconds = {"compile": 0.0, "sample": 0.0}
        return Posterior(
            model, method, settings.seed, points, Diagnostics(), replicates=points[0], seconds=seconds
        )
    started = time.perf_counter()
    compile_problem(model.problem)
    compiled = time.perf_counter()
    with using_cores():
        parts = (
            _classical(model, method)
            if method in POINT_METHODS
            else _bayesian(model, method, settings, scheduler)
        )
    apart = model.known is not None and not model.ranked and method not in ("joint", "mle")
    parts["own_notes"] = notes + (_APART,) * apart + parts["own_notes"]
    seconds = {"compile": compiled - started, "sample": time.perf_counter() - compiled}
    return Posterior(model, method, settings.seed, seconds=seconds, **parts)


def _bayesian(model: JointModel, method: str, settings: Sampling, scheduler: str | None) -> dict[str, Any]:
    progress.info("Sampling %s", model.label)
    if (
        len(model.assets) > _MOST_FREE_ASSETS
        and takes_factors(model.specification.copula)
        and not model.anchors
    ):
        progress.warning(
            "%d assets have %s free correlations, which may take hours. --factors 3 is far quicker.",
            len(model.assets),
            f"{math.comb(len(model.assets), 2):,}",
        )
    staged = method == "two-stage" and not model.ranked
    if method == "two-stage" and model.copula.name == VINE:
        from cotail.inference.vines.trees import sample_tree_by_tree

        run = sample_tree_by_tree(model, settings, scheduler)
    else:
        run = (
            sample_two_stage(model, settings, scheduler=scheduler)
            if staged
            else sample(whiten(model.problem), settings)
        )
    chains = run.chains
    return {
        "points": chains.points,
        "statistics": chains.statistics,
        "diagnostics": run.diagnostics,
        "own_notes": run.notes,
    }


def _classical(model: JointModel, method: str) -> dict[str, Any]:
    progress.info("Estimating %s by %s", model.label, method)
    full = estimate(model, method)
    if not np.isfinite(model.row_log_likelihood(full.point).sum()):
        raise FitError(
            f"The {method} estimate gives these data zero probability. Try another marginal or copula."
        )
    repeats = jackknife(model, method, full)
    problems = []
    if not full.converged:
        problems.append(
            "The likelihood's maximum was not found, so the estimates may be off. Use --method joint."
        )
    elif failed := sum(not repeat.converged for repeat in repeats):
        problems.append(
            f"{failed} of {len(repeats)} jackknife fits did not converge, so the errors may be off."
        )
    edges = [
        c.name
        for c, free in zip(model.coordinates, model.problem.unconstrain(full.point), strict=True)
        if np.isfinite(c.prior.upper) and abs(free) > 9
    ]
    note = (
        f"Estimated at the edge of the allowed range, where standard errors mean little: {', '.join(edges)}."
    )
    return {
        "points": full.point[None, None],
        "replicates": np.array([repeat.point for repeat in repeats]),
        "diagnostics": Diagnostics(problems=tuple(problems)),
        "own_notes": full.notes + ((note,) if edges else ()),
    }

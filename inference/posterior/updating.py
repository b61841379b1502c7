"""Moving a posterior on to newer data without sampling it again.

A few rows more move a posterior and hardly change its shape. So all the draws get one shift, the one that gives the
log density the mean slope over them that it had when they were sampled. What then remains of the change in each
draw's slope shows how far the shape has changed. Both are measured from the last sampling and never from the last
update, so errors do not add up from day to day.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import optimize

from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.compiling import compile_problem
from cotail.inference.posterior.moves import Density
from cotail.inference.posterior.posterior import Posterior, fit_posterior
from cotail.inference.posterior.sampling import DEFAULT_CHAINS, DEFAULT_DRAWS, Sampling
from cotail.inference.posterior.target import Target
from cotail.inference.settings import progress
from cotail.models.joint import JointModel, bind
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.state import State
from cotail.models.suitability import check_returns

_PROBES = 64
# In posterior standard deviations. A change of slope of 0.2 is about a tenth of the posterior's width.
_SETTLED, _LARGEST_MISMATCH = 0.02, 0.2
_MOST_STEPS = 25
_SHIFTED, _REFITTED = "The posterior was updated", "The update fitted the model again"


class _OutOfReachError(Exception):
    """Why the draws cannot simply be shifted."""


@dataclass(frozen=True, eq=False)
class _Block:
    """Coordinates with a density of their own: all of them, or in two stages each asset's and the copula's."""

    name: str
    place: slice
    asset: int | None = None
    given_marginals: bool = False

    def density(self, model: JointModel, probes: Array) -> Density:
        if self.asset is not None:
            return Target(model.marginal_problem(self.asset)).at_each
        if not self.given_marginals:
            return Target(model.problem).at_each
        logits = [State(model, point).logits() for point in model.problem.constrain(probes)]
        return partial(Target(model.copula_problem(logits[0])).at_each, data=logits)


def _stages(posterior: Posterior) -> list[list[_Block]]:
    model, size = posterior.model, posterior.flat.shape[1]
    if posterior.method != "two-stage" or model.ranked:
        return [[_Block("the model", slice(size))]]
    ends = np.cumsum([0, *(len(model.marginal_problem(i).coordinates) for i in range(len(model.assets)))])
    marginals = [_Block(name, slice(ends[i], ends[i + 1]), i) for i, name in enumerate(model.assets)]
    return [
        marginals,
        [_Block("the copula", slice(ends[-1], size), given_marginals=True)] * int(ends[-1] < size),
    ]


def _axes(draws: Array) -> Array:
    """Rows that are each about one standard deviation long. Few draws of many coordinates give no correlations."""
    if len(draws) < 10 * draws.shape[1]:
        return np.diag(draws.std(axis=0))
    return np.linalg.cholesky(np.atleast_2d(np.cov(draws.T))).T


def _shift(
    name: str, density: Density, probes: Array, slopes: Array, axes: Array, start: Array
) -> tuple[Array, float]:
    """The shift of one block, and the root mean square of the change that remains in its slopes."""
    usual, last = slopes.mean(axis=0), {}

    def descend(step: Array) -> tuple[float, Array]:
        shift = start + step @ axes
        logp, last["slopes"] = density(probes + shift)
        if not np.isfinite(logp).all():
            raise _OutOfReachError(f"some draws of {name} give the new data no probability")
        return shift @ usual - logp.mean(), axes @ (usual - last["slopes"].mean(axis=0))

    options = {"gtol": _SETTLED, "maxiter": _MOST_STEPS}
    found = optimize.minimize(descend, np.zeros(len(axes)), jac=True, method="L-BFGS-B", options=options)
    mismatch = float(np.sqrt(np.mean(((last["slopes"] - slopes) @ axes.T) ** 2)))
    if mismatch > _LARGEST_MISMATCH:
        raise _OutOfReachError(
            f"the data have changed the shape of the posterior of {name} since it was sampled (by {mismatch:.2f}; "
            f"the limit is {_LARGEST_MISMATCH})"
        )
    return start + found.x @ axes, mismatch


def _shifted(posterior: Posterior, model: JointModel) -> Posterior:
    old, anchor, started = posterior.model, posterior.anchor, time.perf_counter()
    if not posterior.bayesian:
        raise _OutOfReachError("a point estimate has no draws to move")
    if len(posterior.flat) < _PROBES or not model.coordinates or not model.samples_as(old):
        raise _OutOfReachError("there are too few draws to move")
    if any(family.bounded for family in model.families):
        raise _OutOfReachError("a bounded law's draws cannot be shifted")
    compile_problem(model.problem)
    shift = anchor.get("shift", np.zeros(posterior.flat.shape[1])).copy()
    sampled = old.problem.unconstrain(posterior.flat) - shift
    if not np.isfinite(sampled).all():
        raise _OutOfReachError("some draws lie on the edge of their range")
    probes = sampled[posterior.spread(_PROBES)]
    slopes = anchor.get("slopes", np.empty(probes.shape)).copy()

    def move(block: _Block) -> tuple[Array, float]:
        own = block.place
        if not anchor:
            slopes[:, own] = block.density(old, probes)(probes[:, own])[1]
        density = block.density(model, probes + shift)
        return _shift(block.name, density, probes[:, own], slopes[:, own], _axes(sampled[:, own]), shift[own])

    worst = 0.0
    for stage in _stages(posterior):
        for block, (own, mismatch) in zip(stage, thread_map(move, stage), strict=True):
            shift[block.place], worst = own, max(worst, mismatch)
    rows = anchor.get("rows", np.array([len(old.returns)]))
    note = (
        f"{_SHIFTED} by shifting the draws that were sampled on {int(rows[0]):,} rows, whose diagnostics are shown. "
        f"Its shape has changed by {worst:.2f} since then, and beyond {_LARGEST_MISMATCH} it is sampled again."
    )
    return replace(
        posterior,
        model=model,
        points=model.problem.constrain(sampled + shift).reshape(posterior.points.shape),
        anchor={"shift": shift, "slopes": slopes, "rows": rows},
        seconds={"compile": 0.0, "sample": time.perf_counter() - started},
        own_notes=(*(own for own in posterior.own_notes if not own.startswith((_SHIFTED, _REFITTED))), note),
    )


def update_posterior(posterior: Posterior, returns: Returns) -> Posterior:
    """The same model on other rows of the same series: its draws shifted if that will do, and otherwise refitted."""
    check_returns(returns)
    progress.info("Moving the posterior on to the new data")
    try:
        return _shifted(posterior, replace(posterior.model, returns=returns))
    except _OutOfReachError as reason:
        note = f"{_REFITTED} in full, because {reason}."
    progress.info(note)
    chains, draws = posterior.points.shape[:2] if posterior.bayesian else (DEFAULT_CHAINS, DEFAULT_DRAWS)
    # Fewer draws than the default were the user's choice. More may only be a run that was extended.
    settings = Sampling(
        draws if chains * draws < DEFAULT_CHAINS * DEFAULT_DRAWS else None, chains, posterior.seed
    )
    fresh = fit_posterior(bind(posterior.model.specification, returns), posterior.method, settings)
    return replace(fresh, own_notes=(*fresh.own_notes, note))

"""The two-stage (cut) posterior: marginals first, each by itself, then the copula given each of their draws.

The copula cannot bend the marginals, yet their uncertainty reaches it. NUTS samples the copula once, at the
marginals' central values. For every draw of the marginals, one of those draws is shifted by Newton steps to
the new conditional posterior, and then moved by Metropolis-corrected Hamiltonian steps that leave exactly that
posterior invariant. Moving correlations among many assets take a quicker way, in `chained`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.chained import sample_chained
from cotail.inference.posterior.coupling import couple
from cotail.inference.posterior.diagnostics import diagnose
from cotail.inference.posterior.moves import LEAST_ACCEPTANCE, carried
from cotail.inference.posterior.nuts import Chains
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.sampling import Run, Sampling, sample
from cotail.inference.posterior.target import Target
from cotail.inference.settings import generator, progress
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.state import State

# Within this many standard deviations in each coordinate, one more Newton step is safe to take unchecked.
_NEAR, _MOST_NEWTON_STEPS = 0.5, 12
_FEW_COORDINATES, _MANY_ROWS = 30, 500
_BLOCK = 25
_FEWEST_CHAINED_ASSETS = 10

type CopulaStage = Callable[[JointModel, Array, Sampling], tuple[Array, Run, tuple[str, ...]]]


def sample_two_stage(model: JointModel, settings: Sampling, stage: CopulaStage | None = None) -> Run:
    """A ``stage`` gives the copula's draws for the marginals', in the place of `sample_copula`."""

    def sample_marginal(i: int) -> tuple[Target, Run]:
        mode = whiten(model.marginal_problem(i))
        return mode, sample(mode, settings.branch("marginal", i))

    sampled = thread_map(sample_marginal, range(len(model.assets)), "Sampling the marginals")
    modes, runs = [mode for mode, _ in sampled], [run for _, run in sampled]
    notes = [f"{asset}: {note}" for asset, run in zip(model.assets, runs, strict=True) for note in run.notes]
    draws = _draws_to_keep(runs)
    kept = [_thin(run.chains.points, draws) for run in runs]
    points = judged = np.concatenate(kept, axis=2)
    problems: tuple[str, ...] = ()
    if points.shape[2] < len(model.coordinates):
        coupled = couple(modes, kept, model.returns.whole.to_numpy(dtype=float), settings.seed)
        copula, pilot, problems = (stage or sample_copula)(model, coupled, settings)
        # The marginals are judged as NUTS left them, so that the coupling cannot hide poor mixing.
        points, judged = (np.concatenate([own, copula], axis=2) for own in (coupled, judged))
        problems += tuple(
            f"Copula stage: {problem}"
            for problem in pilot.diagnostics.problems
            if not pilot.diagnostics.divergences
        )
        runs.append(pilot)
        notes += pilot.notes
    divergences = sum(run.diagnostics.divergences for run in runs)
    diverging = np.zeros((settings.chains, draws), dtype=bool)
    for run in runs:
        chain, draw = np.nonzero(run.chains.statistics["diverging"])
        diverging[chain, draw % draws] = True
    diagnostics = diagnose([c.name for c in model.coordinates], judged, divergences, problems)
    return Run(Chains(points, {"diverging": diverging}), diagnostics, tuple(notes))


def _draws_to_keep(runs: list[Run]) -> int:
    """The shortest run's, unless a run that had to be extended would then fail again."""
    passed = [run.chains.points for run in runs if run.diagnostics.ok]
    for draws in sorted({run.chains.points.shape[1] for run in runs}):
        longer = (_thin(points, draws) for points in passed if points.shape[1] > draws)
        if all(diagnose([""] * points.shape[2], points, 0).ok for points in longer):
            break
    return draws


def _thin(values: Array, draws: int) -> Array:
    """Evenly spaced draws, repeated if there are too few."""
    return values[:, np.linspace(0, values.shape[1] - 1, draws).round().astype(int)]


def sample_copula(
    model: JointModel, marginals: Array, settings: Sampling
) -> tuple[Array, Run, tuple[str, ...]]:
    chains, draws, size = marginals.shape
    flat, placeholder = marginals.reshape(-1, size), model.problem.prior_centre[size:]

    def logits(marginal_point: Array) -> Array:
        return State(model, np.r_[marginal_point, placeholder]).logits()

    progress.info("Sampling the %s copula", model.copula.name)
    target = whiten(model.copula_problem(logits(np.median(flat, axis=0))))
    if (
        model.copula.moving
        and len(model.assets) >= _FEWEST_CHAINED_ASSETS
        and len(model.returns.frame) >= _MANY_ROWS
    ):
        chained = sample_chained(target, marginals, logits, settings)
        if chained is not None:
            return chained.chains.points, chained, ()
    pilot = sample(target, settings.branch("copula"))
    starts = target.position(_thin(pilot.chains.points, draws).reshape(len(flat), -1))

    typical = starts.mean(axis=0)
    # A long sample's posterior is so nearly normal that the shift alone is almost exact.
    moves = 2 if target.size > _FEW_COORDINATES else 3 if len(model.returns.frame) < _MANY_ROWS else 1

    def move(first: int) -> tuple[Array, float]:
        block, rng = slice(first, first + _BLOCK), generator(settings.seed, "cut", first)
        data = [logits(point) for point in flat[block]]
        return _carry(target, data, starts[block], typical, moves, rng)

    title = "Carrying the marginals' uncertainty into the copula"
    moved, accepted = zip(*thread_map(move, range(0, len(flat), _BLOCK), title), strict=True)
    problems: tuple[str, ...] = ()
    if np.mean(accepted) < LEAST_ACCEPTANCE:
        problems = (
            f"Only {np.mean(accepted):.0%} of the moves that carry the marginals' uncertainty into the copula "
            "were accepted, so the copula's intervals may be off. Use --method joint, or a simpler copula.",
        )
    return np.concatenate(moved).reshape(chains, draws, -1), pilot, problems


def _carry(
    target: Target, data: list[Array], starts: Array, typical: Array, moves: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """Take each of the target's draws to the posterior of its own data. Gives the points, and the share accepted.

    ``typical`` is the mean of all the draws, which among many coordinates may lie well away from the mode.
    """
    density, centres = partial(target.at_each, data=data), near_modes(target, data)
    positions, accepted = carried(density, centres + starts, moves, rng, centres + typical)
    return target.point(positions), accepted


def near_modes(target: Target, data: list[Array]) -> Array:
    """Newton steps from the old mode, where the curvature was 1; a step that overshoots is halved."""
    centres, reach = np.zeros((len(data), target.size)), np.ones((len(data), 1))
    logp, gradients = target.at_each(centres, data)
    for _ in range(_MOST_NEWTON_STEPS):
        far = np.flatnonzero((gradients**2).sum(axis=1) >= _NEAR**2 * target.size)
        tried = (centres + reach * gradients)[far]
        new_logp, slopes = target.at_each(tried, [data[k] for k in far])
        better = new_logp > logp[far]
        centres[far[better]], logp[far[better]], gradients[far[better]] = (
            tried[better],
            new_logp[better],
            slopes[better],
        )
        reach[far[~better]] /= 2
    return centres + reach * gradients


def cut_terms(model: JointModel, points: Array) -> Array:
    """Draws × rows: what each row adds to a draw's log importance weight under the cut posterior.

    The marginals' draws are coupled, so the linear part of their terms is replaced by one that shifts each
    asset's draws as its own terms alone would.

    The copula's term must not weigh the marginals' draws, so its mean given each of them is taken off. To first
    order that is its value at the copula's conditional mean, which a regression over the draws supplies.
    """
    problems = [model.marginal_problem(i) for i in range(len(model.families))]
    ends = np.cumsum([len(problem.coordinates) for problem in problems])
    *blocks, copulas = np.split(points, ends, axis=1)
    size, free = points.shape[1] - copulas.shape[1], model.problem.unconstrain(points)
    centred = free[:, :size] - free[:, :size].mean(axis=0)
    terms, shifts = np.zeros((len(points), len(model.returns))), []
    for problem, own, x in zip(problems, blocks, np.split(centred, ends[:-1], axis=1), strict=True):
        rows = np.array([problem.row_log_likelihood(point) for point in own])
        shifts.append(x.T @ rows)
        terms += rows - x @ np.linalg.solve(x.T @ x, shifts[-1])
    terms += centred @ np.linalg.solve(centred.T @ centred, np.vstack(shifts))
    known = np.column_stack([np.ones(len(free)), free[:, :size]])
    free[:, size:] = known @ np.linalg.lstsq(known, free[:, size:])[0]
    centres, copula = model.problem.constrain(free)[:, size:], model.copula_problem(model.data)
    for k, point in enumerate(points if copulas.size else ()):
        given = replace(copula, data=State(model, point).logits())
        terms[k] += given.row_log_likelihood(copulas[k]) - given.row_log_likelihood(centres[k])
    return terms

"""The two-stage (cut) posterior: marginals first, each by itself, then the copula given each of their draws.

The copula cannot bend the marginals, yet their uncertainty reaches it. In a long sample, chains of Hamiltonian moves
take new marginals at each draw, and are checked to have kept up. Otherwise the copula is sampled once, at the
marginals' central values. For every draw of the marginals, one of those draws is shifted by Newton steps to the new
conditional posterior, and then moved by Metropolis-corrected steps that leave exactly that posterior invariant.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cotail.inference.execution import stages
from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.diagnostics import diagnose
from cotail.inference.posterior.frames import Frame
from cotail.inference.posterior.hamiltonian import MovingChains, NewData
from cotail.inference.posterior.marginals import sample_marginals, thinned
from cotail.inference.posterior.moves import LEAST_ACCEPTANCE, carried
from cotail.inference.posterior.nuts import Chains
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.sampling import Run, Sampling, is_long, judged_moves, sample
from cotail.inference.posterior.target import Target
from cotail.inference.settings import generator, progress
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.state import State

# Within this many standard deviations in each coordinate, one more Newton step is safe to take unchecked.
_NEAR, _MOST_NEWTON_STEPS = 0.5, 12
_FEW_COORDINATES = 30
_BLOCK = 25
# Chains that take new marginals at each draw keep up with a slight shift, and with more if they are recentred.
_SLIGHT_SHIFT, _SMALL_SHIFT, _PROBES = 0.7, 1.5, 48
_CARRYING = "Carrying the marginals' uncertainty into the copula"
# The chains' moves for each draw: at first, and if the chains then mix poorly.
_MOVES = (1, 2)

type CopulaStage = Callable[[JointModel, Array, Sampling], tuple[Array, Run, tuple[str, ...]]]


def sample_two_stage(
    model: JointModel, settings: Sampling, stage: CopulaStage | None = None, scheduler: str | None = None
) -> Run:
    """A ``stage`` gives the copula's draws for the marginals', in the place of `sample_copula`."""
    marginals = sample_marginals(model, settings, scheduler)
    runs, notes, draws = list(marginals.runs), list(marginals.notes), marginals.judged.shape[1]
    points, judged = marginals.coupled, marginals.judged
    problems: tuple[str, ...] = ()
    if points.shape[2] < len(model.coordinates):
        copula, pilot, problems = (stage or sample_copula)(model, points, settings)
        # The marginals are judged as their sampler left them, so that the coupling cannot hide poor mixing.
        points, judged = (np.concatenate([own, copula], axis=2) for own in (points, judged))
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
    return Run(Chains(points, {"diverging": diverging}), diagnostics, tuple(dict.fromkeys(notes)))


def sample_copula(
    model: JointModel, marginals: Array, settings: Sampling
) -> tuple[Array, Run, tuple[str, ...]]:
    chains, draws, size = marginals.shape
    flat, given = marginals.reshape(-1, size), model.copula_data
    progress.info("Sampling the %s copula", model.copula.name)
    target = whiten(model.copula_problem(given(np.median(flat, axis=0)), of_scores=True))
    if is_long(target.problem):
        shift = _largest_shift(target, flat, given)
        # A few coordinates are cheap to carry, and their posterior is the furthest from normal.
        if shift < _SMALL_SHIFT or target.size > _FEW_COORDINATES:
            data = NewData(lambda place: given(marginals[place]), 1, recentred=shift > _SLIGHT_SHIFT)
            if chained := _chained(target, data, marginals, settings):
                return chained.chains.points, chained, ()
    pilot = sample(target, settings.branch("copula"))
    starts = target.position(thinned(pilot.chains.points, draws).reshape(len(flat), -1))

    typical = starts.mean(axis=0)
    # A long sample's posterior is so nearly normal that the shift alone is almost exact.
    moves = 2 if target.size > _FEW_COORDINATES else 1 if is_long(target.problem) else 3

    def move(first: int) -> tuple[Array, float]:
        block, rng = slice(first, first + _BLOCK), generator(settings.seed, "cut", first)
        data = [given(point) for point in flat[block]]
        return _carry(target, data, starts[block], typical, moves, rng)

    moved, accepted = zip(*thread_map(move, range(0, len(flat), _BLOCK), _CARRYING), strict=True)
    problems: tuple[str, ...] = ()
    if np.mean(accepted) < LEAST_ACCEPTANCE:
        problems = (
            f"Only {np.mean(accepted):.0%} of the moves that carry the marginals' uncertainty into the copula "
            "were accepted, so the copula's intervals may be off. Use --method joint, or a simpler copula.",
        )
    return np.concatenate(moved).reshape(chains, draws, -1), pilot, problems


def _largest_shift(target: Target, marginals: Array, given: Callable[[Array], Array]) -> float:
    """The most that the marginals' draws spread the mode of any coordinate, in its standard deviations."""
    blocks = np.array_split(marginals[:: max(len(marginals) // _PROBES, 1)], 4)
    shifts = thread_map(
        lambda block: target.at_each(np.zeros((len(block), target.size)), list(map(given, block)))[1], blocks
    )
    return float(np.concatenate(shifts).std(axis=0).max())


def _chained(target: Target, data: NewData, marginals: Array, settings: Sampling) -> Run | None:
    """Each draw starts from the one before it, and moves under its own data. None unless the chains pass."""
    moving = MovingChains.warmed(target, settings.chains, settings.branch("copula").seed, steps=2)
    if moving is None:
        return None
    draws = marginals.shape[1]
    if data.recentred:
        data = replace(data, shifts=_foreseen_shifts(moving.frame, data, marginals))
    for moves in _MOVES:
        with stages.stage(_CARRYING, settings.chains * draws) as running:
            chains = moving.draw(draws, data=replace(data, of=running.counting(data.of), moves=moves))
        if chains and (judged := judged_moves(target, chains, settings))[1]:
            return judged[0]
    return None


def _foreseen_shifts(frame: Frame, data: NewData, marginals: Array) -> Array | None:
    """Each draw's shift, by a regression of a few on the marginals. None if that would save little or fit badly."""
    chains, draws, size = marginals.shape
    count = _PROBES + 3 * size // 2
    if count > chains * draws / 4:
        return None
    probes = np.linspace(0, chains * draws - 1, count).astype(int)
    shifts = np.array(thread_map(lambda k: frame.shift(data.of(divmod(k, draws))), probes))
    flat = marginals.reshape(-1, size)
    known = np.column_stack([np.ones(len(flat)), flat - flat.mean(axis=0)])
    foreseen = known @ np.linalg.lstsq(known[probes], shifts)[0]
    # The error at the other draws is this many times the residuals.
    errors = (shifts - foreseen[probes]).std(axis=0) * count / (count - size - 1)
    return foreseen.reshape(chains, draws, -1) if errors.max() < _SLIGHT_SHIFT / 2 else None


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

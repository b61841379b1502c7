"""The two-stage (cut) posterior: marginals first, each by itself, then the copula given each of their draws.

The copula cannot bend the marginals, yet their uncertainty reaches it. NUTS samples the copula once, at the
marginals' central values. For every draw of the marginals, one of those draws is shifted by Newton steps to
the new conditional posterior, and then moved by Metropolis-corrected Hamiltonian steps that leave exactly that
posterior invariant.
"""

import numpy as np

from cotail.inference.posterior.diagnostics import diagnose
from cotail.inference.posterior.moves import Particles, hamiltonian_move
from cotail.inference.posterior.nuts import Chains
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.sampling import Run, Sampling, sample
from cotail.inference.posterior.target import Target
from cotail.inference.settings import generator, progress
from cotail.inference.threads import thread_map
from cotail.models.joint import JointModel
from cotail.models.special.kernel import Array
from cotail.models.state import State

_LEAST_ACCEPTANCE = 0.5
# Within this many standard deviations in each coordinate, one more Newton step is safe to take unchecked.
_NEAR, _MOST_NEWTON_STEPS = 0.5, 12
_FEW_COORDINATES = 30
_STEPS = 3


def sample_two_stage(model: JointModel, settings: Sampling) -> Run:
    def sample_marginal(i: int) -> Run:
        progress.info("Sampling the marginal of %s (%d of %d)", model.assets[i], i + 1, len(model.assets))
        return sample(whiten(model.marginal_problem(i)), settings.branch("marginal", i))

    runs = thread_map(sample_marginal, range(len(model.assets)))
    notes = [f"{asset}: {note}" for asset, run in zip(model.assets, runs, strict=True) for note in run.notes]
    draws = min(run.chains.points.shape[1] for run in runs)
    points = np.concatenate([_thin(run.chains.points, draws) for run in runs], axis=2)
    problems: tuple[str, ...] = ()
    if points.shape[2] < len(model.coordinates):
        points, pilot, problems = _add_copula(model, points, settings)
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
    diagnostics = diagnose([c.name for c in model.coordinates], points, divergences, problems)
    return Run(Chains(points, {"diverging": diverging}), diagnostics, tuple(notes))


def _thin(values: Array, draws: int) -> Array:
    return values[:, np.linspace(0, values.shape[1] - 1, draws).round().astype(int)]


def _add_copula(
    model: JointModel, marginals: Array, settings: Sampling
) -> tuple[Array, Run, tuple[str, ...]]:
    chains, draws, size = marginals.shape
    flat, placeholder = marginals.reshape(-1, size), model.problem.prior_centre[size:]

    def logits(marginal_point: Array) -> Array:
        return State(model, np.r_[marginal_point, placeholder]).logits()

    progress.info("Sampling the %s copula", model.copula.name)
    target = whiten(model.copula_problem(logits(np.median(flat, axis=0))))
    pilot = sample(target, settings.branch("copula"))
    starts = target.position(_thin(pilot.chains.points, draws).reshape(len(flat), -1))

    def move(k: int) -> tuple[Array, float]:
        conditional = target.on(data=logits(flat[k]))
        position, acceptance = _hamiltonian_moves(conditional, starts[k], generator(settings.seed, "cut", k))
        return conditional.point(position), acceptance

    progress.info("Carrying the marginals' uncertainty into the copula")
    moved, accepted = zip(*thread_map(move, range(len(flat))), strict=True)
    problems: tuple[str, ...] = ()
    if np.mean(accepted) < _LEAST_ACCEPTANCE:
        problems = (
            f"Only {np.mean(accepted):.0%} of the moves that carry the marginals' uncertainty into the copula "
            "were accepted, so the copula's intervals may be off. Use --method joint, or a simpler copula.",
        )
    return np.concatenate([marginals, np.reshape(moved, (chains, draws, -1))], axis=2), pilot, problems


def _near_mode(target: Target) -> Array:
    """Newton steps from the old mode, where the curvature was 1; a step that overshoots is halved."""
    centre, reach = np.zeros(target.size), 1.0
    logp, gradient = target(centre)
    for _ in range(_MOST_NEWTON_STEPS):
        if gradient @ gradient < _NEAR**2 * target.size:
            break
        new_logp, slope = target(centre + reach * gradient)
        if new_logp > logp:
            centre, logp, gradient = centre + reach * gradient, new_logp, slope
        else:
            reach /= 2
    return centre + reach * gradient


def _hamiltonian_moves(target: Target, position: Array, rng: np.random.Generator) -> tuple[Array, float]:
    moves, centre, accepted = 3 if target.size <= _FEW_COORDINATES else 2, _near_mode(target), 0.0
    particle = Particles.at(target, (centre + position)[None])
    for _ in range(moves):
        particle, share = hamiltonian_move(target, particle, _STEPS, rng, centre)
        accepted += share
    return particle.positions[0], accepted / moves

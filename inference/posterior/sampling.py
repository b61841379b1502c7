"""Sampling one problem until its diagnostics pass, or until more effort is unlikely to help."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cotail.inference.execution.threads import cores, using_cores
from cotail.inference.posterior.diagnostics import LEAST_ESS_BULK, Diagnostics, diagnose
from cotail.inference.posterior.hamiltonian import MovingChains, warm_up
from cotail.inference.posterior.nuts import FULL_DEPTH, Chains, run_nuts
from cotail.inference.posterior.target import Target
from cotail.inference.settings import check_seed, derived_seed, whole_number
from cotail.models.kernels.kernel import Array
from cotail.models.problem import Problem

DEFAULT_DRAWS, DEFAULT_CHAINS = 500, 4
# Warm-up is short because sampling starts at the mode, in coordinates scaled by its curvature.
_EFFORTS = ((150, 0.85, "diag"), (500, 0.95, "low_rank"), (1000, 0.99, "low_rank"))
# Chains that nearly agree only need more draws, which are added to those they have.
NEARLY_MIXED, _MOST_RUNS = 1.1, 5
# Among this many coordinates, some R-hat would pass its limit by chance alone. The limit stays, and the draws
# are doubled. Full trajectories would also swing past the far side of so many, and leave their spread as it
# was; so the first try stops them at seven steps, which is about a quarter of a swing.
_MANY_COORDINATES, _SHORT_DEPTH = 100, 3
_MANY_ROWS = 500
MOVES_NOTE = "Sampled by Hamiltonian moves of fixed length, which for a long sample are quicker than NUTS."


@dataclass(frozen=True)
class Sampling:
    """With ``draws`` left open, a run whose chains mix poorly is extended."""

    draws: int | None = None
    chains: int = DEFAULT_CHAINS
    seed: int = 0

    def __post_init__(self) -> None:
        if self.draws is not None:
            whole_number("draws", self.draws, 10, 100_000)
        whole_number("chains", self.chains, 1, 64)
        check_seed(self.seed)

    @property
    def first_draws(self) -> int:
        """Of each chain, before any are added."""
        return self.draws or max(DEFAULT_DRAWS, DEFAULT_DRAWS * DEFAULT_CHAINS // self.chains)

    def branch(self, *purpose: str | int) -> Sampling:
        return Sampling(self.draws, self.chains, derived_seed(self.seed, *purpose))


@dataclass(frozen=True)
class Run:
    chains: Chains
    diagnostics: Diagnostics
    notes: tuple[str, ...] = ()


def is_long(problem: Problem) -> bool:
    """Whether there are rows enough to expect a nearly normal posterior."""
    return bool(problem.weights.sum() >= _MANY_ROWS)


def sample(target: Target, settings: Sampling) -> Run:
    """By short moves where those serve, and otherwise by NUTS."""
    return (is_long(target.problem) and sample_by_moves(target, settings)) or sample_by_nuts(target, settings)


def judged_moves(target: Target, chains: Chains, settings: Sampling) -> tuple[Run, bool]:
    """The run, and whether it may stand: it passes, or so few draws were asked for that NUTS would fail too."""
    found = diagnose([coordinate.name for coordinate in target.problem.coordinates], chains.points, 0)
    few = settings.chains * settings.first_draws <= LEAST_ESS_BULK
    return Run(chains, found, (MOVES_NOTE,)), found.ok or few


def sample_by_moves(target: Target, settings: Sampling, momenta: Array | None = None) -> Run | None:
    """None unless the chains pass. ``momenta`` lead the warm-up and the first draws, but none that are added."""
    first, later = (None, None) if momenta is None else np.split(momenta, [warm_up(settings.chains)], axis=1)
    moving, kept = MovingChains.warmed(target, settings.chains, settings.seed, first), None
    for attempt in range(1 if settings.draws else _MOST_RUNS):
        if kept:
            moving = MovingChains.after(target, kept, derived_seed(settings.seed, "moves", attempt))
        chains = moving.draw(settings.first_draws, None if kept else later) if moving else None
        if chains is None:
            break
        kept = kept.followed_by(chains) if kept else chains
        run, stands = judged_moves(target, kept, settings)
        if stands:
            return run
        if run.diagnostics.r_hat > NEARLY_MIXED:
            break
    return None


def sample_by_nuts(
    target: Target, settings: Sampling, efforts: Sequence[tuple[int, float, str]] = _EFFORTS
) -> Run:
    """Each of ``efforts`` is a try's warm-up, target acceptance and adaptation."""
    names = [coordinate.name for coordinate in target.problem.coordinates]
    draws, many = settings.first_draws, target.size >= _MANY_COORDINATES
    if many and settings.draws is None:
        draws *= 2
    effort, kept, cause = 0, None, ""
    for attempt in range(_MOST_RUNS):
        tune, target_accept, adaptation = efforts[effort]
        short = many and not effort and settings.draws is None
        with using_cores():
            chains = run_nuts(
                target,
                draws=draws,
                tune=tune,
                chains=settings.chains,
                cores=min(cores(), settings.chains),
                seed=derived_seed(settings.seed, "nuts", attempt),
                target_accept=target_accept,
                adaptation=adaptation,
                depth=_SHORT_DEPTH if short else FULL_DEPTH,
            )
        chains = kept.followed_by(chains) if kept else chains
        found = diagnose(names, chains.points, int(chains.statistics["diverging"].sum()))
        run = Run(chains, found, _remarks(cause, chains.points.shape[1] if kept else 0))
        if found.ok or (settings.draws and not found.divergences):
            break
        if not found.divergences and found.r_hat < NEARLY_MIXED and not short:
            kept = chains
            continue
        hopeless = found.divergences > chains.statistics["diverging"].size / 10 or found.r_hat > 1.5
        if effort == len(efforts) - 1 or (hopeless and effort):
            break
        effort, kept = effort + 1, None
        cause = f"{found.divergences} divergence(s)" if found.divergences else "poor mixing"
    return run


def _remarks(cause: str, extended_to: int) -> tuple[str, ...]:
    again = [f"After {cause}, the sampler was run again with smaller steps."] if cause else []
    longer = (
        [f"The chains mixed slowly, so they were extended to {extended_to} draws each."]
        if extended_to
        else []
    )
    return (*again, *longer)

"""Sampling one problem until its diagnostics pass, or until more effort is unlikely to help."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from cotail.inference.execution.threads import cores, using_cores
from cotail.inference.posterior.diagnostics import Diagnostics, diagnose
from cotail.inference.posterior.nuts import FULL_DEPTH, Chains, run_nuts
from cotail.inference.posterior.target import Target
from cotail.inference.settings import check_seed, derived_seed, whole_number

DEFAULT_DRAWS, DEFAULT_CHAINS = 500, 4
# Warm-up is short because sampling starts at the mode, in coordinates scaled by its curvature.
_EFFORTS = ((150, 0.85, "diag"), (500, 0.95, "low_rank"), (1000, 0.99, "low_rank"))
# Chains that nearly agree only need more draws, which are added to those they have.
NEARLY_MIXED, _MOST_RUNS = 1.1, 5
# Among this many coordinates, some R-hat would pass its limit by chance alone. The limit stays, and the draws
# are doubled. Full trajectories would also swing past the far side of so many, and leave their spread as it
# was; so the first try stops them at seven steps, which is about a quarter of a swing.
_MANY_COORDINATES, _SHORT_DEPTH = 100, 3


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

    def branch(self, *purpose: str | int) -> Sampling:
        return Sampling(self.draws, self.chains, derived_seed(self.seed, *purpose))


@dataclass(frozen=True)
class Run:
    chains: Chains
    diagnostics: Diagnostics
    notes: tuple[str, ...] = ()


def sample(target: Target, settings: Sampling, efforts: Sequence[tuple[int, float, str]] = _EFFORTS) -> Run:
    """Each of ``efforts`` is a try's warm-up, target acceptance and adaptation."""
    names = [coordinate.name for coordinate in target.problem.coordinates]
    draws = settings.draws or max(DEFAULT_DRAWS, DEFAULT_DRAWS * DEFAULT_CHAINS // settings.chains)
    many = target.size >= _MANY_COORDINATES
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

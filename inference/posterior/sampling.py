"""Sampling one problem until its diagnostics pass, or until more effort is unlikely to help."""

from __future__ import annotations

from dataclasses import dataclass

from cotail.inference.posterior.diagnostics import Diagnostics, diagnose
from cotail.inference.posterior.nuts import FULL_DEPTH, Chains, run_nuts
from cotail.inference.posterior.target import Target
from cotail.inference.settings import check_seed, derived_seed, whole_number
from cotail.inference.threads import cores, using_cores

DEFAULT_DRAWS, DEFAULT_CHAINS = 500, 4
# Warm-up is short because sampling starts at the mode, in coordinates scaled by its curvature.
_EFFORTS = ((150, 0.85, "diag"), (500, 0.95, "low_rank"), (1000, 0.99, "low_rank"))
# Among this many coordinates, some R-hat would pass its limit by chance alone. The limit stays, and the draws
# are doubled. Full trajectories would also swing past the far side of so many, and leave their spread as it
# was; so the first try stops them at seven steps, which is about a quarter of a swing.
_MANY_COORDINATES, _SHORT_DEPTH = 100, 3


@dataclass(frozen=True)
class Sampling:
    """With ``draws`` left open, a run whose chains mix poorly is repeated with more."""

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


def sample(target: Target, settings: Sampling) -> Run:
    names = [coordinate.name for coordinate in target.problem.coordinates]
    draws = settings.draws or max(DEFAULT_DRAWS, DEFAULT_DRAWS * DEFAULT_CHAINS // settings.chains)
    many = target.size >= _MANY_COORDINATES
    if many and settings.draws is None:
        draws *= 2
    notes: tuple[str, ...] = ()
    for attempt, (tune, target_accept, adaptation) in enumerate(_EFFORTS):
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
                depth=_SHORT_DEPTH if many and not attempt and settings.draws is None else FULL_DEPTH,
            )
        diagnostics = diagnose(names, chains.points, int(chains.statistics["diverging"].sum()))
        run = Run(chains, diagnostics, notes)
        hopeless = (
            diagnostics.divergences > chains.statistics["diverging"].size / 10 or diagnostics.r_hat > 1.5
        )
        if diagnostics.ok or (hopeless and attempt) or (settings.draws and not diagnostics.divergences):
            break
        if (
            settings.draws is None
            and (attempt or not many)
            and len(diagnostics.problems) > bool(diagnostics.divergences)
        ):
            draws *= 2
        cause = f"{diagnostics.divergences} divergence(s)" if diagnostics.divergences else "slow mixing"
        notes = (f"After {cause}, the sampler was run again with smaller steps and {draws} draws a chain.",)
    return run

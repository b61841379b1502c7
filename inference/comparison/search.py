"""Which models to compare: a full grid, or each asset's marginal first and then the copula."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import batched

import numpy as np

from cotail.inference.comparison.candidates import (
    Candidate,
    Failure,
    Job,
    bind_with_own_priors,
    fit_candidates,
    rank,
)
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.comparison.grid import (
    check_factors,
    check_shared_priors,
    combinations,
    listed,
)
from cotail.inference.comparison.laplace import suits
from cotail.inference.comparison.screening import Unsampled, screen, screen_scored
from cotail.inference.execution.checkpoints import of_first_release, resumed
from cotail.inference.execution.former_defaults import FIRST_COPULAS, FIRST_MARGINALS
from cotail.inference.execution.tasks import LOCAL, Execution
from cotail.inference.posterior.compiling import compile_ahead
from cotail.inference.posterior.coupling import ALIKE
from cotail.inference.posterior.posterior import fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.models.copulas.naming import VINE
from cotail.models.copulas.rotated import MOVING
from cotail.models.errors import FitError, InputError
from cotail.models.joint import JointModel, settle
from cotail.models.kernels.kernel import Kernel
from cotail.models.returns import Returns
from cotail.models.specification import DIRECT_LAWS, RANKS, MarginalChoice, Specification
from cotail.models.suitability import check_returns, rank_dependence

LAPLACE = "laplace"
DEFAULT_MARGINALS = ("normal", "logistic", "t", "skew-t", "two-tail-t")
# These take correlations of either sign, so they are candidates whichever way the data face.
_CORRELATED = ("t", "gaussian", "skew-t")
# A skewed copula's fit costs several times a symmetric one's, and the checks refit the winner again and again.
_MOST_SKEWED_ASSETS = 4
_NOT_TRIED = (
    "Slow with this many assets, and so not tried: the copula(s) {}. To include one, list it in --copula."
)


def default_copulas(returns: Returns) -> tuple[str, ...]:
    """The usual families, turned to face the way that the data do."""
    size = len(returns.assets)
    if size == 1:
        return ("independence",)
    if rank_dependence(returns)[np.triu_indices(size, 1)].mean() >= 0:
        return (*_CORRELATED, "frank", "gumbel-180", "gumbel", "clayton")
    turned = (
        ("frank", "gumbel-90", "gumbel-270", "clayton-90", "clayton-270") if size == 2 else ("independence",)
    )
    return (*_CORRELATED, *turned)


def _grid(
    bases: Sequence[Specification],
    returns: Returns,
    marginals: Sequence[MarginalChoice],
    copulas: Sequence[str],
) -> list[Specification]:
    grid = combinations(bases, marginals, copulas if len(returns.assets) > 1 else ["independence"])
    settled = [settle(specification, returns)[0] for specification in grid]
    if len({specification.marginal == RANKS for specification in settled}) > 1:
        raise InputError(
            "ranks score the copula alone, so they cannot share a table with full models. Compare them separately."
        )
    return [specification for k, specification in enumerate(grid) if settled[k] not in settled[:k]]


def _kernels(grid: Sequence[Specification], returns: Returns) -> Iterator[Kernel]:
    """Of enough of the models to use every family. A model that cannot be fitted says so later."""
    seen: set[str] = set()
    for specification in grid:
        parts = {f"{name} {getattr(specification, name)}" for name in ("marginal", "copula", "volatility")}
        if not parts <= seen and specification.copula != VINE:
            seen |= parts
            with suppress(InputError):
                yield bind_with_own_priors(specification, returns).problem.kernel


def _require_some(candidates: Sequence[object], failures: list[Failure]) -> None:
    if not candidates:
        raise FitError(
            " ".join(["No candidate could be fitted.", *dict.fromkeys(f.reason for f in failures)])
        )


def share_among_twins(chosen: dict[str, str], returns: Returns) -> list[str]:
    """Give assets that are nearly one a single marginal, and say so. Two would pass for risk in a hedge."""
    notes = []
    for i, alike in enumerate(np.abs(np.corrcoef(returns.values, rowvar=False)) > ALIKE):
        asset, first = returns.assets[i], returns.assets[alike.argmax()]
        if chosen[asset] != chosen[first]:
            chosen[asset] = chosen[first]
            notes.append(
                f"{asset} moves almost exactly with {first}, so it takes the same marginal, {chosen[first]}."
            )
    return notes


def _each_asset_alone(
    base: Specification, returns: Returns, marginals: Sequence[MarginalChoice]
) -> list[Job]:
    settled = settle(replace(base, marginal=marginals[0]), returns)[0]
    means = JointModel.of(settled, returns).specification.means_of(returns.assets)
    return [
        (specification, alone)
        for alone, mean in zip((returns.select([asset]) for asset in returns.assets), means, strict=True)
        for specification in _grid([replace(base, mean=mean)], alone, marginals, [])
    ]


def compare_models(
    bases: Sequence[Specification],
    returns: Returns,
    marginals: MarginalChoice | Sequence[MarginalChoice] | None,
    copulas: str | Sequence[str] | None,
    method: str | None,
    settings: Sampling,
    future: bool = False,
    execution: Execution = LOCAL,
    screening: bool | str = False,
) -> Comparison:
    """``bases`` has a model for each volatility, with the mean, priors, threshold, factors and ranges."""
    if isinstance(screening, str) and screening != LAPLACE:
        raise InputError(f'screen must be True, False or "{LAPLACE}", not {screening!r}.')
    check_returns(returns)
    bases = [resumed(base, returns.assets, execution.checkpoint, "Marginals", "Models") for base in bases]
    base = bases[0]
    former = of_first_release(execution.checkpoint, "Marginals", "Models")
    usual = [name for name in default_copulas(returns) if not former or name.split("-")[0] in FIRST_COPULAS]
    # Correlations move among the candidates wherever they do in the default model.
    usual += MOVING if settle(base, returns)[0].copula in MOVING and not former else ()
    slow = [name for name in usual if "skew" in name and len(returns.assets) > _MOST_SKEWED_ASSETS]
    named_copulas = [n for n in usual if n not in slow] if copulas is None else listed("copulas", copulas)
    for copula in named_copulas:
        replace(base, copula=copula, factors=None)
    check_factors(base, named_copulas)
    if marginals is None and returns.kind == "uniforms":
        marginals = RANKS
    offered = FIRST_MARGINALS if former else DEFAULT_MARGINALS
    choices = offered if marginals is None else listed("marginals", marginals)
    grid = _grid(bases, returns, choices, named_copulas)
    check_shared_priors(grid, returns)
    if execution.scheduler is None:
        compile_ahead(lambda: _kernels(grid, returns))
    by_asset: list[tuple[str, list[Candidate]]] = []
    failures: list[Failure] = []
    screening = screening if method in (None, "joint", "two-stage") and not former else False
    # One table takes one kind of score.
    laplace = screening == LAPLACE and all(suits(specification, returns) for specification in grid)
    # Maximum likelihood knows nothing of a user's priors, which may turn the ranking round.
    screening = bool(screening) and not base.priors
    unsampled: list[Unsampled] = []
    notes = [_NOT_TRIED.format(", ".join(slow))] if slow and copulas is None else []

    def fit(
        jobs: list[Job], rivals: int, label: str, method: str | None, future: bool
    ) -> list[Candidate | Failure | Unsampled]:
        """With no ``rivals``, every job is fitted."""
        if laplace:
            scored = fit_candidates(jobs, method, settings, execution, label, future, laplace=True)
            aside = screen_scored(jobs, rivals, scored) if screening and rivals else {}
            return [aside.get(k) or own for k, own in enumerate(scored)]
        aside = screen(jobs, rivals, execution, f"Screening {label.lower()}") if screening and rivals else {}
        kept = [job for k, job in enumerate(jobs) if k not in aside]
        outcomes = iter(fit_candidates(kept, method, settings, execution, label, future))
        return [aside.get(k) or next(outcomes) for k in range(len(jobs))]

    if marginals is None and len(returns.assets) > 1 and not set(named_copulas) <= set(DIRECT_LAWS):
        jobs = [job for base in bases for job in _each_asset_alone(base, returns, choices)]
        outcomes = fit(jobs, len(choices), "Marginals", None if method == "two-stage" else method, False)
        runs, grid = batched(outcomes, len(choices)), []
        # A volatility changes the shocks that are left, so each gets its own choice of marginals.
        for base in bases:
            chosen = {}
            for asset in returns.assets:
                ranked, failed = rank(own := next(runs), settings)
                failures += [replace(failure, marginal=f"{asset}={failure.marginal}") for failure in failed]
                unsampled += [replace(o, asset=asset) for o in own if isinstance(o, Unsampled)]
                if ranked:
                    by_asset.append((asset, ranked))
                    chosen[asset] = ranked[0].posterior.model.families[0].name
            if len(chosen) == len(returns.assets):
                notes += [] if former else share_among_twins(chosen, returns)
                grid += _grid([base], returns, [chosen], named_copulas)
        _require_some(grid, failures)
    jobs = [(specification, returns) for specification in grid]
    named = (copulas if len(returns.assets) > 1 else marginals) is not None
    # A volatility that was named is not screened out: candidates compete within each.
    rivals = sum(specification.volatility == grid[0].volatility for specification in grid)
    outcomes = fit(jobs, 0 if named else rivals, "Models", method, future)
    candidates, failed = rank(outcomes, settings)
    unsampled = sorted((o for o in outcomes if isinstance(o, Unsampled)), key=lambda o: o.behind) + unsampled
    _require_some(candidates, failed)
    best = candidates[0].posterior
    if (
        execution.scheduler
        and not candidates[0].sampled
        and best.method == "two-stage"
        and not best.model.ranked
    ):
        shared_out = fit_posterior(best.model, method, settings, scheduler=execution.scheduler)
        candidates[0] = replace(candidates[0], posterior=shared_out)
    return Comparison(candidates, failures + failed, by_asset, unsampled, notes)

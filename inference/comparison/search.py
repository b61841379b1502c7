"""Which models to compare: a full grid, or each asset's marginal first and then the copula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import batched, product
from typing import Any

import numpy as np

from cotail.inference.comparison.candidates import Candidate, Failure, fit_candidates, rank
from cotail.inference.comparison.comparison import Comparison
from cotail.inference.execution.checkpoints import resumed
from cotail.inference.execution.tasks import LOCAL, Execution
from cotail.inference.posterior.sampling import Sampling
from cotail.models.errors import FitError, InputError
from cotail.models.joint import bind, check_prior_names, settle
from cotail.models.priors import Coordinate
from cotail.models.returns import Returns
from cotail.models.specification import DIRECT_LAWS, RANKS, MarginalChoice, Specification, takes_factors
from cotail.models.suitability import check_returns, rank_dependence

DEFAULT_MARGINALS = ("normal", "logistic", "t", "skew-t")


def default_copulas(returns: Returns) -> tuple[str, ...]:
    """The usual families, turned to face the way that the data do."""
    size = len(returns.assets)
    if size == 1:
        return ("independence",)
    if rank_dependence(returns)[np.triu_indices(size, 1)].mean() >= 0:
        return ("t", "gaussian", "frank", "gumbel-180", "gumbel", "clayton")
    turned = (
        ("frank", "gumbel-90", "gumbel-270", "clayton-90", "clayton-270") if size == 2 else ("independence",)
    )
    return ("t", "gaussian", *turned)


def _listed(what: str, choices: Any) -> list[Any]:
    listed = [choices] if isinstance(choices, str | Mapping) else list(choices)
    if not listed:
        raise InputError(f"The list of {what} is empty. Name at least one, or leave the list out.")
    return listed


def _grid(
    base: Specification, returns: Returns, marginals: Sequence[MarginalChoice], copulas: Sequence[str]
) -> list[Specification]:
    if len(returns.assets) == 1:
        copulas = ["independence"]
    grid = [
        replace(
            base,
            marginal=None if copula in DIRECT_LAWS else marginal,
            copula=copula,
            factors=base.factors if takes_factors(copula) else None,
        )
        for marginal, copula in product(marginals, copulas)
    ]
    settled = [settle(specification, returns)[0] for specification in grid]
    if len({specification.marginal == RANKS for specification in settled}) > 1:
        raise InputError(
            "ranks score the copula alone, so they cannot share a table with full models. Compare them separately."
        )
    return [specification for k, specification in enumerate(grid) if settled[k] not in settled[:k]]


def _check_priors(grid: Sequence[Specification], returns: Returns) -> None:
    coordinates: list[Coordinate] = []
    for specification in grid if grid[0].priors else ():
        try:
            coordinates += bind(replace(specification, priors={}), returns).coordinates
        except FitError:
            continue  # reported when the candidate is fitted
    check_prior_names(grid[0].priors, coordinates)


def _require_some(candidates: list[Candidate], failures: list[Failure]) -> None:
    if not candidates:
        raise FitError(
            " ".join(["No candidate could be fitted.", *dict.fromkeys(f.reason for f in failures)])
        )


def compare_models(
    base: Specification,
    returns: Returns,
    marginals: MarginalChoice | Sequence[MarginalChoice] | None,
    copulas: str | Sequence[str] | None,
    method: str | None,
    settings: Sampling,
    future: bool = False,
    execution: Execution = LOCAL,
) -> Comparison:
    """``base`` gives what all candidates share: volatility, mean, priors, threshold and factors."""
    check_returns(returns)
    base = resumed(base, returns.assets, execution.checkpoint, "Marginals", "Models")
    named_copulas = default_copulas(returns) if copulas is None else _listed("copulas", copulas)
    for copula in named_copulas:
        replace(base, copula=copula, factors=None)
    if base.factors and not any(map(takes_factors, named_copulas)):
        raise InputError("None of these copulas has a correlation matrix. Add t or leave out --factors.")
    if marginals is None and returns.kind == "uniforms":
        marginals = RANKS
    choices = DEFAULT_MARGINALS if marginals is None else _listed("marginals", marginals)
    grid = _grid(base, returns, choices, named_copulas)
    _check_priors(grid, returns)
    by_asset: dict[str, list[Candidate]] = {}
    failures: list[Failure] = []
    if marginals is None and len(returns.assets) > 1 and not set(named_copulas) <= set(DIRECT_LAWS):
        singles = [returns.select([asset]) for asset in returns.assets]
        jobs = [
            (specification, alone) for alone in singles for specification in _grid(base, alone, choices, [])
        ]
        outcomes = fit_candidates(
            jobs, None if method == "two-stage" else method, settings, execution, "Marginals"
        )
        for asset, own in zip(returns.assets, batched(outcomes, len(choices)), strict=True):
            by_asset[asset], failed = rank(own, settings)
            _require_some(by_asset[asset], failed)
            failures += [replace(failure, marginal=f"{asset}={failure.marginal}") for failure in failed]
        chosen = {asset: ranked[0].posterior.model.families[0].name for asset, ranked in by_asset.items()}
        grid = _grid(base, returns, [chosen], named_copulas)
    jobs = [(specification, returns) for specification in grid]
    candidates, failed = rank(fit_candidates(jobs, method, settings, execution, "Models", future), settings)
    _require_some(candidates, failed)
    return Comparison(candidates, failures + failed, by_asset)

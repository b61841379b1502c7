"""Dong's study: every copula on every pair of assets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import TypedDict

import numpy as np
import pandas as pd

from cotail.inference.comparison.candidates import bind_with_own_priors
from cotail.inference.execution.checkpoints import data_identity, resumed
from cotail.inference.execution.tasks import Execution, TaskFailure, run_tasks
from cotail.inference.pairs.quadrature import MOST_COORDINATES
from cotail.inference.pairs.result import Pairs
from cotail.inference.pairs.scoring import PairTask, pair_model, score_pair
from cotail.inference.posterior.point_estimates import estimate
from cotail.models.copulas.naming import VINE
from cotail.models.errors import FitError, InputError
from cotail.models.joint import JointModel, check_prior_names, settle
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.specification import DIRECT_LAWS, Specification
from cotail.models.state import State
from cotail.models.suitability import bounded_warnings, check_returns, rank_dependence, tie_notes

DEFAULT_COPULAS = ("gaussian", "t", "clayton", "gumbel", "frank")
# Fewer pairs than this are done before worker processes would have started.
_PAIRS_FOR_PROCESSES = 60


def study_pairs(
    base: Specification,
    returns: Returns,
    copulas: str | Sequence[str] | None,
    interval: float,
    execution: Execution,
) -> Pairs:
    """``base`` gives the marginals, volatility, mean and priors."""
    if len(returns.assets) < 2:
        raise InputError("Pairs need at least two assets. Give more files or more columns.")
    _check_pairs(returns)
    names = _copula_names(copulas)
    base = resumed(base, returns.assets, execution.checkpoint, "Pair marginals")
    specification, notes = settle(replace(base, copula="independence"), returns)
    whole = JointModel.of(specification, returns)
    specification = whole.specification
    priors = dict(base.priors)
    check_prior_names(
        priors, [*whole.prior_owners, *(c for n in names for c in pair_model(n, priors).coordinates)]
    )
    notes += tie_notes(returns, whole.ranked)
    identity = {"data": data_identity(specification, returns), "model": specification.to_dict()}
    logits, problems = (whole.data, []) if whole.ranked else _filtered(whole, execution, identity)

    taus = rank_dependence(returns)
    positions = list(combinations(range(len(returns.assets)), 2))
    tasks = [PairTask(logits[i], logits[j], taus[i, j], names, priors, interval) for i, j in positions]
    results = run_tasks(
        score_pair,
        tasks,
        execution,
        label="Pairs",
        identity=identity | {"copulas": names, "interval": interval},
        threads=len(positions) < _PAIRS_FOR_PROCESSES,
        title=f"Fitting {len(names)} copula(s) to {len(positions):,} pair(s)",
    )
    rows = []
    for (i, j), result in zip(positions, results, strict=True):
        if isinstance(result, TaskFailure):
            result = [{"copula": name, "reason": str(result)} for name in names]
        rows += [{"a": returns.assets[i], "b": returns.assets[j]} | record for record in result]
    if all("reason" in row for row in rows):
        raise FitError(f"No pair could be fitted. {rows[0]['reason']}")
    warnings = [
        *returns.warnings,
        *bounded_warnings(whole.families),
        *_direction_warnings(names, taus, returns),
    ]
    notes = [*returns.notes, *notes, *_method_notes(whole)]
    return Pairs(pd.DataFrame(rows), returns, specification, interval, notes, warnings, problems)


def _check_pairs(returns: Returns) -> None:
    """Only pairs are ever fitted together, so there may be more assets than rows, or a sum of others."""
    for asset in returns.assets:
        check_returns(returns.select([asset]))
    for i, j in np.argwhere(np.triu(np.abs(rank_dependence(returns)) > 0.999, 1)):
        check_returns(returns.select([returns.assets[i], returns.assets[j]]))


def _copula_names(copulas: str | Sequence[str] | None) -> tuple[str, ...]:
    listed = DEFAULT_COPULAS if copulas is None else [copulas] if isinstance(copulas, str) else copulas
    if not len(listed):
        raise InputError("The list of copulas is empty. Name at least one, or leave the list out.")
    for name in listed:
        if name == VINE:
            raise InputError(
                "pairs fits each pair by itself. For a vine, use fit or compare with --copula vine."
            )
        if name in DIRECT_LAWS or len(pair_model(name, {}).coordinates) > MOST_COORDINATES:
            raise InputError(
                f"pairs takes copulas of at most {MOST_COORDINATES} parameters, and {name} has more. "
                "Leave it out, or fit it to one pair with compare --columns A,B."
            )
    return tuple(dict.fromkeys(pair_model(name, {}).copula.name for name in listed))


class _Filtered(TypedDict):
    logits: Array
    converged: bool


def _fit_marginal(task: tuple[Specification, Returns]) -> _Filtered:
    model = bind_with_own_priors(*task)
    found = estimate(model, "mle")
    return {"logits": State(model, found.point).logits()[0], "converged": found.converged}


def _filtered(
    whole: JointModel, execution: Execution, identity: Mapping[str, object]
) -> tuple[Array, list[str]]:
    """The logit of each return's conditional CDF, under its asset's maximum-likelihood marginal."""
    tasks = [
        (
            replace(whole.specification, marginal=part.family.name, mean=part.mean.name),
            whole.returns.select([asset]),
        )
        for asset, part in zip(whole.assets, whole.parts, strict=True)
    ]
    results = run_tasks(
        _fit_marginal,
        tasks,
        execution,
        label="Pair marginals",
        identity=identity,
        threads=True,
        title="Fitting the marginals",
    )
    logits, problems = [], []
    for asset, result in zip(whole.assets, results, strict=True):
        if isinstance(result, TaskFailure) or not np.isfinite(result["logits"]).all():
            cause = result if isinstance(result, TaskFailure) else "It gives some returns no probability."
            raise FitError(f"The marginal of {asset} cannot be fitted. {cause} Use another, or ranks.")
        logits.append(result["logits"])
        if not result["converged"]:
            problems.append(
                f"The maximum likelihood of the marginal of {asset} was not found, so its pairs may be off. "
                "Use another marginal, or ranks."
            )
    return np.array(logits), problems


def _direction_warnings(names: Sequence[str], taus: Array, returns: Returns) -> list[str]:
    """One-sided families stay in the contest, where they score like independence; say why they lose."""
    copulas = [pair_model(name, {}).copula for name in names]
    facing = {(c.family.name, c.signs.prod()) for c in copulas if c.family.positive_only}
    noise, found = 2 / (3 * np.sqrt(len(returns))), []
    for sign, sense, turn in ((1, "negative", "-90"), (-1, "positive", "")):
        blind = sorted(name for name, own in facing if own == sign and (name, -sign) not in facing)
        count = int(np.triu(sign * taus < -2 * noise, 1).sum())
        if blind and count:
            found.append(
                f"{count:,} pair(s) have {sense} dependence, which {', '.join(blind)} as listed cannot "
                f"express. Add a rotation such as {blind[0]}{turn} to --copula."
            )
    return found


def _method_notes(whole: JointModel) -> list[str]:
    if not whole.ranked:
        source = (
            f"Each asset has a {whole.specification.marginal_label} marginal with "
            f"{whole.specification.volatility} volatility, held at its maximum likelihood, so the intervals "
            "leave out the marginals' uncertainty."
        )
    elif whole.returns.kind == "uniforms":
        source = "The uniforms are taken as known."
    else:
        source = (
            "Ranks are taken as known, with no volatility filter, so shared bursts of volatility count as "
            "tail dependence. --marginal skew-t filters them out."
        )
    return [source, "The scores are of the copula alone, and cannot be compared with full models' scores."]

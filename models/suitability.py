"""Whether a model can be fitted to given data, and what its user should be told first."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cotail.models.errors import FitError, InputError
from cotail.models.returns import Returns
from cotail.models.rounding import step_of

if TYPE_CHECKING:  # the reader imports this file, and must not load the compiler
    from cotail.models.copulas.rotated import RotatedCopula
    from cotail.models.marginals.family import MarginalFamily

FEWEST_ROWS = 20
_MANY_TIES = 0.03
_MOSTLY_TIED, _NEARLY_ALL_TIED = 0.5, 0.85
_TIED, _MOST_NAMED = "Many returns are tied", 6
_TICK, _OFTEN_STILL = 5e-4, 0.03
# A correlation of 0.95.
_TWIN_TAU = 0.8


def check_shared_rows(returns: Returns) -> None:
    needed = max(FEWEST_ROWS, len(returns.assets) + 2)
    if (rows := len(returns.frame)) < needed:
        shared = " that all series share" * (returns.histories is not None)
        raise InputError(
            f"Too few rows: {rows} returns{shared}, and a model of {len(returns.assets)} asset(s) needs at least "
            f"{needed}. Give a longer history, or widen --start, --end or --last."
        )


def check_returns(returns: Returns) -> None:
    """Refuse data that no model can describe."""
    check_shared_rows(returns)
    values = returns.values
    if constant := [
        a for a, x in zip(returns.assets, values.T, strict=True) if np.ptp(x) <= 1e-9 * abs(x).max()
    ]:
        raise InputError(
            f"The returns of {', '.join(constant)} are constant, so they have no distribution to fit. "
            "Leave the column out with --columns."
        )
    if len(returns.assets) > 1:
        _check_distinct(returns)


def _check_distinct(returns: Returns) -> None:
    for table in (returns.frame, returns.frame.rank()):
        correlation = np.corrcoef(table.to_numpy(), rowvar=False)
        for i, j in np.argwhere(np.triu(np.abs(correlation) > 1 - 1e-10, 1))[:1]:
            raise InputError(
                f"{returns.assets[i]} and {returns.assets[j]} are duplicates: each is an exact function of "
                "the other, which no copula density can describe. Leave one out with --columns."
            )
    sizes, directions = np.linalg.eigh(np.corrcoef(returns.values, rowvar=False))
    if sizes[0] < 1e-12:
        involved = [
            asset for asset, part in zip(returns.assets, directions[:, 0], strict=True) if abs(part) > 1e-4
        ]
        raise InputError(
            f"One of {', '.join(involved)} is an exact combination of the others. Leave it out with --columns."
        )


def tied_shares(returns: Returns) -> pd.Series:
    """For each asset, the share of its returns that equal its commonest one."""
    columns = (x[~np.isnan(x)] for x in returns.whole.to_numpy(dtype=float).T)
    counts = [np.unique(x, return_counts=True)[1] for x in columns]
    return pd.Series(
        [own.max() / own.sum() if own.max(initial=0) > 1 else 0.0 for own in counts], returns.assets
    )


def _rounded(returns: Returns) -> list[str]:
    return [name for name in returns.yields if step_of(returns.whole[name])]


def tie_notes(returns: Returns, ranked: bool) -> list[str]:
    shares = tied_shares(returns)
    shares = shares[~shares.index.isin(_rounded(returns)) | (shares >= _NEARLY_ALL_TIED)]
    if not ranked and shares.max() >= _MOSTLY_TIED:
        raise FitError(
            f"{shares.max():.0%} of the returns of {shares.idxmax()} are the same number, and a continuous law "
            "would collapse onto it. Use --resample weekly, or leave the column out."
        )
    return tie_note(returns)


def tie_note(returns: Returns) -> list[str]:
    """Empty if the returns carry the note already, as those from the reader do."""
    rounded = _rounded(returns)
    shares = tied_shares(returns).drop(rounded).sort_values(ascending=False, kind="stable")
    spread = (
        f"The changes of {', '.join(rounded)} are rounded, so the model sees each one spread evenly over its step. "
        "Baselines and observed losses use them as they are."
    )
    notes = [spread] * bool(rounded and spread not in returns.notes)
    tied = [f"{asset} {share:.0%}" for asset, share in shares.items() if _MANY_TIES <= share < 1]
    if not tied or any(note.startswith(_TIED) for note in returns.notes):
        return notes
    rest = f" and {len(tied) - _MOST_NAMED:,} more" * (len(tied) > _MOST_NAMED)
    return [
        f"{_TIED}, usually at zero ({', '.join(tied[:_MOST_NAMED])}{rest}). Marginals treat them as "
        "continuous, and those that tie in rank get mid-ranks.",
        *notes,
    ]


def moves_by_ticks(log_returns: np.ndarray) -> bool:
    """Whether a price moves so little that rounding often repeats it, as a bill fund's or a pegged currency's does."""
    moves = np.abs(log_returns[log_returns != 0])
    return 0 < moves.size <= (1 - _OFTEN_STILL) * log_returns.size and bool(np.median(moves) < _TICK)


def bounded_warnings(families: tuple[MarginalFamily, ...]) -> list[str]:
    return [
        f"The {name} law has bounded support, so it caps the losses (or, held short, the gains) that it can "
        "forecast. Its VaR and ES may be far too low."
        for name in dict.fromkeys(family.name for family in families if family.bounded)
    ]


def rank_dependence(returns: Returns) -> np.ndarray:
    """Each pair's Kendall tau as a Gaussian copula would imply it from Spearman's rho: enough to see signs."""
    spearman = np.atleast_2d(np.corrcoef(returns.frame.rank().to_numpy(), rowvar=False))
    return 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi / 6 * spearman), -1, 1))


def twins(returns: Returns) -> list[np.ndarray]:
    """The columns, in groups that move almost as one: with or against each other."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(np.abs(rank_dependence(returns)) > _TWIN_TAU)
    return [np.flatnonzero(labels == k) for k in range(count)]


def dependence_warnings(returns: Returns, copula: RotatedCopula) -> list[str]:
    """Refuse a copula whose direction the data plainly contradict, and warn of one that they doubt."""
    name, pair = copula.family.name, copula.dimension == 2
    least_tau = copula.family.coordinates(returns.assets)[0].prior.lower if copula.family.parameters else -1
    if least_tau < 0:
        return []
    taus = rank_dependence(returns)[np.triu_indices(copula.dimension, 1)]
    direction, noise = copula.signs[:2].prod(), 2 / (3 * math.sqrt(len(returns.frame)))
    tau = float(taus.mean())
    if direction * tau < 0:
        sense, turns = ("positive", ("-90", "-270")) if direction > 0 else ("negative", ("", "-180"))
        advice = f"{name}{turns[0]} or {name}{turns[1]}, or frank, gaussian or t" if pair else "gaussian or t"
        message = (
            f"The {copula.name} copula has only {sense} dependence, but the data's Kendall tau is about "
            f"{tau:.2f}. Use {advice}."
        )
        if direction * tau < -3.5 * noise:
            raise FitError(message)
        return [message]
    if (direction * taus).min() < least_tau - 2 * noise:
        return [
            f"The {copula.name} copula cannot have a Kendall tau weaker than {direction * least_tau:.2f}, but "
            f"these data have one of about {direction * (direction * taus).min():.2f}. Try gaussian or t."
        ]
    return []

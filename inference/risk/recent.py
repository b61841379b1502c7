"""Rows near the end of the data that look like faults of the feed. They set today's volatility."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.suitability import moves_by_ticks

_RECENT, _LOCAL, _FEWEST_EARLIER = 20, 40, 15
# Surprises, in standard deviations: the least for one move, for each leg of a move that is undone, and the most
# that a series' own earlier jumps can excuse.
_JUMP, _UNDONE, _ALWAYS = 7.0, 5.0, 20.0
_RELATED = 0.3
_UNLIKELY, _HABIT = 1e-3, 250


@dataclass(frozen=True, eq=False)
class Suspect:
    """``mended`` is the asset's whole column of log returns without the fault, in the way that ``remedy`` says."""

    asset: int
    finding: str
    remedy: str
    advice: str
    mended: Array


def suspect_rows(returns: Returns) -> list[Suspect]:
    correlation = np.atleast_2d(np.corrcoef(returns.frame.rank().to_numpy(), rowvar=False))
    np.fill_diagonal(correlation, 0)
    least = max(_RELATED, 3 / np.sqrt(len(returns.frame)))
    values, found = returns.values, []
    centred = values - np.median(values, axis=0)
    standard = centred / _scales(centred)
    for i, links in enumerate(correlation):
        peers = [j for j in np.argsort(-np.abs(links)) if abs(links[j]) > least]
        found += [*_jumps(returns, i, peers, centred, standard), *_repeats(returns, i, peers, links)]
    return found


def _scales(centred: Array) -> Array:
    """The standard deviation just before each row. A calm spell lowers it to no less than half the usual."""
    sizes = pd.DataFrame(np.abs(centred))
    usual = np.maximum(sizes.mean(), 1e-300)
    local = sizes.rolling(_LOCAL, min_periods=_FEWEST_EARLIER).mean().shift().fillna(usual)
    return np.sqrt(np.pi / 2) * np.maximum(local.to_numpy(), usual.to_numpy() / 2).reshape(centred.shape)


def _when(returns: Returns, row: int) -> str:
    if not returns.dated:
        return f"row {row + 1:,}"
    return str(returns.frame.index[row].isoformat().removesuffix("T00:00:00"))


def _jumps(returns: Returns, i: int, peers: list[int], centred: Array, standard: Array) -> Iterator[Suspect]:
    """Moves that neither the series' own scale nor the other assets account for."""
    own, rows = returns.frame.iloc[:, i].to_numpy(), len(returns.frame)
    unexplained, blamed, stir = centred[:, i], np.ones(rows, bool), np.ones(rows)
    if peers:
        nearest = centred[:, peers[0]]
        # Signs as an instrument give a slope that a wrong value hardly moves.
        unexplained = unexplained - nearest * (np.sign(nearest) @ unexplained) / np.abs(nearest).sum()
        blamed = np.abs(standard[:, i]) >= np.abs(standard[:, peers[0]])
    if others := peers or [j for j in range(centred.shape[1]) if j != i]:
        stir = np.maximum(np.median(np.abs(standard[:, others]), axis=1) / 2, 1)
    surprise = np.abs(unexplained) / (_scales(unexplained) * stir)
    if peers:  # one that stood still may be stale or on holiday, and is no witness
        surprise = np.where(returns.frame.iloc[:, peers[0]] == 0, np.abs(standard[:, i]) / stir, surprise)
    first = max(rows - _RECENT, _FEWEST_EARLIER)
    habit = min(1.5 * np.sort(surprise[:first])[-3], _ALWAYS)
    mended, moves, row = own.copy(), [], first
    while row < rows:
        pair = unexplained[row : row + 2]
        move = f"{100 * np.expm1(own[row]):+.3g}% on {_when(returns, row)}"
        undone = bool(pair.size == 2 and abs(pair.sum()) < 0.25 * abs(pair[0]))
        if blamed[row] and surprise[row] > max(habit, _UNDONE if undone else _JUMP):
            mended[row : row + 1 + undone] -= pair - pair.mean() if undone else pair[0]
            moves.append(move + " and straight back" * undone)
            row += undone
        row += 1
    if moves:
        beside = f" and for the move of {returns.assets[peers[0]]}" if peers else ""
        yield Suspect(
            i,
            f"{returns.assets[i]} moves {', and '.join(moves)}: far too much for its own volatility{beside}.",
            "without such moves",
            "Check for a wrong price or a split; if the move is real, the figure stands.",
            mended,
        )


def _repeats(returns: Returns, i: int, peers: list[int], links: Array) -> Iterator[Suspect]:
    """Closes repeated at the end, more times than the series' own habit of standing still explains."""
    own = returns.frame.iloc[:, i].to_numpy()
    count = int(np.argmax(own[::-1] != 0))
    earlier = own[: own.size - count][-_HABIT:]
    still = earlier == 0
    begins, lasts = (still.sum() + 0.5) / (still.size + 1), (still[1:] & still[:-1]).sum() / (still.sum() + 1)
    if count < 2 or begins * max(begins, lasts) ** (count - 1) > _UNLIKELY or moves_by_ticks(earlier):
        return
    mended, remedy = np.r_[np.full(count, np.median(own)), own[:-count]], "without the repeats"
    for j in peers:
        if (peer := returns.frame.iloc[:, j].to_numpy())[-count:].any():
            before = slice(-count - _LOCAL, -count)
            ratio = np.sign(links[j]) * np.abs(own[before]).sum() / max(np.abs(peer[before]).sum(), 1e-300)
            mended, remedy = (
                np.r_[own[:-count], ratio * peer[-count:]],
                "with the moves of related assets in place of the repeats",
            )
            break
    last = _when(returns, own.size - count - 1)
    yield Suspect(
        i,
        f"{returns.assets[i]} repeats its close of {last} on the last {count:,} rows, which is unlike it.",
        remedy,
        "If the prices are stale, update them or leave those rows out with --end.",
        mended,
    )

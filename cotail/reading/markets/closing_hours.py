"""Markets that close at different hours, so that one's moves reach the others a row later."""

import numpy as np
import pandas as pd
from scipy import special

from cotail.models.errors import InputError, unknown
from cotail.reading.markets.timeline import spacing
from cotail.reading.options import listed, typed

LATE = "a day later, as when markets close at different hours"
# Shares of one exchange lead each other by up to about 0.1. New York leads London by over 0.2, and Tokyo by 0.4.
_LEAST_LEAD = 0.15
_FALSE_ALARMS = 1e-3  # the chance of any, over all pairs
_FEWEST_ROWS, _MOST_ROWS, _FEWEST_TO_FIT = 40, 5000, 60


def late_closes(frame: pd.DataFrame) -> list[str]:
    """A warning, if a daily series follows another's previous return but not its own, as a smoothed one would."""
    frame = frame.iloc[-_MOST_ROWS:].dropna()
    frame = frame.loc[:, frame.max() > frame.min()]
    rows, count = frame.shape
    if count < 2 or rows < _FEWEST_ROWS or not 0.9 < spacing(frame.index) < 4.5:
        return []
    ranks = frame.rank().to_numpy()
    scores = (ranks - ranks.mean(axis=0)) / ranks.std(axis=0)
    before, after = scores[:-1], scores[1:]
    lead = before.T @ after / rows  # of the row's series over the column's
    own = np.diag(lead)
    news = after - own * before
    beyond_own = before.T @ news
    # White's standard errors, since volatility changes.
    z = beyond_own / np.sqrt(np.maximum((before**2).T @ news**2, 1))
    size, sign = np.abs(lead), np.sign(lead)
    leads = (
        (np.minimum(size, sign * beyond_own / rows) > _LEAST_LEAD)
        & (sign * z > -special.ndtri(_FALSE_ALARMS / (2 * count * (count - 1))))
        & (size > 2 * np.maximum(own, sign * lead.T))
    )
    if not leads.any():
        return []
    first, worst = np.unravel_index(np.argmax(size * leads), size.shape)
    names, same_day = frame.columns, scores[:, first] @ scores[:, worst] / rows
    followers = [names[j] for j in np.argsort(-size[first]) if leads[first, j]]
    leader = typed(names[first])
    return [
        f"Moves of {names[first]} reach {listed(followers)} {LATE}: "
        f"{names[worst]} has a rank correlation of {lead[first, worst]:.2f} with its previous day, and "
        f"{same_day:.2f} with the same day. Daily rows miss that link, so risk over several days is wrong: too low "
        f"for positions that add up, and too high for a hedge. For such horizons give --sync-to {leader}, or "
        "--resample weekly."
    ]


def synchronised(frame: pd.DataFrame, wanted: str, notes: list[str]) -> pd.DataFrame:
    """Each series' returns as of the close of one of them, without the first row.

    A price marked earlier has yet to make b times the reference's latest return, where b is its lagged beta. Adding
    that to each log price adds b times the change in the reference's return to each return. The additions cancel
    over any run of rows but for its ends, and are linear in the series, so that a tight hedge stays tight.
    """
    same = [name for name in frame if name.casefold() == wanted.casefold()]
    if not same:
        raise unknown("series in --sync-to", wanted, frame.columns)
    name = wanted if wanted in same else same[0]
    reference, later = frame[name].to_numpy(), frame.iloc[1:]
    if np.isnan(reference).any():
        raise InputError(f"--sync-to needs {name} on every row. Give --histories common, or a longer series.")
    if later.count().min() < _FEWEST_TO_FIT or np.ptp(reference) == 0:
        raise InputError(
            f"--sync-to needs {_FEWEST_TO_FIT} returns of each series, and moves of {name}, to learn how they "
            "follow it. Give a longer history."
        )
    # The same row's return is a regressor too, or the reference's own autocorrelation would pass for a lag.
    design, lagged = np.column_stack([reference[:-1], reference[1:], np.ones(len(later))]), {}
    for other, values in later.drop(columns=name).items():
        present = values.notna().to_numpy()
        lagged[other] = np.linalg.lstsq(design[present], values[present])[0][0]
    if not lagged:
        raise InputError(
            f"{name} is the only series, so there is nothing to synchronise. Leave out --sync-to."
        )
    largest = sorted(lagged, key=lambda other: -abs(lagged[other]) / (later[other].std() or 1))
    notes.append(
        f"Returns are estimates as of the close of {name}: the part of its move that each series makes a row later "
        f"({listed(f'{other} {lagged[other]:.2f}' for other in largest)}) was moved to the same row. Those parts were "
        "fitted to all the rows, a backtest's later ones too. The first row, and the others' highs and lows, are "
        "left out."
    )
    return later + np.outer(np.diff(reference), [lagged.get(other, 0.0) for other in later])

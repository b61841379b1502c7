"""Methods in the order of their scores, on the days that all of them forecast."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cotail.inference.backtest.judging import ES_TESTS, VAR_TESTS
from cotail.inference.backtest.scores import SET_SIZE, equal_scores, joint_confidence_set
from cotail.inference.backtest.verdicts import FEW_EXPECTED, rejections
from cotail.models.kernels.kernel import Array

SCORE_NAMES = {"fz0": "FZ0", "pinball": "pinball loss"}
# A method that forecast fewer of the days than this is not ranked, so that it cannot take them from the rest.
_LEAST_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Standings:
    """``scores`` are methods × shared ``days``, with a blank row where a method is not ranked or has no such score."""

    scores: dict[str, Array]
    days: Array
    ranked_by: str

    @classmethod
    def of(cls, daily: dict[str, Array], made: Array) -> Standings:
        """A mean over other days would flatter a model that failed in a crisis. FZ0 needs every ES to be positive."""
        ranked = made.sum(axis=1) >= max(_LEAST_SHARE * made.sum(axis=1).max(), 1)
        days = made[ranked].all(axis=0)
        whole = {name: ranked & np.isfinite(own[:, days]).all(axis=1) for name, own in daily.items()}
        scores = {name: np.where(whole[name][:, None], own[:, days], np.nan) for name, own in daily.items()}
        return cls(scores, days, "fz0" if whole["fz0"][ranked].all() else "pinball")

    def means(self, name: str) -> Array:
        return pd.DataFrame(self.scores[name]).mean(axis=1).to_numpy()

    @property
    def order(self) -> Array:
        """Best first, and the unranked last."""
        return np.argsort(self.means(self.ranked_by), kind="stable")


def against_the_best(
    daily: dict[str, Array], made: Array, horizon: int, level: float, rng: np.random.Generator
) -> dict[str, Array]:
    found = Standings.of(daily, made)
    best, columns = found.order[0], {}
    for name, scores in found.scores.items():
        columns[name] = found.means(name)
        columns[f"{name}_dm_p"] = np.array(
            [equal_scores(own - scores[best], horizon, level) for own in scores]
        )
        columns[f"{name}_mcs_p"] = joint_confidence_set(scores, horizon, level, rng)
    return columns | {
        "rank": pd.Series(columns[found.ranked_by]).rank(method="min").to_numpy(),
        "ranked_by": np.full(len(made), found.ranked_by, object),
        "shared_days": np.full(len(made), found.days.sum()),
    }


def confidence_set(rows: pd.DataFrame) -> pd.Series:
    """Of one level's rows, whether each is in the set; blank where there are too few forecasts to say."""
    p_values = rows[f"{rows['ranked_by'].iloc[0]}_mcs_p"]
    return (p_values >= SET_SIZE).astype("boolean").mask(p_values.isna())


def in_words(rows: pd.DataFrame) -> str:
    """``rows`` are one level's, best first."""
    best, ranked, inside = (
        rows.iloc[0],
        rows["rank"].notna().sum(),
        confidence_set(rows).dropna().astype(bool),
    )
    where, names = f"At {100 * best['level']:g}%", rows["method"][inside.index]
    if not ranked:
        return f"{where}, the methods have no forecasts in common to rank them by."
    sentences = [
        f"{where}, {best['method']} has the lowest {SCORE_NAMES[best['ranked_by']]} of the {ranked} ranked."
    ]
    title = f"The {1 - SET_SIZE:.0%} model confidence set"
    if inside.empty:
        sentences += ["These forecasts cannot say whether that is chance."] * bool(ranked > 1)
    elif inside.all():
        sentences.append(f"{title} holds them all, so the order may be chance.")
    elif inside.sum() == 1:
        sentences.append(f"{title} holds it alone.")
    else:
        sentences.append(f"{title} holds {inside.sum()}, and leaves out {', '.join(names[~inside])}.")
    if (~inside).cummax()[inside].any():
        sentences.append("It keeps a method of lower rank whose scores are too erratic to rule it out.")
    if not inside.all() and best["expected"] < FEW_EXPECTED:
        sentences.append("With so few breaches expected, it leaves out good methods too often.")
    if failed := rejections(best):
        tests = ", ".join((VAR_TESTS | ES_TESTS)[name][0] for name in failed)
        sentences.append(f"The leader's own forecasts are rejected by: {tests}.")
    return " ".join(sentences)

"""One series' table: every method's counts, tests and scores at every level."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from cotail.inference.backtest.breaches import Record, counts, tests
from cotail.inference.backtest.scores import compare, fz0, pinball
from cotail.models.kernels.kernel import Array

# Each p-value's column, with the test's name and what its rejection means.
VAR_TESTS = {
    "kupiec_p": ("Kupiec", "the number of breaches is wrong"),
    "independence_p": ("Christoffersen's independence", "one breach makes the next likelier"),
    "christoffersen_p": ("Christoffersen's conditional coverage", "breaches are miscounted or clustered"),
    "dynamic_quantile_p": ("dynamic quantile", "breaches could have been foreseen"),
}
ES_TESTS = {
    "acerbi_szekely_p": ("Acerbi-Székely", "ES is too low"),
    "mcneil_frey_p": ("McNeil-Frey", "losses beyond VaR exceed ES on average"),
    "du_escanciano_p": ("Du-Escanciano", "breaches go deeper or shallower than forecast"),
    "du_escanciano_conditional_p": ("Du-Escanciano conditional", "deep breaches cluster"),
}
_COLUMNS = [
    *("method", "level", "days", "breaches", "expected", "rate", "es_breaches", "es_rate", "zone"),
    *VAR_TESTS,
    "acerbi_szekely_z",
    *ES_TESTS,
    *(name + part for name in ("pinball", "fz0") for part in ("", "_dm_p", "_mcs_p")),
]


type Scoring = Callable[[dict[str, Array], Array, int, float, np.random.Generator], dict[str, Array]]
"""One level's columns of scores, from each daily score, the days forecast (both methods × days), horizon and level."""


def against_the_first(
    daily: dict[str, Array], made: Array, horizon: int, level: float, rng: np.random.Generator
) -> dict[str, Array]:
    """Each method's mean score on its own days. Diebold and Mariano's test sets each against the first."""
    columns = {}
    for name, scores in daily.items():
        means = [own[days].mean() if days.any() else np.nan for own, days in zip(scores, made, strict=True)]
        columns[name] = np.array(means)
        columns[f"{name}_dm_p"], columns[f"{name}_mcs_p"] = compare(scores, horizon, level, rng)
    return columns


def daily_scores(losses: Array, figures: Array, level: float) -> dict[str, Array]:
    """``figures`` is methods × days × (VaR, ES)."""
    var, es = np.moveaxis(figures, 2, 0)
    return {"pinball": pinball(losses, var, level), "fz0": fz0(losses, var, es, level)}


def judge(
    losses: Array,
    arrays: Mapping[str, Array],
    methods: Sequence[str],
    levels: Array,
    horizon: int,
    rng: np.random.Generator,
    scoring: Scoring = against_the_first,
) -> pd.DataFrame:
    """Each of ``arrays`` starts with methods × days."""
    rows = []
    for k, level in enumerate(levels):
        figures = arrays["figures"][..., k]
        var, es = np.moveaxis(figures, 2, 0)
        scored = scoring(daily_scores(losses, figures, level), np.isfinite(var), horizon, level, rng)
        for m, method in enumerate(methods):
            made = np.isfinite(var[m])
            beyond, tails = arrays["beyond"][m, made], arrays["tails"][m, :, :, k][made]
            record = Record(level, losses[made], var[m, made], es[m, made], beyond, tails, horizon)
            rows.append({"method": method, "level": level} | counts(record) | tests(record, rng))
            rows[-1] |= {name: values[m] for name, values in scored.items()}
    return pd.DataFrame(rows).reindex(columns=list(dict.fromkeys([*_COLUMNS, *scored])))

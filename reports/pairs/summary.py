"""Pairs for the terminal."""

from __future__ import annotations

from cotail.inference.pairs.result import Pairs
from cotail.reports.pairs.sections import CRITERIA
from cotail.reports.terminal import print_notes, print_table

_MOST_PAIRS = 10


def print_pairs(pairs: Pairs) -> None:
    print_notes([pairs.internals.title, ""])
    print_table(pairs.wins.rename(columns=CRITERIA | {"clear": "clearly, by LOO"}), "Pairs won")
    table = pairs.to_frame().sort_values("tau", key=abs, ascending=False, kind="stable").set_index(["a", "b"])
    names = {"loo": "best by LOO", "lead": "lead", "se_lead": "±", "tau": "tau"}
    names |= {"lower_tail": "lower tail", "upper_tail": "upper tail", "nu": "t copula's nu"}
    shown = table[list(names)].dropna(axis=1, how="all").rename(columns=names)
    formats = dict.fromkeys(names.values(), ".2f") | dict.fromkeys(["lead", "±", "t copula's nu"], ",.1f")
    print_table(shown, "The most dependent first", formats=formats, max_rows=_MOST_PAIRS)
    print_notes([f"Quadrature error in LOO and WAIC: at most {pairs.quadrature_error:.1g}."])

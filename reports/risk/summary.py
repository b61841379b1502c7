"""VaR and ES for the terminal."""

from __future__ import annotations

import pandas as pd

from cotail.inference.risk.result import Risk
from cotail.reports import formats as fmt
from cotail.reports.monitoring import print_sections
from cotail.reports.terminal import print_notes, print_table

_MOST_WEIGHTS = 8


def print_risk(risk: Risk) -> None:
    table = risk.to_frame()
    levels = [f"{100 * level:g}%" for level in table["level"]]
    index = pd.MultiIndex.from_arrays([table["horizon"], levels], names=[f"{risk.period}s", "level"])
    parts = [f"{name} {100 * weight:.4g}%" for name, weight in risk.weights.items() if weight]
    held = ", ".join(parts) if len(parts) <= _MOST_WEIGHTS else f"{len(parts)} assets"
    currency = f" {risk.base_currency}" * bool(risk.base_currency)
    print_notes(
        [risk.internals.title, f"Portfolio: {held}" + (f", as of {risk.as_of}" if risk.as_of else ""), ""]
    )
    views = [(f"Loss as a share of the portfolio{currency and f', in{currency}'}", "", ".2%", ".3%")]
    if risk.value is not None:
        money = ",.0f" if risk.value >= 10_000 else ",.2f"
        views.append((f"Loss on {risk.value:{money}}{currency}", "_money", money, money))
    for title, unit, spec, fine in views:
        columns = []
        for label, stem in (("VaR", f"var{unit}"), ("ES", f"es{unit}")):
            columns += [
                table[stem].rename(label),
                pd.Series(fmt.spans(table, f"{stem}_", spec), name=f"{risk.interval:.0%} interval"),
            ]
            columns += [] if unit else [table[f"{stem}_mcse"].rename("MC err")]
        shown = pd.concat(columns, axis=1).set_axis(index)
        print_table(shown, title, formats={"VaR": spec, "ES": spec, "MC err": fine})
    beside = {
        method: [
            "" if pd.isna(var) else f"{var:.2%} / {es:.2%}" for var, es in rows[["var", "es"]].to_numpy()
        ]
        for method, rows in risk.baselines.groupby("method", sort=False)
    }
    print_table(pd.DataFrame(beside, index), "For comparison, VaR / ES")
    print_sections(risk)

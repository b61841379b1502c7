"""A replication's page: what was studied, and then its three parts, each with its verdicts."""

from __future__ import annotations

from collections import Counter

import pandas as pd

from cotail.inference import exhibits
from cotail.inference.replication import FAILS, HOLDS, IMPOSSIBLE, UNDECIDED, UNTESTED, Exhibit, Replication
from cotail.reports import formats as fmt
from cotail.reports.blocks import Block, Cell, Column, Facts, Paragraph, Table, column, labels
from cotail.reports.pairs.sections import maps
from cotail.reports.replication.figures import draw
from cotail.reports.subject import Lead, Section, Subject

TITLES: dict[exhibits.Part, str] = {
    "reproduced": "Reproduced from the paper's own numbers",
    "findings": "The paper's findings on other data",
    "misprints": "Printed figures that cannot be right",
}
NO_MISPRINTS = "No printed figure that was checked is at fault."
_OPENINGS = {
    "reproduced": "Nothing here uses data. It follows from the paper's printed parameters, counts and formulas.",
    "findings": (
        "The paper's data are not public, so its printed values are here only for comparison, and are not expected "
        "to match. A finding that fails on these data may still be true of the paper's. Posterior figures come "
        "with 90% credible intervals."
    ),
    "misprints": "Nothing here uses data. Each figure contradicts the paper's other numbers, or a theorem.",
}
_ABBREVIATIONS = ("AIC", "AICc", "BIC", "HQIC", "LOO", "WAIC", "IFM", "VaR", "ETL", "GEV")
_WORDS = {name.lower(): name for name in _ABBREVIATIONS} | {"paper": "paper's"}
# A table too long to read is only sampled.
_MOST_ROWS, _SAMPLE = 150, 10


def tally(result: Replication) -> str:
    counts = Counter(finding.verdict for finding in result.internals.findings if finding.part == "findings")
    words = {HOLDS: "hold", FAILS: "fail", UNDECIDED: "are undecided", UNTESTED: "are untested"}
    ones = {HOLDS: HOLDS, FAILS: FAILS, UNDECIDED: "is undecided", UNTESTED: "is untested"}
    parts = [f"{counts[v]} {(ones if counts[v] == 1 else words)[v]}" for v in words if counts[v]]
    return f"of {fmt.counted(counts.total(), 'finding')}, {fmt.listed(parts)}"


def lead(result: Replication) -> Lead:
    parts = Counter(finding.part for finding in result.internals.findings)
    ending = (
        f". From the paper's own numbers, {fmt.counted(parts['reproduced'], 'check')} "
        f"{'agrees' if parts['reproduced'] == 1 else 'agree'}, and {parts['misprints'] or 'none'} "
        f"{'find' if parts['misprints'] > 1 else 'finds'} printed figures that cannot be right."
    )
    sentence = ["This study ran on ", result.internals.origin, ". There, ", tally(result), ending]
    return Lead(f"{'Quick replication' if result.quick else 'Replication'} of {result.authors}", sentence)


def sections(result: Replication, subject: Subject) -> list[Section]:
    facts = {"Study": f"{result.name}, {'quick' if result.quick else 'in full'}; seed {result.seed}"}
    facts["Settings"] = result.settings
    for label, returns in result.data.items():
        facts[f"Data: {label}"] = (
            f"{fmt.listed(returns.assets, 12)}; {fmt.data_span(returns)}; SHA-256 {returns.sha256}"
        )
    return [Section("study", "The study", [Facts(facts)]), *(_part(result, part) for part in TITLES)]


def _part(result: Replication, part: exhibits.Part) -> Section:
    findings = result.to_frame().query("part == @part")
    if findings.empty:
        return Section(part, TITLES[part], [Paragraph(NO_MISPRINTS if part == "misprints" else "Nothing.")])
    verdicts = (
        {"paper_method": "Paper's method", "bayesian": "Bayesian"}
        if part == "findings"
        else {"verdict": "Verdict"}
    )
    columns = [
        labels("Claim", findings["claim"]),
        *(
            Column(title, [_verdict(word) for word in findings[name]], False)
            for name, title in verdicts.items()
        ),
        labels("Evidence", findings["evidence"]),
    ]
    blocks = [block for own, item in result.internals.exhibits if own == part for block in _blocks(item)]
    return Section(part, TITLES[part], [Paragraph(_OPENINGS[part]), Table("Verdicts", columns), *blocks])


def _verdict(word: str) -> Cell:
    return Cell(word, flagged=word in (FAILS, IMPOSSIBLE), strong=word not in (UNDECIDED, UNTESTED))


def _blocks(item: Exhibit) -> list[Block]:
    if isinstance(item, exhibits.Table):
        return [_table(item)]
    if isinstance(item, exhibits.Figure):
        return [draw(item)]
    return maps(item)


def _table(table: exhibits.Table) -> Table:
    frame, caption = table.frame.head(_SAMPLE if len(table.frame) > _MOST_ROWS else _MOST_ROWS), table.caption
    if len(frame) < len(table.frame):
        caption += (
            f" These are the first {len(frame)} of {len(table.frame):,} rows; --tables writes them all."
        )
    names = [name for name in frame if not name.endswith(("_lower", "_upper", "_se"))]
    return Table(table.title, [_column(table, frame, name) for name in names], caption)


def _column(table: exhibits.Table, frame: pd.DataFrame, name: str) -> Column:
    first, *rest = name.split("_")
    title = " ".join([_WORDS.get(first, first), *(_WORDS.get(word, word) for word in rest)])
    title = title if title == "t" else title[0].upper() + title[1:]
    if frame[name].dtype.kind in "iu":
        return column(title, frame[name], fmt.whole)
    if frame[name].dtype.kind != "f":
        return labels(title, frame[name].fillna(fmt.BLANK))
    show, cells = _format(table, name), []
    for row in frame.to_dict("records"):
        aside = ""
        if pd.notna(row.get(f"{name}_lower")):
            aside = fmt.between(row[f"{name}_lower"], row[f"{name}_upper"], show)
        elif pd.notna(row.get(f"{name}_se")):
            aside = f"± {show(row[f'{name}_se'])}"
        cells.append(Cell(fmt.BLANK if pd.isna(row[name]) else show(row[name]), aside))
    return Column(title, cells)


def _format(table: exhibits.Table, name: str) -> fmt.Format:
    """A printed figure keeps all its digits."""
    if name in ("level", "share") or (name == "printed" and table.percent):
        return fmt.share
    if name.startswith("printed"):
        return lambda value: f"{value:z.7g}".replace("-", "−").replace("inf", "∞")
    if name == "loo_gap":
        return fmt.tenths
    digits = 2 if name == "tolerance" else table.digits
    if table.percent:
        return lambda value: fmt.fixed(100 * value, 2 if abs(value) >= 0.001 else 3, "%")
    # A count can share a column with other statistics.
    return lambda value: (
        fmt.whole(value) if value >= 100 and value % 1 == 0 else fmt.significant(value, digits)
    )

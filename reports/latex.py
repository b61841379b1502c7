"""A table as LaTeX source that compiles with any engine, whatever the names in it."""

import math
import unicodedata
from typing import Any

_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # At the start of a row these would be read as arguments of the line break before them.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "\n": " ",
        "\r": " ",
        # Engines refuse these two outright.
        "\x7f": "{[}U+007F{]}",
        "\ufffd": "{[}U+FFFD{]}",
    }
)
# A tabular is held in TeX's memory whole, which about 35,000 numbers fill.
_MOST_CELLS = 25_000

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_OTHERS = "Gamma Delta Theta Lambda Sigma Phi Omega leq geq approx infty"
_MATHEMATICS = {"−": "-"} | {
    character: "\\" + name
    for character, name in zip(
        "αβγδεζηθικλμνξπρστφχψω" + "ΓΔΘΛΣΦΩ≤≥≈∞", f"{_GREEK} {_OTHERS}".split(), strict=True
    )
}
# pdfLaTeX knows these characters, but its default fonts lack them.
_T1_QUOTES = "guillemetleft guillemetright guilsinglleft guilsinglright quotesinglbase quotedblbase"
_T1_SYMBOLS = dict(zip("«»‹›‚„ÐðÞþĐđŊŋ", f"{_T1_QUOTES} DH dh TH th DJ dj NG ng".split(), strict=True))
_OGONEK = "\N{COMBINING OGONEK}"


def latex_table(rows: list[list[Any]]) -> str:
    """The first row is the header."""
    numeric = [any(isinstance(cell, int | float) for cell in column) for column in zip(*rows, strict=True)]
    header, *body = (" & ".join(map(_cell, row)) + r" \\" for row in rows)
    long = len(rows) * len(numeric) > _MOST_CELLS
    kind = "longtable" if long else "tabular"
    lines = [
        rf"\begin{{{kind}}}{{{''.join('r' if right else 'l' for right in numeric)}}}",
        *[r"\toprule", header, r"\midrule", *[r"\endhead"] * long, *body, r"\bottomrule"],
        rf"\end{{{kind}}}",
    ]
    if stand_ins := _stand_ins(header + "".join(body)):
        remark = (
            "% Under pdfLaTeX, a character that no package provides prints as its code. XeLaTeX and LuaLaTeX"
        )
        lines = [remark + " use your font.", r"\begingroup", *stand_ins, *lines, r"\endgroup"]
    return "\n".join([rf"% Needs \usepackage{{booktabs{',longtable' * long}}}", *lines, ""])


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        if math.isinf(value):
            return r"$\infty$" if value > 0 else r"$-\infty$"
        digits, _, power = (f"{value:.2f}" if 100 <= abs(value) < 1e15 else f"{value:.4g}").partition("e")
        return rf"${digits} \times 10^{{{int(power)}}}$" if power else f"${digits}$"
    # TeX cannot put an accent on the letter before it.
    return (
        f"${value}$" if type(value) is int else unicodedata.normalize("NFC", str(value)).translate(_ESCAPES)
    )


def _stand_ins(text: str) -> list[str]:
    """Definitions that take effect only where the document has none of its own."""
    lines = []
    for character in sorted(own for own in set(text) if not own.isascii()):
        if name := _T1_SYMBOLS.get(character):
            lines.append(rf"\ProvideTextCommandDefault{{\{name}}}{{\UseTextSymbol{{T1}}{{\{name}}}}}%")
        elif unicodedata.normalize("NFKD", character)[1:] == _OGONEK:
            lines.append(r"\ProvideTextCommandDefault{\k}{\UseTextAccent{T1}{\k}}%")
        else:
            symbol = _MATHEMATICS.get(character)
            shown = rf"\ensuremath{{{symbol}}}" if symbol else f"[U+{ord(character):04X}]"
            lines.append(
                rf"\expandafter\providecommand\csname u8:\detokenize{{{character}}}\endcsname{{{shown}}}%"
            )
    return list(dict.fromkeys(lines))

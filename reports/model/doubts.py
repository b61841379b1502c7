"""The checks that bear on a risk figure, in a risk manager's words. The Checks section has the statistics."""

from __future__ import annotations

import re

from cotail.inference.checking.checks import Checks
from cotail.reports import formats as fmt

_HARMLESS = "This does not matter here"
_ONE_SIDE = "A marginal passes as a whole"
_MARGINAL = re.compile(r"The \S+ marginal fits (.*) badly \(")
_JOINT_FALLS = (
    "The assets have fallen together more often than the model expects, so the risk may be too low. Test a joint "
    "fall with cotail stress, or try another --copula."
)
_DEPENDENCE = (
    "The model does not fully match how the assets move together, which the intervals ignore. Compare with scaled "
    "history in the Risk section, or try another --copula."
)
# The words that mark a kind of finding, and what is said of that kind instead.
_KINDS = {
    "The model understates joint losses": _JOINT_FALLS,
    r"copula does not match|The model \w+states joint": _DEPENDENCE,
    "called a later return impossible": (
        "The model rules out losses of a size that has happened. Use a marginal without bounds, such as skew-t."
    ),
    "The squared residuals are autocorrelated": (
        "The model misses some changes of volatility, so breaches of VaR may come in clusters. Try another "
        "--volatility, or a shorter history (--last)."
    ),
    "The residuals are autocorrelated": (
        "Some returns follow their own past, which the model misses, so risk over several periods is wrong. Try "
        "another --mean, or longer periods (--resample weekly)."
    ),
    _ONE_SIDE: (
        "The model fits some assets less well on the side where the book loses. See which under Checks, and "
        "try another --marginal."
    ),
    "the parameters may be drifting": (
        "The latest returns differ from the earlier ones, so the estimates may be out of date. Compare with a "
        "shorter history (--last)."
    ),
    r"moves by up to (\S+) under other priors": (
        r"Other priors change VaR by as much as \1. Give a longer history, or state your own --prior."
    ),
    "could not be run": "Some checks could not be run, so a misfit may have gone unseen. Try a simpler model.",
}


def doubts(checks: Checks) -> list[str]:
    """One for each kind of finding that may matter to the book. A kind that is not known here is given as it is."""
    findings = [text for text in checks.findings if _HARMLESS not in text]
    found = []
    if assets := [match[1] for match in map(_MARGINAL.match, findings) if match]:
        found.append(
            f"The model fits the returns of {fmt.listed(assets, 4)} badly, which the intervals ignore. Check their "
            "prices for errors, and try another --marginal."
        )
        findings = [text for text in findings if not text.startswith(_ONE_SIDE)]
    found += [_reworded(text) for text in findings if not _MARGINAL.match(text)]
    return [text for text in dict.fromkeys(found) if text != _DEPENDENCE or _JOINT_FALLS not in found]


def _reworded(finding: str) -> str:
    matches = ((re.search(mark, finding), said) for mark, said in _KINDS.items())
    return next((match.expand(said) for match, said in matches if match), finding)

"""Whether a sampler's draws can be trusted, and what to do when they cannot."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any, cast

import numpy as np

from cotail.inference.documents import DiagnosticsDocument
from cotail.inference.posterior.mixing import mixing
from cotail.models.kernels.kernel import Array

LARGEST_R_HAT = 1.01
LEAST_ESS_BULK = 400
LEAST_ESS_TAIL = 200


@dataclass(frozen=True)
class Diagnostics:
    """The worst figure over all sampled coordinates. ``problems`` is empty when every check passed."""

    r_hat: float = np.nan
    ess_bulk: float = np.nan
    ess_tail: float = np.nan
    divergences: int = 0
    problems: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problems

    @classmethod
    def from_plain(cls, parts: dict[str, Any]) -> Diagnostics:
        """From its fields as a task or a saved fit holds them, where a tuple has become a list."""
        return replace(cls(**parts), problems=tuple(parts["problems"]))

    def to_dict(self) -> DiagnosticsDocument:
        return cast(DiagnosticsDocument, asdict(self) | {"problems": list(self.problems), "ok": self.ok})


def diagnose(
    names: list[str], points: Array, divergences: int, problems: tuple[str, ...] = ()
) -> Diagnostics:
    r_hat, bulk, tail = (
        np.nan_to_num(v, nan=worst) for v, worst in zip(mixing(points), (np.inf, 0, 0), strict=True)
    )
    found = list(problems)
    if divergences:
        found.append(
            f"The sampler lost its way {divergences} time(s) (divergences), so part of the posterior may be "
            "missing. The model probably suits these data badly: try another marginal or copula, or more rows."
        )
    if r_hat.max() > LARGEST_R_HAT:
        found.append(
            f"The chains disagree about {names[r_hat.argmax()]} (R-hat {r_hat.max():.3f}; it should be at most "
            f"{LARGEST_R_HAT}). Raise --draws; if that does not help, try a simpler model."
        )
    for kind, ess, least in (("", bulk, LEAST_ESS_BULK), (" in its tails", tail, LEAST_ESS_TAIL)):
        if ess.min() < least:
            found.append(
                f"The draws of {names[ess.argmin()]} are worth only {ess.min():.0f} independent ones{kind} (ESS; "
                f"{least} are needed), so the intervals are rough. Raise --draws."
            )
            break
    return Diagnostics(float(r_hat.max()), float(bulk.min()), float(tail.min()), divergences, tuple(found))


def combine(labelled: dict[str, Diagnostics]) -> Diagnostics:
    """The worst of several fits' diagnostics, each problem with its fit's label."""
    parts = list(labelled.values())
    if len(parts) == 1:
        return parts[0]
    return Diagnostics(
        float(np.fmax.reduce([part.r_hat for part in parts])),
        float(np.fmin.reduce([part.ess_bulk for part in parts])),
        float(np.fmin.reduce([part.ess_tail for part in parts])),
        sum(part.divergences for part in parts),
        tuple(f"{label}: {problem}" for label, part in labelled.items() for problem in part.problems),
    )

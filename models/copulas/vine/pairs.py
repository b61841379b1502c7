"""A pair copula as a vine uses it: with its h-function in each direction, and their inverses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from cotail.models.copulas.rotated import RotatedCopula, parse_copula
from cotail.models.copulas.skew_t import MARGINAL_QUANTILE
from cotail.models.copulas.vine import conditionals, skewed, walks
from cotail.models.kernels.kernel import Array, Kernel, as_buffer
from cotail.models.likelihood import copula_rows
from cotail.models.marginals.normal import NORMAL
from cotail.models.marginals.student_t import STUDENT_T

_NORMAL = {"quantile": NORMAL.quantile, "logit_cdf": NORMAL.logit_cdf}
_T = {"quantile": STUDENT_T.quantile, "logit_cdf": STUDENT_T.logit_cdf}
# These families are the same with their assets swapped, so one h-function serves both directions.
_CONDITIONALS = {
    "gaussian": conditionals.gaussian.bind(**_NORMAL),
    "t": conditionals.student_t.bind(**_T),
    "clayton": conditionals.clayton,
    "gumbel": conditionals.gumbel,
    "frank": conditionals.frank,
    "a12": conditionals.bb1,
    "joe": conditionals.joe,
    "bb1": conditionals.bb1,
    "bb7": conditionals.bb7,
}
_INVERSES = {
    "gaussian": conditionals.gaussian_inverse.bind(**_NORMAL),
    "t": conditionals.student_t_inverse.bind(**_T),
    "frank": conditionals.frank_inverse,
}
_FRANK = conditionals.frank_log_density.bind(conditional=conditionals.frank)


@dataclass(frozen=True, eq=False)
class PairCopula:
    """Of ``conditionals`` and ``inverses``, the first is given the first asset, and the second the second."""

    copula: RotatedCopula
    log_density: Kernel
    conditionals: tuple[Kernel, ...]
    inverses: tuple[Kernel, ...]

    @cached_property
    def likelihood(self) -> Kernel:
        """The log density as a function of the sampled coordinates."""
        family = self.copula.family
        size = len(family.labels("ab"))
        return copula_rows.bind(log_density=self.log_density, link=family.link, size=size, unlinked=0)

    def by_draw(self, known: int, points: Array, logits: Sequence[Array]) -> Array:
        """The other asset given the ``known`` one. Each draw has a row of ``points`` and of each asset's logits."""
        arrays = map(as_buffer, (points, logits[known], logits[1 - known]))
        return walks.conditional_by_draw(
            self.conditionals[known].address, self.copula.family.link.address, *arrays
        )

    def slopes(self, point: Array, logits: Sequence[Array]) -> Array:
        """The gradient of the `likelihood` at one point, for each draw's row of each asset's logits."""
        return walks.slopes_by_draw(self.likelihood.address, *map(as_buffer, (point, *logits)))

    def theta(self, point: Array) -> Array:
        return self.copula.family.link.rows(point, np.zeros((2, 1)), np.zeros(len(point)))[0]


@cache
def pair_copula(name: str) -> PairCopula:
    copula = RotatedCopula(*parse_copula(name), 2)
    family, signs = copula.family.name, [int(sign) for sign in copula.signs]

    def turned(plain: Kernel, known: int, slopes: int) -> Kernel:
        links = {"given": signs[known], "other": signs[1 - known], "slopes": slopes}
        return conditionals.reflected.bind(plain=plain, **links) if copula.rotation else plain

    plain = [
        skewed.skew_t.bind(quantile=MARGINAL_QUANTILE, known=known)
        if family == "skew-t"
        else _CONDITIONALS[family]
        for known in range(2 if copula.family.parameters else 0)
    ]
    inverses = [_INVERSES.get(family) or conditionals.inverted.bind(conditional=own) for own in plain]
    return PairCopula(
        copula,
        _FRANK if name == "frank" else copula.log_density,
        tuple(turned(own, known, 1) for known, own in enumerate(plain)),
        tuple(turned(own, known, 0) for known, own in enumerate(inverses)),
    )

"""A vine as a copula family: its density is the product of its pairs', each at its conditional logits."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from itertools import accumulate, product, starmap
from typing import Any

import numpy as np
from scipy import special

from cotail.models.copulas.family import CopulaFamily, Noise
from cotail.models.copulas.naming import VINE, named_coordinates
from cotail.models.copulas.rotated import RotatedCopula
from cotail.models.copulas.vine import walks
from cotail.models.copulas.vine.pairs import PairCopula, pair_copula
from cotail.models.copulas.vine.plan import Plan
from cotail.models.copulas.vine.steps import Stage, Step, Walk
from cotail.models.copulas.vine.structure import INDEPENDENCE, Edge, Law, sampling_order
from cotail.models.errors import FitError, InputError
from cotail.models.kernels.kernel import Array
from cotail.models.priors import Coordinate, Prior
from cotail.models.returns import Returns
from cotail.models.specification import Specification

# So many columns of the table stay in the processor's cache.
_BLOCK = 2048


def pair_of(edge: Edge) -> PairCopula:
    return pair_copula(str(edge.family))


def _tagged(name: str, edge: Edge, assets: Sequence[str]) -> str:
    """A vine of two assets is its one pair copula, with that family's own names."""
    return name if len(assets) == 2 else f"{name.replace('[', '_').rstrip(']')}[{edge.label(assets)}]"


def edge_coordinates(edge: Edge, assets: Sequence[str]) -> list[Coordinate]:
    copula = pair_of(edge).copula
    own = named_coordinates(copula, _sides(edge, assets))
    return [replace(coordinate, name=_tagged(coordinate.name, edge, assets)) for coordinate in own]


def _sides(edge: Edge, assets: Sequence[str]) -> Sequence[str]:
    return assets if len(assets) == 2 else ("first", "second")


@dataclass(frozen=True)
class _StartedPrior(Prior):
    start: float

    @property
    def centre(self) -> float:
        return self.start


class Vine(CopulaFamily):
    """``edges`` has every pair of assets, tree by tree. Those of a truncated tree are independent."""

    name = VINE
    tau_sets_first_parameter = False

    def __init__(self, size: int, edges: Iterable[Edge]) -> None:
        self.size, self.edges = size, tuple(edges)
        self.dependent = [k for k, edge in enumerate(self.edges) if edge.family != INDEPENDENCE]
        own = [pair_of(edge).copula.family for edge in self.edges]
        self.parameters = tuple(parameter for family in own for parameter in family.parameters)
        self.starts = [0, *accumulate(len(family.labels("ab")) for family in own)]
        # An independent pair passes its logits on as they are, so they keep their rows.
        self.rows: dict[Law, int] = {(i, frozenset()): i for i in range(size)}
        self.height = size
        for edge in self.edges:
            for law, source in zip(edge.outputs, edge.inputs[::-1], strict=True):
                self.rows[law] = self.rows[source] if edge.family == INDEPENDENCE else self.height
                self.height += edge.family != INDEPENDENCE
        self.used = {self.rows[law] for k in self.dependent for law in self.edges[k].inputs}
        moves = self._needed(product(self.dependent, range(2)))
        densities = [self.density(k) for k in self.dependent]
        self.log_density = walks.log_density.bind(
            steps=(*moves, *densities),
            moves=len(moves),
            length=len(moves) + len(densities),
            height=self.height,
        )
        links = tuple((own[k].link, *step[1:]) for k, step in zip(self.dependent, densities, strict=True))
        self.link = walks.each_link.bind(steps=links, length=len(links))

    def to_plain(self) -> list[list[Any]]:
        return [[e.first, e.second, sorted(e.given), e.family, list(e.estimate)] for e in self.edges]

    @classmethod
    def from_plain(cls, size: int, edges: list[list[Any]]) -> Vine:
        return cls(
            size, (Edge(i, j, frozenset(given), family, tuple(mode)) for i, j, given, family, mode in edges)
        )

    @property
    def copula(self) -> RotatedCopula:
        if self.size == 2 and self.edges:
            return pair_of(self.edges[0]).copula
        return RotatedCopula(self, 0, self.size)

    @property
    def _modes(self) -> list[float]:
        return [value for edge in self.edges for value in edge.estimate]

    @cached_property
    def estimate(self) -> Array:
        """The parameters that were found as the pairs were chosen; empty if they were not."""
        modes = self._modes
        return self.link.rows(modes, np.zeros((2, 1)), np.zeros(len(modes)))[0] if modes else np.empty(0)

    def span(self, k: int) -> slice:
        """Where edge ``k`` has its coordinates, and its parameters."""
        return slice(self.starts[k], self.starts[k + 1])

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        return tuple(c for k in self.dependent for c in edge_coordinates(self.edges[k], assets))

    def started(self, coordinates: list[Coordinate]) -> list[Coordinate]:
        """Have searches start from each pair's own estimate. From the priors' centres, later trees see nonsense."""
        return [
            replace(c, prior=_StartedPrior(**asdict(c.prior), start=start))
            if c.prior.lower < start < c.prior.upper
            else c
            for c, start in zip(coordinates, self._modes or [np.nan] * len(coordinates), strict=True)
        ]

    def labels(self, assets: Sequence[str]) -> list[str]:
        return [
            _tagged(name, edge, assets)
            for edge in self.edges
            for name in pair_of(edge).copula.family.labels(_sides(edge, assets))
        ]

    def density(self, k: int) -> Step:
        first, second = (self.rows[law] for law in self.edges[k].inputs)
        return Step(pair_of(self.edges[k]).log_density, self.starts[k], self.starts[k + 1], first, second)

    def forward(self, k: int, known: int) -> Step:
        """Edge ``k``'s h-function, given its first asset if ``known`` is 0 and its second if 1."""
        edge = self.edges[k]
        rows = (self.rows[law] for law in (edge.inputs[known], edge.inputs[1 - known], edge.outputs[known]))
        return Step(pair_of(edge).conditionals[known], self.starts[k], self.starts[k + 1], *rows)

    def inverse(self, k: int, known: int) -> Step:
        step, kernel = self.forward(k, known), pair_of(self.edges[k]).inverses[known]
        return step._replace(kernel=kernel, second=step.result, result=step.second)

    def _needed(self, sides: Iterable[tuple[int, int]]) -> list[Step]:
        """Those of these h-functions that a later pair reads."""
        return [step for step in starmap(self.forward, sides) if step.result in self.used]

    def stages(self, early: Sequence[int] = ()) -> list[Stage]:
        """How to draw the assets one after another, the ``early`` ones as early as can be."""
        found = []
        for asset, chain in sampling_order(self.edges, early):
            sides = [(k, int(self.edges[k].first == asset)) for k in chain if k in self.dependent]
            up, down = Walk(starmap(self.forward, sides)), Walk(starmap(self.inverse, reversed(sides)))
            across = Walk(self._needed((k, 1 - known) for k, known in sides))
            top = up.steps[-1].result if sides else asset
            found.append(Stage(asset, top, up, down, across, [self.density(k) for k, _ in sides]))
        return found

    @cached_property
    def _usual_order(self) -> tuple[list[int], Walk, Walk]:
        """The row of each asset given all before it, and the walks from those rows to the assets' and back."""
        stages = self.stages()
        return (
            [stage.top for stage in sorted(stages, key=lambda stage: stage.asset)],
            Walk(step for stage in stages for step in (*stage.down.steps, *stage.across.steps)),
            Walk(step for stage in stages for step in (*stage.up.steps, *stage.across.steps)),
        )

    def _through(
        self, walk: Walk, theta: Array, logits: Array, start: Iterable[int], end: Iterable[int]
    ) -> Array:
        found, start, end = np.empty(logits.shape), list(start), list(end)
        for first in range(0, logits.shape[1], _BLOCK):
            block = logits[:, first : first + _BLOCK]
            table = np.empty((self.height, block.shape[1]))
            table[start] = block
            walk(theta, table)
            found[:, first : first + _BLOCK] = table[end]
        if np.isnan(found).any():
            raise FitError(
                "The vine's conditional laws overflow at these parameters. Choose other --vine-families."
            )
        return found

    def simulate(self, theta: Array, noise: Noise) -> Array:
        tops, down, _ = self._usual_order
        return self._through(down, theta, noise.logits[:-1], tops, range(self.size))

    def rosenblatt(self, theta: Array, logits: Array) -> Array:
        """Each asset given those before it in the vine's own order, since the columns' has no formula."""
        tops, _, up = self._usual_order
        return special.expit(self._through(up, theta, logits, range(self.size), tops))

    def margin(self, theta: Array, i: int, j: int) -> tuple[RotatedCopula, Array]:
        """The copula of a pair in the first tree, with its parameters. ``i`` is the earlier column."""
        k = next(k for k, edge in enumerate(self.edges) if edge.inputs == Edge(i, j).inputs)
        return pair_of(self.edges[k]).copula, theta[self.span(k)]

    def _no_formula(self, *given: Any, **named: Any) -> Any:
        raise InputError(
            "A vine has no formula for its CDF, or for every pair's tau and tail dependence. Fit.vine() gives those "
            "of its pair copulas, and rvs draws from it."
        )

    tau = corner = conditionals = cdf = pair = _no_formula


class Unchosen(Vine):
    """A vine before the data have chosen its pairs. It has the coordinates that a prior may name, and no law."""

    def __init__(self, size: int, plan: Plan) -> None:
        super().__init__(size, ())
        self.plan = plan

    @classmethod
    def of(cls, specification: Specification, returns: Returns) -> Unchosen:
        if returns.histories is not None:
            raise FitError(
                "A vine needs every asset on every row, and these histories are unequal. Use --histories common, "
                "or a copula such as t."
            )
        return cls(len(returns.assets), Plan.of(specification, returns.assets))

    def coordinates(self, assets: Sequence[str]) -> tuple[Coordinate, ...]:
        named = [c for edge in self.plan.edges if edge.family for c in edge_coordinates(edge, assets)]
        for family in self.plan.families:
            own = edge_coordinates(Edge(0, 1, family=family), assets)
            named += own if self.size == 2 else [replace(c, name=c.name.partition("[")[0]) for c in own]
        return tuple({c.name: c for c in named}.values())

    def stages(self, early: Sequence[int] = ()) -> list[Stage]:
        raise TypeError("This vine's pairs have not been chosen.")

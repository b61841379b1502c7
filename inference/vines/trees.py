"""A vine's posterior, tree by tree.

Each draw passes through the trees with its own conditional logits, which come from its own marginals and its own
earlier trees. Each pair's parameters are then drawn given those logits. So uncertainty flows from every tree into
the next, and none flows back: this is a cut posterior, like the two-stage one that it continues.

Each pair's posterior is first found on the central logits, by quadrature. A draw's own logits change the pair's log
likelihood by very nearly a straight line in its coordinates, so that posterior is tilted by the change in slope.
Where the tilt is large or the sample short, the draw makes Metropolis-corrected moves under its exact posterior.

The pairs of one tree share their rows, so their estimates err together, and independent draws would let those errors
cancel in a portfolio. As in `coupling`, each pair's randomness is therefore a sum of its scores for each row, times
multipliers that the whole tree shares. That leaves each pair's own posterior as it is.

Errors in the earlier trees blur a later pair's logits, and so weaken its dependence. That matters where later pairs
are strong, and it shows as a gap between the pair's draws and its posterior on the central logits. The estimates' own
errors do as much again, so the bias is twice the gap. A small vine is then sampled whole, and a large one fails its
diagnostics.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby, product

import numpy as np
from scipy import interpolate, special

from cotail.inference.execution.threads import thread_map
from cotail.inference.pairs.quadrature import MOST_COORDINATES, TOLERANCE, Quadrature, integrate
from cotail.inference.posterior.diagnostics import Diagnostics, diagnose
from cotail.inference.posterior.moves import LEAST_ACCEPTANCE, Particles, hamiltonian_move
from cotail.inference.posterior.nuts import Chains
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.sampling import Run, Sampling, sample
from cotail.inference.posterior.target import Target
from cotail.inference.posterior.two_stage import near_modes, sample_copula, sample_two_stage
from cotail.inference.settings import generator, progress
from cotail.inference.vines.choice import Laws, first_laws, next_laws, pair_problem
from cotail.models.copulas.vine.copula import Vine, pair_of
from cotail.models.copulas.vine.pairs import PairCopula
from cotail.models.copulas.vine.structure import INDEPENDENCE
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array

NOTE = (
    "The vine was sampled tree by tree: each tree's uncertainty is carried into the later ones, which have no say in "
    "it. --method joint samples them together."
)
# A tilt may move a posterior by this many standard deviations, and needs this many rows.
_FARTHEST_TILT, _FEWEST_ROWS = 1.5, 500
# The gap that is allowed: in standard deviations, or else on the scale of atanh(tau), where it moves no forecast.
_LARGEST_GAP, _HARMLESS_GAP = 0.2, 0.005
_MOST_SAMPLED_WHOLE = 40
_MOVES, _STEPS, _BLOCK = 3, 3, 50
# Each node of the quadrature becomes so many cells along each coordinate.
_CELLS = {1: 8, 2: 4}


@dataclass(frozen=True, eq=False)
class _Pilot:
    """A pair's posterior on the central logits: cells of one ``width`` about ``free``, or else draws of NUTS.

    They are in the order of their first coordinate.
    """

    target: Target
    free: Array
    log_mass: Array
    width: Array
    diagnostics: Diagnostics | None = None

    @classmethod
    def of(cls, target: Target, settings: Sampling) -> _Pilot:
        problem = target.problem
        # The quadrature gives every row the same weight.
        if target.size <= MOST_COORDINATES and (problem.weights == 1).all():
            with suppress(ArithmeticError):
                found = integrate(problem, target.point(np.zeros(target.size)))
                if found.error <= TOLERANCE:
                    return cls(target, *_cells(found))
        run = sample(target, settings)
        free = problem.unconstrain(np.concatenate(run.chains.points))
        return cls(
            target, free[free[:, 0].argsort()], np.zeros(len(free)), np.zeros(target.size), run.diagnostics
        )

    @property
    def mode(self) -> Array:
        return self.target.problem.constrain(self.target.centre)

    @cached_property
    def _moments(self) -> tuple[Array, Array, Array, Array]:
        """Each cell's chance, their mean, each cell's point less the mean, and their covariance."""
        points, chances = self.target.problem.constrain(self.free), special.softmax(self.log_mass)
        offsets = points - chances @ points
        return chances, chances @ points, offsets, (offsets.T * chances) @ offsets

    @cached_property
    def _by_row(self) -> Array:
        """Rows × coordinates: the rows' scores, made orthonormal."""
        terms, halves = self.target.problem.row_log_likelihood, np.eye(self.target.size) / 2
        scores = np.array(
            [terms(self.target.point(step)) - terms(self.target.point(-step)) for step in halves]
        )
        scores *= np.sqrt(self.target.problem.weights)
        axes, _, rows = np.linalg.svd(scores - scores.mean(axis=1, keepdims=True), full_matrices=False)
        return (axes @ rows).T

    def draw(
        self, pair: PairCopula, logits: Sequence[Array], multipliers: Array, rng: np.random.Generator
    ) -> tuple[Array, int, float]:
        """A point for each draw's logits; how many of them made moves, and how many of those were accepted."""
        problem, count, momenta = self.target.problem, len(multipliers), multipliers @ self._by_row
        chances, centre, offsets, spread = self._moments
        tilts, exact = np.zeros((count, centre.size)), np.ones(count, dtype=bool)
        if self.diagnostics is None and all((logits[k] == problem.data[k]).all() for k in range(2)):
            exact[:] = False  # The first tree of ranks, whose logits are the same for every draw.
        elif self.diagnostics is None and problem.weights.size >= _FEWEST_ROWS:
            tilts = pair.slopes(centre, logits) - pair.slopes(centre, list(problem.data[:, None]))
            exact = ~(((tilts @ spread) * tilts).sum(axis=1) <= _FARTHEST_TILT**2)
            tilts[exact] = 0
        first = self.target.axes[:, 0]
        # A move's start must not depend on its momentum.
        places = np.where(exact, rng.random(count), special.ndtr(momenta @ first / np.linalg.norm(first)))
        masses = np.cumsum(chances * np.exp(tilts @ offsets.T), axis=1)
        cells = (masses < places[:, None] * masses[:, -1:]).sum(axis=1)
        found = problem.constrain(self.free[cells] + self.width * rng.uniform(-0.5, 0.5, tilts.shape))
        if not exact.any():
            return found, 0, 0.0
        data = list(np.stack([own[exact] for own in logits], axis=1))
        found[exact], accepted = self._moved(found[exact], data, momenta[exact], rng)
        return found, len(data), accepted * len(data)

    def blurred(self, draws: Array) -> bool:
        """Whether the draws of the first coordinate lie clearly to one side of this posterior."""
        centre = self._moments[1][0]
        gap = abs(draws.mean() - centre)
        return gap > max(
            (_LARGEST_GAP + 2 / np.sqrt(draws.size)) * draws.std(), _HARMLESS_GAP * (1 - centre**2)
        )

    def _moved(
        self, points: Array, data: list[Array], momenta: Array, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """Take draws to the posteriors of their own data. The last move ends near its ``momenta``."""
        target, accepted = self.target, 0.0
        density, modes = partial(target.at_each, data=data), near_modes(target, data)
        typical = np.linalg.solve(target.axes.T, self._moments[0] @ self.free - target.centre)
        particles = Particles.at(density, modes + target.position(points))
        for momentum in (*[None] * (_MOVES - 1), momenta):
            particles, share = hamiltonian_move(density, particles, _STEPS, rng, modes + typical, momentum)
            accepted += share / _MOVES
        return target.point(particles.positions), accepted


def _cells(found: Quadrature) -> tuple[Array, Array, Array]:
    """Finer cells, with the log density between the nodes from a spline that is exact for a normal posterior."""
    size, kept = found.free.shape[1], found.weights > 1e-12
    spacing = np.array([np.diff(np.unique(own)).min() for own in found.free.T])
    nodes, log_mass = found.free[kept] / spacing, np.log(found.weights[kept])
    spline = interpolate.RBFInterpolator(nodes, log_mass, kernel="cubic", degree=2)
    offsets = list(product((np.arange(_CELLS[size]) + 0.5) / _CELLS[size] - 0.5, repeat=size))
    cells = (nodes[:, None] + offsets).reshape(-1, size)
    cells = cells[cells[:, 0].argsort(kind="stable")]
    return cells * spacing, spline(cells), spacing / _CELLS[size]


def _pilots(model: JointModel, vine: Vine, logits: Array, settings: Sampling) -> dict[int, _Pilot]:
    def pilot(laws: Laws, k: int) -> _Pilot:
        edge = vine.edges[k]
        problem = pair_problem(model, edge, [laws[law] for law in edge.inputs], model.problem.weights)
        return _Pilot.of(whiten(problem, starts[vine.span(k)]), settings.branch("pair", k))

    starts = model.problem.prior_centre[-vine.starts[-1] :]
    laws, found = first_laws(logits), dict[int, _Pilot]()
    for _, group in groupby(range(vine.dependent[-1] + 1), lambda k: vine.edges[k].tree):
        tree = list(group)
        dependent = [k for k in tree if vine.edges[k].family != INDEPENDENCE]
        found |= dict(zip(dependent, thread_map(partial(pilot, laws), dependent), strict=True))
        for k in tree:
            laws |= next_laws(vine.edges[k], laws, found[k].mode if k in found else np.empty(0))
    return found


def _through_trees(
    vine: Vine, pilots: dict[int, _Pilot], logits: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """A point for each of ``logits``, which is assets × draws × rows. Then each pair's moves, made and accepted."""
    table, points, moves, tree = dict(enumerate(logits)), [], [], 0
    readers = Counter(vine.rows[law] for k in vine.dependent for law in vine.edges[k].inputs)
    for k in vine.dependent:
        edge = vine.edges[k]
        if edge.tree > tree:
            tree, multipliers = edge.tree, rng.standard_normal(logits.shape[1:])
        first, second = (vine.rows[law] for law in edge.inputs)
        own = table[first], table[second]
        point, *counts = pilots[k].draw(pair_of(edge), own, multipliers, rng)
        points.append(point)
        moves.append(counts)
        for known, law in enumerate(edge.outputs):
            if readers[vine.rows[law]]:
                table[vine.rows[law]] = pair_of(edge).by_draw(known, point, own)
        readers.subtract([first, second])
        table = {row: values for row, values in table.items() if readers[row]}
    return np.hstack(points), np.array(moves)


def _sample_whole(
    model: JointModel, marginals: Array, settings: Sampling, note: str
) -> tuple[Array, Run, tuple[str, ...]]:
    if model.ranked:
        run = sample(whiten(model.problem), settings)
        points, problems = run.chains.points, tuple[str, ...]()
    else:
        points, run, problems = sample_copula(model, marginals, settings)
    return points, replace(run, notes=(note, *run.notes)), problems


def _sample_trees(
    model: JointModel, marginals: Array, settings: Sampling
) -> tuple[Array, Run, tuple[str, ...]]:
    """The copula's stage of `sample_two_stage`."""
    vine, (chains, draws, size) = model.vine, marginals.shape
    assert vine is not None
    flat = marginals.reshape(chains * draws, size)

    def block(first: int) -> tuple[Array, Array]:
        own = np.stack([model.copula_data(point) for point in flat[first : first + _BLOCK]], axis=1)
        return _through_trees(vine, pilots, own, generator(settings.seed, "trees", first))

    progress.info("Sampling the vine's %d dependent pairs, tree by tree", len(vine.dependent))
    pilots = _pilots(model, vine, model.copula_data(np.median(flat, axis=0)), settings)
    found, moves = zip(*thread_map(block, range(0, len(flat), _BLOCK)), strict=True)
    points, problems = np.concatenate(found).reshape(chains, draws, -1), []
    blurred = [
        vine.edges[k].label(model.assets)
        for k, pilot in pilots.items()
        if vine.edges[k].tree > 1 and pilot.blurred(points[..., vine.starts[k]])
    ]
    if blurred:
        reason = (
            f"Drawn tree by tree, the pair {blurred[0]} would be biased by the errors of the trees before it"
        )
        if points.shape[2] <= _MOST_SAMPLED_WHOLE:
            return _sample_whole(
                model, marginals, settings, f"{reason}, so the vine's trees were sampled together."
            )
        problems.append(f"{reason}. Use --method joint, or fewer assets.")
    for (k, pilot), (made, accepted) in zip(pilots.items(), np.sum(moves, axis=0), strict=True):
        pair = vine.edges[k].label(model.assets)
        if made - accepted > (1 - LEAST_ACCEPTANCE) * len(flat):
            problems.append(
                f"Only {accepted / made:.0%} of the moves that carry earlier uncertainty into the pair {pair} were "
                "accepted, so its intervals may be off. Use --method joint, or fewer --vine-families."
            )
        if pilot.diagnostics:
            problems += [f"The pair {pair}: {text}" for text in pilot.diagnostics.problems]
    drawn = Chains(points, {"diverging": np.zeros((chains, draws), dtype=bool)})
    return points, Run(drawn, Diagnostics(), (NOTE,)), tuple(problems)


def sample_tree_by_tree(model: JointModel, settings: Sampling, scheduler: str | None = None) -> Run:
    if not model.ranked:
        return sample_two_stage(model, settings, _sample_trees, scheduler)
    points, run, problems = _sample_trees(
        model, np.empty((settings.chains, settings.first_draws, 0)), settings
    )
    return Run(
        run.chains,
        diagnose([c.name for c in model.coordinates], points, run.diagnostics.divergences, problems),
        run.notes,
    )

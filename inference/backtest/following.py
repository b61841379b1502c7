"""Keeping a posterior up with a moving window, by the cheapest means whose diagnostics pass.

1. reused: the last draws, with Pareto-smoothed weights for the rows that came and went.
2. moved, for a joint posterior: those draws resampled, then moved by Hamiltonian steps under the new one. A
   change too large for one resampling is made in stages. Each chain is resampled by itself, so that R-hat still
   compares independent groups, and copies of a draw lie side by side, so that ESS sees what they still share.
3. sampled: NUTS, from the start.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from cotail.inference.backtest.design import Design
from cotail.inference.comparison.importance import LARGEST_K, smoothed_weights
from cotail.inference.posterior.diagnostics import Diagnostics, diagnose
from cotail.inference.posterior.moves import Particles, hamiltonian_move
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.posterior import Posterior, fit_posterior
from cotail.inference.posterior.sampling import NEARLY_MIXED, Sampling, sample_by_nuts
from cotail.inference.posterior.target import Target
from cotail.inference.posterior.two_stage import cut_terms
from cotail.inference.settings import generator
from cotail.models.copulas.naming import VINE
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.problem import Problem
from cotail.models.returns import Returns

_MOVED_DRAWS = 1024
# The least effective share of the draws: for a forecast, and for a stage that moves will repair.
_REUSE_SHARE, _STAGE_SHARE = 1 / 6, 1 / 10
# A run of NUTS costs as much as twenty rounds of moves or more.
_MOST_STAGES, _MOST_ROUNDS = 8, 14
_MOST_COORDINATES, _LARGEST_SPREAD = 100, 3
_FEWEST_STEPS, _MOST_STEPS = 2, 12
# A short window's posterior is far from normal, and a first try with the usual steps would often diverge.
_SMALL_STEPS = ((120, 0.96, "diag"), (200, 0.99, "diag"), (300, 0.997, "diag"))


@dataclass(frozen=True, eq=False)
class Update:
    """One window's posterior: draws and their weights. ``retried`` says that a first attempt failed its checks."""

    how: str
    posterior: Posterior
    weights: Array
    pareto_k: float = np.nan
    retried: bool = False


def resample(weights: Array, count: int, offset: float = 0.5) -> Array:
    """``count`` indices in order, each as often as its weight deserves."""
    return np.searchsorted(np.cumsum(weights)[:-1] / weights.sum(), (np.arange(count) + offset) / count)


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


class Follower:
    """Call `update` with ascending days."""

    def __init__(
        self, model: JointModel, returns: Returns, design: Design, method: str, settings: Sampling
    ) -> None:
        self.model, self.returns, self.design = model, returns, design
        self.method, self.settings = method, settings
        self.steps, self.day = 3, 0
        self.posterior: Posterior | None = None
        self.terms = np.empty((0, 0))

    def update(self, day: int) -> Update:
        model, retried = self.design.model_on(self.model, self.returns, day), False
        if self.posterior is not None and self._within_reach(model, day):
            log_ratios = self._log_ratios(self.posterior, day)
            log_weights, k = smoothed_weights(log_ratios)
            weights = np.exp(log_weights)
            plenty = effective_size(weights) >= _REUSE_SHARE * weights.size
            if self.posterior.diagnostics.ok and k <= LARGEST_K and plenty:
                return Update("reused", self.posterior, weights, k)
            if self._can_move(model):
                moved = self._moved(self.posterior, log_ratios, model, day)
                if moved is not None and moved.diagnostics.ok:
                    return self._adopt("moved", moved, day, retried=False)
                retried = True
        settings = self.settings.branch("window", day)
        quick = self._can_move(model) and settings.draws is None
        sampled = self._short_run(model, settings) if quick else fit_posterior(model, self.method, settings)
        if not sampled.diagnostics.ok and settings.draws is None:
            again = fit_posterior(model, self.method, settings.branch("again"))
            sampled, retried = again if again.diagnostics.ok else sampled, True
        return self._adopt("sampled", sampled, day, retried=retried)

    def _short_run(self, model: JointModel, settings: Sampling) -> Posterior:
        """As few NUTS draws as the moves keep. Moves, which cost less, make up for slow mixing but no divergence."""
        few = replace(settings, draws=_moved_draws(settings.chains))
        run = sample_by_nuts(whiten(model.problem), few, _SMALL_STEPS)
        points, found = run.chains.points, run.diagnostics
        if not found.ok and not found.divergences and found.r_hat < NEARLY_MIXED:
            every, rng = (
                np.arange(points[..., 0].size).reshape(points.shape[:2]),
                generator(settings.seed, "moves"),
            )
            points, found = self._move(model.problem, np.concatenate(points), every, rng, _MOST_ROUNDS) or (
                points,
                found,
            )
        return Posterior(model, self.method, self.settings.seed, points, found)

    def _can_move(self, model: JointModel) -> bool:
        return self.method == "joint" and len(model.coordinates) <= _MOST_COORDINATES

    def _within_reach(self, model: JointModel, day: int) -> bool:
        """Whether the last draws are worth weighing for this day."""
        if self.posterior is None or not model.samples_as(self.posterior.model):
            return False
        # The weights know of the cut after the marginals, and not of those between a vine's trees.
        if self.method == "two-stage" and model.copula.name == VINE:
            return False
        # A bounded law's draws all cover a row that has left the window, and no weights could make them stand
        # for the laws that need not.
        if any(family.bounded for family in model.families):
            return False
        if len(self.posterior.flat) <= 4 * len(model.coordinates):
            return False
        # About the variance of the log weights, if the model is right.
        spread = len(model.coordinates) * np.sum(self._change(day) ** 2) / model.problem.weights.sum()
        return spread < _LARGEST_SPREAD * (_MOST_STAGES if self._can_move(model) else 1)

    def _change(self, day: int) -> Array:
        return self.design.weights(day, self._rows(day)) - self.design.weights(self.day, self._rows(day))

    def _adopt(self, how: str, posterior: Posterior, day: int, *, retried: bool) -> Update:
        self.posterior, self.day, self.terms = posterior, day, np.empty((0, 0))
        return Update(how, posterior, np.ones(len(posterior.flat)), retried=retried)

    def _rows(self, end: int) -> range:
        return range(self.design.first_row(self.day), self.design.place(end))

    def _extended(self, posterior: Posterior, end: int) -> JointModel:
        """The draws' own model, in its own units, run on through later rows."""
        rows = slice(self._rows(end).start, self._rows(end).stop)
        return replace(posterior.model, returns=self.returns.select(rows=rows), weights=None)

    def _terms(self, posterior: Posterior, points: Array, end: int) -> Array:
        model = self._extended(posterior, end)
        if self.method == "two-stage":
            return cut_terms(model, points)
        return np.array([model.problem.row_log_likelihood(point) for point in points])

    def _log_ratios(self, posterior: Posterior, day: int) -> Array:
        rows = self._rows(day)
        if self.terms.shape[1] < len(rows):
            # Most of a call's cost does not grow with the rows, so those for the next refits are done now.
            # A row's term depends on earlier rows alone, but one extreme row can make a whole call fail.
            ahead = min(day + max(self.design.window // 4, day - self.day), len(self.returns.frame))
            self.terms = self._terms(posterior, posterior.flat, ahead)
            if not np.isfinite(self.terms).all():
                self.terms = self._terms(posterior, posterior.flat, day)
        return self.terms[:, : len(rows)] @ self._change(day)

    def _moved(
        self, posterior: Posterior, log_ratios: Array, model: JointModel, day: int
    ) -> Posterior | None:
        rng, rows, points = generator(self.settings.seed, "moves", day), self._rows(day), posterior.points
        reached, goal = self.design.weights(self.day, rows), self.design.weights(day, rows)
        extended, draws = self._extended(posterior, day).problem, self.settings.draws
        for _ in range(_MOST_STAGES):
            if not np.isfinite(log_ratios).all():
                return None
            share = _largest_share(log_ratios)
            reached = reached + share * (goal - reached)
            chosen = _resample_chains(share * log_ratios, len(points), draws, rng)
            flat, problem = np.concatenate(points), extended.reweighted(reached)
            if share == 1:
                break
            if not (found := self._move(problem, flat, chosen, rng, 1)):
                return None
            points = found[0]
            log_ratios = self._terms(posterior, np.concatenate(points), day) @ (goal - reached)
        else:
            return None
        # What is left is the change to the window's own units, priors and starting volatility.
        own = model.in_own_units(flat, posterior.model.units)
        log_ratios = _log_posterior(model.problem, own, chosen) - _log_posterior(problem, flat, chosen)
        if not np.isfinite(log_ratios).all() or _largest_share(log_ratios) < 1:
            return None
        chosen = chosen.ravel()[_resample_chains(log_ratios, len(points), chosen.shape[1], rng)]
        found = self._move(model.problem, own, chosen, rng, _MOST_ROUNDS)
        return found and Posterior(model, self.method, self.settings.seed, *found)

    def _move(
        self, problem: Problem, points: Array, chosen: Array, rng: np.random.Generator, rounds: int
    ) -> tuple[Array, Diagnostics] | None:
        """Move the ``chosen`` (chains × draws) of ``points`` until they pass as independent draws."""
        free = _free(problem, points)
        if not np.isfinite(free).all() or len(free) <= free.shape[1]:
            return None
        # Few distinct draws remain, so the old posterior's spread steadies the estimate of the new one's.
        spread = (np.cov(free.T) + np.cov(free[chosen.ravel()].T)) / 2
        target = Target(
            problem, free[chosen.ravel()].mean(axis=0), np.linalg.cholesky(np.atleast_2d(spread)).T
        )
        distinct, copies = np.unique(chosen.ravel(), return_inverse=True)
        particles = Particles.at(target.at_each, target.position(points[distinct])).take(copies)
        if not np.isfinite(particles.logp).all():
            return None
        for _ in range(rounds):
            particles, accepted = hamiltonian_move(target.at_each, particles, self.steps, rng)
            change = int(accepted < 0.6) - int(accepted > 0.85)
            self.steps = min(max(self.steps + change, _FEWEST_STEPS), _MOST_STEPS)
            moved = target.point(particles.positions).reshape(*chosen.shape, -1)
            found = diagnose([c.name for c in problem.coordinates], moved, 0)
            if found.ok:
                break
        return moved, found


def _moved_draws(chains: int) -> int:
    return -(-_MOVED_DRAWS // chains)


def _resample_chains(log_ratios: Array, chains: int, draws: int | None, rng: np.random.Generator) -> Array:
    """Chains × draws of indices into the flat draws."""
    weights, count = (
        special.softmax(log_ratios.reshape(chains, -1), axis=1),
        draws or _moved_draws(chains),
    )
    return np.array([c * own.size + resample(own, count, rng.uniform()) for c, own in enumerate(weights)])


def _free(problem: Problem, points: Array) -> Array:
    """NaN for a point that a change of units has taken outside its prior's range."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return problem.unconstrain(points)


def _log_posterior(problem: Problem, points: Array, chosen: Array) -> Array:
    distinct, copies = np.unique(chosen.ravel(), return_inverse=True)
    return Target(problem).at_each(_free(problem, points[distinct]))[0][copies]


def _largest_share(log_ratios: Array) -> float:
    """How much of a change one resampling can make."""
    share = 1.0
    while effective_size(special.softmax(share * log_ratios)) < _STAGE_SHARE * log_ratios.size:
        share *= 0.8
    return share

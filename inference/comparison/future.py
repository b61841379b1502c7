"""Leave-future-out scoring: each of the last rows is predicted from the rows before it, and nothing else.

The posterior follows the data by importance sampling, and is fitted anew whenever Pareto's k says it must be
(Bürkner, Gabry and Vehtari, 2020). A report's quicker way follows only the posterior's mode.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from cotail.inference.comparison.importance import LARGEST_K, smoothed_weights
from cotail.inference.comparison.laplace import Modes
from cotail.inference.comparison.scores import is_cut
from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.posterior import Posterior, fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.posterior.two_stage import cut_terms
from cotail.inference.settings import progress
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.returns import Returns
from cotail.models.state import State

MOST_ROWS_AHEAD = 250
ROWS_FOR_EACH_MODE = 5


@dataclass(frozen=True, eq=False)
class FutureScores:
    """The log predictive density of each of the last rows."""

    terms: Array
    fits: int
    problems: tuple[str, ...]


def rows_ahead(returns: Returns) -> int:
    """A quarter of the rows that all series share, so that the youngest has a past to be predicted from."""
    return min(MOST_ROWS_AHEAD, len(returns.frame) // 4)


def later_log_likelihood(earlier: Posterior, whole: JointModel) -> Array:
    """Draws × rows: the rows of ``whole`` that come after those the posterior has seen."""
    extended, seen = replace(earlier.model, returns=whole.returns), len(earlier.model.returns)
    return np.array(
        [State(earlier.model, point).log_likelihood_of(extended)[seen:] for point in earlier.flat]
    )


def leave_future_out(model: JointModel, method: str, settings: Sampling) -> FutureScores:
    rows = len(model.returns)
    first = rows - rows_ahead(model.returns)
    terms: list[float] = []
    problems: list[str] = []
    fits = 0
    while (seen := first + len(terms)) < rows:
        progress.info("Leave-future-out: %s, from row %d of %d", model.label, seen + 1, rows)
        past = model.returns.select(rows=slice(seen))
        earlier = fit_posterior(
            JointModel.of(model.specification, past, model.anchors),
            method,
            settings.branch("future", seen),
        )
        fits += 1
        problems += earlier.diagnostics.problems[:1]
        log_ratios = np.zeros(len(earlier.flat))
        later = later_log_likelihood(earlier, model)
        pulls = (
            cut_terms(replace(earlier.model, returns=model.returns), earlier.flat)[:, seen:]
            if is_cut(earlier)
            else later
        )
        for column, pull in zip(later.T, pulls.T, strict=True):
            log_weights, k = smoothed_weights(log_ratios)
            if k > LARGEST_K:
                break
            terms.append(float(special.logsumexp(log_weights + column)))
            log_ratios += pull
            if terms[-1] == -np.inf:
                # The total is settled, and a bounded law would need a refit at almost every row.
                return FutureScores(np.r_[terms, np.full(rows - first - len(terms), -np.inf)], fits, ())
    return FutureScores(
        np.array(terms), fits, tuple(f"In a leave-future-out fit: {text}" for text in problems[:1])
    )


def future_at_modes(modes: Modes, method: str, gain: Array) -> FutureScores:
    """Each few rows at the mode that their past gives, plus each row's ``gain`` from averaging over a posterior."""
    model, rows = modes.model, len(modes.model.returns)
    first = rows - rows_ahead(model.returns)

    def predict(seen: int) -> Array:
        past = JointModel.of(model.specification, model.returns.select(rows=slice(seen)), model.anchors)
        state = State(past, Modes.of(past, method, modes).point)
        return state.log_likelihood_of(replace(past, returns=model.returns))[seen : seen + ROWS_FOR_EACH_MODE]

    blocks = thread_map(predict, range(first, rows, ROWS_FOR_EACH_MODE))
    return FutureScores(np.concatenate(blocks) + gain[first:], len(blocks), ())

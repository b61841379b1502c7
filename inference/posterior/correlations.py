"""The path of each of a moving copula's correlations, with its band."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from cotail.inference.execution.threads import thread_map
from cotail.inference.posterior.point_estimates import confidence_interval
from cotail.inference.posterior.posterior import Posterior
from cotail.models.errors import InputError
from cotail.models.joint import JointModel
from cotail.models.kernels.kernel import Array
from cotail.models.state import State

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_CELLS = 400, 50, 2**25


def check_moving(model: JointModel) -> None:
    if not model.copula.moving:
        raise InputError(
            f"The {model.copula.name} copula is constant, so it has no path. Its parameters are in the fit's table. "
            "For correlations that move, use --copula dcc-t."
        )


def correlation_paths(
    posterior: Posterior, interval: float, pairs: Sequence[tuple[int, int]] | None = None
) -> pd.DataFrame:
    """By default of every pair. Each starts on the first row on which both its assets have a return."""
    model = posterior.model
    check_moving(model)
    every = list(combinations(range(len(model.assets)), 2))
    pairs = pairs or every
    chosen, index = [every.index(pair) for pair in pairs], model.returns.whole.index

    def path(point: Array) -> Array:
        return State(model, point).correlations()[chosen, 1:].astype(np.float32)

    if posterior.bayesian:
        count = min(max(_MOST_CELLS // (len(every) * len(index)), _FEWEST_DRAWS), _MOST_DRAWS)
        draws = np.array(thread_map(path, posterior.flat[posterior.spread(count)]))
        columns = np.quantile(draws, [0.5, (1 - interval) / 2, (1 + interval) / 2], axis=0)
    else:
        # On Fisher's scale a symmetric interval stays between -1 and 1.
        best, *rest = np.arctanh(
            thread_map(path, np.vstack([posterior.flat, np.asarray(posterior.replicates)]))
        )
        columns = np.tanh([best, *confidence_interval(best, np.array(rest), interval)])
    first, second = np.array(model.assets, dtype=object)[np.repeat(pairs, len(index), axis=0).T]
    labels = {"date" if model.returns.dated else "row": index[np.tile(np.arange(len(index)), len(pairs))]}
    figures = dict(zip(("correlation", "lower", "upper"), columns.reshape(3, -1).astype(float), strict=True))
    shown = np.arange(len(index)) >= np.array(
        [[np.arange(len(index))[model.rows_of(*pair)][0]] for pair in pairs]
    )
    table = pd.DataFrame({**labels, "first": first, "second": second, **figures})
    return table[shown.ravel()].reset_index(drop=True)

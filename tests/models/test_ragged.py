"""Each row's copula on the assets present, against densities written out row by row. The data are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import cotail
from cotail.models.copulas.correlation import correlation_matrix
from cotail.models.joint import bind
from cotail.models.state import State

RNG = np.random.default_rng(0)
UNIFORMS = special.ndtr(0.7 * RNG.normal(size=(90, 1)) + 0.7 * RNG.normal(size=(90, 4)))
TABLE = pd.DataFrame(UNIFORMS, columns=list("ABCD"))
TABLE.loc[:9, "B"] = TABLE.loc[:19, "A"] = TABLE.loc[:29, "D"] = TABLE.loc[60:64, "C"] = np.nan
TABLE.loc[[40, 70, 71], "B"] = TABLE.loc[85:, "D"] = np.nan


def state_of(copula, **choices):
    model = bind(
        cotail.Model("ranks", copula, **choices), cotail.Returns(TABLE.dropna(), "uniforms", histories=TABLE)
    )
    point = model.problem.unconstrain(model.problem.prior_centre) + np.random.default_rng(1).normal(
        0, 0.4, len(model.coordinates)
    )
    return State(model, model.problem.constrain(point))


def t_copula(u, matrix, nu):
    x = stats.t.ppf(u, nu)
    return stats.multivariate_t(shape=matrix, df=nu).logpdf(x) - stats.t.logpdf(x, nu).sum()


def row_by_row(long_run, nu, a, b):
    """Each row's term, and each row's correlation matrix with that of the row after."""
    q, terms, matrices = long_run, [], []
    for u in TABLE.to_numpy():
        seen, lacking = ~np.isnan(u), np.isnan(u)
        matrices.append(q / np.sqrt(np.outer(np.diag(q), np.diag(q))))
        terms.append(t_copula(u[seen], matrices[-1][seen][:, seen], nu))
        precision, z, spread = np.linalg.inv(long_run)[lacking], special.ndtri(u), np.zeros((4, 4))
        spread[np.ix_(lacking, lacking)] = covariance = np.linalg.inv(precision[:, lacking])
        z[lacking] = -covariance @ precision[:, seen] @ z[seen]
        q = (1 - a - b) * long_run + a * (np.outer(z, z) + spread) + b * q
    return terms, np.array([*matrices, q / np.sqrt(np.outer(np.diag(q), np.diag(q)))])


@pytest.mark.parametrize(("copula", "factors"), [("t", None), ("t", 1), ("dcc-t", None), ("dcc-t", 1)])
def test_the_t_copulas_are_those_of_the_assets_present(copula, factors):
    state = state_of(copula, factors=factors)
    first = state.first_copula
    rule = (first.a, first.b) if copula == "dcc-t" else (0, 0)
    terms, matrices = row_by_row(correlation_matrix(first.long_run, 4), first.long_run[-1], *rule)
    assert_allclose(state.model.row_log_likelihood(state.point), terms, atol=1e-6)
    paths = matrices[:, *np.triu_indices(4, 1)].T
    assert_allclose(state.theta[:6], paths[:, -1], atol=1e-7)
    if copula == "dcc-t":
        assert_allclose(state.correlations(), paths, atol=1e-7)


@pytest.mark.parametrize(
    "copula", ["gaussian", "skew-t", "dcc-gaussian", "dcc-skew-t", "gumbel-180", "frank"]
)
def test_a_row_of_two_assets_has_the_density_of_their_pair(copula):
    state = state_of(copula)
    pair, logits = state.first_copula.pair(1, 2), state.logits()[1:3]
    terms = state.model.row_log_likelihood(state.point)
    assert not terms[:10].any()
    for row in range(10, 20):
        theta = pair.after(logits[:, :row]).theta
        assert_allclose(terms[row], pair.copula.log_density.rows(theta, logits[:, [row]])[0], atol=1e-6)


@pytest.mark.parametrize(
    "copula", ["gaussian", "t", "skew-t", "dcc-gaussian", "dcc-t", "dcc-skew-t", "clayton"]
)
def test_the_gradients_are_those_of_differences(copula):
    state, rng = state_of(copula), np.random.default_rng(2)
    kernel, data, weights = state.model.problem.kernel, state.model.data, rng.uniform(0, 2, len(TABLE))
    _, by_point, by_data = kernel.rows(state.point, data, weights)

    def slope(step, shift):
        up, down = (kernel.rows(state.point + s * step, data + s * shift)[0] for s in (1e-5, -1e-5))
        return weights @ (up - down) / 2e-5

    assert_allclose(by_point, [slope(step, 0) for step in np.eye(state.point.size)], rtol=1e-4, atol=1e-3)
    shifts = rng.normal(size=(3, *data.shape))
    assert_allclose(
        (shifts * by_data).sum(axis=(1, 2)), [slope(0, shift) for shift in shifts], rtol=1e-4, atol=1e-3
    )
    assert not by_data[np.isnan(data)].any()


def test_ranks_are_taken_on_each_assets_own_rows():
    model = state_of("t").model
    ranked = replace(model, returns=replace(model.returns, kind="log"))
    assert_allclose(np.sort(special.expit(ranked.data[3]))[:55], np.arange(1, 56) / 56)

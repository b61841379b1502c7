"""Moving correlations, against a row-by-row implementation on SciPy and on the constant copulas. Data are simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import cotail
from cotail.models.copulas import moving
from cotail.models.copulas.moving_t import moving_t
from cotail.models.copulas.rotated import MOVING, RotatedCopula
from cotail.models.joint import bind
from cotail.models.marginals.normal import NORMAL
from cotail.models.state import State, random_noise

every_family = pytest.mark.parametrize("name", MOVING)


@pytest.fixture(scope="module")
def state_of(as_returns):
    def make(name, size=3, rows=200, factors=None, memory=0.9, reaction=0.6):
        rng = np.random.default_rng(size)
        values = stats.t.cdf(rng.standard_t(5, (rows, size)) + rng.standard_t(5, (rows, 1)), 3)
        names = [f"A{k}" for k in range(size)]
        model = bind(cotail.Model("ranks", name, factors=factors), as_returns(values, names, "uniforms"))
        free = model.problem.unconstrain(model.problem.prior_centre)
        point = model.problem.constrain(free + 0.3 * rng.standard_normal(free.size))
        return State(model, np.r_[point[:-2], memory, reaction])

    return make


def matrices(state, logits):
    """Each row's correlation matrix, and the next."""
    first, found = state.first_copula, []
    q = first.target
    for z in (*stats.norm.ppf(special.expit(logits.T)), np.zeros(len(logits))):
        found.append(q / np.sqrt(np.outer(np.diag(q), np.diag(q))))
        q = (1 - first.a - first.b) * first.target + first.a * np.outer(z, z) + first.b * q
    return np.array(found)


def thetas(state, logits):
    above = np.triu_indices(len(logits), 1)
    return [
        np.r_[matrix[above], state.first_copula.long_run[above[0].size :]]
        for matrix in matrices(state, logits)
    ]


@pytest.mark.parametrize(("size", "rows"), [(2, 200), (4, 200), (26, 250)])
def test_the_t_copula_is_scipys_density_at_each_rows_matrix(state_of, size, rows):
    state = state_of("dcc-t", size, rows)
    assert size < 26 or size * (size + 1) // 2 * rows > 2 * moving._BLOCK_CELLS  # several blocks
    logits, nu = state.model.data, state.theta[-1]
    x = stats.t.ppf(special.expit(logits.T), nu)
    joint = [
        stats.multivariate_t(shape=r, df=nu).logpdf(row)
        for r, row in zip(matrices(state, logits), x, strict=False)
    ]
    expected = joint - stats.t.logpdf(x, nu).sum(axis=1)
    assert_allclose(state.model.row_log_likelihood(state.point), expected, atol=2e-6)


@every_family
def test_each_row_has_the_constant_copula_of_its_own_correlations(state_of, name):
    state = state_of(name, rows=30)
    logits, copula = state.model.data, state.model.copula
    each = thetas(state, logits)
    assert_allclose(state.correlations().T, np.array(each)[:, :3], atol=1e-7)
    assert_allclose(state.theta, each[-1], atol=1e-7)
    columns = list(zip(each, logits.T[..., None], strict=False))
    terms = [copula.log_density.rows(theta, row)[0][0] for theta, row in columns]
    assert_allclose(state.model.row_log_likelihood(state.point), terms, atol=1e-5)
    uniforms = np.hstack([copula.rosenblatt(theta, row) for theta, row in columns[:5]])
    assert_allclose(state.first_copula.rosenblatt(logits)[:, :5], uniforms, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "size", "factors"),
    [*((name, 3, None) for name in MOVING), ("dcc-t", 2, None), ("dcc-gaussian", 26, 2)],
)
def test_the_gradient_is_that_of_differences(state_of, name, size, factors):
    state = state_of(name, size, factors=factors)
    problem, rng = state.model.problem, np.random.default_rng(1)
    weights = rng.uniform(0.5, 1.5, problem.data.shape[1])
    _, d_point, d_data = problem.kernel.rows(state.point, problem.data, weights)

    def slope(point_step, data_step):
        ends = [
            problem.kernel.rows(state.point + h * point_step, problem.data + h * data_step)[0]
            for h in (1e-5, -1e-5)
        ]
        return weights @ (ends[0] - ends[1]) / 2e-5

    assert_allclose(d_point, [slope(step, 0) for step in np.eye(d_point.size)], rtol=2e-4, atol=5e-3)
    for step in rng.standard_normal((3, *d_data.shape)):
        assert (d_data * step).sum() == pytest.approx(slope(0, step), rel=1e-3, abs=5e-3)


@every_family
def test_correlations_go_on_moving_inside_a_path(state_of, name):
    """Each period of a path is the constant copula's draw, at the correlations that the path has made so far."""
    state, noise = state_of(name), random_noise(np.random.default_rng(2), 3, 12)
    logits = state.copula.simulate(noise, 6)
    for path in range(2):
        today = state.copula
        for column in range(path, 12, 2):
            own = type(noise)(noise.uniforms[:, [column]])
            assert_allclose(logits[:, [column]], today.copula.simulate(today.theta, own), atol=2e-3)
            today = today.after(logits[:, [column]])
    assert np.abs(today.theta - state.theta).max() > 0.02


def test_the_recursion_is_recovered_and_its_path_is_banded(state_of, as_returns):
    truth = state_of("dcc-t", 2, memory=0.92, reaction=0.75)
    returns = as_returns(truth.replicate(np.random.default_rng(3), 1500), kind="uniforms")
    fit = cotail.Model("ranks", "dcc-t").fit(returns, draws=200, seed=1, interval=0.99)
    table = fit.to_frame()
    for name, value in {"a": 0.06, "b": 0.92, "rho": truth.first_copula.long_run[0]}.items():
        assert table.loc[f"copula.{name}", "lower"] < value < table.loc[f"copula.{name}", "upper"]
    path, true = fit.correlations(), truth.first_copula.correlations(special.logit(returns.values.T))[0, 1:]
    assert np.mean((path["lower"] < true) & (true < path["upper"])) > 0.9
    assert np.corrcoef(path["correlation"], true)[0, 1] > 0.98


@pytest.mark.parametrize(("size", "rows", "factors"), [(6, 203, None), (7, 41, None), (9, 200, 2)])
def test_the_second_stages_t_copula_is_the_joint_models_and_has_its_gradient(state_of, size, rows, factors):
    state = state_of("dcc-t", size, rows, factors)
    model, weights = state.model, np.random.default_rng(1).uniform(0, 2, rows)
    logits, whole = model.data, model.kernel()
    for quick in (
        model.copula_problem(logits),
        model.copula_problem(NORMAL.quantile(logits), of_scores=True),
    ):
        assert quick.kernel != whole
        values, gradient, _ = quick.kernel.rows(state.point, quick.data, weights)
        assert_allclose(values, whole.rows(state.point, logits)[0], atol=1e-6)
        ahead, behind = (
            [quick.row_log_likelihood(state.point + step) for step in h * np.eye(gradient.size)]
            for h in (1e-5, -1e-5)
        )
        assert_allclose(gradient, np.subtract(ahead, behind) @ weights / 2e-5, rtol=2e-4, atol=5e-3)


@pytest.mark.parametrize(
    ("size", "rows", "rho", "nu", "b", "reaction", "wildest"),
    [
        (6, 3, 0.5, 5, 0.9, 0.5, 1),
        (6, 100, 0.5, 1e9, 0.9, 0.5, 1),
        (6, 100, 0.5, 2.1, 0.9, 0.5, 400),
        (6, 100, 0.5, 5, 1e-9, 0.9, 1),
        (6, 100, 0.5, 5, 1 - 1e-9, 1e-9, 1),
        (80, 20, 0.99999, 5, 0.99, 0.001, 1),
    ],
    ids=[
        "fewer rows than lanes",
        "all but normal",
        "squares overflow",
        "no memory",
        "no news",
        "determinant underflows",
    ],
)
def test_the_second_stages_t_copula_holds_at_the_extremes(size, rows, rho, nu, b, reaction, wildest):
    rng = np.random.default_rng(1)
    logits = 1.7 * (
        np.sqrt(rho) * rng.standard_normal(rows) + np.sqrt(1 - rho) * rng.standard_normal((size, rows))
    )
    logits[0, 1] *= 1 if wildest == 1 else wildest / logits[0, 1]
    logits[1, 2] *= rho > 0.9
    theta = np.r_[np.full(size * (size - 1) // 2, rho), nu, b, reaction]
    found = moving_t(of_scores=False).rows(theta, logits)
    right = RotatedCopula(MOVING["dcc-t"], 0, size, moving=True).log_likelihood.rows(theta, logits)
    assert np.isfinite(right[0]).all() and np.isfinite(right[1]).all()
    assert_allclose(found[0], right[0], rtol=1e-6, atol=1e-6)
    assert_allclose(found[1], right[1], rtol=1e-3, atol=1e-6 * np.abs(right[1]).max())

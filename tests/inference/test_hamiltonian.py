"""The quick sampler of long samples, against closed forms and against NUTS. The data are simulated or arch's."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cotail
from cotail.inference.posterior import frames, hamiltonian, marginals, sampling, two_stage
from cotail.inference.posterior.frames import fitted_frame
from cotail.inference.posterior.optimum import whiten
from cotail.inference.posterior.sampling import MOVES_NOTE, Sampling, sample, sample_by_moves
from cotail.inference.posterior.trajectories import GRADIENT, POSITION
from cotail.models.joint import bind


@pytest.fixture(scope="module")
def real():
    return cotail.demo_returns(last=500)


@pytest.fixture(scope="module")
def moving(as_returns):
    rng = np.random.default_rng(1)
    loading = 0.8 + 0.7 * np.sin(np.arange(500) / 40)[:, None]
    return as_returns(0.01 * (rng.standard_normal((500, 5)) + loading * rng.standard_normal((500, 1))))


def by_nuts(model, returns, **settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampling, "_MANY_ROWS", np.inf)
        return model.fit(returns, seed=2, **settings)


def assert_same_posterior(fit, right):
    assert fit.diagnostics.ok
    assert [MOVES_NOTE in own.notes for own in (fit, right)] == [True, False]
    found, right = (own._posterior.flat for own in (fit, right))
    # Where the reference puts the quantiles. With 700 effective draws of each, this is four standard errors.
    for share in (0.05, 0.5, 0.95):
        below = (found < np.quantile(right, share, axis=0)).mean(axis=0)
        assert_allclose(below, share, atol=4 * np.sqrt(2 * share * (1 - share) / 700))


@pytest.mark.parametrize("kind", ["warped", "funnel"])
def test_a_frame_has_the_exact_density_and_gradient(kind, real, moving):
    problem = (
        bind(cotail.Model(), real).marginal_problem(0)
        if kind == "warped"
        else bind(cotail.Model("ranks", "dcc-gaussian"), moving).problem
    )
    mode = whiten(problem)
    draws = mode.position(np.concatenate(sample(mode, Sampling(50, seed=1)).chains.points))
    frame, places = fitted_frame(mode, draws)
    assert np.ptp(frame.warps[:, 1], axis=1).any() if kind == "warped" else frame.funnel[-1] > 0.05
    assert_allclose(frame.target.point(frame.at(places[0])[1][POSITION]), mode.point(draws[0]), atol=2e-3)
    constants = []
    # The last lies beyond the ends of the warps' tables.
    for place in (*places[:3], np.r_[-7, 7, np.zeros(mode.size - 2)]):
        sides = [[frame.at(place + side * e) for e in np.eye(mode.size)] for side in (1e-5, -1e-5)]
        slopes = np.subtract(*([value for value, _ in own] for own in sides)) / 2e-5
        jacobian = np.subtract(*([state[POSITION] for _, state in own] for own in sides)) / 2e-5
        value, state = frame.at(place)
        assert_allclose(state[GRADIENT], slopes, rtol=2e-3, atol=2e-3)
        constants.append(value - frame.target(state[POSITION])[0] - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(constants) < 1e-5


def test_the_moves_find_a_normal_samples_known_posterior(as_returns):
    values = np.random.default_rng(1).normal(0.001, 0.01, 600)
    fit = cotail.Model("normal", volatility="constant").fit(as_returns(values), draws=2000, seed=1)
    assert MOVES_NOTE in fit.notes
    # The priors are flat beside so many rows.
    mean = stats.t(599, values.mean(), values.std(ddof=1) / np.sqrt(600))
    variance = stats.invgamma(599 / 2, scale=600 * values.var() / 2)
    assert stats.kstest(fit._parameters["A.mu"].ravel()[::4], mean.cdf).pvalue > 0.01
    assert stats.kstest(fit._parameters["A.scale"].ravel()[::4] ** 2, variance.cdf).pvalue > 0.01


@pytest.fixture(scope="module")
def reference(real):
    return by_nuts(cotail.Model(), real)


def test_the_default_posterior_and_its_coupling_are_those_of_nuts(real, reference):
    fit = cotail.Model().fit(real, seed=1)
    assert_same_posterior(fit, reference)
    # A long book's interval shows too little coupling, and a hedge's too little or too much.
    for weights in ([0.5, 0.5], [1, -0.8]):
        found, right = (
            own.risk(weights, 0.99, simulations=2**18).to_frame().iloc[0] for own in (fit, reference)
        )
        width = right["var_upper"] - right["var_lower"]
        assert found["var"] == pytest.approx(right["var"], abs=0.1 * width)
        assert found["var_upper"] - found["var_lower"] == pytest.approx(width, rel=0.25)


def test_a_marginal_that_needs_nuts_is_coupled_to_the_rest(real, reference, monkeypatch):
    model = reference._posterior.model

    def first_only(mode, *rest):
        return sample_by_moves(mode, *rest) if "SP500" in mode.problem.coordinates[0].name else None

    monkeypatch.setattr(marginals, "sample_by_moves", first_only)
    found = marginals.sample_marginals(model, Sampling(seed=1))
    columns = [k for k, c in enumerate(model.coordinates) if c.name.endswith(".level")]
    apart, coupled, right = (
        stats.spearmanr(np.concatenate(points)[:, columns]).statistic
        for points in (found.judged, found.coupled, reference._posterior.points)
    )
    assert abs(apart) < 0.1 < right
    assert coupled == pytest.approx(right, abs=0.1)


def test_moving_correlations_among_several_assets_are_those_of_nuts(moving):
    model = cotail.Model("normal", "dcc-gaussian", "constant")
    assert_same_posterior(
        model.fit(moving, method="two-stage", seed=1), by_nuts(model, moving, method="two-stage")
    )


def test_nuts_takes_over_from_moves_that_diverge(normal_fit, monkeypatch):
    mode = whiten(normal_fit._posterior.model.problem)
    assert sample(mode, Sampling(200, seed=1)).notes == (MOVES_NOTE,)
    monkeypatch.setattr(hamiltonian, "_DIVERGENT", 0)
    run = sample(mode, Sampling(200, seed=1))
    assert MOVES_NOTE not in run.notes
    assert run.diagnostics.ok
    short = replace(mode.problem, weights=mode.problem.weights / 5)
    assert not sampling.is_long(short)


@pytest.mark.parametrize(
    ("spread", "recentred", "kept_up"), [(0.3, False, True), (3, True, True), (3, False, False)]
)
def test_chains_that_lag_behind_their_data_are_refused(spread, recentred, kept_up, as_returns, monkeypatch):
    """Adding a number to every return moves the mean's posterior by exactly as much."""
    values = np.random.default_rng(1).standard_normal(600)
    mode = whiten(bind(cotail.Model("normal", volatility="constant"), as_returns(values / 100)).problem)
    shifts = np.random.default_rng(2).normal(0, spread / np.sqrt(600), (4, 500))
    # Moves that go only half the way.
    monkeypatch.setattr(hamiltonian, "_TURNS_TO_NEW_DATA", (0.6, 0.7))
    data = hamiltonian.NewData(lambda place: mode.problem.data + shifts[place], 1, recentred)
    chains = hamiltonian.MovingChains.warmed(mode, 4, 1).draw(500, data=data)
    assert (chains is not None) == kept_up
    if kept_up:
        errors = (chains.points[..., 0] - shifts - mode.problem.data.mean()) * np.sqrt(600)
        assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.12)


@pytest.mark.parametrize("steps", range(1, 6))
def test_a_moves_steps_fill_its_time_and_read_the_same_backwards(steps):
    """Otherwise the move would not be reversible, and its correction would be wrong."""
    rule = frames._rule(steps)
    assert_allclose([rule[:, 1].sum(), rule[:, ::2].sum()], 1)
    assert_allclose(rule.ravel(), rule.ravel()[::-1])


@pytest.mark.parametrize("power", [1, 2])
def test_shifts_are_foreseen_only_where_a_line_does_so(power, as_returns):
    values = np.random.default_rng(1).standard_normal(600)
    mode = whiten(bind(cotail.Model("normal", volatility="constant"), as_returns(values / 100)).problem)
    draws = np.random.default_rng(2).standard_normal((4, 500, 3))
    shifts = draws**power @ [1, -0.5, 0]
    data = hamiltonian.NewData(lambda place: mode.problem.data + shifts[place] / np.sqrt(600), 1, True)
    foreseen = two_stage._foreseen_shifts(frames.Frame.plain(mode), data, draws)
    if power == 2:
        assert foreseen is None
        return
    assert_allclose(foreseen[..., 0], shifts, atol=0.05)
    moving = hamiltonian.MovingChains.warmed(mode, 4, 1)
    known = replace(data, shifts=two_stage._foreseen_shifts(moving.frame, data, draws))
    errors = (moving.draw(500, data=known).points[..., 0] - mode.problem.data.mean()) * np.sqrt(600) - shifts
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.1)


def test_chains_that_go_on_keep_their_draws_and_the_posterior(as_returns, monkeypatch):
    values = np.random.default_rng(1).normal(0, 0.01, 600)
    mode = whiten(bind(cotail.Model("normal", volatility="constant"), as_returns(values)).problem)
    first = sample_by_moves(mode, Sampling(seed=1)).chains.points
    judge = sampling.judged_moves
    monkeypatch.setattr(sampling, "judged_moves", lambda *own: (judge(*own)[0], own[1].points.shape[1] > 500))
    longer = sample_by_moves(mode, Sampling(seed=1)).chains.points
    np.testing.assert_array_equal(longer[:, :500], first)
    added = mode.position(np.concatenate(longer[:, 500:]))
    assert len(added) == 2000
    assert_allclose(added.mean(axis=0), 0, atol=0.15)
    assert_allclose(added.std(axis=0), 1, atol=0.08)

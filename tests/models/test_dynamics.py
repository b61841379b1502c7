"""The contract of every mean and volatility: gradient, filter and simulation. A toy family walks the recipe."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats

import cotail
from cotail.models.dynamics import advance, observe
from cotail.models.joint import bind
from cotail.models.kernels.kernel import inlined
from cotail.models.means import MEANS
from cotail.models.priors import Coordinate, normal
from cotail.models.reported import reported_parameters
from cotail.models.slots import BASE, ECHO, VARIANCE
from cotail.models.special.functions import sqrt
from cotail.models.state import State, random_noise
from cotail.models.volatility import VOLATILITIES
from cotail.models.volatility.family import MEMORY, REACTION, VolatilityFamily
from cotail.models.volatility.recursion import SQUARED, recursion


@inlined
def news(residual, state, others, shift):
    """Engle and Ng's NGARCH, whose news depends on the state too."""
    gap = residual - shift * sqrt(state)
    return gap * gap


TOY = VolatilityFamily(
    name="toy",
    description="Shocks count from a shifted origin.",
    recursion=recursion(__name__, news, SQUARED),
    coordinates=(MEMORY, REACTION, Coordinate("shift", normal(0, 0.5))),
    report=lambda draws: {"shift": draws.values["shift"]},
)
CASES = [(name, "constant") for name in (*VOLATILITIES, TOY.name)] + [
    ("linked-tarch", name) for name in MEANS
]
MIXING = np.array([[1, 0, 0], [0.8, 0.6, 0], [-0.3, 0, 1]])
VALUES = 0.01 * (MIXING @ np.random.default_rng(0).standard_t(5, (3, 300))).T
every_case = pytest.mark.parametrize(("volatility", "mean"), dict.fromkeys(CASES))


@pytest.fixture(autouse=True)
def toy_in_the_table(monkeypatch):
    monkeypatch.setitem(VOLATILITIES, TOY.name, TOY)


@pytest.fixture
def state_of(as_returns):
    def make(volatility, mean, marginal="skew-t", copula="gaussian", **values):
        model = bind(cotail.Model(marginal, copula, volatility, mean=mean), as_returns(VALUES))
        usual = model.problem.prior_centre + 0.04
        names = [c.name.rpartition(".")[2] for c in model.coordinates]
        return State(model, np.array([values.get(n, v) for n, v in zip(names, usual, strict=True)]))

    return make


def until(state, row):
    return State(replace(state.model, returns=state.model.returns.select(rows=slice(row))), state.point)


def masked_model(model, known):
    table = model.returns.frame.where(known)
    return replace(model, returns=cotail.Returns(table.dropna(), histories=table))


@every_case
@pytest.mark.parametrize("masked", [False, True])
def test_the_gradient_is_that_of_differences(volatility, mean, masked, state_of):
    state, rng = state_of(volatility, mean, reaction=0.93), np.random.default_rng(1)
    problem = masked_model(state.model, rng.random(VALUES.shape) > [0, 0.1 * masked, 0.1 * masked]).problem
    slots, weights = problem.slots(state.point), rng.uniform(0, 2, len(VALUES))
    gradient, sampled = problem.kernel.rows(slots, problem.data, weights)[1], problem.source >= 0

    def total(step):
        return weights @ problem.kernel.rows(slots + step, problem.data)[0]

    slopes = [(total(step) - total(-step)) / 2e-6 for step in 1e-6 * np.eye(slots.size)[sampled]]
    assert_allclose(gradient[sampled], slopes, rtol=1e-4, atol=2e-3)


@every_case
def test_the_filter_sees_only_the_past_and_gives_the_density_of_the_next_row(volatility, mean, state_of):
    state = state_of(volatility, mean, "normal", "independence")
    past, terms = until(state, 200), state.model.row_log_likelihood(state.point)
    assert_allclose(past.model.row_log_likelihood(state.point), terms[:200])
    laws = np.array([(a.next_mean, a.scale * a.next_variance**0.5) for a in past.assets]).T * past.model.units
    assert_allclose(stats.norm.logpdf(VALUES[200], *laws).sum(), terms[200])


@every_case
def test_simulating_and_observing_continue_the_filter(volatility, mean, state_of):
    state = state_of(volatility, mean)
    model, past = state.model, until(state, 200)
    slots, starts = (np.array([getattr(a, name) for a in past.assets]) for name in ("slots", "last"))
    shocks = np.array([state.paths(i).shock for i in range(3)])
    paths = np.repeat(shocks.T[200:, :, None], 300, axis=2)
    advance(model.volatility.step, slots, model.news_weights, *state.future_ranges(None, 1), starts, paths)
    assert_allclose(paths[:, :, [0, -1]], np.dstack([model.data.T[200:]] * 2), atol=1e-10)

    tables = starts[None, :, :, None].copy()
    for row in model.inputs.transpose(2, 0, 1)[200:]:
        observe(model.volatility.step, slots[None], tables, row.copy())
    assert_allclose(tables[0, :, VARIANCE, 0], [a.next_variance for a in state.assets])
    assert_allclose(tables[0, :, BASE, 0] + tables[0, :, ECHO, 0], [a.next_mean for a in state.assets])
    assert_allclose(state.assets[1].replicate(state.logits()[1], model.inputs[1]), model.inputs[1], atol=1e-5)


@every_case
def test_a_masked_return_holds_the_volatility_in_the_filter_and_when_observed(volatility, mean, state_of):
    state, known = state_of(volatility, mean), np.ones(VALUES.shape, bool)
    known[[150, 151, 298], 1] = False
    masked = State(masked_model(state.model, known), state.point)
    terms, whole = (own.model.row_log_likelihood(state.point) for own in (masked, state))
    assert_allclose(terms[:150], whole[:150])
    assert_allclose(masked.paths(1).variance[150:153], state.paths(1).variance[150])

    past = until(state, 140)
    slots, starts = (np.array([[getattr(a, name) for a in past.assets]]) for name in ("slots", "last"))
    tables = starts[..., None].copy()
    for row in masked.model.inputs.transpose(2, 0, 1)[140:]:
        observe(state.model.volatility.step, slots, tables, row.copy())
    assert_allclose(tables[0, :, VARIANCE, 0], [a.next_variance for a in masked.assets])
    assert_allclose(tables[0, :, BASE, 0] + tables[0, :, ECHO, 0], [a.next_mean for a in masked.assets])


def test_a_masked_row_keeps_the_other_assets_own_terms(state_of):
    state, known = state_of("constant", "constant", "normal"), np.ones(VALUES.shape, bool)
    known[7, 1:] = False
    asset, unit = state.assets[0], state.model.units[0]
    expected = stats.norm.logpdf(VALUES[7, 0], unit * asset.next_mean, unit * asset.scale)
    assert_allclose(masked_model(state.model, known).row_log_likelihood(state.point)[7], expected)


@pytest.mark.parametrize("mean", ["ar1", "ar4", "ma1", "arma", "accrual"])
def test_residuals_are_those_of_the_lag_polynomials(mean, state_of):
    values = {"drift": 0.1, "ar": 0.4, "ar2": -0.2, "ar3": 0.1, "ar4": 0.15, "ma": -0.3, "tracking": 0.2}
    above, below = {
        "ar1": ([1, -0.4], [1]),
        "ar4": ([1, -0.4, 0.2, -0.1, -0.15], [1]),
        "ma1": ([1], [1, -0.3]),
        "arma": ([1, -0.4], [1, -0.3]),
        "accrual": ([1, -1], [1, -0.3 + 0.2 - 1, 0.3]),
    }[mean]
    state = state_of("constant", mean, **values)
    assert_allclose(state.paths(0).residual, signal.lfilter(above, below, state.model.data[0] - 0.1))


@pytest.mark.parametrize("volatility", ["tarch", "linked-tarch"])
def test_persistence_is_the_expected_growth_of_volatility(volatility, state_of):
    state = state_of(volatility, "constant", reaction=0.8, skew=-0.2)
    named = {
        n.rpartition(".")[2]: v
        for n, v in reported_parameters(state.model, state.point).items()
        if n[0] == "A"
    }
    law = cotail.marginal("skew-t", nu=float(named["nu"]), skew=float(named["skew"]))

    def news(z):
        return (named["alpha"] + named["gamma"] * (z < 0)) * abs(z) * law.pdf(z)

    expected = named["beta"] + integrate.quad(news, -np.inf, 0)[0] + integrate.quad(news, 0, np.inf)[0]
    assert_allclose(named["persistence"], expected, atol=1e-4)


def test_the_default_volatility_cannot_explode(state_of):
    wild = {"reaction": 0.99, "level": 3.0, "memory": 0.7, "drift": 0.0}
    found = {}
    for name in ("pooled-tarch", "linked-tarch"):
        state = state_of(name, "constant", **wild)
        paths = state.simulate(random_noise(np.random.default_rng(0), 3, 200 * 50), 200)
        persistence = reported_parameters(state.model, state.point)["A.volatility.persistence"]
        found[name] = persistence < 1, np.median(np.abs(paths[:, -1])) < 1
    assert found == {"pooled-tarch": (False, False), "linked-tarch": (True, True)}


def test_a_new_family_is_fitted_and_forecasts(as_returns):
    rng, variance, values = np.random.default_rng(3), 1.0, []
    for _ in range(1500):
        values.append(variance**0.5 * rng.standard_normal())
        variance = 0.05 + 0.8 * variance + 0.1 * (values[-1] - 0.6 * variance**0.5) ** 2
    fit = cotail.Model("normal", volatility="toy").fit(as_returns(0.01 * np.array(values)[:, None]), seed=1)
    shift = fit.to_frame().loc["A.volatility.shift"]
    assert 0.1 < shift["lower"] < 0.6 < shift["upper"]
    var = fit.risk(levels=0.99, simulations=2**13).to_frame()["var"].item()
    assert var == pytest.approx(0.01 * 2.326 * variance**0.5, rel=0.12)

"""The timing models' likelihood."""

import numpy as np
import pytest
from scipy import stats

import cotail
from cotail.models.funds.record import PAYOFFS, Record
from cotail.models.funds.timing import TimingModel


@pytest.fixture(scope="module")
def record(market):
    return Record(market.select(rows=slice(150)), 1.0)


def near_centre(model):
    problem = model.problem
    free = problem.unconstrain(problem.prior_centre)
    return problem.constrain(free + np.random.default_rng(1).normal(0, 0.4, free.size))


@pytest.mark.parametrize("name", PAYOFFS)
def test_the_density_is_that_of_the_textbook_regression(record, name):
    model = TimingModel.named(name, record, cotail.Model("t", volatility="garch"))
    point = near_centre(model)
    own = {c.name.removeprefix("excess."): value for c, value in zip(model.coordinates, point, strict=True)}
    named, x, v = model.parameters(point), record.x, [1.0]
    for news in record.news[:-1] / record.news.std():
        v.append(own["memory"] * v[-1] + (1 - own["memory"]) * (1 + own["reaction"] * (news**2 - 1)))
    scale = np.sqrt((1 - own["share"]) * np.array(v) + own["share"] * x**2 / x.var())
    scale *= record.residuals.std() * own["level"] / np.exp(own["tail_index"])
    payoff = x**2 if name == "treynor-mazuy" else np.where(x < 0, -x, 0)
    law = stats.t(1 / own["tail_index"], named["alpha"] + named["beta"] * x + named["gamma"] * payoff, scale)
    assert model.row_log_likelihood(point) == pytest.approx(law.logpdf(record.z), abs=1e-9)
    simulated = model.means(point)[0] + model.noise(point, np.arange(x.size), np.full(x.size, -2.0))
    assert simulated == pytest.approx(law.ppf(1 / (1 + np.exp(2))), abs=1e-9)


@pytest.mark.parametrize(
    ("marginal", "volatility"), [("skew-t", "gjr"), ("nct", "ewma"), ("normal", "constant")]
)
def test_the_gradient_matches_finite_differences(record, marginal, volatility):
    model = TimingModel.named("henriksson-merton", record, cotail.Model(marginal, volatility=volatility))
    problem, weights = model.problem, np.random.default_rng(2).uniform(0, 2, record.x.size)
    slots = problem.slots(near_centre(model))
    gradient = problem.kernel.rows(slots, problem.data, weights)[1]
    for k in np.flatnonzero(problem.source >= 0):
        step = 1e-5 * (np.arange(slots.size) == k)
        up, down = (weights @ problem.kernel.rows(slots + s, problem.data)[0] for s in (step, -step))
        assert gradient[k] == pytest.approx((up - down) / 2e-5, rel=1e-4, abs=1e-4)

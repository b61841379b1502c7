import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import cotail
from cotail.models import priors
from cotail.models.joint import bind

NOISE = np.random.default_rng(1).normal(0, 0.01, (300, 3))
OPPOSED = np.c_[NOISE[:, 0], NOISE[:, 1] - NOISE[:, 0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"marginal": "skewt"}, "Did you mean 'skew-t'"),
        ({"copula": "gumbel-45"}, "0, 90, 180 or 270"),
        ({"copula": "multivariate-tt"}, "Did you mean 'multivariate-t'"),
        ({"volatility": "figarch"}, "Unknown volatility"),
        ({"marginal": ["ranks", "t"]}, "cannot be mixed"),
        ({"marginal": "ranks", "volatility": "gjr"}, "no volatility"),
        ({"marginal": "normal", "copula": "multivariate-t"}, "has t marginals"),
        ({"threshold": 0.9}, "probability in each Pareto tail"),
        ({"marginal": ["t", "t"]}, "2 marginals for 3 assets"),
        ({"marginal": {"A": "t"}}, "No marginal is given for B, C"),
        ({"copula": "a12"}, "at most 2 assets"),
        ({"copula": "clayton-90"}, "at most 2 assets"),
        ({"priors": {"tail_indx": "uniform(0, 0.1)"}}, "Did you mean 'tail_index'"),
        ({"priors": {"tail_index": "uniform(0, 2)"}}, "outside the range"),
        ({"priors": {"level": "normal(1, 1)"}}, "outside the range"),
        ({"priors": {"level": "gama(1, 1)"}}, "Did you mean 'gamma'"),
        ({"priors": {"drift": "normal(0, -1)"}}, r"not a valid normal\(mean, sd\)"),
        ({"priors": {"drift": "wide"}}, "Cannot read the prior"),
    ],
)
def test_bad_models_name_their_cause(as_returns, arguments, message):
    with pytest.raises(cotail.InputError, match=message):
        cotail.Model(**arguments).fit(as_returns(NOISE))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (NOISE[:10], "Too few rows: 10"),
        (np.c_[NOISE[:, 0], np.full(300, 0.001)], "returns of B are constant"),
        (np.c_[NOISE, NOISE[:, 1]], "B and D are duplicates"),
        (np.c_[NOISE, -(NOISE[:, 0] ** 3)], "A and D are duplicates"),
        (np.c_[NOISE, NOISE[:, 0] + NOISE[:, 2]], "A, C, D is an exact combination"),
        (np.c_[NOISE[:, 0], NOISE[:, 1] * (NOISE[:, 2] > 0.005)], "of B are the same number"),
    ],
)
def test_bad_data_name_their_cause(as_returns, values, message):
    with pytest.raises(cotail.InputError, match=message):
        cotail.Model().fit(as_returns(values))


@pytest.mark.parametrize("name", ["clayton", "gumbel", "a12", "joe", "bb1", "bb7"])
def test_negative_dependence_names_the_rotation(as_returns, name):
    with pytest.raises(cotail.FitError, match=f"Use {name}-90 or {name}-270"):
        cotail.Model("ranks", name).fit(as_returns(OPPOSED))
    assert bind(cotail.Model("ranks", f"{name}-90"), as_returns(OPPOSED)).warnings == ()


def test_a12_warns_of_dependence_weaker_than_it_allows(as_returns):
    weak = np.c_[NOISE[:, 0], NOISE[:, 1] + 0.25 * NOISE[:, 0]]
    assert "weaker than 0.33" in bind(cotail.Model("ranks", "a12"), as_returns(weak)).warnings[0]


def test_ties_get_mid_ranks_in_any_row_order_and_a_note(as_returns):
    tied = NOISE[:, :2] * (np.abs(NOISE[:, :2]) > 0.003)
    forwards, backwards = (bind(cotail.Model("ranks"), as_returns(x)) for x in (tied, tied[::-1]))
    assert np.array_equal(forwards.data, backwards.data[:, ::-1])
    assert np.unique(forwards.data[0][tied[:, 0] == 0]).size == 1
    assert "mid-ranks" in forwards.notes[0]


def test_short_and_monthly_series_fall_back_to_constant_volatility_with_a_note(as_returns):
    monthly = cotail.Returns(
        pd.DataFrame(NOISE, pd.date_range("1990-01-31", periods=300, freq="ME"), list("ABC"))
    )
    for returns, reason in ((as_returns(NOISE[:100]), "only 100 returns"), (monthly, "spans a month")):
        model = bind(cotail.Model(), returns)
        assert model.specification.volatility == "constant"
        assert reason in model.notes[0]
        assert bind(cotail.Model(volatility="gjr"), returns).specification.volatility == "gjr"


def test_a_prior_on_the_tail_index_covers_both_of_two_tails(as_returns):
    wide, own, lower = "uniform(0, 0.2)", "uniform(0, 0.3)", "uniform(0.1, 0.4)"
    chosen = {"tail_index": wide, "B.tail_index": own, "C.tail_index[lower]": lower}
    coordinates = bind(cotail.Model("two-tail-t", priors=chosen), as_returns(NOISE)).coordinates
    assert [str(c.prior) for c in coordinates if "index[" in c.name] == [wide, wide, own, own, lower, wide]


def test_the_most_specific_prior_wins_and_printed_priors_read_back(as_returns):
    chosen = {"tail_index": "uniform(0, 0.2)", "B.tail_index": "beta(2, 5)", "copula.partial": "beta(3, 3)"}
    printed = {c.name: str(c.prior) for c in bind(cotail.Model(priors=chosen), as_returns(NOISE)).coordinates}
    assert printed["A.tail_index"] == "uniform(0, 0.2)"
    assert printed["B.tail_index"] == "beta(2, 5, 0, 0.5)"
    assert printed["copula.tail_index"] == "uniform(0, 0.5)"
    assert printed["copula.partial[B,C]"] == "beta(3, 3, -1, 1)"
    assert {
        c.name: str(c.prior) for c in bind(cotail.Model(priors=printed), as_returns(NOISE)).coordinates
    } == printed


@pytest.mark.parametrize(
    "prior", [priors.normal(1, 2), priors.lognormal(0.2, 0.5), priors.gamma(3, 2), priors.beta(2, 5, -1, 3)]
)
def test_a_priors_draws_follow_its_density(prior):
    rng = np.random.default_rng(1)
    share = np.mean([prior.draw(rng) < prior.centre for _ in range(4000)])
    assert share == pytest.approx(
        integrate.quad(lambda x: np.exp(prior.log_density(x)), prior.lower, prior.centre)[0], abs=0.03
    )


def test_a_model_is_immutable():
    model = cotail.Model(marginal={"A": "t"}, priors={"drift": "normal(0, 1)"})
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.copula = "gaussian"
    with pytest.raises(TypeError):
        model.priors["drift"] = "normal(0, 2)"


def test_a_priors_density_is_scipys():
    x = np.linspace(0.05, 0.95, 7)
    for prior, law in (
        (priors.normal(0.3, 2), stats.norm(0.3, 2)),
        (priors.lognormal(-1, 1.5), stats.lognorm(1.5, scale=np.exp(-1))),
        (priors.gamma(2.5, 3), stats.gamma(2.5, scale=1 / 3)),
        (priors.beta(8, 0.5, -1, 3), stats.beta(8, 0.5, -1, 4)),
    ):
        assert prior.log_density(x) == pytest.approx(law.logpdf(x))

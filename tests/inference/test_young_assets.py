"""Fits to histories of unequal length. The data are simulated, but for one market's prices."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import cotail
from cotail.inference.posterior.inference_data import pymc_model
from cotail.inference.posterior.target import Target
from cotail.models.joint import bind

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

NORMAL = cotail.Model("normal", "gaussian", "constant")
CORRELATIONS = np.array([[1, 0.7, 0.8], [0.7, 1, 0.75], [0.8, 0.75, 1]])
VALUES = 0.01 * np.random.default_rng(0).multivariate_normal(np.zeros(3), CORRELATIONS, 600) * [1, 2, 1.5]
VALUES[:250] *= 1.8  # a crisis that the youngest missed
TABLE = pd.DataFrame(VALUES, pd.bdate_range("2010-01-04", periods=600), list("ABC"))
TABLE.iloc[:100, 1] = TABLE.iloc[:450, 2] = np.nan
RETURNS = cotail.read_returns(TABLE, input="log", histories="all")


def stambaugh(table):
    """The greatest normal likelihood, by regressing each series on the longer ones."""
    means, covariance = np.empty(0), np.empty((0, 0))
    for k in range(table.shape[1]):
        rows = table.iloc[:, : k + 1].dropna().to_numpy()
        x, y = np.c_[np.ones(len(rows)), rows[:, :k]], rows[:, k]
        line = np.linalg.lstsq(x, y)[0]
        links = covariance @ line[1:]
        variance = np.mean((y - x @ line) ** 2) + line[1:] @ links
        means = np.r_[means, line[0] + line[1:] @ means]
        covariance = np.block([[covariance, links[:, None]], [links, variance]])
    return means, covariance


def parameters(means, covariance):
    scales = np.sqrt(np.diag(covariance))
    rhos = (covariance / np.outer(scales, scales))[np.triu_indices(3, 1)]
    names = [f"{a}.{n}" for n in ("mu", "scale") for a in "ABC"] + [
        f"copula.rho[{p}]" for p in ("A,B", "A,C", "B,C")
    ]
    return pd.Series(np.r_[means, scales, rhos], names)


@pytest.fixture(scope="module")
def posterior():
    return NORMAL.fit(RETURNS, seed=1)


@pytest.fixture(scope="module")
def bars():
    """Real highs and lows, with a late start, a gap and an early end."""
    from arch.data import nasdaq, sp500

    tables = {
        name: source.load()[["High", "Low", "Close"]][-330:] for name, source in (("S", sp500), ("N", nasdaq))
    }
    tables["N"], tables["S"] = tables["N"][90:-2], tables["S"].drop(tables["S"].index[200:215])
    return cotail.read_returns(pd.concat(tables, axis=1, sort=True), histories="all")


@pytest.fixture(scope="module")
def default(bars):
    return cotail.Model().fit(bars, draws=40, chains=2, seed=1)


def test_maximum_likelihood_is_stambaughs_closed_form():
    fit, expected = NORMAL.fit(RETURNS, method="mle"), parameters(*stambaugh(TABLE))
    assert_allclose(fit.to_frame()["mean"][expected.index], expected, rtol=1e-4, atol=2e-7)
    assert fit.to_dict()["rows"] == 600


def test_the_posterior_is_close_to_it_and_least_sure_of_the_youngest(posterior):
    (means, covariance), table = stambaugh(TABLE), posterior.to_frame()
    expected = parameters(means, covariance)
    assert ((table["mean"] - expected).abs() / table["sd"]).dropna().max() < 0.35
    doubts = (table["sd"] / table["mean"])[["A.scale", "B.scale", "C.scale"]].to_numpy()
    assert doubts[2] > 1.3 * doubts[0]
    assert doubts[0] == pytest.approx((2 * 600) ** -0.5, rel=0.1)

    risk = posterior.risk({"C": 1}, 0.99).to_frame().iloc[0]
    assert risk["var"] == pytest.approx(
        -np.expm1(stats.norm.ppf(0.01, means[2], covariance[2, 2] ** 0.5)), rel=0.025
    )
    assert table["mean"]["C.scale"] > TABLE["C"].std() + 3 * table["sd"]["C.scale"]


def test_each_row_scores_the_assets_that_it_has(posterior):
    one = {name: float(draws[0, 0]) for name, draws in posterior.idata["posterior"].items()}
    means, scales = (np.array([one[f"{a}.{n}"] for a in "ABC"]) for n in ("mu", "scale"))
    rhos = np.ones((3, 3))
    for i, j in zip(*np.triu_indices(3, 1), strict=True):
        rhos[i, j] = rhos[j, i] = one[f"copula.rho[{'ABC'[i]},{'ABC'[j]}]"]
    covariance, terms = rhos * np.outer(scales, scales), posterior.idata["log_likelihood"]["returns"][0, 0]
    for row, k in ((99, 1), (100, 2), (450, 3)):
        law = stats.multivariate_normal(means[:k], covariance[:k, :k])
        assert_allclose(terms[row], law.logpdf(VALUES[row, :k]))
    assert_allclose(posterior.idata["observed_data"]["returns"], TABLE)


@pytest.mark.parametrize("method", ["ifm", "tau"])
def test_stages_fit_each_marginal_to_its_own_rows_and_say_so(method):
    fit = NORMAL.fit(RETURNS.select(["A", "C"], slice(380, 500)), method=method)
    assert_allclose(
        fit.to_frame()["mean"][["A.scale", "C.scale"]], TABLE[["A", "C"]][380:500].std(ddof=0), rtol=1e-4
    )
    assert any("learns nothing from the periods that it missed" in note for note in fit.notes)


def test_a_newcomer_takes_the_others_news_and_leaves_their_links_as_they_were():
    pool, without = (bind(cotail.Model(), own).news_weights for own in (RETURNS, RETURNS.select(["A", "B"])))
    assert_allclose(pool[:2], np.c_[without, [0, 0]])
    assert without[0, 1] > 0.9
    assert (pool[2, :2] > 0.3).all()


@pytest.mark.parametrize("marginal", [None, "ranks"])
def test_the_pymc_model_has_the_samplers_density_and_gradient(marginal, bars):
    model = bind(cotail.Model(marginal, "dcc-t"), bars)
    assert (model.bars is not None and model.pooled) or model.ranked
    named, free = pymc_model(model), model.problem.unconstrain(model.problem.prior_centre) + 0.1
    point = {variable.name: value for variable, value in zip(named.value_vars, free, strict=True)}
    import pytensor

    rows = named.logp(named["returns"], sum=False)[0]
    outputs = [rows, pytensor.tensor.stack(pytensor.grad(rows.sum(), named.value_vars))]
    terms, gradient = named.compile_fn(outputs, inputs=named.value_vars, mode="FAST_COMPILE")(point)
    assert_allclose(terms, model.row_log_likelihood(model.problem.constrain(free)))
    assert_allclose(gradient, Target(model.problem, prior=False)(free)[1], rtol=1e-7, atol=1e-8)


def test_the_default_model_is_saved_in_the_second_format_and_forecasts_the_same(default, tmp_path):
    assert (default.method, default.model.copula, default.model.ranges) == ("two-stage", "dcc-t", True)
    default.save(tmp_path / "fit.nc")
    with h5py.File(tmp_path / "fit.nc") as stored:
        assert stored.attrs["cotail_format"] == 2
    again = cotail.load(tmp_path / "fit.nc")
    assert again.returns.histories.equals(default.returns.histories)
    first, second = (fit.risk([1, -0.7], simulations=2**13).to_dict() for fit in (default, again))
    assert json.dumps(first["risk"]) == json.dumps(second["risk"])
    assert first["as_of"] == "2018-12-31"
    assert any(warning.startswith("Ending early: N") for warning in first["warnings"])


def test_a_pairs_correlation_runs_from_the_later_start_to_today(default):
    table = default.correlations()
    assert table["date"].tolist() == default.returns.whole.index[90:].tolist()
    assert table["correlation"].between(0.7, 1).all()


def test_comparison_checks_and_report_take_every_row(tmp_path):
    returns = RETURNS.select(["A", "C"], slice(250, 500))
    choices = {
        "marginals": ["normal"],
        "copulas": ["gaussian", "independence", "vine"],
        "volatility": "constant",
    }
    analysis = cotail.analyze(returns, simulations=2**12, draws=200, chains=2, **choices)
    table = analysis.comparison.to_frame().set_index("copula")
    own = sum(
        stats.norm.logpdf(x := column.dropna(), x.mean(), x.std(ddof=0)).sum()
        for _, column in returns.whole.items()
    )
    assert table["max_log_likelihood"]["independence"] == pytest.approx(own)
    assert table["elpd_loo"]["independence"] == pytest.approx(own - 4, abs=1.5)
    assert table.index.tolist() == ["gaussian", "independence"]
    assert "these histories are unequal" in analysis.comparison.failed["reason"].item()
    assert not analysis.checks.fits_badly
    assert analysis.description.moments["rows"].tolist() == [250, 50]
    assert analysis.checks.future["rows"].item() == 50 // 4
    cotail.write_report(analysis, tmp_path / "page.html")
    assert "Every series keeps its own history" in (tmp_path / "page.html").read_text()


def test_studies_of_shared_dates_say_so():
    with pytest.raises(cotail.InputError, match="Leave out --histories all"):
        cotail.pairs(RETURNS)
    with pytest.raises(cotail.InputError, match="Leave out --histories all"):
        cotail.fund_of_funds(TABLE, "A", histories="all")
    with pytest.raises(cotail.InputError, match="Leave out --histories"):
        cotail.replicate("equity-pairs", TABLE, histories="all")
    with pytest.raises(cotail.InputError, match="10 returns that all series share"):
        NORMAL.fit(RETURNS.select(rows=slice(460)))

"""Simulated funds of known kinds, through the public function, the command and the report."""

import json
import sys

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import cotail
from cotail.cli import main
from cotail.inference.funds.assessment import FundTask, fit_timing, weigh
from cotail.inference.funds.evidence import log_evidence
from cotail.inference.posterior.sampling import Sampling
from cotail.models.funds.record import Record

ROWS, NOISE, LATE = 400, 0.003, 100
QUICK = {"marginal": "normal", "copula": "gaussian", "volatility": "constant", "chains": 2, "jobs": 1}
TIMER = "<b>$timer$"


@pytest.fixture(scope="module")
def simple():
    """Each fund's noise has no mean and no trend, so that its kind does not depend on luck."""
    rng = np.random.default_rng(1)
    x = rng.normal(0.0005, 0.01, ROWS)
    design, noise = np.column_stack([np.ones(ROWS), x, np.abs(x)]), rng.normal(0, NOISE, ROWS)
    noise -= design @ np.linalg.lstsq(design, noise)[0]
    funds = {
        "index": x,
        "passive": x + noise,
        "picker": x + 0.002 + noise,
        TIMER: x + 0.6 * np.maximum(-x, 0) - 0.002 + noise,
        "low": 0.6 * x + noise,
        "clone": x,
        "young": x + noise,
    }
    frame = pd.DataFrame(funds, pd.bdate_range("2020-01-01", periods=ROWS))
    frame.iloc[:LATE, 2] = frame.iloc[:-10, -1] = np.nan
    return frame


@pytest.fixture(scope="module")
def funds(simple):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cotail.inference.funds.assessment.DRAWS", 64)
        return cotail.fund(simple, benchmark="index", input="simple", **QUICK)


@pytest.fixture(scope="module")
def table(funds):
    return funds.to_frame().set_index("fund")


def test_each_kind_is_recognised(funds, table):
    kinds = {"passive": "passive", "picker": "picking", TIMER: "timing", "low": "passive", "clone": "passive"}
    assert table["verdict"].to_dict() == kinds
    assert all(table.loc[name, kind] > 0.75 for name, kind in kinds.items())
    assert table[["passive", "picking", "timing"]].sum(axis=1).to_numpy() == pytest.approx(1)
    assert funds.diagnostics.ok
    assert table.loc[TIMER, "gamma"] == pytest.approx(0.6, abs=0.02)
    weights = funds.models.set_index(["fund", "model"])["weight"]
    assert weights[TIMER, "henriksson-merton"] > weights[TIMER, "treynor-mazuy"]


def test_a_low_beta_is_told_apart_from_timing(funds, table, simple):
    low, rho = table.loc["low"], simple["index"].corr(simple["low"] - simple["index"])
    assert low["timing_tau"] == pytest.approx(2 / np.pi * np.arcsin(rho), abs=0.01)
    assert low["timing"] < 0.05
    assert low["beta"] == pytest.approx(0.6, abs=0.002)
    assert "holds 0.60 of the benchmark" in funds.findings["low"]
    assert "no evidence of timing" in funds.findings["low"]


def test_the_measures_are_those_of_simple_returns_on_each_funds_own_rows(funds, table, simple):
    for name in ("picker", "low", TIMER):
        active, row = (simple[name] - simple["index"]).dropna(), table.loc[name]
        assert funds.series[name]["strategy"].to_numpy() == pytest.approx(active.to_numpy(), abs=1e-15)
        assert row["alpha"] == pytest.approx(active.mean(), abs=0.1 * active.sem())
        assert row["alpha_upper"] - row["alpha_lower"] == pytest.approx(2 * 1.645 * active.sem(), rel=0.06)
        assert row["annual_tracking_error"] == pytest.approx(active.std() * 252**0.5, rel=0.005)
        assert row["information_ratio"] == pytest.approx(active.mean() / active.std(), abs=0.005)
    assert (table.index[0], table.loc["picker", "rows"], table.loc["low", "rows"]) == (
        "picker",
        ROWS - LATE,
        ROWS,
    )
    assert funds.failed["fund"].tolist() == ["young"]
    assert any("Left out young. Too few rows" in text for text in funds.warnings)
    assert any("own dates" in text for text in funds.warnings)


def test_a_fund_that_is_its_benchmark(funds, table, simple):
    assert table.loc["clone", ["passive", "alpha", "tracking_error", "timing_tau"]].tolist() == [1, 0, 0, 0]
    assert np.isnan(table.loc["clone", "information_ratio"])
    risk = funds.risk.set_index(["fund", "series", "level"]).sort_index()
    assert risk.loc[("clone", "strategy"), "es"].tolist() == [0, 0, 0]
    assert risk.loc[("clone", "fund", 0.95), "es"] == pytest.approx(
        -simple["index"].nsmallest(20).mean(), rel=0.01
    )


def test_var_and_es_with_and_without_timing(funds, simple):
    risk, x = funds.risk.set_index(["fund", "series", "level"]), simple["index"].to_numpy()
    strategy, sd = risk.loc["passive", "strategy", 0.975], (simple["passive"] - x).std()
    assert strategy[["var", "es"]].tolist() == pytest.approx([1.96 * sd, 2.338 * sd], rel=0.03)
    assert strategy["var_lower"] < strategy["var"] < strategy["var_upper"] < 1.2 * strategy["var"]
    timed = x + 0.6 * np.maximum(-x, 0) - 0.002
    untimed = np.polyval(np.polyfit(x, timed, 1), x)
    for series, means in (("fund", timed), ("fund_without_timing", untimed)):
        assert stats.norm.cdf(-risk.loc[(TIMER, series, 0.95), "var"], means, sd).mean() == pytest.approx(
            0.05, rel=0.06
        )


def test_the_copula_model_is_convolved_and_scored_like_the_others(funds, simple):
    forecast = funds.forecast.set_index(["fund", "series", "probability"])["mean"]
    assert forecast["low", "fund", 0.01] == pytest.approx(
        simple["low"].mean() - 2.326 * simple["low"].std(), rel=0.02
    )
    # With normal laws and a Gaussian copula it is the picking model, less that one's growing noise.
    loo = funds.models.set_index(["fund", "model"])["elpd_loo"]
    assert loo["low", "copula"] == pytest.approx(loo["low", "picking"], abs=3)


def test_a_fit_gives_the_laws_that_the_inverse_takes(normal_fit):
    difference = normal_fit.returns.values @ [-1, 1]
    tails = [cotail.deconvolution(*laws).ppf(0.99) for laws in normal_fit.laws(20)]
    assert np.mean(tails) == pytest.approx(difference.mean() + 2.326 * difference.std(), rel=0.02)


def test_the_timing_models_are_pymc_models(funds):
    fit = funds.fits[TIMER]["treynor-mazuy"]
    model, draw = fit.pymc_model, fit.idata.posterior.isel(chain=0, draw=0)
    given = {rv: np.float64(draw[rv.name]) for rv in model.free_RVs}
    terms = pm.logp(model["returns"], model.rvs_to_values[model["returns"]]).eval(given, mode="FAST_COMPILE")
    assert terms == pytest.approx(fit.idata.log_likelihood["returns"].to_numpy()[0, 0])


def test_evidence_matches_direct_integration(as_returns):
    values = np.random.default_rng(3).normal(0.3, 1, 30)
    priors = {"drift": "beta(2, 3, -2, 2)", "level": "lognormal(0, 1)"}
    posterior = cotail.Model("normal", priors=priors).fit(as_returns(values), chains=2)._posterior
    found, error = log_evidence(posterior.model.problem, posterior.flat, np.random.default_rng(1))
    mean, sd = np.meshgrid(np.arange(-1.99, 2, 0.02), np.arange(0.31, 3, 0.02))
    terms = stats.norm.logpdf(values[:, None, None] / values.std(), mean, sd).sum(axis=0)
    terms += stats.beta.logpdf(mean, 2, 3, -2, 4) + stats.lognorm.logpdf(sd, 1)
    assert error < 0.02
    assert found == pytest.approx(special.logsumexp(terms) + 2 * np.log(0.02), abs=4 * error)


def weights_of(record, model):
    task, found = FundTask(record, model, None, Sampling(200, 1), np.array([0.9]), 0.9), {"problems": []}
    weigh(task, {name: fit_timing(m, task.settings) for name, m in task.timing_models().items()}, found)
    assert not found["problems"]
    return found["hypotheses"]


def test_shared_volatility_does_not_pass_for_timing(as_returns):
    rng = np.random.default_rng(13)
    scale = np.repeat(np.exp(rng.normal(0, 0.8, 20)), 20)
    x, noise = rng.normal(0, [[0.01], [0.003]], (2, 400)) * scale
    # Least squares, which takes the noise as steady, is sure that this fund times the market.
    slope = stats.linregress(x**2 - np.polyval(np.polyfit(x, x**2, 1), x), noise)
    assert abs(slope.slope / slope.stderr) > 4
    record = Record(as_returns(np.log1p([x, x + noise]).T), 1.0)
    assert weights_of(record, cotail.Model())["timing"] < 0.25


def test_a_fee_far_beyond_the_noise_is_picking_and_not_timing(as_returns):
    x, noise = np.random.default_rng(4).normal(0, [[0.01], [1e-6]], (2, 200))
    record = Record(as_returns(np.log1p([x, x - 1e-4 + noise]).T), 1.0)
    assert weights_of(record, cotail.Model("t"))["picking"] > 0.75


def test_the_report(funds, tmp_path):
    page = cotail.write_report(funds, tmp_path / "funds.html").read_text("utf-8")
    assert TIMER not in page
    assert "&lt;b&gt;$timer$" in page
    assert page.index(">picker<") < page.index(">low<")
    assert page.count("<svg") == 4 * 4 + 2
    assert all(text in page for text in ("Fund without timing", "Left out young", "No risk-free rate"))


@pytest.fixture
def run(monkeypatch, capsys, tmp_path, simple):
    monkeypatch.chdir(tmp_path)
    simple.iloc[-120:].assign(fee=simple["index"] - 0.0001, flat=0.0).to_csv("funds.csv")

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["cotail", "fund", "funds.csv", "--input", "simple", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call


def test_the_command_estimates_the_exposure_and_reports_failed_diagnostics(run):
    flags = [
        "--benchmark",
        "INDEX",
        "--fund",
        "low",
        "--exposure",
        "estimate",
        "--method",
        "ifm",
        "--draws",
        "50",
    ]
    flags += ["--marginal", "normal", "--copula", "gaussian", "--checkpoint", "kept"]
    code, out, err = run(*flags, "--json", "--export", "table.csv")
    found = json.loads(out)
    assert code == 3
    assert "Raise --draws" in err
    assert sum(found["hypotheses"][name] for name in ("passive", "picking", "timing")) == pytest.approx(1)
    assert found["exposure"] == pytest.approx(0.6, abs=0.06)
    assert found["alpha"] == found["jensen_alpha"]
    assert found["tracking_error"]["interval"][0] < NOISE < found["tracking_error"]["interval"][1]
    assert found["timing_tau"]["mean"] == pytest.approx(0, abs=1e-3)
    assert pd.read_csv("table.csv")["alpha"][0] == pytest.approx(found["alpha"]["mean"])
    code, out, err = run(*flags)
    assert "found in the checkpoint" in err
    assert "Fund without timing" in out


def test_a_fee_alone_is_harmful_picking(run):
    code, out, _ = run("--benchmark", "index", "--fund", "fee")
    assert code == 0
    assert "favours harmful picking (weight 1.00)" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--fund", "lwo"], "Did you mean 'low'"),
        (["--fund", ","], "--fund names no series"),
        (["--fund", "young"], "Too few rows"),
        (["--fund", "flat"], "constant"),
        (["--columns", "index"], "only the benchmark"),
        (["--exposure", "60"], "--exposure must be"),
        (["--marginal", "ranks"], "Ranks say nothing"),
        (["--prior", "gama=normal(0, 1)"], "Did you mean 'gamma'"),
        (["--levels", "0.9999"], "at most 0.999"),
        (["--mean", "arma"], "Leave out --mean"),
    ],
)
def test_bad_input(run, flags, message):
    code, out, err = run("--benchmark", "index", *flags)
    assert (code, out) == (2, "")
    assert message in err

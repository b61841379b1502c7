"""The pair study's quadrature, against maximum likelihood elsewhere, NUTS, and brute force."""

import json
import subprocess
import sys
from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import special

import cotail
from cotail.inference.execution.threads import using_cores
from cotail.inference.pairs import quadrature, scoring, study
from cotail.models.joint import bind


@pytest.fixture(scope="module")
def mixed(as_returns):
    """Simulated: A and B have a Clayton copula, C and D a t copula, and the two couples are independent."""
    clayton = pv.Bicop(family=pv.BicopFamily.clayton, parameters=np.array([[2.0]]))
    student = pv.Bicop(family=pv.BicopFamily.student, parameters=np.array([[-0.6], [3.0]]))
    uniforms = np.hstack([clayton.sample(600, seeds=[1]), student.sample(600, seeds=[2])])
    return as_returns(special.ndtri(uniforms) / 100)


@pytest.fixture(scope="module")
def result(mixed):
    return cotail.pairs(mixed)


def test_the_true_families_win_and_their_dependence_is_found(result):
    table = result.to_frame().set_index(["a", "b"])
    criteria = ["loo", "waic", "aicc", "bic", "hqic"]
    assert set(table.loc[("A", "B"), criteria]) == {"clayton"}
    assert set(table.loc[("C", "D"), criteria]) == {"t"}
    assert table["clear"].tolist() == [True, False, False, False, False, True]
    assert table.loc[("A", "B"), ["tau", "lower_tail", "upper_tail"]].tolist() == pytest.approx(
        [0.5, 2**-0.5, 0], abs=0.04
    )
    assert table.loc[("C", "D"), "nu_lower"] < 3 < table.loc[("C", "D"), "nu_upper"]
    assert result.wins[criteria].sum().tolist() == [6] * 5
    assert result.matrix("loo").loc["D", "C"] == "t"
    assert result.diagnostics.ok
    assert "clayton-90" in result.warnings[0]


@pytest.mark.parametrize("name", ["gaussian", "t", "clayton", "gumbel-180", "frank", "joe", "bb1"])
def test_the_maximum_likelihood_is_pyvinecopulibs(market, name):
    row = cotail.pairs(market, [name]).scores.iloc[0]
    family, _, rotation = name.partition("-")
    peer = pv.Bicop(
        family=getattr(pv.BicopFamily, {"t": "student"}.get(name, family)), rotation=int(rotation or 0)
    )
    peer.fit(pv.to_pseudo_obs(market.values))
    assert row["max_log_likelihood"] == pytest.approx(peer.loglik(), abs=0.01)
    assert row["bic"] == pytest.approx(peer.bic(), abs=0.02)
    assert row.filter(like="_mle").tolist() == pytest.approx(peer.parameters.ravel(), rel=0.02)


@pytest.mark.parametrize(
    ("columns", "rows", "name", "priors"),
    [
        ("CD", 600, "t", {}),
        ("AC", 60, "t", {"copula.tail_index": "beta(2, 5)"}),
        ("AB", 100, "gumbel-180", {}),
        ("AC", 100, "clayton", {}),
        ("CD", 40, "frank", {}),
        ("CD", 200, "gumbel-90", {}),
    ],
)
def test_quadrature_agrees_with_nuts_and_arviz(mixed, columns, rows, name, priors):
    returns = mixed.select(list(columns), slice(rows))
    row = cotail.pairs(returns, [name], priors=priors).scores.iloc[0]
    fit = cotail.Model("ranks", name, priors=priors).fit(
        returns, draws=6000 if name == "clayton" else 2000, seed=1
    )
    loo, draws = az.loo(fit.idata), fit.idata.posterior
    terms = fit.idata.log_likelihood["returns"].to_numpy().reshape(-1, rows)
    assert row["elpd_loo"] == pytest.approx(loo.elpd, abs=0.1)
    assert row["elpd_waic"] == pytest.approx((np.log(np.exp(terms).mean(0)) - terms.var(0)).sum(), abs=0.1)
    assert row["tau"] == pytest.approx(float(draws["copula.tau"].mean()), abs=0.07 * row["tau_sd"])
    assert row["tau_sd"] == pytest.approx(float(draws["copula.tau"].std()), rel=0.06)
    for parameter in ("rho", "nu") if name == "t" else ("theta",):
        below = [
            float((draws[f"copula.{parameter}"] < row[parameter + end]).mean())
            for end in ("_lower", "", "_upper")
        ]
        assert below == pytest.approx([0.05, 0.5, 0.95], abs=0.025)


def test_loo_is_exact_for_a_row_that_moves_the_posterior_far(as_returns):
    normals = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.97], [0.97, 1]], 80)
    normals[0] = 3, -3
    returns = as_returns(special.ndtr(normals), kind="uniforms")
    problem = bind(cotail.Model(copula="gaussian"), returns).problem
    terms = np.array([problem.row_log_likelihood(np.array([tau])) for tau in np.linspace(-0.5, 0.99, 3000)])
    total = terms.sum(axis=1, keepdims=True)
    exact = special.logsumexp(total) - special.logsumexp(total - terms, axis=0)
    row = cotail.pairs(returns, "gaussian").scores.iloc[0]
    assert row["elpd_loo"] == pytest.approx(exact.sum(), abs=0.005)
    fitted = special.logsumexp(total + terms, axis=0) - special.logsumexp(total)
    assert row["p_loo"] == pytest.approx((fitted - exact).sum(), abs=0.005)
    assert row["p_loo"] > 20


def test_a_coarse_lattice_is_refined_or_else_reported(market, monkeypatch):
    fine = cotail.pairs(market, "t").scores.iloc[0]
    monkeypatch.setattr(quadrature, "_SPACING", {2: 2.5})
    assert cotail.pairs(market, "t").scores["elpd_loo"][0] == pytest.approx(fine["elpd_loo"], abs=0.005)
    monkeypatch.setattr(quadrature, "_MOST_LATTICES", 1)
    assert "tolerance" in cotail.pairs(market, "t").diagnostics.problems[0]


def test_failed_fits_are_reported_and_spoil_no_others(mixed, result, monkeypatch):
    score, first = scoring._score, bind(cotail.Model("ranks"), mixed).data[0]

    def fail(model, task):
        if np.array_equal(task.first, first):
            raise MemoryError("full")
        if model.copula.name == "frank":
            raise ArithmeticError("overflow")
        return score(model, task)

    monkeypatch.setattr(scoring, "_score", fail)
    damaged = cotail.pairs(mixed)
    assert damaged.failed["reason"].value_counts().to_dict() == {"MemoryError: full": 15, "overflow": 3}
    assert not damaged.diagnostics.ok
    listed = damaged.to_dict()["pairs"]
    assert listed[0]["best"]["loo"] is None
    assert listed[-1]["best"] == result.to_dict()["pairs"][-1]["best"]


def test_worker_processes_and_a_checkpoint_change_nothing(mixed, result, monkeypatch, tmp_path):
    monkeypatch.setattr(study, "_PAIRS_FOR_PROCESSES", 0)
    for jobs in (2, 1):
        with using_cores(2):
            again = cotail.pairs(mixed, jobs=jobs, checkpoint=tmp_path)
        pd.testing.assert_frame_equal(again.scores, result.scores, check_exact=True)
    with pytest.raises(cotail.InputError, match=r"\(copulas\)"):
        cotail.pairs(mixed, ["t"], checkpoint=tmp_path)


def test_fitted_marginals_give_the_ifm_estimates(market):
    row = cotail.pairs(market, "t", marginal="t", volatility="garch").scores.iloc[0]
    ifm = cotail.Model("t", "t", "garch").fit(market, method="ifm").to_frame()["mean"]
    assert [row["rho_mle"], row["nu_mle"]] == pytest.approx(
        ifm[["copula.rho", "copula.nu"]].tolist(), rel=0.005
    )


def test_there_may_be_more_assets_than_rows(as_returns):
    returns = as_returns(np.random.default_rng(1).normal(size=(20, 21)), [f"S{k}" for k in range(21)])
    assert len(cotail.pairs(returns, "independence", jobs=1).to_frame()) == 210


def test_mistakes_are_named(mixed):
    for arguments, message in (
        ({"copulas": ["skew-t"]}, "at most 2 parameters"),
        ({"copulas": ["gumble"]}, "Did you mean 'gumbel'"),
        ({"priors": {"copula.tua": "uniform(0, 1)"}}, "Unknown prior"),
        ({"volatility": "gjr"}, "ranks are taken"),
    ):
        with pytest.raises(cotail.InputError, match=message):
            cotail.pairs(mixed, **arguments)
    with pytest.raises(cotail.InputError, match="at least two"):
        cotail.pairs(mixed.select(["A"]))
    with pytest.raises(cotail.InputError, match="B and E are duplicates"):
        cotail.pairs(replace(mixed, frame=mixed.frame.assign(E=mixed.frame["B"])))


def test_the_command_prints_json_and_writes_a_table_and_a_page(mixed, result, tmp_path):
    mixed.frame.rename(columns={"A": "<b>A"}).to_csv(tmp_path / "in.csv")
    flags = ["--input", "log", "--json", "--export", "out.csv", "--report", "out.html"]
    command = [sys.executable, "-m", "cotail", "pairs", "in.csv", *flags]
    printed = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    first = printed["pairs"][0]
    assert (first["a"], first["b"], printed["method"]) == ("<b>A", "B", "quadrature")
    assert first["best"] == dict.fromkeys(["loo", "waic", "aicc", "bic", "hqic"], "clayton")
    assert pd.read_csv(tmp_path / "out.csv")["loo"].tolist() == result.to_frame()["loo"].tolist()
    page = (tmp_path / "out.html").read_text()
    assert page.count('class="matrix heat') == 3
    assert "<b>A" not in page

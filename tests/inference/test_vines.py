"""Choosing a vine, its posterior, and a fitted vine in every kind of result. The data are simulated."""

import subprocess
import sys
from dataclasses import replace
from itertools import product

import h5py
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from scipy import special, stats

import cotail
from cotail.inference.comparison.scores import maximum_likelihood
from cotail.inference.posterior.posterior import fit_posterior
from cotail.inference.posterior.sampling import Sampling
from cotail.inference.vines import trees, with_vine
from cotail.inference.vines.choice import Chooser, first_laws, flattery, pair_problem
from cotail.models.copulas.vine.copula import Vine
from cotail.models.copulas.vine.plan import Plan
from cotail.models.copulas.vine.structure import Edge
from cotail.models.joint import bind
from cotail.models.state import random_noise

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

TRUTH = "A,B=t; B,C=clayton-90; B,D=gaussian; A,C|B=frank; A,D|B=independence; C,D|A,B=independence"
THETA = np.array([0.75, 4, 2, 0.6, 3])
QUICK = ["independence", "gaussian", "clayton"]


def drawn(structure, theta, assets, rows, seed=1):
    vine = Vine(len(assets), Plan.of(cotail.Model(vine_structure=structure), assets).edges)
    return special.expit(
        vine.simulate(np.array(theta), random_noise(np.random.default_rng(seed), len(assets), rows))
    ).T


def chosen(returns, **options):
    model = with_vine(bind(cotail.Model(copula="vine", **options), returns))
    return {edge.text(model.assets): edge.family for edge in model.vine.edges}


@pytest.fixture(scope="module")
def uniforms(as_returns):
    return as_returns(drawn(TRUTH, THETA, "ABCD", 800), kind="uniforms")


@pytest.fixture(scope="module")
def returns(uniforms):
    return replace(uniforms, frame=0.01 * uniforms.frame.iloc[:500].apply(special.ndtri), kind="log")


@pytest.fixture(scope="module")
def fit(returns):
    model = cotail.Model("normal", "vine", "constant", vine_families=["t", *QUICK])
    return model.fit(returns, method="two-stage", draws=50, chains=2)


@pytest.fixture(scope="module")
def point_fit(returns):
    return cotail.Model("normal", "vine", "constant", vine_structure=TRUTH).fit(returns, method="ifm")


def test_the_trees_families_and_rotations_are_found(uniforms):
    found = chosen(uniforms)
    assert {pair: family for pair, family in found.items() if family != "independence"} == {
        "A,B": "t",
        "B,C": "clayton-90",
        "B,D": "gaussian",
        "A,C|B": "frank",
    }


@pytest.mark.parametrize("family", ["frank", "gumbel-180", "t", "bb1"])
def test_a_familys_evidence_is_its_likelihood_averaged_over_its_prior(uniforms, family):
    model = bind(cotail.Model(copula="vine"), uniforms.select(["B", "D"], slice(150)))
    edge, weights, laws = Edge(0, 1, family=family), np.ones(150), first_laws(model.data)
    found = Chooser(model, Plan.of(model.specification, "BD"), weights).evidence(edge, laws, 0.4)[0]
    problem = pair_problem(model, edge, model.data, weights)
    cells = [
        np.linspace(c.prior.lower, c.prior.upper, n)[1::2]
        for c, n in zip(problem.coordinates, (121, 41), strict=False)
    ]
    terms = [problem.row_log_likelihood(np.array(point)).sum() for point in product(*cells)]
    one_sided = family in ("gumbel-180", "bb1")
    assert found == pytest.approx(special.logsumexp(terms) - np.log(len(terms) * (1 + one_sided)), abs=0.25)


def test_the_first_tree_and_the_bic_are_pyvinecopulibs_on_real_stocks():
    from skfolio.datasets import load_sp500_dataset

    stocks = cotail.read_returns(load_sp500_dataset().iloc[:, :5], last=500)
    names = ["independence", "gaussian", "t", "clayton", "gumbel", "frank", "joe"]
    model = bind(cotail.Model("ranks", "vine", vine_families=names), stocks)
    posterior = fit_posterior(model, "two-stage", Sampling(10, 1))
    families = [getattr(pv.BicopFamily, {"independence": "indep", "t": "student"}.get(n, n)) for n in names]
    controls = pv.FitControlsVinecop(family_set=families, selection_criterion="bic")
    peer = pv.Vinecop.from_data(np.asfortranarray(special.expit(model.data.T)), controls=controls)
    matrix, first = np.array(peer.matrix, dtype=int) - 1, posterior.model.vine.edges[:4]
    assert {(e.first, e.second) for e in first} == {tuple(sorted(matrix[[0, 4 - j], j])) for j in range(4)}
    bic = -2 * maximum_likelihood(posterior)[0] + len(posterior.model.coordinates) * np.log(500)
    assert bic <= peer.bic() + 0.005 * abs(peer.bic())


def test_a_given_structure_and_a_truncation_are_kept(uniforms):
    path = chosen(uniforms, vine_structure="d:D,A,C,B", vine_families=QUICK, vine_trees=1)
    assert set(list(path)[:3]) == {"A,D", "A,C", "B,C"}
    assert [family != "independence" for family in path.values()] == [True] * 3 + [False] * 3
    assert all("B" in pair for pair in list(chosen(uniforms, vine_structure="c", vine_families=QUICK))[:3])
    partly = chosen(uniforms, vine_structure="C,D=frank", vine_families=["gaussian"])
    assert (partly.pop("C,D"), set(partly.values()), "A,B" in partly) == ("frank", {"gaussian"}, True)


def test_a_skew_t_pair_is_chosen_and_sampled_when_it_is_allowed(as_returns):
    values = drawn("A,B=skew-t; B,C=gaussian; A,C|B=independence", [0.6, 5, -1.2, 0.8, 0.7], "ABC", 150)
    model = cotail.Model(
        copula="vine", vine_families=["gaussian", "skew-t"], vine_structure="d", vine_trees=1
    )
    table = model.fit(as_returns(values, kind="uniforms"), method="two-stage", draws=40, chains=1).to_frame()
    assert table.loc["copula.gamma_first[A,B]", "upper"] < 0 < table.loc["copula.gamma_second[A,B]", "lower"]


@pytest.mark.parametrize("fewest_rows_to_tilt", [0, 10**6])
def test_tree_by_tree_draws_are_those_of_the_cut_posterior(as_returns, monkeypatch, fewest_rows_to_tilt):
    """Three Gaussian pairs, whose nested posteriors a grid gives with none of cotail's code."""
    monkeypatch.setattr(trees, "_FEWEST_ROWS", fewest_rows_to_tilt)
    monkeypatch.setattr(trees, "_LARGEST_GAP", np.inf)
    structure = "A,B=gaussian; B,C=gaussian; A,C|B=gaussian"
    values = drawn(structure, [0.7, 0.4, 0.8], "ABC", 300)
    (a, b, c), rng, taus = special.ndtri(values.T), np.random.default_rng(0), np.linspace(-0.95, 0.95, 4000)
    rho = np.sin(np.pi / 2 * taus)

    def log_density(squares, product, count, rho):
        return -(count * np.log(1 - rho**2) + (rho**2 * squares - 2 * rho * product) / (1 - rho**2)) / 2

    def quantile(x, y, place):
        return np.cumsum(special.softmax(log_density(x @ x + y @ y, x @ y, x.size, rho))).searchsorted(place)

    def scores(x, y):
        return np.subtract(
            *(log_density(x**2 + y**2, x * y, 1, rho[quantile(x, y, 0.5) + k]) for k in (1, -1))
        )

    def nested(first, second):
        i, j = quantile(a, b, first), quantile(b, c, second)
        rest = ((x - rho[k] * b) / np.sqrt(1 - rho[k] ** 2) for x, k in ((a, i), (c, j)))
        return taus[[i, j, quantile(*rest, rng.random())]]

    # The first tree's two estimates err together as their scores do.
    together = np.corrcoef(scores(a, b), scores(b, c))
    expected = np.array([nested(*z) for z in special.ndtr(rng.multivariate_normal([0, 0], together, 2000))])
    model = bind(cotail.Model(copula="vine", vine_structure=structure), as_returns(values, kind="uniforms"))
    found = fit_posterior(model, "two-stage", Sampling()).flat
    assert min(stats.ks_2samp(found, expected).pvalue) > 0.002
    assert np.corrcoef(found.T) == pytest.approx(np.corrcoef(expected.T), abs=0.1)
    assert together[0, 1] > 0.3
    assert np.abs(np.corrcoef(expected.T)[2, :2]).max() > 0.15


def test_tree_by_tree_agrees_with_nuts_on_the_joint_posterior(uniforms):
    model = cotail.Model(copula="vine", vine_structure=TRUTH)
    joint, staged = (model.fit(uniforms, method=m, draws=400, chains=1) for m in (None, "two-stage"))
    assert joint.method == "joint"
    assert any("as given" in note for note in joint.notes)
    joint, staged = joint.to_frame(), staged.to_frame()
    assert (np.abs(joint["median"] - THETA) < 3 * joint["sd"]).all()
    assert (np.abs(staged["median"] - joint["median"]) < 0.6 * joint["sd"]).all()
    assert staged["sd"].to_numpy() == pytest.approx(joint["sd"].to_numpy(), rel=0.25)


def test_a_strong_later_pair_is_not_left_weakened_by_the_errors_before_it(as_returns, monkeypatch):
    structure = "A,B=gaussian; B,C=gaussian; A,C|B=gaussian"
    data = as_returns(drawn(structure, [0.95, 0.1, 0.9995], "ABC", 100), kind="uniforms")
    model, settings = bind(cotail.Model(copula="vine", vine_structure=structure), data), Sampling(150, 1)
    whole = fit_posterior(model, "two-stage", settings)
    assert any("the vine's trees were sampled together" in note for note in whole.notes)
    assert whole.flat[:, 2].mean() == pytest.approx(2 / np.pi * np.arcsin(0.9995), abs=0.004)
    monkeypatch.setattr(trees, "_MOST_SAMPLED_WHOLE", 0)
    assert "A,C|B would be biased" in fit_posterior(model, "two-stage", settings).diagnostics.problems[0]


def test_choosing_among_noise_flatters_loo_and_the_comparison_takes_that_off(as_returns):
    """Independent columns: no vine can truly score above 0, but one that picks the largest taus seems to."""
    noise = as_returns(np.random.default_rng(2).uniform(size=(100, 12)), kind="uniforms")
    options = {"vine_families": ["gaussian"], "vine_trees": 1}
    ranked = cotail.compare(noise, copulas=["vine", "independence"], draws=50, chains=2, jobs=1, **options)
    table, vine = ranked.to_frame().set_index("copula"), ranked.fits[1].internals.posterior
    assert table.loc["vine", "elpd_loo"] < 0 < table.loc["vine", "elpd_loo"] + vine.flattery.sum()
    assert any(
        f"flatters its log likelihood by {vine.flattery.sum():.1f}" in text for text in ranked.warnings
    )
    terms = ranked.fits[1].idata.log_likelihood["returns"][0, 0]
    assert terms.to_numpy() == pytest.approx(vine.model.row_log_likelihood(vine.flat[0]))
    assert (
        flattery(with_vine(bind(cotail.Model(copula="vine", vine_structure="d", **options), noise))) is None
    )


def test_the_table_has_each_pairs_tau_and_tails(fit):
    table = fit.vine().set_index("pair")
    assert len(table) == len(fit.to_dict()["vine"]) == 6
    assert table.loc[["A,B", "B,C", "B,D"], "tau"].to_numpy() == pytest.approx([0.54, -0.5, 0.41], abs=0.06)
    # Rotated by 90, Clayton's lower tail lies where B rises and C falls.
    assert table.loc["B,C", ["lower_tail", "upper_tail"]].tolist() == pytest.approx([0, 2**-0.5], abs=0.05)
    assert any("chosen and not sampled" in note for note in fit.notes)


def test_risk_and_a_stress_are_those_of_the_vine_that_made_the_data(point_fit):
    fit = point_fit
    truth = np.expm1(0.01 * special.ndtri(drawn(TRUTH, THETA, "ABCD", 100_000, seed=5)))
    weights = np.array([1, -1, 0.5, 0.5])
    risk = fit.risk(weights, 0.975, simulations=8192).to_frame().iloc[0]
    assert risk["var"] == pytest.approx(np.quantile(-truth @ weights, 0.975), rel=0.12)
    stress = fit.stress(below={"D": 0.05}, simulations=2048).to_dict()
    falls = truth[truth[:, 3] < np.quantile(truth[:, 3], 0.05)]
    assert [row["mes"] for row in stress["assets"]] == pytest.approx(-falls.mean(axis=0), abs=0.0015)


def test_a_saved_vine_comes_back_whole_and_not_as_format_1(fit, tmp_path):
    fit.save(tmp_path / "vine.nc")
    again = cotail.load(tmp_path / "vine.nc")
    assert again.vine().equals(fit.vine())
    assert again.notes == fit.notes
    assert np.array_equal(*(own.laws(1)[0][-1].rvs(5, 1) for own in (again, fit)))
    with h5py.File(tmp_path / "vine.nc") as stored:
        assert stored.attrs["cotail_format"] == 2


def test_an_update_keeps_the_vine(fit, uniforms):
    later = fit.update(
        replace(uniforms, frame=0.01 * uniforms.frame.iloc[:505].apply(special.ndtri), kind="log")
    )
    assert any("shifting the draws" in note for note in later.notes)
    assert later.vine()["tau"].to_numpy() == pytest.approx(fit.vine()["tau"].to_numpy(), abs=0.02)


def test_the_pymc_model_has_a_term_for_each_row(fit):
    model, point = fit.pymc_model, fit.internals.posterior.flat[0]
    values = dict(zip(model.free_RVs, point, strict=True))
    import pymc as pm

    terms = pm.logp(model["returns"], fit.returns.values).eval(values, mode="FAST_COMPILE")
    assert terms == pytest.approx(fit.internals.posterior.model.row_log_likelihood(point))


def test_the_report_draws_the_first_tree_with_the_assets_names_as_text(uniforms, tmp_path):
    named = replace(
        uniforms, frame=uniforms.frame.iloc[:200, :3].set_axis(["<b>&", "$x$, y", "日経"], axis=1)
    )
    fit = cotail.Model(copula="vine", vine_families=QUICK).fit(named, method="ifm")
    page = cotail.write_report(fit, tmp_path / "vine.html").read_text("utf-8")
    figure = page.split("first tree</h3>")[1].split("</figure>")[0]
    assert all(text in figure for text in (">&lt;b&gt;&amp;<", ">$x$, y<", ">日経<", "clayton-90, τ = −0."))


def test_a_vine_of_two_assets_is_its_pair_copula(uniforms):
    pair = uniforms.select(["B", "C"])
    vine, plain = (cotail.Model(copula=name).fit(pair, method="mle") for name in ("vine", "clayton-90"))
    pd.testing.assert_frame_equal(vine.to_frame(), plain.to_frame(), rtol=1e-2)


def test_each_window_of_a_backtest_chooses_its_own_vine(as_returns, monkeypatch):
    from cotail.inference.vines import choice

    seen, choose = [], choice.choose_for
    monkeypatch.setattr(choice, "choose_for", lambda m: seen.append(m.returns.frame.index[-1]) or choose(m))
    data = as_returns(0.01 * special.ndtri(drawn(TRUTH, THETA, "ABCD", 180)[:, :3]))
    model = cotail.Model("normal", "vine", "constant", vine_families=QUICK)
    found = model.backtest(
        data, window=120, refit_every=30, method="ifm", baselines=["normal"], simulations=8192, jobs=1
    )
    assert seen == list(data.frame.index[[119, 149]])
    var = found.forecasts.groupby("method")["var"].mean()
    assert var.iloc[0] == pytest.approx(var.iloc[1], rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copula": "t", "vine_trees": 2}, "Add --copula vine"),
        ({"copula": "vine", "vine_trees": 0}, "whole number"),
        ({"copula": "vine", "vine_families": ["gumble"]}, "Did you mean 'gumbel'"),
        ({"copula": "vine", "vine_structure": TRUTH, "vine_trees": 1}, "beyond the vine's 1 tree"),
        ({"copula": "vine", "factors": 1}, "no correlation matrix"),
        ({"copula": "vine", "priors": {"copula.rho": "uniform(0, 1)"}}, "Unknown prior"),
    ],
)
def test_mistakes_are_named(uniforms, options, message):
    with pytest.raises(cotail.InputError, match=message):
        cotail.Model(**options).fit(uniforms)


def test_a_prior_reaches_every_pair_that_has_its_coordinate(uniforms):
    model = cotail.Model(
        copula="vine", vine_structure=TRUTH, priors={"copula.tail_index": "uniform(0, 0.05)"}
    )
    fit = model.fit(uniforms, method="two-stage", draws=50, chains=1)
    assert fit.to_frame().loc["copula.nu[A,B]", "lower"] >= 20


def test_other_models_do_not_import_the_vine():
    code = (
        "import sys, cotail.api.analyze, cotail.reports.kinds; print([m for m in sys.modules if 'vine' in m])"
    )
    found = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert found.strip() == "['cotail.inference.vines']"


def test_unequal_histories_are_refused(returns):
    table = returns.frame.copy()
    table.iloc[:50, 0] = np.nan
    with pytest.raises(cotail.FitError, match="--histories common"):
        cotail.Model(copula="vine").fit(cotail.Returns(table.dropna(), histories=table))


def test_the_command_line_takes_the_options_and_prints_the_pairs(uniforms, command_line, tmp_path):
    uniforms.frame.iloc[:200].to_csv(file := tmp_path / "uniforms.csv")
    flags = "--vine-structure", "d:D,B,C,A", "--vine-families", "clayton,frank", "--vine-trees", "1"
    status, out, _ = command_line("fit", str(file), "--copula", "vine", "--method", "ifm", *flags)
    pairs = {
        words[0]: words[2]
        for line in out.split("dependent pairs")[1].splitlines()
        if (words := line.split())[1:2] == ["1"]
    }
    assert (status, set(pairs), pairs["B,C"]) == (0, {"B,D", "B,C", "A,C"}, "clayton-90")
    for command, copula in (("fit", "t"), ("pairs", "vine")):
        status, _, error = command_line(command, str(file), "--copula", copula, *flags)
        assert (status, "--copula vine" in error) == (2, True)

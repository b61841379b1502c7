"""The HTML report: its numbers, its caveats, and how a browser shows it. All data here are simulated."""

import re
from dataclasses import replace
from html import escape, unescape

import matplotlib
import numpy as np
import pandas as pd
import pytest
from pages import Page, browse, simulated, text_of
from scipy import stats

import cotail
from cotail.inference.fit import Fit
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.risk.forecast import RiskRequest, forecast_risk
from cotail.reports import formats
from cotail.reports.drawing import new_axes, to_svg
from cotail.reports.model.fit import _estimates
from cotail.reports.subject import Subject

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

NAMES = ["<script>", "=1+1", "A_&_B", "$x$", "[red]", "a/b", "_x", "沪深300", "หุ้นไทย"]


def assert_shown(text, values):
    """The text holds these numbers and no others, each rounded rightly to the digits that it shows."""
    found = re.findall(r"(-?\d[\d,]*)(?:\.(\d+))?(e-?\d+)?(%?)", text.replace("−", "-"))
    assert len(found) == len(values), text
    for (units, decimals, power, percent), value in zip(found, values, strict=True):
        scale = float(f"1{power}") / (100 if percent else 1)
        shown = float(f"{units.replace(',', '')}.{decimals}") * scale
        assert shown == pytest.approx(value, abs=0.5001 * scale / 10 ** len(decimals)), text


@pytest.fixture(scope="module")
def analysis():
    returns = simulated(NAMES[:2], index=pd.date_range("2010-01-31", periods=150, freq="ME"))
    return cotail.analyze(
        returns,
        [1.3, -0.3],
        horizon=[1, 3],
        value=2e6,
        simulations=2**14,
        marginals=["normal"],
        copulas=["independence", "gaussian"],
        leave_future_out=True,
        seed=5,
    )


@pytest.fixture(scope="module")
def full(analysis, tmp_path_factory):
    return Page(analysis, tmp_path_factory.mktemp("full"))


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    """Nine undated assets at a point estimate."""
    fit = cotail.Model("normal", "gaussian").fit(simulated(NAMES, rows=60), method="tau")
    return Page([fit, fit.risk(np.arange(1, 10) / 45, simulations=2**12)], tmp_path_factory.mktemp("many"))


def test_the_full_report_has_every_section_in_order(full):
    shown = "risk contributions record past spells notes"
    folded = "losses data ranking parameters marginals dependence checks diagnostics reproduction"
    assert full.sections == f"{shown} {folded}".split()
    assert re.findall(r'<section id="(\w+)">\s*<details>', full.html) == folded.split()
    assert full.path.stat().st_size < 1e6


def test_the_lead_gives_the_highest_level_at_the_first_horizon(full, analysis):
    row = analysis.risk.to_frame().query("horizon == 1 and level == 0.99").iloc[0]
    lead = text_of(re.search('<p class="answer">.*?</p>', full.html).group())
    assert lead.startswith("As of 2022-06-30, the chance is 1% that over the next month the portfolio loses")
    assert_shown(lead.partition("loses")[2], row[["var", "var_money", "es", "es_money"]])
    tiles = re.findall(r'<div class="\w*"><h3>(.*?)</div>', full.html.partition("</header>")[0], re.DOTALL)
    for tile, m in zip(tiles, ("var", "es"), strict=False):
        ends = [m + unit + end for unit in ("_money", "") for end in ("_lower", "_upper")]
        assert_shown(text_of(tile), [0.99, 1, row[f"{m}_money"], row[m], 0.9, *row[ends]])
    assert "last 75 months" in tiles[2] and "A traffic light needs 250 daily" in tiles[2]
    parts = analysis.contributions.to_frame().query("horizon == 1 and level == 0.99")
    for cells, values in zip(
        full.table("Largest"), parts[["weight", "es_money", "es_share"]].values, strict=True
    ):
        assert_shown(" ".join(cells[1:]), values)
    assert "−30% (short) =1+1" in full.top


def test_risk_tables_match_the_result(full, analysis):
    table, baselines = analysis.risk.to_frame(), analysis.risk.baselines.set_index("method")
    for title, unit in (("VaR and ES, as a share", ""), ("The same in money", "_money")):
        names = [m + unit + part for m in ("var", "es") for part in ("", "_lower", "_upper")]
        names += [f"var{unit}_mcse", f"es{unit}_mcse"]
        for cells, values in zip(full.table(title), table[["horizon", "level", *names]].values, strict=True):
            assert_shown(" ".join(cells), values)
    sources = [
        table,
        *(baselines.loc[name] for name in ("historical", "normal", "plug-in", "scaled-history")),
    ]
    expected = np.hstack([source[["var", "es"]] for source in sources])
    for cells, values in zip(full.table("Beside simpler methods"), expected, strict=True):
        assert_shown(" ".join(cells[2:]), values)


def test_statistics_match_scipy(full, analysis):
    x, y = analysis.fit.returns.values.T
    moments = [y.mean(), y.std(ddof=1), y.min(), y.max(), stats.skew(y), stats.kurtosis(y)]
    assert_shown(" ".join(full.table("Log returns per month")[1][1:]), [*moments, *stats.jarque_bera(y)])
    correlations = [test(x, y).statistic for test in (stats.pearsonr, stats.spearmanr, stats.kendalltau)]
    assert_shown(" ".join(full.table("Correlations")[0][1:]), correlations)


def test_ranking_parameters_and_checks_match_the_result(full, analysis):
    second = analysis.comparison.to_frame().iloc[1]
    scores = "elpd_loo se_loo elpd_diff se_diff weight pareto_k_max elpd_waic se_waic elpd_lfo se_lfo"
    name, *cells = full.table("Predictive scores")[1]
    assert name == "independence"
    assert_shown(" ".join(cells), second[scores.split()])
    criteria = second[["parameters", "max_log_likelihood", "aic", "aicc", "bic", "hqic"]]
    assert_shown(" ".join(full.table("Information criteria")[1][1:]), criteria)
    parameters = analysis.fit.to_frame()[["mean", "median", "sd", "lower", "upper", "ess_bulk", "r_hat"]]
    for cells, (name, values) in zip(full.table("Posterior"), parameters.iterrows(), strict=True):
        assert cells[0] == name
        assert_shown(" ".join(cells[1:]), values)
    tests = pd.concat([analysis.checks.marginals, analysis.checks.copula])
    for cells, row in zip(full.table("Goodness of fit"), tests.itertuples(), strict=True):
        assert_shown(" ".join(cells[2:]), [row.statistic, row.replications, row.p_value])
    assert_shown(" ".join(full.table("Each side")[0][1:]), tests[["p_falls", "p_rises"]].iloc[0])
    counts = analysis.checks.tail_counts.drop(columns="tail")
    for cells, values in zip(full.table("Joint extremes"), counts.values, strict=True):
        assert_shown(" ".join(cells), values)


def test_the_page_says_what_reproduces_it(full, analysis):
    for fact in (analysis.fit.returns.sha256, repr(analysis.fit.model), "seed 5", f"numpy {np.__version__}"):
        assert fact in full.text
    assert {row[1] for row in full.table("Priors")} == set(analysis.fit.priors.values())
    assert all(note in full.text for note in analysis.notes)


def test_many_assets_say_what_is_left_out(many):
    assert "Of the 9 assets, only the 6 of greatest weight are drawn." in many.text
    assert "หุ้นไทย (normal)" in many.text and "<script> (normal)" not in many.text
    assert (
        "Only 3 of the 36 pairs are drawn" in many.text and "Only 15 of the 36 pairs are listed" in many.text
    )


def test_a_point_estimate_claims_no_posterior(many):
    assert "As of the last row of the data" in many.top and "jackknife confidence interval" in many.top
    assert not re.search("credible|posterior|R-hat|Priors", many.text, re.IGNORECASE)


def test_a_bad_fit_is_said_at_the_top(tmp_path):
    returns = simulated(["A"], tails=2)
    result = cotail.analyze(returns, marginals=["normal", "logistic"], method="mle", simulations=2**12)
    page = Page(result, tmp_path)
    assert "The model fits the returns of A badly" in page.top and "try another --marginal" in page.top
    assert "marginal fits A badly" in page.text and "where it matters for this book's loss" in page.text
    assert (
        "Even the best of the 2 models falls short" in Page([result.comparison, result.checks], tmp_path).top
    )
    assert "dependence" not in page.sections


def test_failed_diagnostics_and_warnings_follow_the_answer(analysis, full, tmp_path):
    failed = Diagnostics(1.2, 30, 20, 7, ("The chains disagree.",))
    risk = replace(analysis.risk, diagnostics=failed, warnings=("A stale price\u202e.",))
    page = Page(risk, tmp_path)
    order = [
        "loses more",
        "Do not rely on these",
        "The chains disagree.",
        "value at risk",
        r"A stale price\u202e.",
    ]
    assert sorted(order, key=page.top.index) == order
    assert re.findall("<mark>(.*?)</mark>", page.html) == ["1.200", "30", "20", "7"]
    assert "Do not rely" not in full.text


def test_a_stacked_mixture_is_told_from_its_best_model(analysis, tmp_path):
    first, second = (fit._posterior for fit in analysis.comparison.fits)
    risk = forecast_risk(
        [(0.7, first), (0.3, second)], RiskRequest.of(first.model.returns, simulations=2**12)
    )
    page = Page([analysis.comparison, risk], tmp_path)
    assert "a stacked mixture: 70%" in page.top and "of this fit alone" in page.text
    assert all(repr(fit.model) in page.text for fit in analysis.comparison.fits)


def test_a_page_of_several_fits_says_which_is_which(analysis, full, tmp_path):
    best, other = analysis.comparison.fits
    assert "more than one fit" not in full.text
    best.save(tmp_path / "fit.nc")
    split = cotail.load(tmp_path / "fit.nc").contributions(levels=0.9, simulations=2**10)
    assert len(Subject([best, split]).sources) == 1
    page = Page([split, other.risk(levels=0.9, simulations=2**10)], tmp_path)
    assert re.search("The contributions: [^;]*gaussian.*The risk figures: [^;]*independence", page.top)
    by_stages = best.model.fit(best.returns, method="two-stage", draws=50)
    assert Subject([by_stages, analysis.checks]).sources == [[by_stages], [analysis.checks]]


def test_ranks_have_no_risk_or_marginals(tmp_path):
    uniforms = cotail.Returns(simulated(["A", "B"]).frame.rank() / 151, "uniforms")
    page = Page(cotail.compare(uniforms, copulas=["gaussian", "t"], method="mle"), tmp_path)
    assert page.sections == [
        "ranking",
        "notes",
        "data",
        "parameters",
        "dependence",
        "diagnostics",
        "reproduction",
    ]
    assert "The best of 2 models is ranks, gaussian copula" in page.top and "points of AIC" in page.top


def test_checks_and_estimators_have_pages_of_their_own(analysis, tmp_path):
    assert Page(analysis.checks, tmp_path).sections[0] == "checks"
    estimators = cotail.Model("normal", "gaussian").compare_estimators(simulated(["A", "B"]))
    rows = Page(estimators, tmp_path).table("The same model by each method")
    for cells, values in zip(rows, estimators.to_frame().values, strict=True):
        assert_shown(" ".join(cells[1:]), values)


def test_the_users_plot_settings_neither_matter_nor_change(analysis, tmp_path):
    plain = Page(analysis.risk, tmp_path).html
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path", "axes.grid": True}):
        before = matplotlib.rcParams.copy()
        assert Page(analysis.risk, tmp_path).html == plain
        assert dict.__eq__(matplotlib.rcParams, before)


def test_what_cannot_share_a_page_is_refused(analysis, normal_fit, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("the last report")
    for result, message in (
        ([], "of nothing"),
        (pd.DataFrame(), "of a DataFrame"),
        ([analysis, Fit(analysis.fit._posterior)], "one Fit at most"),
        ([normal_fit, analysis.risk], "different data"),
        ([normal_fit, analysis.checks], "different data"),
    ):
        with pytest.raises(cotail.InputError, match=message):
            cotail.write_report(result, path)
    assert path.read_text() == "the last report"
    with pytest.raises(cotail.InputError, match="does not exist"):
        cotail.write_report(analysis, tmp_path / "absent" / "report.html")


def test_bars_carry_the_assets_names_as_text(tmp_path):
    names = [*NAMES, "@0", "A very long name of a fund, class A", "A very long name of a fund, class B"]
    fit = cotail.Model("normal", "independence").fit(simulated(names, rows=60), method="ifm")
    page = Page(fit.contributions(levels=0.9, simulations=2**10), tmp_path)
    plot = re.search("<svg.*?</svg>", page.html).group()
    labels = [unescape(text) for text in re.findall("<text[^>]*>([^<]*)</text>", plot) if "%" not in text]
    assert labels == [*NAMES, "@0", "A very long…nd, class A", "A very long…nd, class B"]
    assert "<script>" not in page.html
    assert all(f'<th scope="col"><span>{escape(name)}</span></th>' in page.html for name in names)


def test_names_that_look_like_numbers_are_still_names(tmp_path):
    names = ["600519", "0700", "1"]
    fit = cotail.Model("normal", "gaussian").fit(simulated(names, rows=60), method="ifm")
    small = {"levels": 0.9, "simulations": 2**10}
    for result, expected in (
        (fit.contributions(**small), names),
        (fit.optimize(frontier=2, **small), names),
        (fit.stress(fixed={"1": -0.02}, **small), names),
        (fit.hedge("1", **small), ["No hedge", "Least ES", "Regression"]),
    ):
        plots = re.findall("<svg.*?</svg>", Page(result, tmp_path).html)
        texts = [re.findall("<text[^>]*>([^<%]*)</text>", plot) for plot in plots]
        assert expected in texts, type(result)


@pytest.mark.parametrize("volatility", ["garch", "gjr", "tarch"])
def test_the_caption_describes_the_recursion_that_was_fitted(volatility, market):
    """Following its words, with the table's parameters, gives the table's forecast."""
    returns = market.select([market.assets[0]])
    fit = cotail.Model("normal", volatility=volatility, mean="constant").fit(returns, method="mle")
    caption = _estimates(fit.to_frame(), fit).caption
    power = {"the last squared shock": 2, "the size of the last shock": 1}[
        re.search(r"alpha times (the [a-z ]*shock)", caption)[1]
    ]
    assert f"beta times the last {'variance' if power == 2 else 'volatility'}" in caption
    own = {name.rpartition(".")[2]: value for name, value in fit.to_frame()["mean"].items()}
    after_a_fall, level = own["gamma"] if "gamma after a fall" in caption else 0, 0
    for shock in returns.values[:, 0] - own["mu"]:
        news = (own["alpha"] + after_a_fall * (shock < 0)) * abs(shock) ** power
        level = own["omega"] + news + own["beta"] * level
    assert level ** (1 / power) == pytest.approx(own["next"], rel=0.005)


def test_each_tick_stands_level_with_its_value():
    """The ticks are written directly, and the line is Matplotlib's."""
    axes = new_axes(percent="y")
    axes.plot([1, 100], [0.02, -0.04])
    axes.set(
        xscale="log", xticks=[1, 100], xticklabels=["1", "100"], yticks=[0.02, -0.04, 9], ylim=(0.05, -0.05)
    )
    svg = to_svg(axes)
    x0, y0, x1, y1 = map(float, re.search(r'"M (\S+) (\S+) L (\S+) (\S+) " clip', svg).groups())
    ticks = {
        text: (float(x), float(y)) for x, y, text in re.findall('<text x="(.*?)" y="(.*?)".*?>(.*?)<', svg)
    }
    assert list(ticks) == ["1", "100", "2%", "−4%"]
    found = ticks["1"][0], ticks["100"][0], ticks["2%"][1], ticks["−4%"][1]
    assert found == pytest.approx((x0, x1, y0, y1), abs=0.02)


def test_small_figures_keep_their_digits():
    assert formats.percent_like([0.0000432])(0.0000432) == "0.0043%"
    assert formats.money_like([0.0432])(0.0432) == "0.043"
    assert formats.share(1 - 0.9999) == "0.01%"
    assert formats.fixed(-0.001) == "0.00"


def test_a_browser_shows_it_offline_with_names_as_text(many, tmp_path):
    # The one image added here proves that the probe hears of a load.
    seen = browse(many.html.replace("</main>", '<img src="control.png"></main>'), tmp_path)
    assert len(seen["blocked"]) == 1 and seen["blocked"][0].startswith("file")
    assert seen["scripts"] == 0 and not re.search("https?:", many.html)
    assert all(name in seen["text"] for name in NAMES)
    assert {f"{name} (normal)" for name in NAMES[3:]} <= set(seen["labels"])
    assert len(seen["plots"]) == many.html.count("<svg") > 20
    assert all(width > 300 and height > 100 for width, height in seen["plots"])
    assert len(set(seen["ids"])) == len(seen["ids"])
    assert seen["overflow"] <= 0

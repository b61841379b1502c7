"""What opens a report, and that it fits a phone and one printed page. All data here are simulated."""

import re
from dataclasses import replace
from html import escape
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pages import Page, browse, chromium, simulated

import cotail
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.inference.risk import forecast
from cotail.reports.kinds import print_summary
from cotail.reports.model.doubts import doubts
from cotail.reports.repeats import once
from cotail.reports.subject import Section

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

ARABIC = "صندوق الأسهم"
NAMES = [
    "Global_Emerging_Markets_Small_Capitalisation_Value_Fund_Accumulating",
    ARABIC,
    "华夏上证科创板50成份交易型开放式指数证券投资基金",
    "กองทุนเปิดไทยพาณิชย์หุ้นระยะยาวปันผล",
    "Открытый паевой инвестиционный фонд акций первого эшелона",
]
LOST = "t marginals, frank copula: The chains disagree about nu. Raise --draws, or try a simpler model."
COUNTS, PLAN = {"replications": 199, "tried": 199}, forecast.interval_plan


def analysed(size):
    names = [f"{NAMES[k % 5]}{f' {k}' * (k > 4)}" for k in range(size)]
    returns = simulated(names, size + 45, pd.bdate_range("2020", periods=size + 45))
    weights = np.r_[np.arange(size, 1, -1), -0.5]
    with pytest.MonkeyPatch.context() as patch:
        # Nothing here looks at an interval. Every marginal is rejected, which makes the most doubts.
        patch.setattr("cotail.inference.posterior.point_estimates.JACKKNIFE_GROUPS", 2)
        patch.setattr("cotail.inference.monitoring.limits._SCENARIOS", 2**11)
        patch.setattr("cotail.inference.risk.assumptions.suspect_rows", lambda _: [])
        rejected = dict.fromkeys(["p_value", "p_falls", "p_rises", "statistic"], 0.005)
        for name in ("marginal_test", "copula_test"):
            patch.setattr(f"cotail.inference.checking.checks.{name}", lambda *_: rejected | COUNTS)
        for module in ("inference.risk.forecast", "inference.decisions.outlook"):
            patch.setattr(f"cotail.{module}.interval_plan", lambda *own, **_: (PLAN(*own)[0], 128))
        return cotail.analyze(
            returns,
            weights / weights.sum(),
            0.95,
            horizon=[1, 2, 3, 4] if size == 10 else 1,
            value=1.2e10,
            simulations=2**10,
            marginals=["normal"],
            copulas=["independence"],
            method="ifm",
            jobs=1,
        )


@pytest.fixture(scope="module")
def small():
    return analysed(2)


def drawn(result, folder):
    """Without the figures of the fit, which cost most, and are no wider for more assets."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cotail.reports.model.marginals._MOST_ASSETS", 1)
        patch.setattr("cotail.reports.model.fit.dependence_section", lambda _: Section("dependence", "", []))
        return Page(result, folder)


@pytest.fixture(scope="module")
def crowded(small, tmp_path_factory):
    """Pages of 2, 10 and 100 assets, with a failed diagnostic and more warnings than can fit."""
    pages = []
    for analysis in (small, analysed(10), analysed(100)):
        stale = [f"{name} has a stale price on row {k}." for k, name in enumerate(NAMES * 6)]
        failed = Diagnostics(problems=("The likelihood's maximum was not found. Use --method joint.",))
        analysis = replace(analysis, warnings=tuple(stale), diagnostics=failed)
        pages.append(drawn(analysis, tmp_path_factory.mktemp("crowded")))
    return pages


def test_what_does_not_fit_follows_at_once(crowded):
    for page in crowded:
        shown = page.top.count("has a stale price")
        assert "maximum was not found" in page.top and "more under Further cautions" in page.top
        assert page.sections[0] == "cautions" and 0 < shown < page.text.count("has a stale price") == 30
    assert "and 97 others badly" in crowded[2].text and crowded[2].table("Largest")[-1][0] == "95 others"
    # The mark after a right-to-left name keeps the next weight with its own name.
    assert f"{ARABIC}\u200e, 14.95% 华夏" in crowded[1].top


def test_no_page_scrolls_sideways_on_a_phone(crowded, tmp_path):
    probe = """<script>addEventListener("load", () => {
      document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
        const page = frame.contentDocument;
        page.querySelectorAll("details").forEach(part => part.open = true);
        return [page.documentElement.scrollWidth, page.querySelectorAll(".headlines b").length];
      }));
    });</script>"""
    frames = "".join(f'<iframe width="360" srcdoc="{escape(page.html)}"></iframe>' for page in crowded)
    for width, figures in browse(f'<meta charset="utf-8"><body>{frames}', tmp_path, probe):
        assert width <= 360 and figures == 3


def test_the_summary_prints_on_one_page_and_folded_parts_print_too(crowded, tmp_path):
    """Three summaries in a row take three pages. A folded part that is three pages tall takes three more."""
    head = crowded[0].html.partition("<header>")[0]
    tops = (re.search("<header>.*</header>", page.html, re.DOTALL)[0] for page in crowded)
    folded = (
        '<section><details><summary>Folded</summary><div style="height: 650mm"></div></details></section>'
    )
    html = head + "".join(f'<main class="overleaf">{part}</main>' for part in (*tops, folded))
    chromium(html, tmp_path, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) == 3 + 3


def test_models_that_lost_stay_off_the_first_screen_but_on_the_page(small, tmp_path, monkeypatch):
    own = f"{small.risk.model}: The sampler lost its way three times (divergences)."
    left_out = "Left out: t marginals with the clayton copula. It has only positive dependence."
    diagnostics = Diagnostics(problems=(LOST, own))
    for name, value in {
        "warnings": (left_out,),
        "diagnostics": diagnostics,
        "fits": small.comparison.fits * 2,
    }.items():
        monkeypatch.setattr(small.comparison, name, value)
    broken = "The 20-day 99% VaR is 31%, which breaks the absolute limit of 20%."
    risk = replace(small.risk, limits=small.risk.limits.assign(broken=True), warnings=(broken,))
    page = drawn(replace(small, risk=risk, warnings=(left_out, broken), diagnostics=diagnostics), tmp_path)
    assert LOST in page.text and left_out in page.text
    assert own in page.top and "frank" not in page.top and "clayton" not in page.top
    assert page.top.index("A limit is broken") < page.top.index(broken) < page.top.index("value at risk")


def test_the_record_reaches_the_json_and_the_terminal(small, capsys):
    record = small.to_dict()["track_record"]
    assert (record["days"], record["zone"], len(record["forecasts"])) == (24, None, 3 * 24)
    print_summary(small)
    assert record["summary"] in capsys.readouterr().out


def test_a_misfit_that_does_not_matter_is_no_doubt_and_a_new_kind_is():
    harmless = "The t marginal fits A badly (p = 0.005). This does not matter here: the book holds no A."
    findings = (
        harmless,
        "VaR moves by up to 8% under other priors, so the data alone do not settle it.",
        "New.",
    )
    first, second = doubts(SimpleNamespace(findings=findings))
    assert first.startswith("Other priors change VaR by as much as 8%.") and second == "New."


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (
            [
                f"Under the {law} law: The {law} law is bounded, so its VaR may be too low."
                for law in ("beta", "gev")
            ],
            ["Under the beta and gev law: The beta and gev law is bounded, so its VaR may be too low."],
        ),
        (
            [
                "A alone: 2 rows are odd. Such rows surprise the model.",
                "B: 1 row is odd. Such rows surprise the model.",
            ],
            ["A alone: 2 rows are odd. Such rows surprise the model.", "B: 1 row is odd."],
        ),
        (
            ["t: The chains disagree about nu.", "The chains disagree about nu."],
            ["The chains disagree about nu."],
        ),
        (
            ["A is off. Raise --draws.", "B is low. Raise --draws."],
            ["A is off. Raise --draws.", "B is low. Raise --draws."],
        ),
    ],
)
def test_warnings_that_end_alike_are_joined(texts, expected):
    assert once(texts * 2) == expected

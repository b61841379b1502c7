"""`plot()` gives a report's figure as Matplotlib's, and leaves Matplotlib as it was. The data are simulated."""

import io
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import cotail
from cotail.inference.posterior.diagnostics import Diagnostics
from cotail.reports import blocks
from cotail.reports.plots import _choose

pytestmark = pytest.mark.usefixtures("rough_intervals_throughout")

# Matplotlib would refuse the first as mathematics, and take the second for a row's placeholder.
NAMES = ["$\\frac$", "@0", "_x"]
MODEL = cotail.Model("normal", "gaussian", "constant")


@pytest.fixture(scope="module")
def fit(as_returns):
    rng = np.random.default_rng(3)
    return MODEL.fit(
        as_returns((rng.normal(size=(80, 1)) + rng.normal(size=(80, 3))) / 100, NAMES), method="tau"
    )


@pytest.fixture(scope="module")
def risk(fit):
    return fit.risk(levels=0.9, simulations=4096)


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text) if text.get_visible()).split())


def test_the_main_figure_marks_the_results_own_numbers(risk):
    figure, row = risk.plot(), risk.to_frame().iloc[0]
    assert isinstance(figure, Figure) and len(figure.axes) == 2
    assert [line.get_xdata()[0] for line in figure.axes[0].lines] == [row["var"], row["es"]]
    assert "90% VaR" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert "diagnostics" not in words(figure)
    left, right = (axes.get_tightbbox() for axes in figure.axes)
    assert 0 <= left.x0 < left.x1 <= right.x0 < right.x1 <= figure.bbox.x1
    assert left.y1 <= figure.legends[0].get_window_extent().y0


def test_failed_diagnostics_are_on_the_figure(risk):
    assert "diagnostics failed" in words(replace(risk, diagnostics=Diagnostics(problems=("Bad.",))).plot())


def test_the_users_settings_are_neither_used_nor_changed(risk, monkeypatch):
    usual, _ = risk.plot()._repr_png_()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with matplotlib.rc_context(
        {"font.size": 30, "xtick.color": "red", "axes.grid": True, "font.family": "serif"}
    ):
        before = list(dict.items(matplotlib.rcParams))
        figure = risk.plot()
        assert figure._repr_png_()[0] == usual and usual.startswith(b"\x89PNG")
        assert list(dict.items(matplotlib.rcParams)) == before
    assert figure.canvas.manager is None


def test_figures_go_by_words_from_their_titles_and_names_stay_text(fit):
    figure = fit.plot("qq")
    assert [axes.get_title("left") for axes in figure.axes] == [f"{name} (normal)" for name in NAMES]
    figure.savefig(io.BytesIO(), format="svg")


def test_a_name_must_pick_one_title():
    titles = ["Figure 1: losses", "Figure 10: gains", "Figure 2: losses and gains", "Losses"]

    def chosen(name):
        return _choose((blocks.Figure(title, [], [], "") for title in titles), name, "Study").title

    assert [chosen(name) for name in (None, "figure 1", "LOSSES", "and gain")] == [
        titles[k] for k in (0, 0, 3, 2)
    ]
    with pytest.raises(cotail.InputError, match="(?s)No figure.*" + ".*".join(titles)):
        chosen("?")
    with pytest.raises(
        cotail.InputError, match=r"More than one.*\n  Figure 10: gains\n  Figure 2: losses and gains$"
    ):
        chosen("gains")


def test_names_label_their_own_rows(fit):
    result = fit.contributions([0.2, 0.3, 0.5], 0.9, simulations=4096)
    assert sorted(tick.get_text() for tick in result.plot().axes[0].get_yticklabels()) == NAMES


def test_a_map_is_drawn_with_its_tiles(fit):
    figure = cotail.pairs(fit.returns, ["gaussian"], jobs=1).plot()
    (axes,) = figure.axes
    assert [tick.get_text() for tick in axes.get_yticklabels()] == NAMES
    assert np.array_equal(axes.images[0].get_array()[..., 3] > 0, ~np.eye(3, dtype=bool))


def test_a_page_after_a_failed_search_still_has_its_plots(risk, tmp_path):
    with pytest.raises(cotail.InputError):
        risk.plot("nothing like it")
    assert "<svg" in cotail.write_report(risk, tmp_path / "page.html").read_text("utf-8")

"""Reading a report as text and in a browser, and simulated returns to make one from."""

import json
import os
import re
import shutil
import subprocess
import warnings
from html import unescape

import numpy as np
import pandas as pd
import pytest

import cotail


def simulated(names, rows=150, index=None, tails=np.inf):
    rng = np.random.default_rng(3)
    values = (rng.normal(size=(rows, 1)) + rng.normal(size=(rows, len(names)))) / 100
    if np.isfinite(tails):
        values /= np.sqrt(rng.chisquare(tails, (rows, 1)) / tails)
    return cotail.Returns(pd.DataFrame(values, index, names))


def text_of(html):
    html = re.sub(r"<svg.*?</svg>|<style.*?</style>|</?(strong|b|mark|small)>", "", html, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


class Page:
    def __init__(self, result, folder):
        with warnings.catch_warnings():
            # A missing glyph, an empty slice or an overflow would each show as a warning.
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            self.path = cotail.write_report(result, folder / "report.html")
        self.html = self.path.read_text(encoding="utf-8")
        self.text, self.top = text_of(self.html), text_of(self.html.partition("</header>")[0])
        self.sections = re.findall(r'<section id="(\w+)"', self.html)
        assert not re.search(r"\b(nan|inf|None)\b(?!:)", self.text)

    def table(self, title):
        """Rows of cell texts."""
        body = re.search(rf"<h3>{re.escape(title)}.*?<tbody>(.*?)</tbody>", self.html, re.DOTALL).group(1)
        return [list(map(text_of, re.findall("<td.*?</td>", row))) for row in body.strip().splitlines()]


# Set before the page's own content policy, this hears of every load that the policy then blocks.
PROBE = """<script>
const blocked = [];
document.addEventListener("securitypolicyviolation", event => blocked.push(event.blockedURI));
addEventListener("load", () => setTimeout(() => {
  const all = selector => [...document.querySelectorAll(selector)];
  all("details").forEach(part => part.open = true);
  document.body.textContent = JSON.stringify({
    blocked,
    scripts: all("script").length - 1,
    text: document.body.innerText,
    labels: all("figure h4, figure .x, figure .y").map(label => label.textContent),
    plots: all("svg").map(plot => [plot.getBoundingClientRect().width, plot.getBBox().height]),
    ids: all("[id]").map(element => element.id),
    overflow: document.documentElement.scrollWidth - innerWidth,
  });
}, 200));
</script>"""


def chromium(html, folder, *flags):
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Chromium or Chrome is on PATH.")
    path = folder / "probed.html"
    path.write_text(html, encoding="utf-8")
    usual = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --window-size=500,900 --virtual-time-budget=5000"
    )
    root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *usual.split(), *flags, *root, f"--user-data-dir={folder / 'profile'}", path.as_uri()]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout


def browse(html, folder, probe=PROBE):
    shown = chromium(
        html.replace('<meta charset="utf-8">', f'<meta charset="utf-8">{probe}'), folder, "--dump-dom"
    )
    return json.loads(unescape(re.search("<body>(.*)</body>", shown, re.DOTALL).group(1)))

"""The Python examples in the manual run, page by page, and its links lead somewhere."""

import pkgutil
import re
from pathlib import Path

import pytest
from typer.main import get_command

import cotail
from cotail.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch, market):
    monkeypatch.chdir(tmp_path)
    (100 * (1 + market.frame).cumprod()).to_csv("prices.csv")
    exec(
        compile("\n".join(EXAMPLE.findall(page.read_text("utf-8"))), page.name, "exec"),
        {"__name__": "example"},
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_names_every_public_name_command_and_page():
    api, readme = ((ROOT / name).read_text("utf-8") for name in ("docs/api.md", "README.md"))
    assert [name for name in cotail.__all__ if not re.search(rf"`{name}\b", api)] == []
    assert [name for name in get_command(app).commands if f"`cotail {name}" not in readme] == []
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize(
    ("path", "name"),
    [("cotail.reports.exports.export", "export"), ("cotail.inference.describe.describe", "describe")],
)
def test_import_paths_that_a_released_manual_named_still_work(path, name):
    assert pkgutil.resolve_name(path) is getattr(cotail, name)

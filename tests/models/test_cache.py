"""The store of machine code, through fresh processes as users meet it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cotail.models.kernels import cache, sources
from cotail.models.kernels.kernel import entry_point

SCRIPT = """
import os
from pathlib import Path

from middle import FACTOR

from cotail.models.kernels.kernel import entry_point


@entry_point
def scaled(x):
    return FACTOR * x


if edit := os.environ.get("EDIT"):
    Path(__file__).with_name("factor.py").write_text(edit)
print(scaled(2.0), "loaded" if scaled.stats.cache_hits else "compiled")
"""


class Project:
    """A script whose compiled function holds a constant from a file two imports away."""

    def __init__(self, folder):
        self.folder, self.store = folder, folder / "store"
        (folder / "script.py").write_text(SCRIPT)
        (folder / "middle.py").write_text("from factor import FACTOR\n")
        (folder / "factor.py").write_text("FACTOR = 3\n")

    def start(self):
        return subprocess.Popen(
            [sys.executable, "-B", str(self.folder / "script.py")],
            env=os.environ | {"COTAIL_CACHE_DIR": str(self.store)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def run(self):
        return self.start().communicate()[0].strip()


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def test_code_is_reused_until_a_dependency_is_edited(project):
    assert [project.run(), project.run()] == ["6.0 compiled", "6.0 loaded"]
    (project.folder / "factor.py").write_text("FACTOR = 4\n")
    assert project.run() == "8.0 compiled"


def test_an_edit_during_a_run_does_not_store_old_code_as_new(project, monkeypatch):
    monkeypatch.setenv("EDIT", "FACTOR = 4\n")
    assert [project.run(), project.run()] == ["6.0 compiled", "8.0 compiled"]


def test_a_damaged_file_is_replaced(project):
    project.run()
    (file,) = project.store.iterdir()
    stored = bytearray(file.read_bytes())
    stored[len(stored) // 2] ^= 1
    file.write_bytes(stored)
    assert [project.run(), project.run()] == ["6.0 compiled", "6.0 loaded"]


def test_two_processes_fill_the_store_at_once(project):
    for process in [project.start(), project.start()]:
        assert process.communicate()[0].startswith("6.0")
    assert len(list(project.store.iterdir())) == 1
    assert project.run() == "6.0 loaded"


def test_a_folder_that_cannot_be_made_only_warns(project):
    project.store.write_text("a file stands in the way")
    output = project.run()
    assert "6.0 compiled" in output
    assert "COTAIL_CACHE_DIR" in output


def test_a_read_only_folder_only_warns(tmp_path, monkeypatch):
    monkeypatch.setenv("COTAIL_CACHE_DIR", str(tmp_path))
    # File modes do not bind the superuser, who often runs the tests in containers.
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.warns(UserWarning, match="COTAIL_CACHE_DIR"):
        assert entry_point(lambda x: x + 1)(1) == 2
    assert not list(cache.cache_directory().iterdir())


@pytest.mark.parametrize(
    "statement",
    [
        "from cotail.models.laws.factor import FACTOR",
        "from cotail.models.laws.factor import *",
        "from cotail.models.laws import (\n    other,\n    factor as renamed,\n)",
        "from cotail.models.laws import FACTOR",
        "from cotail.models.laws import *",
        "from cotail.models import laws",
        "from cotail import models",
        "import cotail",
        "import cotail.inference.user",
        "import os, cotail.models.laws.factor as factor",
        "from ..models.laws.factor import FACTOR",
        "from ..models.laws import factor",
        "from . import neighbour",
        "from cotail.inference.neighbour import FACTOR",
        "x = 1; from cotail.models.laws.factor \\\n    import FACTOR",
        "def later():\n    try:\n        pass\n    except OSError:\n        from cotail.models.laws import factor",
        "import importlib\nfactor = importlib.import_module('cotail.models.laws.' + 'factor')",
        "from importlib import import_module as load",
        "factor = __import__('cotail.models.laws.factor')",
    ],
)
def test_every_form_of_import_is_a_dependency(statement, tmp_path, monkeypatch):
    files = {
        "models/__init__.py": "",
        "models/laws/__init__.py": "from .factor import FACTOR",
        "models/laws/factor.py": "FACTOR = 3",
        "models/unrelated.py": "UNRELATED = 1",
        "inference/__init__.py": "",
        "inference/neighbour.py": "from cotail.models.laws.factor import FACTOR",
        "inference/user.py": statement,
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(sources, "_ROOTS", (tmp_path,))
    assert "FACTOR = 3" in sources.read_sources(tmp_path / "inference/user.py")
    assert "UNRELATED = 1" not in sources.read_sources(tmp_path / "inference/neighbour.py")


def test_compiled_code_depends_on_few_of_the_sources():
    """Each process parses them all as it starts, and an edit to any of them means compiling again."""
    package = Path(sources.__file__).parents[2]
    modules = [path for layer in ("models", "inference") for path in (package / layer).rglob("*.py")]
    compiled = [
        p for p in modules if re.search(r"^@(compiled|entry_point)", p.read_text("utf-8"), re.MULTILINE)
    ]
    assert len(compiled) > 20
    assert max(len(sources.read_sources(path)) for path in compiled) < len(modules) / 4

"""An installed copy has every package that it imports, in a version that it was tested with."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


@pytest.fixture(scope="module")
def owners():
    return packages_distributions()


def name_of(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported(folders):
    for file in (file for folder in folders for file in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("folders", "extra"), [(["cotail", "models", "inference", "reports"], "cluster"), (["tests"], "dev")]
)
def test_every_imported_package_is_declared(owners, folders, extra):
    declared = set(map(name_of, PROJECT["dependencies"] + PROJECT["optional-dependencies"][extra]))
    modules = set(imported(folders)) - sys.stdlib_module_names - {"cotail", "pages"}
    assert "numpy" in modules
    assert not {module for module in modules if not declared & set(map(name_of, owners.get(module, ())))}


def test_nutpie_is_held_to_the_version_whose_private_constructor_is_tested():
    (requirement,) = (text for text in PROJECT["dependencies"] if name_of(text) == "nutpie")
    assert requirement in (ROOT / "requirements.lock").read_text().split()

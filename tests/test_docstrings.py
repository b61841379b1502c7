"""Every public name has a docstring that is complete and true, since the manual's API pages are made of them."""

import doctest
import inspect
import re
from dataclasses import fields
from functools import cached_property

import pytest

import cotail
from cotail.inference.result import Result
from cotail.reading.options import Options

# The examples spell out how their fit is made, and get the one that the tests have already.
FIT = "fit = cotail.Model().fit(cotail.demo_returns(last=400), seed=1)\n"
RAISE_NOTHING = {"Book", "Book.of"}


def members():
    """Each function, class, method and property once, under its shortest name."""
    found = {}
    for name in cotail.__all__:
        found[item := getattr(cotail, name)] = name
        if inspect.isclass(item) and not issubclass(item, Exception):
            for key in (key for key in dir(item) if not key.startswith("_") and key != "internals"):
                own = inspect.getattr_static(item, key)
                if isinstance(own, property | cached_property | classmethod) or inspect.isfunction(own):
                    found.setdefault(getattr(item, key), f"{name}.{key}")
    return {name: item for item, name in found.items()}


MEMBERS = members()
RESULTS = {item for item in MEMBERS.values() if inspect.isclass(item) and issubclass(item, Result)}
CALLS = {n: item for n, item in MEMBERS.items() if callable(item) and n not in ("InputError", "FitError")}


def sections(item):
    _, *rest = re.split(r"^(\w+)\n-+$", inspect.getdoc(item), flags=re.MULTILINE)
    return dict(zip(rest[::2], rest[1::2], strict=True))


def entries(text):
    """The names in a section, each of which must have a description."""
    found = re.findall(r"^([\w*, ]+?)(?: : .+)?\n(    \S)?", text, re.MULTILINE)
    assert all(described for _, described in found), text
    return [name for names, _ in found for name in names.split(", ")]


def arguments(item):
    stars = {inspect.Parameter.VAR_KEYWORD: "**"}
    return [
        stars.get(p.kind, "") + p.name
        for p in inspect.signature(item).parameters.values()
        if p.name != "self"
    ]


def test_every_member_is_described():
    texts = {name: inspect.getdoc(item) or "" for name, item in MEMBERS.items()}
    assert [name for name, text in texts.items() if not text.partition("\n")[0].endswith(".")] == []
    assert [name for name, text in texts.items() if re.search(r"(?m)^\{\w", text)] == []


@pytest.mark.parametrize("name", CALLS)
def test_a_docstring_names_exactly_the_arguments_and_has_its_sections(name):
    item, found = CALLS[name], sections(CALLS[name])
    assert ">>> import cotail" in found["Examples"]
    if item in RESULTS or item is cotail.Returns:
        assert entries(found["Attributes"])
        return
    assert entries(found.get("Parameters", "")) == arguments(item)
    if not inspect.isclass(item) and inspect.signature(item).return_annotation not in (None, "None"):
        assert found["Returns"].strip()
    if arguments(item) and name not in RAISE_NOTHING:
        assert entries(found["Raises"])
    passed_on = {stars: [own.name for own in fields(Options)] for stars in ("**reading", "**options")}
    passed_on["**choices"] = arguments(cotail.compare)[1:]
    for stars in set(passed_on) & set(arguments(item)):
        listed = re.findall(r"``(\w+)``", found["Parameters"].partition(stars)[2])
        assert set(passed_on[stars]) - set(arguments(item)) <= set(listed)


@pytest.fixture(scope="module")
def made(default_fit):
    """What each assignment in an example gave, so that one which is repeated runs once."""
    return {FIT: default_fit}


@pytest.fixture
def run_example(made, little_simulation, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(item):
        names = {}
        for example in doctest.DocTestParser().get_examples(sections(item)["Examples"]):
            target = re.match(r"(\w+) = ", example.source)
            if example.source in made:
                names[target[1]] = made[example.source]
                continue
            test = doctest.DocTest([example], names, item.__name__, None, 0, None)
            assert not doctest.DocTestRunner().run(test, clear_globs=False).failed
            names = test.globs
            if target:
                made[example.source] = names[target[1]]
        return names

    return run


@pytest.mark.parametrize("name", [n for n, item in CALLS.items() if item not in RESULTS and item.__doc__])
def test_examples_run(name, run_example):
    assert run_example(CALLS[name])


@pytest.mark.parametrize("kind", sorted(RESULTS, key=str), ids=lambda kind: kind.__name__)
def test_a_result_has_the_attributes_that_it_lists_and_a_short_display(kind, run_example):
    result = next(item for item in run_example(kind).values() if isinstance(item, kind))
    listed = set(entries(sections(kind)["Attributes"]))
    own = {
        n
        for n in vars(result)
        if not n.startswith("_") and not isinstance(getattr(kind, n, 0), cached_property)
    }
    assert own - listed == set() and [name for name in listed if not hasattr(result, name)] == []

    display = result._display()
    assert 1 < display.table.shape[1] <= 10 and len(repr(result).splitlines()) < 50
    assert display.table.iloc[0, -1] in result._repr_html_()
    assert all(
        hasattr(result, re.match(r"\.(\w+)", call)[1]) for call in display.calls if call.startswith(".")
    )

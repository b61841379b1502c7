"""Data and fits that many tests share. Real prices come from the arch package; the rest is simulated."""

import gc
import re
import signal
import sys
import threading
from contextlib import contextmanager
from functools import cache
from html import unescape
from types import UnionType
from typing import Any, TypeAliasType, get_args, get_origin, get_type_hints, is_typeddict

import numpy as np
import pandas as pd
import pytest
import typer.main
import typer.testing

import cotail
from cotail.cli import main
from cotail.inference.result import Result

# The numerical libraries make a million lasting objects, which the collector would keep rescanning.
gc.set_threshold(100_000)


def pytest_sessionstart(session):
    """From an empty cache, the workers would each compile the same kernels at the same time."""
    if session.config.getoption("numprocesses", None) and not hasattr(session.config, "workerinput"):
        from cotail.inference.posterior.compiling import compile_ahead
        from cotail.models.kernels.kernel import _FUNCTIONS, Kernel

        compile_ahead(lambda: [Kernel(*name) for name in _FUNCTIONS])


def pytest_collection_modifyitems(items):
    """The readers' short files come last, so that no worker is left alone with a long one."""
    items.sort(key=lambda item: item.path.parent.name == "reading")


@pytest.fixture(scope="session", autouse=True)
def commands_are_built_once():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", cache(typer.main.get_command))
        patch.setattr(typer.testing, "_get_command", typer.main.get_command)
        yield


def is_of(value, kind):
    origin, parts = get_origin(kind), get_args(kind)
    if isinstance(kind, TypeAliasType):
        return is_of(value, kind.__value__)
    if is_typeddict(kind):
        return all(is_of(item, get_type_hints(kind)[name]) for name, item in value.items())
    if origin is UnionType:
        return any(is_of(value, part) for part in parts)
    if origin is None:
        return kind is Any or isinstance(value, {float: float | int, int: int | np.integer}.get(kind, kind))
    items = value.values() if isinstance(value, dict) else value
    return isinstance(value, origin) and all(is_of(item, parts[-1]) for item in items)


@pytest.fixture(scope="session", autouse=True)
def documents_have_their_types():
    """mypy cannot see the values in a result's JSON, so every one that any test makes is checked."""
    build = Result._document

    def checked(result, kind, **given):
        found = build(result, kind, **given)
        assert [name for name, value in found.items() if not is_of({name: value}, kind)] == []
        return found

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Result, "_document", checked)
        yield


@pytest.fixture(scope="session", autouse=True)
def pages_say_each_warning_once():
    """The tests write a page of every kind of result. Each must end every warning once: not twice, and not never."""
    from cotail.reports import page

    render = page._render

    def checked(subject):
        html = render(subject)
        text = unescape(re.sub("<[^>]*>|\u200e", "", html))
        for result in subject.given:
            for warning in (*result.warnings, *result.diagnostics.problems):
                ending = subject.brief(re.split("(?<=[.:]) ", warning)[-1])
                if len(words := ending.split()) >= 5 and ending.isprintable():
                    assert text.count(ending) <= 1 and " ".join(words[-3:]) in text, warning
        return html

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(page, "_render", checked)
        yield


@pytest.fixture(scope="session")
def as_returns():
    def make(values, names="ABCDEFGHIJKL", kind="log"):
        values = np.asarray(values).reshape(len(values), -1)
        dates = pd.bdate_range("2001-01-01", periods=len(values))
        return cotail.Returns(pd.DataFrame(values, dates, list(names)[: values.shape[1]]), kind)

    return make


@pytest.fixture(scope="session")
def market():
    return cotail.demo_returns(last=400)


@pytest.fixture(scope="session")
def default_fit(market):
    return cotail.Model().fit(market, seed=1)


@pytest.fixture(scope="session")
def normal_fit(as_returns):
    """Two correlated normal assets, with enough rows to leave little doubt about the parameters."""
    values = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 1.2], [1.2, 4]], 2000) / 1000
    return cotail.Model("normal", "gaussian", "constant").fit(as_returns(values), seed=1)


def _roughen_intervals(patch):
    from cotail.inference.decisions import outlook
    from cotail.inference.posterior import point_estimates
    from cotail.inference.risk import forecast

    plan = forecast.interval_plan
    for module in (forecast, outlook):
        patch.setattr(
            module, "interval_plan", lambda draws, request, *_, **__: (plan(draws, request, 16)[0], 256)
        )
    patch.setattr(forecast, "_MOST_STATES", 64)
    patch.setattr(forecast, "_MOST_PATHS", 2**13)
    patch.setattr(point_estimates, "JACKKNIFE_GROUPS", 4)
    patch.setattr("cotail.inference.funds.assessment.DRAWS", 16)


@pytest.fixture
def rough_intervals(monkeypatch):
    """Few draws, short runs and few refits behind the intervals, for a test that checks none against a truth."""
    _roughen_intervals(monkeypatch)


@pytest.fixture(scope="module")
def rough_intervals_throughout():
    """The same for a whole file, with the results that its tests share."""
    with pytest.MonkeyPatch.context() as patch:
        _roughen_intervals(patch)
        yield


@pytest.fixture
def little_simulation(rough_intervals, monkeypatch):
    """Fewer scenarios, draws behind intervals and bootstrap samples, for tests that look at no such figure."""
    from cotail.inference import analysis
    from cotail.inference.checking import checks
    from cotail.inference.monitoring import limits
    from cotail.inference.posterior.sampling import Sampling
    from cotail.inference.risk import forecast

    sizes = {"_SIMULATIONS": 2**15, "_MOST_STATES": 32}
    for name, size in sizes.items():
        monkeypatch.setattr(forecast, name, size)
    for name, size in {"_SCENARIOS": 2**11, "_MORE_IF_CLOSE": 2}.items():
        monkeypatch.setattr(limits, name, size)
    monkeypatch.setattr(analysis, "DEFAULT_REPLICATIONS", 99)
    monkeypatch.setattr(checks, "Sampling", lambda chains, seed: Sampling(100, 2, seed))


@pytest.fixture
def interrupted_when():
    """A block that gets Ctrl-C once a condition holds, and must end by it."""

    @contextmanager
    def block(condition):
        ended = threading.Event()

        def press():
            while not ended.wait(0.01):
                if condition():
                    return signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        presser = threading.Thread(target=press)
        try:
            with pytest.raises(KeyboardInterrupt):
                presser.start()
                yield
        finally:
            ended.set()
            presser.join()

    # A test run in the background is deaf to Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield block
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def command_line(monkeypatch, capsys):
    """Run a command, and give its exit status, standard output and standard error."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["cotail", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return call

import pytest

from cotail.inference.decisions import outlook
from cotail.inference.risk import forecast


@pytest.fixture(autouse=True)
def few_states(monkeypatch):
    """The same scenarios in longer runs, since setting up each state is most of a small simulation's cost."""
    monkeypatch.setattr(forecast, "_MOST_STATES", 128)
    monkeypatch.setattr(forecast, "_INTERVAL_BUDGET", 1)


@pytest.fixture
def rough_intervals(monkeypatch):
    """Few and short runs behind the intervals, for tests of the headline figures alone."""
    plan = forecast.interval_plan
    monkeypatch.setattr(
        outlook, "interval_plan", lambda forecaster, request, **_: (plan(forecaster, request, 16)[0], 256)
    )
    monkeypatch.setattr(forecast, "_MOST_STATES", 32)
    monkeypatch.setattr(forecast, "_MOST_PATHS", 2**13)

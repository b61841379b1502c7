import pytest

from cotail.inference.risk import forecast


@pytest.fixture(autouse=True)
def few_states(monkeypatch):
    """The same scenarios in longer runs, since setting up each state is most of a small simulation's cost."""
    monkeypatch.setattr(forecast, "_MOST_STATES", 128)
    monkeypatch.setattr(forecast, "_INTERVAL_BUDGET", 1)

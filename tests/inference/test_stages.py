"""Progress: one line for each stage, and a time left that is steady and about right. The clock is a fake."""

import io
import logging
import math
from itertools import count

import numpy as np
import pytest

from cotail.cli.progress import showing_progress
from cotail.inference.execution import stages
from cotail.inference.execution.stages import stage
from cotail.inference.execution.tasks import Execution, run_tasks
from cotail.inference.execution.threads import thread_map, using_cores
from cotail.inference.settings import progress


def readings(monkeypatch, durations, at_once):
    """Second by second, the time left as told and as it truly is. Each step starts when a worker is free."""
    free, ends, now = np.zeros(at_once), [], 0.0
    for duration in durations:
        free[worker := free.argmin()] += duration
        ends.append(free[worker])
    monkeypatch.setattr(stages, "monotonic", lambda: now)
    found = []
    with stage("Trial", len(ends), at_once=at_once) as running:
        for now, is_step in sorted([(t, True) for t in ends] + [(t, False) for t in range(int(max(ends)))]):
            if is_step:
                running.step()
            elif math.isfinite(left := running.seconds_left()):
                found.append((left, max(ends) - now))
    return np.array(found).T


@pytest.mark.parametrize(("done", "left"), [(2, 120), (3, 100), (4, 80), (5, 60), (6, 40), (7, 20)])
def test_the_time_left_is_steady_when_tasks_end_in_waves(done, left):
    finished = [0, 40, 40, 80, 80, 120, 120, 160][: done + 1]
    assert stages._seconds_left(finished, 8, 2) == left


def test_with_even_steps_the_time_left_counts_down_with_the_clock(monkeypatch):
    told, true = readings(monkeypatch, [10.0] * 40, 2)
    np.testing.assert_allclose(told[true > 10], true[true > 10], atol=3)


@pytest.mark.parametrize("at_once", [1, 2, 8])
def test_with_uneven_steps_the_time_left_does_not_jump_about(monkeypatch, at_once):
    durations = 3 * at_once * np.random.default_rng(at_once).lognormal(0, 0.6, 200)
    told, true = readings(monkeypatch, durations, at_once)
    later = true < 0.85 * true[0]
    changes = np.diff(told[later])
    assert changes.max() <= 0
    assert changes.min() > -4
    assert np.abs(told - true)[later].max() < 0.2 * true[0]


@pytest.mark.parametrize(("first", "rest"), [(60.0, 2.0), (0.5, 6.0)])
def test_the_time_left_recovers_from_a_misleading_start(monkeypatch, first, rest):
    told, true = readings(monkeypatch, [first] * 4 + [rest] * 96, 1)
    halfway = np.abs(true - 48 * rest).argmin()
    assert told[halfway] == pytest.approx(true[halfway], rel=0.35)


def test_progress_gives_the_time_left_ten_times_at_most(monkeypatch, caplog):
    now = [0]

    def work(k):
        now[0] += 60

    monkeypatch.setattr(stages, "monotonic", lambda: now[0])
    with caplog.at_level(logging.INFO, "cotail"):
        run_tasks(work, range(100), Execution(jobs=1), label="Trial", identity={})
    assert caplog.messages == [
        "Trial",
        *(f"Trial: {k} of 100 done, about {100 - k} min left" for k in range(10, 100, 10)),
    ]


@pytest.mark.parametrize(("level", "lines"), [(logging.INFO, 0), (logging.DEBUG, 8)])
def test_steps_are_quiet_in_every_thread_but_their_warnings_are_not(monkeypatch, caplog, level, lines):
    def work(k):
        progress.info("Step %d", k)
        with stage("Inner"):
            if k == 2:
                progress.warning("Trouble")

    monkeypatch.setattr(stages, "monotonic", count(step=0.01).__next__)
    with caplog.at_level(level, "cotail"), using_cores(2):
        thread_map(work, range(4), "Outer")
        progress.info("After")
    assert [r.message for r in caplog.records if r.levelno >= logging.INFO] == ["Outer", "Trouble", "After"]
    assert len(caplog.records) == 3 + lines


def test_a_terminal_shows_each_stage_with_its_count_and_keeps_warnings(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr("sys.stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    with showing_progress():
        progress.info("Reading [red]")
        with stage("Counting", 4) as running:
            progress.info("A detail")
            progress.warning("Trouble")
            running.step()
    shown = terminal.getvalue()
    assert all(text in shown for text in ("Reading [red]", "Counting: 1 of 4 done", "s] Trouble"))
    assert "A detail" not in shown and "s] Counting" not in shown

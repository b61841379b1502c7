"""The stages of a long job, and the time that each has left.

A stage logs one line when it starts, and its count now and then if it lasts. Whatever its steps announce, stages
among them, drops to level DEBUG. So the same code reports in detail when it is the job, and not when it is a step.
"""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic

from cotail.inference.settings import progress

IN_A_STAGE: ContextVar[bool] = ContextVar("in a stage", default=False)
# A count is logged after this many seconds, and then at most once for each tenth of the steps.
_SECONDS_BETWEEN_LINES, _MOST_LINES = 15, 10
# Before this the pace is mostly that of starting up.
_SECONDS_BEFORE_ESTIMATE = 3
# The time left goes up, or leaps down, only if it was wrong by this factor and by this many seconds.
_FAR_OFF, _FAR_OFF_SECONDS = 2, 10


def _quiet_in_a_stage(record: logging.LogRecord) -> bool:
    if record.levelno != logging.INFO or not IN_A_STAGE.get() or hasattr(record, "stage"):
        return True
    record.levelno, record.levelname = logging.DEBUG, "DEBUG"
    return progress.isEnabledFor(logging.DEBUG)


progress.addFilter(_quiet_in_a_stage)


class Stage:
    """``steps`` of like length, of which ``at_once`` run together and ``done`` were finished by an earlier run.

    Its text is its title with the count and the time left. Its log records carry it as ``record.stage``.
    """

    def __init__(self, title: str, steps: int, at_once: int, done: int) -> None:
        self.title, self.steps, self.done = title, steps, done
        self._at_once, self._to_do = at_once, steps - done
        self._level = logging.DEBUG if IN_A_STAGE.get() else logging.INFO
        self._ends = [monotonic()]
        self._logged, self._told = (self._ends[0], done), (self._ends[0], math.inf)
        self._lock = threading.RLock()

    def log(self, text: str) -> None:
        progress.log(self._level, "%s", text, extra={"stage": self})

    def step(self) -> None:
        """Count a finished step, from any thread."""
        with self._lock:
            self._ends.append(now := monotonic())
            self.done += 1
            when, done = self._logged
            due = now - when >= _SECONDS_BETWEEN_LINES and _MOST_LINES * (self.done - done) >= self.steps
            if not due or self.done >= self.steps:
                return
            self._logged = now, self.done
        self.log(str(self))

    def counting[T, R](self, function: Callable[[T], R]) -> Callable[[T], R]:
        """The function, with each call counted as a step."""

        def counted(item: T) -> R:
            result = function(item)
            self.step()
            return result

        return counted

    def seconds_left(self) -> float:
        """It counts down with the clock, and takes in a change of pace gradually. Infinite while it is unknown."""
        with self._lock:
            now, (when, told) = monotonic(), self._told
            if len(self._ends) <= self._at_once or now - self._ends[0] < _SECONDS_BEFORE_ESTIMATE:
                return math.inf
            after_last = _seconds_left(self._ends, self._to_do, self._at_once)
            # Overdue steps say nothing of those that wait behind them.
            waves = max(math.ceil((self.steps - self.done) / self._at_once), 2)
            left = after_last - min(now - self._ends[-1], after_last / waves)
            less, more = sorted((left, told))
            if more < max(_FAR_OFF * less, less + _FAR_OFF_SECONDS):
                trust = -math.expm1(-(now - when) / max(left / 5, 1))
                left = min(told, trust * left + (1 - trust) * max(told - (now - when), 0))
            self._told = now, left
            return left

    def __str__(self) -> str:
        if self.steps < 2 or self.done >= self.steps:
            return self.title
        left = self.seconds_left()
        return f"{self.title}: {self.done:,} of {self.steps:,} done" + (
            f", about {_rounded(left)} left" if math.isfinite(left) else ""
        )


@contextmanager
def stage(title: str, steps: int = 0, *, at_once: int = 1, done: int = 0) -> Iterator[Stage]:
    """Run a block as one stage. With ``steps``, count each by the stage's `step` or `counting`."""
    own = Stage(title, steps, at_once, done)
    own.log(title)
    token = IN_A_STAGE.set(True)
    try:
        yield own
    finally:
        IN_A_STAGE.reset(token)


def _seconds_left(ends: list[float], total: int, at_once: int) -> float:
    """``ends`` holds the start, and then each step's end.

    Like steps end in waves of ``at_once``, so the pace is measured over whole waves. It leaves out the first
    quarter, since the first steps also pay for starting and compiling.
    """
    done = len(ends) - 1
    waves = max(3 * done // (4 * at_once), 1)
    pace = (ends[-1] - ends[-1 - waves * at_once]) / waves
    return pace * max((total - done) / at_once, 0.5)


def _rounded(seconds: float) -> str:
    """No finer than an estimate deserves."""
    if seconds <= 90:
        return f"{5 * max(math.ceil(seconds / 5), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"

"""Stopping on Ctrl-C, in every thread, and only where it does no harm.

Python interrupts the main thread alone, and wherever it happens to be. Here a thread that has been asked to
stop gets its KeyboardInterrupt when it next calls one of cotail's functions or starts a pass of the compiler.
`sys.monitoring` watches for that, and only while a thread is stopping, so no calculation needs to poll.
A loop that only waits calls `check`.
"""

import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import CodeType, FrameType

from cotail.models.kernels.passes import START_OF_A_PASS, is_compiling

POLL_SECONDS = 0.05
# The compiler calls back into the first, and the others clean up after an interrupt.
_UNBROKEN = ("cotail.models.kernels", "cotail.inference.execution", "cotail.models.files")
_STOPPING: set[threading.Thread] = set()
_LOCK = threading.RLock()


def check() -> None:
    if threading.current_thread() in _STOPPING:
        raise KeyboardInterrupt


def stop(threads: Iterable[threading.Thread]) -> None:
    with _LOCK:
        _STOPPING.update(threads)
        _watch(True)


def _watch(wanted: bool) -> None:
    # The lower numbers are set aside for debuggers, coverage and profilers.
    for tool in (4, 3):
        if sys.monitoring.get_tool(tool) is None:
            sys.monitoring.use_tool_id(tool, "cotail")
            sys.monitoring.register_callback(tool, sys.monitoring.events.PY_START, _on_call)
        if sys.monitoring.get_tool(tool) == "cotail":
            return sys.monitoring.set_events(tool, sys.monitoring.events.PY_START if wanted else 0)


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _on_call(code: CodeType, offset: int) -> object:
    module = _module(sys._getframe(1))
    if code is not START_OF_A_PASS and (not module.startswith("cotail.") or module.startswith(_UNBROKEN)):
        return sys.monitoring.DISABLE
    check()
    with _LOCK:
        _STOPPING.intersection_update(threading.enumerate())
        if not _STOPPING:
            _watch(False)
    return None


def _is_importing(frame: FrameType | None) -> bool:
    """A library that was interrupted while it loaded may refuse to load again."""
    while frame and not _module(frame).startswith("cotail."):
        if frame.f_code.co_filename.startswith("<frozen importlib"):
            return True
        frame = frame.f_back
    return False


def _on_interrupt(number: int, frame: FrameType | None) -> None:
    check()  # a second Ctrl-C waits for nothing
    if not (is_compiling() or _is_importing(frame)):
        raise KeyboardInterrupt
    stop([threading.current_thread()])


@contextmanager
def interruptible() -> Iterator[None]:
    """Hold back a Ctrl-C that comes during an import or a pass of the compiler, until that has ended."""
    thread = threading.current_thread()
    if (
        thread is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    try:
        signal.signal(signal.SIGINT, _on_interrupt)
        yield
        check()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _STOPPING.discard(thread)

"""Ending a command on Ctrl-C, whatever it is doing."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cotail.models.files import discard_unfinished

INTERRUPTED = 130
_GRACE_SECONDS = 0.7
_SHOW_CURSOR = b"\x1b[?25h\n"


@contextmanager
def ending_on_interrupt() -> Iterator[None]:
    """Python acts on a signal only between its own instructions, so another thread is told of it too.

    That one gives the command a moment to unwind. It then ends the process without the interpreter's
    shutdown, which would free memory that compiled code may still be reading.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signals, wakeup = socket.socketpair()
    wakeup.setblocking(False)
    unwound = threading.Event()

    def watch() -> None:
        while number := signals.recv(1):
            if number[0] == signal.SIGINT:
                unwound.wait(_GRACE_SECONDS)
                discard_unfinished()
                with suppress(OSError):
                    os.write(2, _SHOW_CURSOR * os.isatty(2) + b"Interrupted.\n")
                os._exit(INTERRUPTED)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    before = signal.set_wakeup_fd(wakeup.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(before)
        unwound.set()
        wakeup.close()
        watcher.join()
        signals.close()

"""Starting a fresh interpreter that runs one of cotail's functions."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cotail.models.files import identity

# Ctrl-C reaches the whole process group, and it is the parent that decides what follows.
_BOOT = """
import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)
import gc, importlib.machinery, importlib.util, json, os, pkgutil, sys, threading, time

parent, home, sys.path[:], name, arguments = json.loads(sys.argv[1])

def end_with_parent():
    while os.name == "nt" or os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)

threading.Thread(target=end_with_parent, daemon=True).start()
gc.set_threshold(100_000)
spec = importlib.machinery.PathFinder.find_spec("cotail", [home])
sys.modules["cotail"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["cotail"])
pkgutil.resolve_name(name)(*arguments)
os._exit(0)
"""


def start_python(
    function: Callable[..., object], *arguments: str, env: Mapping[str, str], **streams: Any
) -> subprocess.Popen[bytes]:
    """It has this very cotail and this process's libraries, and ends when this process does.

    The current folder may hold a user's ``random.py``, so it is searched only if this process does, and last.
    """
    home = Path(sys.modules["cotail"].__path__[0]).parent
    path = sorted(map(str, sys.path), key=lambda entry: identity(entry or ".") == identity("."))
    order = [os.getpid(), str(home), path, f"{function.__module__}:{function.__name__}", arguments]
    command = [sys.executable, "-P", "-c", _BOOT, json.dumps(order)]
    return subprocess.Popen(command, env=os.environ | env, **streams)

"""Import this before PyTensor, which cannot be imported without a folder to write in.

Its own is in the home folder, and containers often have none that is writable.
"""

import os
import shlex
import sys
import tempfile
from pathlib import Path

from cotail.models.kernels.cache import cache_directory, is_writable

_usual = Path(os.path.expanduser("~/.pytensor"))  # noqa: PTH111 (pathlib's raises if there is no home)
_flags = os.environ.get("PYTENSOR_FLAGS", "")

if "pytensor" not in sys.modules and "base_compiledir" not in _flags and not is_writable(_usual):
    _folder = cache_directory() / "pytensor"
    if not is_writable(_folder):
        _temporary = tempfile.TemporaryDirectory(prefix="cotail-", ignore_cleanup_errors=True)
        _folder = Path(_temporary.name)
    os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={shlex.quote(str(_folder.absolute()))},{_flags}"

"""The on-disk store of machine code, safe under edits, damage and concurrent writers.

Numba's own cache notices changes to one source file only and keeps an index that writers can race on.
Here each compiled function is one checksummed file, named after every source file that it depends on.
"""

import hashlib
import itertools
import logging
import os
import pickle
import secrets
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from cotail.models.kernels.sources import read_sources

# Code cached by different processes must not share symbol names (numba/numba#10486).
FunctionIdentity._unique_ids = itertools.count(secrets.randbits(62))

_DIGEST_BYTES = 32


def cache_directory() -> Path:
    return Path(os.environ.get("COTAIL_CACHE_DIR") or platformdirs.user_cache_dir("cotail"))


def is_writable(folder: Path) -> bool:
    """Whether files can be made in this folder, which is itself made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
    except OSError:
        return False
    return os.access(folder, os.W_OK | os.X_OK)


@cache
def source_hash(path: Path) -> str:
    """A hash of a source file, of the files that it imports, and of the compilers."""
    return hashlib.sha256("".join([*read_sources(path), _compilers()]).encode()).hexdigest()


@cache
def _compilers() -> str:
    return " ".join([sys.version, *(version(name) for name in ("numba", "numpy", "pytensor", "pymc"))])


class CodeCache(NullCache):
    """Stands in for the cache of one Numba function."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        # A function that a factory made belongs to the module that supplied its parts.
        owner = getattr(sys.modules.get(function.__module__), "__file__", None)
        self.files = [Path(name) for name in dict.fromkeys([function.__code__.co_filename, owner]) if name]
        for file in self.files:
            read_sources(file)

    def _path(self, signature: Any, codegen: Any) -> Path:
        source = "".join(map(source_hash, self.files))
        identity = (self.function.__module__, self.function.__qualname__, source, str(signature))
        key = hashlib.sha256(repr((identity, codegen.magic_tuple())).encode()).hexdigest()[:32]
        return cache_directory() / f"{self.function.__name__}-{key}.bin"

    def load_overload(self, signature: Any, target_context: Any) -> CompileResult | None:
        # Stored code needs only the runtime. Numba loads the rest of itself when it has something to compile.
        rtsys.initialize(target_context)
        try:
            stored = self._path(signature, target_context.codegen()).read_bytes()
        except OSError:
            _announce_compiling()
            return None
        digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        if hashlib.sha256(payload).digest() != digest:
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            raise RuntimeError(f"{self.function.__qualname__} holds addresses that die with this process")
        payload = dumps(result._reduce())
        path = self._path(signature, result.codegen)
        if not is_writable(path.parent):
            return _warn_unwritable(path.parent)
        # Not `files.replacing`: an edit to anything that this file imports makes every kernel compile anew.
        scratch = path.with_name(f".{secrets.token_hex()}")
        try:
            scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
            scratch.replace(path)
        except OSError:
            _warn_unwritable(path.parent)
        finally:
            with suppress(OSError):
                scratch.unlink()


@cache
def _announce_compiling() -> None:
    logging.getLogger("cotail").info("Compiling. This happens once; later runs reuse the code.")


@cache
def _warn_unwritable(directory: Path) -> None:
    warnings.warn(
        f"Cannot write to {directory}, so every run compiles anew. Set COTAIL_CACHE_DIR to another folder.",
        stacklevel=2,
    )

"""Holding BLAS at one thread, so that it neither competes for the cores nor reorders sums.

Most libraries have one limit for the whole process. Calculations may overlap in any order, so the first to
start notes the user's limit and the last to end puts it back.
"""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import LibController, OpenBLASController, ThreadpoolController

type _Limit = tuple[LibController, int | None]

_LOCK = threading.Lock()
_HOLDERS: Counter[_Limit] = Counter()
_BEFORE: dict[_Limit, int] = {}


@cache
def _libraries() -> list[LibController]:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set(library: LibController, count: int) -> None:
    if library.num_threads != count:
        # threadpoolctl ignores all threads but the one that last set a limit. Neither the user's nor this may bind.
        OpenBLASController.clear_controlling_thread(force=True)
        library.set_num_threads(count)
        OpenBLASController.clear_controlling_thread()


def _release(limit: _Limit) -> None:
    with _LOCK:
        _HOLDERS[limit] -= 1
        if not _HOLDERS[limit]:
            del _HOLDERS[limit]
            _set(limit[0], _BEFORE.pop(limit))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    with ExitStack() as held:
        with _LOCK:
            for library in _libraries():
                own = library.internal_api == "mkl" or getattr(library, "threading_layer", None) == "openmp"
                limit = library, threading.get_ident() if own else None
                _BEFORE.setdefault(limit, library.num_threads)
                _HOLDERS[limit] += 1
                held.callback(_release, limit)
                _set(library, 1)
        yield

"""One message for every way in which a library can fail to open a file."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from cotail.models.errors import InputError

_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError, pa.ArrowException)


@contextmanager
def undamaged(name: str, *also: type[Exception]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, *also) as error:
        raise InputError(
            f"{name} is damaged or locked ({error}). Download or save it again, without a password."
        ) from None

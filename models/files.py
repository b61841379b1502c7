"""Writing a file whole or not at all, and leaving it the kind of file that it was."""

import errno
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from cotail.models.errors import InputError

type PathLike = str | os.PathLike[str]

_UNFINISHED: set[Path] = set()


def expanded(path: PathLike) -> Path:
    """The path with any home folder spelled out. pathlib would take ``~$book.xlsx`` for a user's, and raise."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def identity(file: PathLike | int) -> object:
    """What all the names and descriptors of one file have in common, whether or not it exists yet."""
    try:
        found = os.stat(file)  # noqa: PTH116 (takes a descriptor too)
    except (OSError, ValueError):
        if isinstance(file, int) or "\0" in str(file):
            return None
        real = Path(os.path.realpath(file))
        return identity(real.parent), os.path.normcase(real.name)
    return found.st_dev, found.st_ino


def check_writable(path: PathLike) -> Path:
    """Refuse a destination that cannot be written, before any long work is done for it."""
    target = expanded(path)
    try:
        fault = _fault(target)
    except (OSError, ValueError) as error:
        raise _refusal(target, error) from error
    if fault:
        raise InputError(f"Cannot write {target}: {fault}")
    return target


def _fault(target: Path) -> str | None:
    with suppress(FileNotFoundError):
        mode = target.stat().st_mode
        if stat.S_ISDIR(mode):
            return "it is a folder. Give a file name."
        if _standard_stream(target):
            return None
        # The superuser may write anything, and so would not be stopped by a file's protection.
        if not (mode & 0o222 and os.access(target, os.W_OK)):
            return "it is read-only. Make it writable, or choose another name."
        if not stat.S_ISREG(mode):
            return "it is a socket. Give a file name." if stat.S_ISSOCK(mode) else None
    folder = target.resolve().parent if target.is_symlink() else target.parent
    if not folder.is_dir():
        return f"the folder {folder} does not exist. Create it first."
    return None if os.access(folder, os.W_OK) else f"the folder {folder} is read-only. Choose another."


def _refusal(target: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"Cannot write {str(target)[:300]}: {cause}. Choose another place.")


def _standard_stream(target: Path) -> int | None:
    return next((number for number in (1, 2) if identity(number) == identity(target)), None)


def is_stream(target: Path) -> bool:
    """Whether this is a pipe, a device or this process's own output, which no new file may take the place of."""
    return target.exists() and (not target.is_file() or bool(_standard_stream(target)))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path whose content ``path`` gets once the block has succeeded."""
    target = check_writable(path)
    try:
        with _passing_on(target) if is_stream(target) else _swapping(target.resolve()) as scratch:
            yield scratch
    except OSError as error:
        raise _refusal(target, error) from error


@contextmanager
def _passing_on(target: Path) -> Iterator[Path]:
    with scratch_folder() as folder:
        yield folder / "content"
        # Opened again by name, a redirected standard output would start from its beginning.
        number = _standard_stream(target)
        with (
            (folder / "content").open("rb") as content,
            open(number or target, "wb", closefd=not number) as out,
        ):
            shutil.copyfileobj(content, out)


@contextmanager
def _swapping(target: Path) -> Iterator[Path]:
    with _unfinished(target.with_name(f".{uuid4().hex}{target.suffix[:16]}")) as scratch:
        if target.exists():
            scratch.touch(0o600)  # private until it has the old file's permissions
        yield scratch
        if target.exists():
            _inherit(target, scratch)
        try:
            scratch.replace(target)
        except OSError as error:
            # A file mounted into a container, or another user's in /tmp, can be written but not replaced.
            if error.errno not in (errno.EBUSY, errno.EPERM):
                raise
            shutil.copyfile(scratch, target)


def _inherit(old: Path, new: Path) -> None:
    found = old.stat()
    # Only the superuser may give a file away, and some file systems have neither owners nor modes.
    for owner, group in ((-1, found.st_gid), (found.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(new, owner, group)
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new)


@contextmanager
def scratch_folder(within: Path | None = None) -> Iterator[Path]:
    with _unfinished(Path(tempfile.mkdtemp(prefix=".cotail-", dir=within))) as folder:
        yield folder


@contextmanager
def _unfinished(path: Path) -> Iterator[Path]:
    _UNFINISHED.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _UNFINISHED.discard(path)


def discard_unfinished() -> None:
    """Remove every scratch file, for a process that must end at once."""
    for path in list(_UNFINISHED):
        _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() else path.unlink()

"""Replacing a file leaves it the kind of file that it was."""

import errno
import os
import stat
from pathlib import Path

import pytest

from cotail import InputError
from cotail.models.files import check_writable, replacing


def write(path, text="new"):
    with replacing(path) as scratch:
        scratch.write_text(text)


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "old.csv").write_text("old")
    return path


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_the_mode_is_kept_and_nobody_else_sees_the_new_content_meanwhile(old, mode):
    old.chmod(mode)
    with replacing(old) as scratch:
        scratch.write_text("new")
        assert stat.S_IMODE(scratch.stat().st_mode) == 0o600
    assert (stat.S_IMODE(old.stat().st_mode), old.read_text()) == (mode, "new")


def test_a_new_file_has_the_usual_mode(old):
    write(new := old.with_name("new.csv"))
    assert new.stat().st_mode == old.stat().st_mode


def test_a_read_only_file_is_refused(old):
    old.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write(old)
    assert old.read_text() == "old"


def test_a_link_stays_a_link(old):
    (link := old.with_name("link.csv")).symlink_to(old)
    write(link)
    assert link.is_symlink()
    assert old.read_text() == "new"


def test_a_fifo_is_written_through(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write(pipe)
    assert os.read(reader, 99) == b"new"
    os.close(reader)
    assert pipe.is_fifo()


def test_standard_output_keeps_what_it_already_holds(capfd):
    os.write(1, b"first ")
    write("/dev/stdout")
    assert capfd.readouterr().out == "first new"


def test_a_file_that_is_a_mount_point_is_written_in_place(old, monkeypatch):
    def busy(self, target):
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))

    monkeypatch.setattr(Path, "replace", busy)
    write(old)
    assert [path.read_text() for path in old.parent.iterdir()] == ["new"]


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(old):
    with pytest.raises(KeyboardInterrupt), replacing(old) as scratch:
        scratch.write_text("ne")
        raise KeyboardInterrupt
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


def test_a_folder_that_cannot_be_searched_gets_a_message(tmp_path):
    (shut := tmp_path / "shut").mkdir(mode=0)
    user = os.geteuid()
    os.seteuid(user or 65534)  # nothing is shut to the superuser
    try:
        with pytest.raises(InputError, match="Permission denied"):
            check_writable(shut / "r.csv")
    finally:
        os.seteuid(user)
        shut.chmod(0o700)

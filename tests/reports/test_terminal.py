import io
import sys

import numpy as np
import pandas as pd

from cotail.reports.terminal import print_error, print_notes, print_table, print_warnings

NAME = "[red]:smile:茅台\x1b[2J\u202e"
SHOWN = r"[red]:smile:茅台\x1b[2J\u202e"


def test_users_text_is_never_markup_or_a_control_code(capsys):
    print_table(pd.DataFrame({NAME: [NAME]}, index=[NAME]), NAME)
    print_notes([NAME])
    print_warnings([NAME])
    print_error(NAME)
    out, err = capsys.readouterr()
    assert (out.count(SHOWN), err.count(SHOWN)) == (5, 2)


def test_numbers_are_rounded_for_display(capsys):
    table = pd.DataFrame({"var": [0.012345, np.nan], "n": [12345, 1], "x": [0.000123456, 98765.43]})
    print_table(table, formats={"var": ".2%"})
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:4]]
    assert rows == [["1.23%", "12,345", "0.0001235"], ["1", "98,765.4"]]


def test_a_wide_table_goes_on_in_blocks_and_a_long_one_says_what_is_left(capsys):
    print_table(pd.DataFrame(np.full((3, 40), 0.1234), index=["one", "two", "three"]), max_rows=2)
    out = capsys.readouterr().out
    assert out.count("0.1234") == 80
    assert out.count("one") > 1
    assert "1 more row" in out


def test_a_terminal_without_unicode_shows_codes(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    print_table(pd.DataFrame({"茅": [1.5]}))
    assert rb"\u8305" in stream.buffer.getvalue()

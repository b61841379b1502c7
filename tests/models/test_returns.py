"""Ranges stay in step with the returns that they belong to."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cotail import Returns

nan = np.nan
DAYS = pd.bdate_range("2023-01-02", periods=3)
CLOSES = Returns(
    pd.DataFrame({"A": [0.01, -0.02, 0.0], "B": [0.0, 0.01, 0.02], "C": [0.03, 0.0, -0.01]}, DAYS)
)
DOWN, UP = (
    [[0.0, nan, 0.01], [0.03, nan, nan], [0.01, nan, 0.02]],
    [[0.02, nan, 0.04], [0.0, nan, nan], [0.02, nan, 0.0]],
)
SIDES = {side: pd.DataFrame(v, DAYS, list("ABC"))[["C", "A"]] for side, v in (("up", UP), ("down", DOWN))}
BARS = replace(CLOSES, ranges=pd.concat(SIDES, axis=1), range_notes=("C has a flat bar.",))


def test_excursions_follow_the_order_of_the_assets():
    np.testing.assert_array_equal(BARS.excursions(), [DOWN, UP])
    np.testing.assert_array_equal(CLOSES.excursions(), np.full((2, 3, 3), nan))


def test_a_selection_keeps_its_own_ranges():
    part = BARS.select(["C", "B"], slice(1, None))
    np.testing.assert_array_equal(part.excursions(), np.array([DOWN, UP])[:, 1:, [2, 1]])
    assert list(part.ranges) == [("down", "C"), ("up", "C")]
    assert part.ranges.index.equals(part.frame.index)
    assert (BARS.select(["B"]).ranges, BARS.select(["B"]).range_notes) == (None, ())


def test_ranges_have_a_hash_of_their_own():
    assert (BARS.sha256, CLOSES.ranges_sha256) == (CLOSES.sha256, None)
    assert BARS.ranges_sha256 == BARS.select().ranges_sha256
    assert BARS.ranges_sha256 != replace(BARS, ranges=2 * BARS.ranges).ranges_sha256


def test_a_changed_return_loses_its_range():
    values, expected = BARS.values.copy(), np.array([DOWN, UP])
    values[2, 0], expected[:, 2, 0] = 0.5, nan
    np.testing.assert_array_equal(BARS.with_values(values).excursions(), expected)
    np.testing.assert_array_equal(BARS.excursions(), [DOWN, UP])


def test_a_replaced_frame_gets_the_ranges_of_its_dates_that_still_hold():
    later = replace(BARS, frame=BARS.frame.iloc[1:])
    np.testing.assert_array_equal(later.excursions(), np.array([DOWN, UP])[:, 1:])
    tripled, expected = replace(BARS, frame=3 * BARS.frame), np.array([DOWN, UP])
    expected[:, [0, 1, 0, 2], [0, 0, 2, 2]] = nan
    np.testing.assert_array_equal(tripled.excursions(), expected)
    assert tripled.range_notes[-1].endswith("outside its range: A (2), C (2).")

"""Stamps as real clocks leave them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.recordings import NOON_MS, postures, stamps_ms
from upright.base.times import MS_PER_DAY, MS_PER_HOUR
from upright.errors import InputError
from upright.readers.repair.timestamps import repair
from upright.readers.spill import Spill
from upright.recording import ArrayStream

TRUE_MS = stamps_ms(120)
ROWS = np.arange(len(TRUE_MS))
XYZ = postures(len(ROWS))[:3]


def repaired(epoch_ms, xyz=XYZ):
    stream, flags = repair(ArrayStream(np.asarray(epoch_ms, float), xyz), "a.csv", Spill())
    return (
        stream.epoch_ms(0, stream.rows),
        stream.values(0, stream.rows),
        stream.facts,
        {f.code for f in flags},
    )


def moved(rows, by_ms):
    epoch_ms = TRUE_MS.copy()
    epoch_ms[rows] += by_ms
    return epoch_ms


def test_jitter_holes_and_gaps_are_left_alone():
    rough_ms = np.delete(
        moved(slice(2000, None), 90_000) + np.random.default_rng(0).uniform(-8, 8, 3000), [5, 6, 900]
    )
    epoch_ms, _, facts, codes = repaired(rough_ms, XYZ[:, 3:])
    assert (epoch_ms.tolist(), codes) == (rough_ms.tolist(), set())
    assert facts.rate_hz == pytest.approx(25, rel=0.002)


def uneven_bursts():
    ends = np.minimum(np.cumsum(np.random.default_rng(1).integers(1, 14, 3000)), 2999)
    return TRUE_MS[ends[np.searchsorted(ends, ROWS)]]


BURSTS = {
    "one repeat": (moved(700, -40), 0),
    "three to a stamp": (TRUE_MS[ROWS // 3 * 3], 0),
    "whole seconds": (TRUE_MS[ROWS // 25 * 25], 0),
    "every two seconds": (TRUE_MS[ROWS // 50 * 50] + ROWS % 50, 50),
    "a millisecond apart": (TRUE_MS[ROWS // 8 * 8] + ROWS % 8, 1),
    "stamped on arrival": (uneven_bursts(), 500),
    "one long stall": (np.where((ROWS >= 1000) & (ROWS < 1100), TRUE_MS[1100], TRUE_MS), 1),
    "heavy jitter": (TRUE_MS + np.random.default_rng(2).uniform(0, 90, 3000), 90),
}


@pytest.mark.parametrize("name", BURSTS)
def test_bursts_keep_every_sample_and_give_the_true_rate(name):
    stamped_ms, tolerance_ms = BURSTS[name]
    epoch_ms, xyz, facts, codes = repaired(stamped_ms)
    np.testing.assert_array_equal(xyz, XYZ)
    np.testing.assert_allclose(epoch_ms, TRUE_MS, rtol=0, atol=tolerance_ms + 10)
    assert np.diff(epoch_ms).max() < 60  # Or a sample would be invented in the hole.
    assert facts.rate_hz == pytest.approx(25, rel=0.01)
    assert codes == {"stamps_evened"}


def test_bursts_are_evened_across_chunks_but_not_across_a_gap():
    true_ms = stamps_ms(24_000)
    true_ms[300_000:] += 5000
    epoch_ms, *_ = repaired(true_ms[np.arange(600_000) // 3 * 3], postures(600_000)[:3])
    np.testing.assert_allclose(epoch_ms, true_ms, rtol=0, atol=0.01)


WRONG_CLOCKS = {
    "back by seconds": moved(slice(1500, None), -2700),
    "back by an hour": moved(slice(1500, None), -MS_PER_HOUR),
    "reset to 1970": moved(slice(1500, None), -TRUE_MS[1500]),
    "back and forth": moved(slice(1000, 1400), -MS_PER_HOUR),
    "ahead and back": moved(slice(1000, 1400), 400 * MS_PER_DAY),
    "set only later": moved(slice(0, 400), -NOON_MS),
    "zeros": np.where((ROWS >= 1000) & (ROWS < 1100), 0, TRUE_MS),
}


@pytest.mark.parametrize("name", WRONG_CLOCKS)
def test_a_wrong_clock_is_flagged_and_the_samples_keep_their_order(name):
    epoch_ms, xyz, _, codes = repaired(WRONG_CLOCKS[name])
    np.testing.assert_array_equal(xyz, XYZ)
    np.testing.assert_allclose(epoch_ms, TRUE_MS, rtol=0, atol=1)
    assert codes & {"clock_stepped_back", "clock_leapt_ahead"}


ORDERS = {
    "newest_first": [ROWS[::-1]],
    "repeated_rows": [
        np.r_[:2000, 1200:3000],
        np.r_[:2000, 1995:3000],
        np.r_[ROWS, ROWS],
        ROWS.repeat(2),
        np.r_[:2000, 100:300, 2000:3000],
    ],
    "stretches_reordered": [np.r_[1000:3000, :1000], np.r_[:1000, 2000:3000, 1000:2000]],
}


@pytest.mark.parametrize(("code", "order"), [(code, order) for code in ORDERS for order in ORDERS[code]])
def test_rows_that_were_repeated_or_rearranged(code, order):
    epoch_ms, xyz, facts, codes = repaired(TRUE_MS[order], XYZ[:, order])
    assert (epoch_ms.tolist(), xyz.tolist()) == (TRUE_MS.tolist(), XYZ.tolist())
    assert (codes, facts.rows) == ({code}, len(order))


def test_a_motionless_signal_with_repeated_stamps_is_not_taken_for_copies():
    assert len(repaired(TRUE_MS[ROWS // 3 * 3], np.ones((3, 3000)))[0]) == 3000


@pytest.mark.parametrize("row", [0, 1, 1500, 2999])
@pytest.mark.parametrize("stray_ms", [0, 4e12, NOON_MS - MS_PER_DAY])
def test_a_stray_stamp_is_left_out(row, stray_ms):
    epoch_ms, _, _, codes = repaired(np.where(row == ROWS, stray_ms, TRUE_MS))
    assert set(epoch_ms) <= set(TRUE_MS)
    assert len(epoch_ms) >= 2998
    assert codes == {"stray_stamps"}


def test_shuffled_rows_are_refused():
    with pytest.raises(InputError, match="out of time order"):
        repaired(np.random.default_rng(0).permutation(TRUE_MS))


STEPS_MS = st.sampled_from([40, 40, 40, 0, 1, -40, -900, -3000, 1500, 1e7, -1e7, 1e12, -1e12])


@given(st.lists(st.tuples(STEPS_MS, st.integers(1, 60)), min_size=1, max_size=12))
def test_any_stamps_come_out_rising_or_are_refused(stretches):
    steps_ms = [
        step
        for first, count in stretches
        for step in [first, *[first if abs(first) < 50 else 40] * (count - 1)]
    ]
    stamped_ms = np.clip(NOON_MS + np.cumsum(steps_ms), -9e12, 9e12)
    try:
        epoch_ms, xyz, facts, _ = repaired(stamped_ms, postures(len(stamped_ms))[:3])
    except InputError:
        return
    assert np.isfinite(epoch_ms).all()
    assert (np.diff(epoch_ms) > 0).all()
    assert 0 < len(epoch_ms) == xyz.shape[1] <= facts.rows == len(stamped_ms)

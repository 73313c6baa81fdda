"""What is kept or summed piece by piece equals the whole."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.scenes import recording_of, walk
from upright.measures import stored_gait
from upright.measures.first_pass import make_first_pass
from upright.measures.gait import Gait
from upright.measures.gait_model import shipped_model
from upright.measures.mounting import looks_of_gait
from upright.measures.sums import group_totals, moving_sum
from upright.measures.wear import ALWAYS_WORN
from upright.settings.analysis import AnalysisSettings
from upright.timeline import Timeline

CUTS = st.lists(st.integers(0, 200), max_size=6, unique=True).map(sorted)


def strides(count=200):
    random, land_ms = np.random.default_rng(0), 1000.0 * np.arange(count)
    turned_deg = np.where(random.random(count) < 0.05, np.nan, random.normal(30, 5, count)).astype(np.float32)
    kinds, no = random.integers(0, 3, count, np.int8), np.zeros(count, bool)
    return Gait(land_ms - 600, land_ms, land_ms + 300, kinds, kinds, turned_deg, no, turned_deg, ~no)


def stored(gait, cuts):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored_gait, "_MOST_HELD_BYTES", 1000)
        store = stored_gait.StoredGait()
    for start, stop in zip([0, *cuts], [*cuts, len(gait)], strict=True):
        store.append(1000.0 * start - (start == 0 == stop), gait.take(slice(start, stop)))
    return store


@given(CUTS, st.tuples(*[st.integers(-10, 410)] * 2).map(sorted))
def test_stored_strides_are_found_between_any_two_times(cuts, half_seconds):
    gait, (start_ms, stop_ms) = strides(), 500.0 * np.array(half_seconds)
    expected = gait.take((gait.land_ms >= start_ms) & (gait.land_ms < stop_ms))
    np.testing.assert_equal(vars(stored(gait, cuts).between(start_ms, stop_ms)), vars(expected))


@given(CUTS)
def test_a_walk_across_pieces_shows_the_same_mounting(cuts):
    whole, pieced = (list(looks_of_gait(each)) for each in ([strides()], stored(strides(), cuts)))
    assert len(whole) > 15
    assert [(look.first_walk_ms, look.strides) for look in pieced] == [
        (look.first_walk_ms, look.strides) for look in whole
    ]
    assert [look.turned_deg for look in pieced] == pytest.approx([look.turned_deg for look in whole])


def test_strides_while_the_sensor_is_off_the_body_are_left_out():
    timeline = Timeline(recording_of(walk()[0]), AnalysisSettings(time_zone="UTC"))
    first_pass = make_first_pass(timeline, shipped_model())
    land_ms = first_pass.strides_between(-np.inf, np.inf).land_ms
    assert len(land_ms) > 10
    taken_off = replace(first_pass, wear=replace(ALWAYS_WORN, off_ms=np.array([[land_ms[4], np.inf]])))
    assert taken_off.strides_between(-np.inf, np.inf).land_ms.tolist() == land_ms[:4].tolist()


@given(st.lists(st.tuples(st.integers(-9, 9), st.booleans()), max_size=12), st.integers(0, 4))
def test_sums_over_neighbours_and_over_groups(rows, reach):
    values, opens = np.array(rows, int).reshape(-1, 2).T
    near = np.abs(np.subtract.outer(*[np.arange(len(rows))] * 2)) <= reach
    both = np.column_stack([values, opens])
    np.testing.assert_array_equal(moving_sum(values, reach), near @ values)
    np.testing.assert_array_equal(moving_sum(both, reach), near @ both)
    together = np.equal.outer(*[np.cumsum(opens)] * 2)
    np.testing.assert_array_equal(group_totals(values, opens == 1), together @ values)

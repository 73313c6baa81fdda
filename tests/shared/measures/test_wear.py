from datetime import datetime

import numpy as np
import pytest

from benchmarks.scenes import (
    FLAT,
    MIDNIGHT_MS,
    ON_BACK,
    UPRIGHT,
    bed_bound,
    knocked,
    mail,
    recording_of,
    ride,
    rocking,
    sleep,
    still,
    turn,
    walk,
)
from support.measures import analyse_scene
from upright.analysis.run import analyze_legs
from upright.base.times import MS_PER_HOUR
from upright.measures.bouts import find_spells, posture_figures
from upright.settings.analysis import AnalysisSettings


def result_of(*parts, **fields):
    return analyze_legs([recording_of(*parts, **fields)], AnalysisSettings(time_zone="UTC"))


def nonwear_hours(result):
    return sum(row["nonwear_hours"] for row in result.daily)


def codes(result):
    return {flag.code for flag in result.flags}


def twitching(up, hours):
    return np.tile(np.hstack([still(up, 50), rocking(up, 1, 1, 0.3, seconds=1)]), round(hours * 60 / 50))


WORN = {
    "sleep": lambda: [sleep(8)],
    "sleep on the sides": lambda: [sleep(8, poses=(FLAT, (0.05, 0, -1)))],
    "one side all night, with twitches": lambda: [twitching(FLAT, 8)],
    "a shower": lambda: [walk()[0], still(UPRIGHT, 45), walk()[0]],
    "a bath": lambda: [walk()[0], still(FLAT, 75), walk()[0]],
    "driven home lying down, then in bed": lambda: [ride(ON_BACK, 45), sleep(10)],
    "driven a long way in a wheelchair": lambda: [sleep(1), ride(UPRIGHT, 240)],
    "driven lying down, then walking": lambda: [ride(ON_BACK, 200), walk()[0]],
}


@pytest.mark.parametrize("scene", WORN)
def test_what_counts_as_worn(scene):
    result = result_of(*WORN[scene]())
    assert nonwear_hours(result) == 0
    assert not codes(result) & {"nonwear", "in_the_mail", "doubtful_wear"}


@pytest.mark.parametrize(
    ("up", "noise"),
    [(UPRIGHT, (0.002, 0.06)), (UPRIGHT, (0, 0)), ((0.3, -0.9, 0), (0.01, 0.5)), (FLAT, (0.002, 0.06))],
)
def test_eight_hours_on_a_shelf_are_not_worn(up, noise):
    result = result_of(still(np.array(up), 480), noise=noise)
    assert nonwear_hours(result) == pytest.approx(8, abs=0.02)
    assert "nonwear" in codes(result)


def test_stillness_alone_is_flagged_but_counts_as_worn():
    result = result_of(still(ON_BACK, 9 * 60))
    assert nonwear_hours(result) == 0
    assert "doubtful_wear" in codes(result)


@pytest.mark.parametrize("missing", [{}, {"gyroscope": None}])
def test_knocks_do_not_restart_the_clock(missing):
    long, short = (result_of(knocked(FLAT, hours), **missing) for hours in (6.5, 2))
    assert nonwear_hours(long) == pytest.approx(6.5, abs=0.02)
    assert nonwear_hours(short) == 0 and "doubtful_wear" in codes(short)
    assert len(short.summary["legs"][0]["doubtful_wear"]) == 1


@pytest.mark.parametrize("missing", [{}, {"gyroscope": None}])
def test_a_bed_bound_person_with_the_case_level_is_wearing_it(missing):
    assert nonwear_hours(result_of(bed_bound(9), **missing)) == 0


@pytest.mark.parametrize("up", [FLAT, ON_BACK])
def test_a_sensor_that_was_never_worn_has_no_valid_day(up):
    result = result_of(still(up, 24.5 * 60), gyroscope=None)
    assert result.uptime_pct is None
    assert "20 worn hours" in {flag.code: flag.message for flag in result.flags}["no_valid_day"]


@pytest.mark.parametrize(
    ("needed", "window", "valid"),
    [(2.9, {}, True), (3.1, {}, False), (5.9, {"wear_end_ms": MIDNIGHT_MS + 6 * MS_PER_HOUR}, True)],
)
def test_a_day_needs_its_hours_worn_unless_staff_entered_the_window(needed, window, valid):
    recording = recording_of(sleep(3), still(UPRIGHT, 180), **window)
    result = analyze_legs([recording], AnalysisSettings(time_zone="UTC", valid_day_hours=needed))
    assert result.daily[0]["valid"] == valid


def test_held_samples_are_neither_stuck_nor_proof_of_nonwear():
    scene = {"noise": (0, 0), "gyroscope": None}
    assert {"nonwear", "stuck_values"} <= codes(result_of(still(UPRIGHT, 150), **scene))
    held = result_of(still(UPRIGHT, 150), held_ms=((MIDNIGHT_MS + 5000, MIDNIGHT_MS + 9e6),), **scene)
    assert codes(held) & {"nonwear", "stuck_values", "doubtful_wear"} == {"doubtful_wear"}


def doubtful_hours(result):
    """Each spell's start and stop, in hours from the scene's start."""
    spans = result.summary["legs"][0]["doubtful_wear"]
    moments = [datetime.fromisoformat(span[end]) for span in spans for end in ("from", "to")]
    return [(1000 * moment.timestamp() - MIDNIGHT_MS) / MS_PER_HOUR for moment in moments]


def test_time_after_the_planned_end_with_no_walking_is_flagged():
    result = result_of(sleep(14), planned_end_ms=MIDNIGHT_MS + MS_PER_HOUR)
    assert nonwear_hours(result) == 0
    assert "doubtful_wear" in codes(result)
    assert doubtful_hours(result) == pytest.approx([1, 14], abs=0.02)


def test_a_doubtful_ending_leaves_out_sure_nonwear_and_lists_no_time_twice():
    scene = still(ON_BACK, 9 * 60), still(UPRIGHT, 180), sleep(7)
    result = result_of(*scene, planned_end_ms=MIDNIGHT_MS + MS_PER_HOUR)
    assert doubtful_hours(result) == pytest.approx([0, 1, 1, 9, 12, 19], abs=0.02)


def test_nonwear_leaves_the_published_uptime_alone_and_gives_a_worn_one():
    found = analyse_scene(sleep(1), turn(ON_BACK, UPRIGHT), still(UPRIGHT, 180))
    assert found.day["uptime_pct"] == pytest.approx(75, abs=0.1)
    assert found.day["nonwear_hours"] == pytest.approx(3, abs=0.01)
    assert found.day["uptime_worn_pct"] < 1 and found.day["uptime_corrected_worn_pct"] < 1
    assert found.day["still_minutes"] < 1
    assert found.column("worn").mean() == pytest.approx(0.25, abs=0.003)
    assert found.samples["activity"].null_count == np.count_nonzero(~found.column("worn"))


def test_the_wear_window_wins_over_detection():
    result = result_of(
        still(UPRIGHT, 200), wear_start_ms=MIDNIGHT_MS, wear_end_ms=MIDNIGHT_MS + 3 * MS_PER_HOUR
    )
    assert (nonwear_hours(result), result.daily[0]["hours_recorded"]) == pytest.approx((0, 3), abs=0.001)
    assert "wear_window_overrides" in codes(result)


def test_a_window_with_only_a_start_leaves_the_end_to_detection():
    result = result_of(still(UPRIGHT, 200), wear_start_ms=MIDNIGHT_MS)
    assert nonwear_hours(result) > 3


@pytest.mark.parametrize("walks", [True, False])
def test_days_in_the_mail_stay_out_of_the_mean(walks):
    result = result_of(sleep(23), *[walk()[0]] * walks, mail(22.5), start_ms=MIDNIGHT_MS + 2 * MS_PER_HOUR)
    assert [(row["valid"], row["in_mail"]) for row in result.daily[:2]] == [(True, False), (False, True)]
    assert nonwear_hours(result) == pytest.approx(22.5, abs=0.6)
    assert result.uptime_pct == result.daily[0]["uptime_pct"]
    assert result.daily[1]["hours_recorded"] > 23
    assert "in_the_mail" in codes(result)


def test_an_envelope_that_travels_upright_is_in_the_mail():
    result = result_of(walk()[0], still(UPRIGHT, 150), ride(UPRIGHT, 30), still((0, -1, 0.2), 60))
    assert nonwear_hours(result) == pytest.approx(4, abs=0.1)
    assert "in_the_mail" in codes(result)


def test_a_trip_that_turns_the_envelope_too_is_doubtful():
    tumbling = ride(FLAT, 60) * np.repeat([1, 20], 3)[:, None]
    result = result_of(walk()[0], still(FLAT, 90), tumbling, still(ON_BACK, 190))
    assert nonwear_hours(result) == 0
    assert "doubtful_wear" in codes(result)
    start_h, stop_h = doubtful_hours(result)
    assert start_h < 1.6 and stop_h == pytest.approx(result.daily[0]["hours_recorded"], abs=0.01)


def shape(*spells, break_at=None):
    upright = np.concatenate([np.full(seconds, is_up) for is_up, seconds in spells])
    after_break = np.isin(np.arange(len(upright)), [0, break_at])
    return posture_figures(find_spells(upright, np.ones(len(upright)), after_break))


def test_the_shape_of_a_day():
    assert shape((False, 600), (True, 60), (False, 1200), (True, 300), (False, 30), (True, 120)) == {
        "upright_bouts": 3,
        "upright_bout_median_minutes": 2,
        "upright_bout_longest_minutes": 5,
        "transitions": 5,
        "rest_longest_minutes": 20,
    }


def test_a_brief_change_of_posture_ends_no_bout():
    found = shape((True, 3), (False, 597), (True, 5), (False, 595), (True, 57), (False, 3), (True, 60))
    assert (found["upright_bouts"], found["transitions"]) == (1, 1)
    assert (found["rest_longest_minutes"], found["upright_bout_longest_minutes"]) == (20, 2)


def test_a_gap_ends_a_bout_but_is_no_transition():
    found = shape((True, 180), break_at=60)
    assert (found["upright_bouts"], found["transitions"], found["upright_bout_longest_minutes"]) == (2, 0, 2)


def test_a_day_in_bed_has_no_median_bout():
    found = shape((False, 600))
    assert (found["upright_bouts"], found["upright_bout_median_minutes"]) == (0, None)

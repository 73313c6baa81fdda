import numpy as np
import pytest

from benchmarks.scenes import (
    MIDNIGHT_MS,
    ON_BACK,
    UPRIGHT,
    recording_of,
    rocking,
    sleep,
    still,
    strapped,
    turn,
    walk,
)
from support.measures import analyse, analyse_scene
from upright.base.times import MS_PER_HOUR


def morning():
    return np.hstack([still(ON_BACK, 2), turn(ON_BACK, UPRIGHT), still(UPRIGHT, 1), walk()[0]])


def mounting_codes(found):
    return {code.removeprefix("mounting_") for code in found.flags if code.startswith("mounting_")}


@pytest.mark.parametrize(
    ("upside_down", "turned_deg", "leg", "expected"),
    [
        (False, 0, None, set()),
        (False, -30, None, set()),
        (True, 0, None, {"upside_down"}),
        (False, 180, "right", {"other_leg"}),
        (False, 180, "left", set()),
        (False, 90, None, {"turned"}),
        (True, -80, None, {"upside_down", "turned"}),
    ],
)
def test_walking_shows_the_mounting(upside_down, turned_deg, leg, expected):
    found = analyse_scene(strapped(morning(), upside_down=upside_down, turned_deg=turned_deg), leg=leg)
    assert mounting_codes(found) == expected
    (mounting,) = found.result.summary["legs"][0]["mounting"]
    assert mounting["upside_down"] == upside_down
    assert abs((mounting["turned_deg"] - turned_deg + 180) % 360 - 180) < 8


@pytest.mark.parametrize(
    "how", [{"upside_down": True}, {"turned_deg": 90}, {"upside_down": True, "turned_deg": 120}]
)
def test_the_published_uptime_is_corrected_only_on_request(how):
    leaning = np.hstack(
        [morning(), still(np.array([0.55, 0.83, 0]), 2)]
    )  # 34° forward: not upright, as published.
    right, wrong = analyse_scene(leaning).day, strapped(leaning, **how)
    corrected = analyse_scene(wrong, settings={"correct_mounting": True}).day
    assert abs(analyse_scene(wrong).day["uptime_pct"] - right["uptime_pct"]) > 20
    assert corrected["uptime_pct"] == pytest.approx(right["uptime_pct"], abs=0.5)


@pytest.mark.parametrize(("before", "after"), [(False, True), (True, False)])
def test_a_change_after_a_shower_is_placed_at_the_shower(before, after):
    rest = np.hstack([still(UPRIGHT, 5), turn(UPRIGHT, ON_BACK), still(ON_BACK, 5)])
    first, second = np.hstack([morning(), rest, still(UPRIGHT, 2)]), np.hstack([rest, morning()])
    shower = still(UPRIGHT, 15)
    found = analyse_scene(strapped(first, upside_down=before), shower, strapped(second, upside_down=after))
    assert mounting_codes(found) == {"upside_down", "changed"}
    assert [each["upside_down"] for each in found.result.summary["legs"][0]["mounting"]] == [before, after]
    right = analyse_scene(first, shower, second).day
    assert found.day["uptime_corrected_pct"] == pytest.approx(right["uptime_corrected_pct"], abs=0.5)


def test_a_turn_after_a_shower_is_found():
    found = analyse_scene(morning(), still(UPRIGHT, 10), strapped(morning(), turned_deg=100))
    assert mounting_codes(found) == {"turned", "changed"}


def test_without_walking_nothing_is_corrected():
    found = analyse_scene(
        strapped(np.hstack([still(UPRIGHT, 15), rocking(UPRIGHT, 2, 1, 60)]), upside_down=True)
    )
    assert mounting_codes(found) == {"unknown"}
    assert found.day["uptime_corrected_pct"] == 0


def test_calibration_corrects_the_tilt_and_not_the_published_angle():
    poses = [
        UPRIGHT,
        ON_BACK,
        (-0.9, 0.3, 0.3),
        (0, 0.1, 1),
        (0.1, 0, -1),
        (0.6, 0.8, 0),
        (0, 0.7, 0.7),
        (-0.5, 0.6, -0.6),
    ]
    signals = sleep(0.2, 1, np.array(poses)) + np.array([[0.07], [0.02], [-0.05], [0], [0], [0]])
    found = analyse_scene(signals)
    assert "not_calibrated" not in found.flags
    assert found.column("tilt_deg")[:1000].max() < 0.5
    assert found.column("angle_deg")[500:1000].min() > 4


def test_a_recording_that_cannot_be_calibrated_says_so():
    assert "too few different positions" in analyse_scene(morning()).flags["not_calibrated"]


def faults(found):
    return set(found.flags) & {"clipping", "stuck_values", "impossible_values", "ended_early"}


def test_a_sound_recording_has_no_faults():
    assert faults(analyse_scene(morning(), planned_end_ms=MIDNIGHT_MS + MS_PER_HOUR)) == set()


@pytest.mark.parametrize(
    ("channels", "gain", "limit", "words"),
    [
        (slice(3, 6), 1, 250, "gyroscope is clipped at about ±250"),
        (slice(3, 6), 1, 180, "gyroscope is clipped at about ±180"),
        (slice(3, 6), 6, 1000, "gyroscope is clipped at about ±1000"),
        (slice(0, 3), 7, 8, "accelerometer is clipped at about ±8"),
    ],
)
def test_clipping_is_flagged(channels, gain, limit, words):
    signals = walk()[0].copy()
    signals[channels] = np.clip(1.1 * gain * signals[channels], -limit, limit)
    assert words in analyse_scene(signals, noise=(0, 0)).flags["clipping"]


def test_one_stuck_axis_is_flagged():
    recording = recording_of(morning())
    signals = np.vstack(
        [stream.values(0, stream.rows) for stream in (recording.accelerometer, recording.gyroscope)]
    )
    signals[5, 500:2000] = 1.25
    found = analyse_scene(signals, noise=(0, 0))
    assert faults(found) == {"stuck_values"}
    assert "gyroscope was stuck" in found.flags["stuck_values"]


@pytest.mark.parametrize(("rows", "expected"), [(slice(0), set()), (slice(-750, None), {"stuck_values"})])
def test_a_coarse_sensor_is_stuck_only_if_it_repeats_itself_in_movement(rows, expected):
    signals = np.round(morning() / 0.008) * 0.008
    signals[0, rows] = 0.2
    assert faults(analyse_scene(signals, noise=(0, 0), gyroscope=None)) == expected


def test_a_few_knocks_that_peak_alike_are_no_clipping():
    signals = still(ON_BACK, 2)
    signals[0, 100:1100:100] = 2
    assert faults(analyse_scene(signals)) == set()


@pytest.mark.parametrize(
    ("channel", "rows", "change", "words"),
    [
        (0, 700, 40, "accelerometer has 1 impossible"),
        (4, 700, 9000, "gyroscope has 1 impossible"),
        (0, slice(0, 2000), 0.6, "far from 1 g"),
        (4, slice(0, 2000), 50, "over 20 deg/s"),
    ],
)
def test_impossible_values_are_flagged(channel, rows, change, words):
    signals = morning()
    signals[channel, rows] += change
    assert words in analyse_scene(signals).flags["impossible_values"]


def test_a_recording_that_ended_early_is_flagged():
    found = analyse_scene(morning(), planned_end_ms=MIDNIGHT_MS + 72 * MS_PER_HOUR)
    assert "3.0 days before" in found.flags["ended_early"]


def test_two_legs_are_averaged_and_not_added():
    left = recording_of(strapped(morning(), turned_deg=180), leg="left")
    found = analyse(left, recording_of(morning(), walk()[0], leg="right"))
    assert [row["steps"] for row in found.result.legs] == [walk()[1], 2 * walk()[1]]
    assert found.day["steps"] == 1.5 * walk()[1]
    assert mounting_codes(found) == set()


@pytest.mark.parametrize(("minutes", "expected"), [(20, set()), (70, {"unknown"})])
def test_a_flip_that_no_walk_follows_is_flagged(minutes, expected):
    found = analyse_scene(morning(), strapped(still(UPRIGHT, minutes), upside_down=True))
    assert mounting_codes(found) == expected

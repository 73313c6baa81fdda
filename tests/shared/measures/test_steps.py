from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.scenes import (
    MIDNIGHT_MS,
    ON_BACK,
    UPRIGHT,
    recording_of,
    rocking,
    sleep,
    still,
    strapped,
    strides,
    turn,
    walk,
)
from support.measures import analyse, analyse_scene
from upright.base.threads import using_cores
from upright.measures.gait import ACTIVITIES
from upright.measures.gait_model import shipped_model
from upright.measures.stairs import CLIMBING_FEATURES
from upright.measures.stride_shape import GYROSCOPE_FEATURES, PEDALLING_FEATURES, RUNNING_FEATURES
from upright.recording import ArrayStream

PAUSE = still(UPRIGHT, 0.25)


@pytest.fixture(scope="module")
def two_walks():
    return analyse_scene(PAUSE, walk()[0], PAUSE, walk()[0], PAUSE)


def test_steps_bouts_and_cadence(two_walks):
    day, minutes = two_walks.day, 2 * walk()[0].shape[1] / 1500
    assert day["steps"] == 2 * walk()[1]
    assert day["walking_bouts"] == 2
    assert day["walking_minutes"] == pytest.approx(minutes, rel=0.08)
    assert day["cadence_typical_spm"] == pytest.approx(day["steps"] / day["walking_minutes"], rel=0.02)
    assert day["cadence_typical_spm"] < day["cadence_peak_spm"] < 1.1 * day["cadence_typical_spm"]


def test_all_of_walking_is_upright_though_the_shank_swings_past_the_critical_angle(two_walks):
    assert two_walks.column("tilt_deg").max() > 42
    assert two_walks.day["uptime_corrected_pct"] == 100


def test_days_minutes_and_samples_agree(two_walks):
    day, minutes = two_walks.day, two_walks.result.minutes
    assert two_walks.column("steps").sum() == sum(minutes["steps"].to_pylist()) == day["steps"]
    for name in ACTIVITIES:
        seconds = np.count_nonzero(two_walks.column("activity") == name) / 25
        assert sum(minutes[f"{name}_s"].to_pylist()) == pytest.approx(seconds, abs=0.01)
        assert day[f"{name}_minutes"] == pytest.approx(seconds / 60, abs=0.001)
    assert sum(day[f"{name}_minutes"] for name in ACTIVITIES) == pytest.approx(
        60 * day["hours_recorded"], abs=0.01
    )


@pytest.mark.parametrize("upside_down", [False, True])
@pytest.mark.parametrize("turned_deg", [0, 45, 90, 180, 250])
def test_the_mounting_changes_no_step_activity_or_tilt(upside_down, turned_deg):
    signals = np.hstack([PAUSE, walk()[0], turn(UPRIGHT, ON_BACK), still(ON_BACK, 0.5)])
    plain = analyse_scene(signals, noise=(0, 0))
    disguised = analyse_scene(strapped(signals, upside_down=upside_down, turned_deg=turned_deg), noise=(0, 0))
    assert (disguised.column("steps") == plain.column("steps")).all()
    assert (disguised.column("activity") == plain.column("activity")).all()
    assert disguised.column("tilt_deg") == pytest.approx(plain.column("tilt_deg"), abs=0.1)


@pytest.mark.parametrize("factor", [2, 2.5])
def test_a_slow_walk_has_as_many_steps(factor):
    signals, steps = walk()
    rows = np.arange(signals.shape[1])
    slow = np.array([np.interp(np.arange(0, rows[-1], 1 / factor), rows, axis) for axis in signals])
    slow[3:] /= factor
    assert analyse_scene(slow).day["steps"] == pytest.approx(steps, rel=0.03)


@pytest.mark.parametrize(
    ("length_m", "rise_m", "sweep_deg", "expected"),
    [
        (0.55, 0.34, 35, "stairs_up"),
        (0.55, -0.34, 60, "stairs_down"),
        (0.55, 0, 35, "walking"),
        (0.2, 0, 9, "walking"),
    ],
)
def test_only_height_makes_stairs_of_short_slow_strides(length_m, rise_m, sweep_deg, expected):
    day = analyse_scene(strides(20, length_m, rise_m, sweep_deg)).day
    assert day["steps"] == pytest.approx(40, abs=2)
    assert day[f"{expected}_minutes"] > 0.85 * 60 * day["hours_recorded"]


@pytest.mark.parametrize("rise_m", [0.68, -0.68])
def test_a_flight_that_is_taken_two_stairs_at_a_time_keeps_its_steps(rise_m):
    assert analyse_scene(strides(8, 1.1, rise_m)).day["steps"] == pytest.approx(16, abs=2)


def test_a_foot_that_is_lifted_high_and_put_down_again_takes_no_steps():
    up_and_down = np.hstack([strides(1, 0.3, 0.68), strides(1, 0.3, -0.68)])
    assert analyse_scene(PAUSE, np.tile(up_and_down, 4), PAUSE).day["steps"] == 0


def test_small_swings_that_go_nowhere_are_no_steps():
    assert analyse_scene(strides(20, 0, 0, 9)).day["steps"] == 0


def test_a_walk_of_two_strides_counts():
    signals, _ = walk()
    lands = np.flatnonzero(analyse_scene(signals).column("steps"))
    day = analyse_scene(PAUSE, signals[:, lands[4] : lands[8]], PAUSE).day
    assert (day["steps"], day["walking_bouts"]) == (4, 1)


@pytest.mark.parametrize(
    "signals",
    [
        pytest.param(rocking(UPRIGHT, 2, 5, 8), id="quick jiggle"),
        pytest.param(rocking(UPRIGHT, 2, 3, 20), id="wide jiggle"),
        pytest.param(rocking(UPRIGHT, 0, 1.5, 15), id="knee wagging"),
        pytest.param(rocking(UPRIGHT, 2, 0.8, 50), id="dangling leg"),
        pytest.param(rocking(ON_BACK, 1, 0.5, 90), id="rolling in bed"),
        pytest.param(rocking(ON_BACK, 2, 0.7, 40), id="kicking in bed"),
        pytest.param(sleep(0.05, 0.05), id="turning in bed"),
        pytest.param(
            np.tile(np.hstack([turn(UPRIGHT, ON_BACK), turn(ON_BACK, UPRIGHT, 4)]), 5), id="legs up"
        ),
    ],
)
def test_movements_that_are_no_steps(signals):
    day = analyse_scene(signals).day
    assert (day["steps"], day["walking_bouts"], day["walking_minutes"], day["cycling_minutes"]) == (
        0,
        0,
        0,
        0,
    )
    assert day["cadence_typical_spm"] is None


def test_pedalling_is_upright_cycling_with_its_coasting():
    slanted = np.array([-0.7, 0.7, 0])
    pedalling = rocking(slanted, 2, 1, 42, seconds=20)
    pedalling[:3] *= 1 - 0.5 * pedalling[5] / pedalling[5].max()  # Light over the top of the stroke.
    day = analyse_scene(pedalling, still(slanted, 0.3), pedalling).day
    assert day["steps"] == 0
    assert day["cycling_minutes"] == pytest.approx(60 * day["hours_recorded"], rel=0.03)
    assert day["uptime_corrected_pct"] > 97


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("before_midnight_s", [18, 23.4, 31])
def test_midnight_and_threads_lose_no_step(two_walks, before_midnight_s, cores):
    with using_cores(cores):
        found = analyse_scene(
            PAUSE, walk()[0], PAUSE, walk()[0], PAUSE, start_ms=MIDNIGHT_MS - 1000 * before_midnight_s
        )
    assert [row["steps"] > 0 for row in found.result.daily] == [True, True]
    assert found.total("steps") == two_walks.day["steps"]
    assert found.total("walking_minutes") == pytest.approx(two_walks.day["walking_minutes"], abs=0.005)


def test_without_a_gyroscope_steps_are_unknown_and_posture_is_known():
    found = analyse_scene(walk()[0], still(ON_BACK, 1), gyroscope=None)
    assert [found.day[name] for name in ("steps", "walking_bouts", "walking_minutes")] == [None] * 3
    assert found.samples["steps"].null_count == len(found.samples)
    assert found.day["lying_minutes"] == pytest.approx(1, abs=0.03)
    assert found.day["uptime_corrected_pct"] == pytest.approx(
        100 - 100 / (60 * found.day["hours_recorded"]), abs=2
    )


def test_without_an_accelerometer_steps_are_known_and_posture_is_not():
    found = analyse_scene(PAUSE, walk()[0], accelerometer=None)
    assert found.day["steps"] == walk()[1]
    unknown = ("uptime_corrected_pct", "nonwear_hours", "lying_minutes", "still_minutes", "upright_bouts")
    assert found.day["stairs_up_minutes"] is None
    assert [found.day[name] for name in unknown] == [None] * 5
    assert {found.samples[name].null_count for name in ("tilt_deg", "upright_corrected")} == {
        len(found.samples)
    }


def test_a_gyroscope_that_dies_leaves_the_later_minutes_unknown():
    whole = recording_of(walk()[0], still(UPRIGHT, 20))
    early = ArrayStream(whole.gyroscope.epoch_ms(0, 3000), whole.gyroscope.values(0, 3000))
    found = analyse(replace(whole, gyroscope=early))
    assert found.day["steps"] == walk()[1]
    assert found.result.minutes["steps"].to_pylist()[-1] is None
    assert found.day["uptime_corrected_pct"] == 100


@given(
    st.integers(0, 2**32), st.integers(2, 400), st.sampled_from([0, 0.01, 1, 300, 1e6, 1e30]), st.booleans()
)
@pytest.mark.filterwarnings("error")
def test_any_signal_gives_figures_in_range(seed, rows, size, with_gaps):
    random = np.random.default_rng(seed)
    signals = size * random.normal(size=(6, rows)).cumsum(axis=1) * np.repeat([0.01, 1], 3)[:, None]
    epoch_ms = MIDNIGHT_MS + np.cumsum(np.where(with_gaps & (np.arange(rows) % 37 == 36), 5000.0, 40.0))
    streams = {
        "accelerometer": ArrayStream(epoch_ms, signals[:3]),
        "gyroscope": ArrayStream(epoch_ms, signals[3:]),
    }
    found = analyse(replace(recording_of(PAUSE), **streams))
    assert found.day["uptime_corrected_pct"] is None or 0 <= found.day["uptime_corrected_pct"] <= 100
    assert 0 <= found.day["steps"] <= rows / 3
    assert not (found.column("tilt_deg") > 180.001).any()


def test_the_shipped_weights_are_for_todays_features():
    model = shipped_model()
    assert model.pedalling.features == PEDALLING_FEATURES
    assert model.running.features == RUNNING_FEATURES
    assert model.running_by_gyroscope.features == GYROSCOPE_FEATURES
    assert (model.climbing.features, tuple(model.climbing.weights)) == (CLIMBING_FEATURES, ACTIVITIES[1:3])

from zoneinfo import ZoneInfo

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.spatial.transform import Rotation

from upright.published.angle import published_angle_deg
from upright_edge.emulator.motion import move, sense
from upright_edge.emulator.person import ACTIVITIES, Person, joined
from upright_edge.emulator.routine import PROFILES, EmulatedActivity, Episode

WALKING, SHOWER = ACTIVITIES.index("walking"), ACTIVITIES.index("shower")


def whole(*arguments, **options):
    return joined(list(Person(*arguments, **options).blocks()))


@pytest.fixture(scope="module")
def morning():
    return whole("healthy", 0.25, start_ms=Person.start_ms + 6 * 3_600_000)


@pytest.mark.parametrize(
    ("profile", "low", "high"), [("healthy", 30, 50), ("moderate", 20, 30), ("severe", 5, 20)]
)
def test_a_day_of_each_profile_falls_in_its_band(profile, low, high):
    day = whole(profile, seed=3)
    uptime_pct = 100 * np.mean(
        published_angle_deg(day.acc_g.astype(float), day.gyr_dps.astype(float), 25) < 39
    )
    assert low < uptime_pct < high
    assert uptime_pct == pytest.approx(100 * day.upright.mean(), abs=1.5)
    assert set(np.unique(day.activity)) == set(range(len(ACTIVITIES)))
    assert np.array_equal(np.diff(day.epoch_ms), np.full(2_160_000 - 1, 40))


def test_the_seed_decides_the_person():
    first, again, other = (whole(days=0.01, seed=seed).acc_g for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_night_follows_the_local_clock():
    afternoon_in_utc = Person.start_ms + 15 * 3_600_000
    assert whole("healthy", 0.15, start_ms=afternoon_in_utc).upright.mean() > 0.25
    assert (
        whole("healthy", 0.15, start_ms=afternoon_in_utc, zone=ZoneInfo("Asia/Tokyo")).upright.mean() < 0.05
    )


@pytest.mark.parametrize("activity", EmulatedActivity)
def test_the_gyroscope_tells_the_same_story_as_gravity(activity):
    """From lying on one side into the activity: the rates turn the first gravity into the true tilt."""
    start = np.array([0, 85, 5, 80], np.float32)
    motion = move(Episode(activity, 12), 300, start, PROFILES["healthy"], np.random.default_rng(1))
    acc_g, gyr_dps, tilt_deg = sense(motion)
    ups = [acc_g[:, 0]]
    for turn in Rotation.from_rotvec((gyr_dps[:, 1:] + gyr_dps[:, :-1]).T / 50, degrees=True).as_matrix():
        ups.append(turn.T @ ups[-1])
    np.testing.assert_allclose(np.degrees(np.arccos(np.array(ups)[:, 1].clip(-1, 1))), tilt_deg, atol=3)
    is_still = ~gyr_dps.any(axis=0)
    np.testing.assert_allclose(np.array(ups)[is_still], acc_g.T[is_still], atol=0.01)


def test_the_shower_is_upright_and_stiller_than_any_wearer(morning):
    in_shower = morning.activity == SHOWER
    assert 10 < in_shower.sum() / 1500 < 17
    assert np.array_equal(morning.worn, ~in_shower)
    assert morning.upright[in_shower].all()
    assert morning.gyr_dps[:, in_shower][:, 500:].std(axis=1).max() < 0.06


def swings(gz_dps):
    return np.count_nonzero((gz_dps[1:] > 100) & (gz_dps[:-1] <= 100))


def test_each_swing_of_the_leg_is_two_steps(morning):
    assert morning.steps[morning.activity != WALKING].sum() == 0
    assert morning.steps.sum() == pytest.approx(
        2 * swings(morning.gyr_dps[2, morning.activity == WALKING]), rel=0.02
    )
    assert morning.steps.sum() > 1000


def test_walking_is_like_a_real_ankle(morning, test_data):
    real = pq.read_table(test_data / "ground-truth" / "clemson" / "p001_regular.parquet")
    walking = morning.activity == WALKING
    for name, ours in (("gz", morning.gyr_dps[2]), ("ax", morning.acc_g[0]), ("ay", morning.acc_g[1])):
        assert 0.5 < ours[walking].std() / real[name].to_numpy().std() < 1.5

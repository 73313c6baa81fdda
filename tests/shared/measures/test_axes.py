"""The 24 ways of holding a box."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import upright
from benchmarks.ground_truth import BOX_TURNS, load_set, remounted
from benchmarks.scenes import ON_BACK, ON_LEFT, ON_RIGHT, UPRIGHT, rocking, still, turn, walk
from support.in_process import call
from support.measures import analyse, analyse_scene
from support.processes import read_csv
from upright.recording import LOWER_LEG

X_DOWN = Rotation.from_euler("z", 90, degrees=True)  # -x points up the leg, and y forward.
NO_GYROSCOPE = {"gyroscope": None}


def held(signals, rotation):
    return np.vstack([rotation.as_matrix() @ signals[:3], rotation.as_matrix() @ signals[3:]])


def outing(pose=ON_BACK, minutes=1.0):
    return np.hstack([still(UPRIGHT, 0.2), walk()[0], turn(UPRIGHT, pose), still(pose, minutes)])


def codes(found):
    return {code for code in found.flags if code.startswith(("mounting", "axes", "site"))}


@pytest.mark.parametrize("missing", [{}, NO_GYROSCOPE])
@settings(max_examples=3, phases=[Phase.generate])
@given(st.sampled_from([ON_BACK, ON_LEFT, ON_RIGHT]), st.floats(0.2, 3), st.tuples(*[st.floats(-12, 12)] * 3))
def test_a_walk_and_a_rest_give_the_same_figures_in_any_mounting(missing, pose, minutes, slant_deg):
    signals = held(outing(pose, minutes), Rotation.from_rotvec(slant_deg, degrees=True))
    right = analyse_scene(signals, **missing).day
    for rotation in BOX_TURNS:
        found = analyse_scene(held(signals, rotation), **missing)
        assert found.day["steps"] == (right["steps"] and pytest.approx(right["steps"], rel=0.01))
        assert found.day["uptime_corrected_pct"] == pytest.approx(right["uptime_corrected_pct"], abs=1)
        assert ("mounting_other_axis" in found.flags) == (abs(rotation.apply(UPRIGHT)[1]) < 0.5)


@pytest.mark.parametrize("missing", [{}, NO_GYROSCOPE])
def test_the_published_measures_are_turned_on_request_or_by_a_statement(missing):
    signals = np.hstack([outing(), still(np.array([0.55, 0.83, 0]), 1)])
    right, wrong = analyse_scene(signals, **missing).day["uptime_pct"], held(signals, X_DOWN)
    assert abs(analyse_scene(wrong, **missing).day["uptime_pct"] - right) > 10
    for how in ({"correct_mounting": True}, {"axes": "-x"}, {"axes": "-x,y"}):
        found = analyse_scene(wrong, settings=how, **missing)
        assert found.day["uptime_pct"] == pytest.approx(right, abs=0.5)
        assert codes(found) == (set() if "axes" in how else {"mounting_other_axis"})


def test_a_recordings_own_axes_win_over_the_setting_and_need_no_walking():
    signals = held(np.hstack([still(UPRIGHT, 1), still(ON_BACK, 3)]), X_DOWN)
    found = analyse_scene(signals, axes="-x", maker="ActiGraph", settings={"axes": "z"}, **NO_GYROSCOPE)
    assert (found.day["uptime_pct"], found.day["uptime_corrected_pct"]) == pytest.approx((25, 25), abs=0.5)
    assert codes(found) == set()


def test_walking_that_contradicts_the_statement_or_itself_is_flagged():
    assert codes(analyse_scene(outing(), axes="z")) == {"axes_doubtful"}
    assert codes(analyse_scene(held(outing(), X_DOWN), axes="x")) == {"mounting_upside_down"}
    assert codes(analyse_scene(outing(), outing(), held(outing(), X_DOWN))) == {"axes_doubtful"}


@pytest.mark.parametrize("missing", [{}, NO_GYROSCOPE])
def test_moving_in_bed_shows_no_axis(missing):
    kicks = [rocking(ON_BACK, 2, 0.7, 40), rocking(ON_BACK, 1, 0.5, 90), rocking(ON_LEFT, 0, 1, 30)]
    found = analyse_scene(*kicks, **missing)
    assert (codes(found), found.day["uptime_corrected_pct"]) == (set(), 0)


@pytest.mark.parametrize(
    ("walks", "fields", "expected"),
    [
        (False, {}, {"axes_unknown", "site_doubtful"}),
        (False, {"site": LOWER_LEG}, {"axes_unknown"}),
        (False, {"axes": "y"}, {"site_doubtful"}),
        (True, {}, set()),
        (True, {"site": "wrist"}, {"site_doubtful"}),
    ],
)
def test_another_makers_device(walks, fields, expected):
    signals = outing() if walks else still(ON_BACK, 1)
    found = analyse_scene(signals, maker="ActiGraph", often_worn_elsewhere=True, **fields | NO_GYROSCOPE)
    assert codes(found) == expected


def test_with_unknown_axes_stillness_along_y_is_no_shelf():
    assert analyse_scene(still(UPRIGHT, 130), maker="Axivity", **NO_GYROSCOPE).day["nonwear_hours"] == 0


def test_axes_that_cannot_be_are_refused():
    with pytest.raises(ValueError, match="axes must name"):
        upright.AnalysisSettings(axes="x,-x")


@pytest.mark.parametrize(("name", "steps"), [("x-up-the-leg", "65"), ("x-down-accelerometer", "")])
def test_the_reference_walk_in_other_axes(test_data, tmp_path, name, steps):
    path = test_data / "faults" / "inputs" / f"{name}.csv"
    call("analyze", path, "--out", tmp_path, "--tz", "UTC", "--correct-mounting", "--no-report")
    (day,) = read_csv(tmp_path / "daily.csv")
    assert (float(day["uptime_corrected_pct"]), day["steps"]) == (pytest.approx(75.1, abs=0.5), steps)
    assert not steps or float(day["uptime_pct"]) == pytest.approx(46.6, abs=0.1)
    assert "mounting_other_axis" in (tmp_path / name / "summary.json").read_text()


def test_a_slow_patients_walk_in_other_axes(test_data):
    (trial,) = load_set(test_data, "stroke", "s03_treadmill_002_right")
    assert analyse(remounted(trial, X_DOWN).recording).day["steps"] == analyse(trial.recording).day["steps"]

import contextlib
import tracemalloc
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from support.acom import (
    imu_signals,
    rigid_bodies,
    table_columns,
    trial_of,
    write_mvn_excel,
    write_mvnx,
    write_segment_table,
)
from support.recordings import NOON_MS, recording, write_plain_table
from upright import acom
from upright.acom.imu import predict_from_imus
from upright.acom.inputs.imu_files import read_imus
from upright.errors import InputError, UsageError

MOTION = rigid_bodies(0, seconds=3)


def write_european_csv(path, motion):
    columns = table_columns(motion)
    rows = [
        ";".join(f"{value:.7f}".replace(".", ",") for value in row)
        for row in zip(*columns.values(), strict=True)
    ]
    path.write_text("\r\n".join([";".join(columns).upper(), *rows]), encoding="utf-16")
    return path


@pytest.mark.parametrize("write", [write_mvnx, write_mvn_excel, write_segment_table, write_european_csv])
def test_every_format_gives_the_same_motion(tmp_path, write):
    motion = acom.read_motion(write(tmp_path / "file", MOTION))
    assert motion.rate_hz == 60
    for name, expected in table_columns(MOTION).items():
        np.testing.assert_allclose(table_columns(motion)[name], expected, atol=1e-6)


def test_a_real_mvnx_skips_its_poses_and_the_legs_that_had_no_sensor(test_data):
    motion = acom.read_motion(test_data / "formats" / "xsens" / "blender-mvnx-io" / "test_mocap.mvnx")
    assert (len(motion.time_s), motion.rate_hz, len(motion.segments)) == (112, 60, 11)
    assert motion.segments["sternum"].acc_ms2[:, 0].tolist() == [-0.19079, -0.180794, -0.016703]
    assert "derived" in motion.notes[0]
    assert motion.foot_speeds_m_s is None
    with pytest.raises(InputError, match="no sensor was worn on the segment left_lower_leg"):
        motion.require(["left_lower_leg"])


def test_mvnx_is_read_as_a_stream(tmp_path):
    path = write_mvnx(tmp_path / "a.mvnx", MOTION)
    path.write_text(
        path.read_text().replace("</frame>", f"<jointAngle>{'0.5 ' * 30_000}</jointAngle></frame>")
    )
    tracemalloc.start()
    acom.read_motion(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < path.stat().st_size / 10


@given(st.integers(0, 5000), st.binary(max_size=6))
def test_damaged_mvnx_gives_a_motion_or_a_clear_error(tmp_path, place, patch):
    content = write_mvnx(tmp_path / "a.mvnx", MOTION.cut(slice(20))).read_bytes()
    (tmp_path / "a.mvnx").write_bytes(content[:place] + patch + content[place + 3 :])
    with contextlib.suppress(InputError):
        assert len(acom.read_motion(tmp_path / "a.mvnx").time_s) <= 20


@pytest.mark.parametrize(
    ("column", "change", "cause"),
    [
        ("pelvis_acc_z", lambda values: values + 9.81, "gravity is still in it"),
        ("sternum_gyr_x", np.degrees, "deg/s"),
        ("pelvis_quat_w", lambda values: values * 2, "unit quaternions"),
        (
            "com_acc_y",
            lambda values: np.where(np.arange(180) == 7, np.nan, values),
            "com_acc_y has no number in row 8",
        ),
        ("sternum_acc_y", lambda values: values * np.nan, "no sternum_acc_y"),
        ("time_s", lambda values: values + (values > 1), "evenly after row 61"),
        ("time_s", lambda values: values * 1000, "in seconds"),
    ],
)
def test_a_wrong_table_is_refused_by_its_cause(tmp_path, column, change, cause):
    columns = table_columns(MOTION)
    pq.write_table(pa.table(columns | {column: change(columns[column])}), tmp_path / "a.parquet")
    with pytest.raises(InputError, match=cause):
        acom.read_motion(tmp_path / "a.parquet")


def test_names_give_subject_activity_and_trial(tmp_path):
    write_segment_table(tmp_path / "s1_Stairs_Up_02.parquet", MOTION)
    (trial,) = acom.read_trials([tmp_path], steps=False)
    assert (trial.subject, trial.activity, trial.trial) == ("s1", "stairs_up", "02")
    with pytest.raises(InputError, match="left_foot_speed"):
        acom.read_trials([tmp_path])


def test_a_manifest_gives_windows_in_one_file(tmp_path):
    write_segment_table(tmp_path / "both.parquet", MOTION)
    (tmp_path / "list.csv").write_text(
        "File;Subject;Activity;Start_s;End_s\nboth.parquet;A;sit;;1,5\nboth.parquet;A;stand;2,5;\n"
    )
    first, second = acom.read_trials([], manifest=tmp_path / "list.csv")
    assert first.motion.time_s[first.rows[[0, -1]]].tolist() == [0, 1.5]
    assert (second.activity, second.motion.time_s[second.rows[0]], len(second.rows)) == ("stand", 2.5, 30)


@pytest.mark.parametrize("second", ["B,sit,,", "A,sit,1,", "B,stand,1,2"])
def test_a_manifest_may_not_count_the_same_rows_twice(tmp_path, second):
    write_segment_table(tmp_path / "a.parquet", MOTION)
    (tmp_path / "list.csv").write_text(
        f"file,subject,activity,start_s,end_s\na.parquet,A,sit,0,1.5\n./a.parquet,{second}\n"
    )
    with pytest.raises(InputError, match="same rows are listed as A sit 1 and as"):
        acom.read_trials([], manifest=tmp_path / "list.csv")


def test_what_a_manifest_leaves_unused_is_said(tmp_path):
    for name in ("a.parquet", "b.parquet", "scores.csv"):
        write_segment_table(tmp_path / name, MOTION)
    (tmp_path / "list.csv").write_text("file,subject,activity,first frame\na.parquet,A,sit,60\n")
    notes = []
    acom.read_trials([tmp_path], manifest=tmp_path / "list.csv", on_note=notes.append)
    assert "not used: first frame." in notes[0]
    assert notes[1].endswith("does not list them: b.parquet.")


def test_segments_listed_outside_the_body_are_not_counted(tmp_path):
    path = write_mvnx(tmp_path / "a.mvnx", MOTION)
    fingers = '<fingerTrackingSegmentsLeft><segment label="LeftCarpus"/></fingerTrackingSegmentsLeft>'
    path.write_text(path.read_text().replace("<frames>", f"{fingers}<frames>"))
    assert list(acom.read_motion(path).segments) == ["pelvis", "sternum"]


@pytest.mark.parametrize(
    ("names", "without", "cause"),
    [
        (["s_jump_1.parquet"], "com", "lacks the reference"),
        (["s_jump_1.parquet"], "pelvis", "lacks the segment pelvis"),
        (["jump.parquet"], "nothing", "<subject>_<activity>_<trial>"),
        (["s_jump_1.parquet", "s_jump_1.feather"], "nothing", "same trial"),
        (["s_jump_1.parquet", "S_jump_2.parquet"], "nothing", "also spelt"),
    ],
)
def test_what_is_missing_or_doubled_is_named(tmp_path, names, without, cause):
    with pytest.raises(InputError, match=cause):
        acom.read_trials([write_segment_table(tmp_path / name, MOTION, without) for name in names])


@pytest.fixture(scope="module")
def imus():
    """A model, what it gives on the true segments, and what two biased and slanted sensors would log."""
    model = acom.fit(
        [trial_of(f"s{seed}", rigid_bodies(seed)) for seed in range(4)], "sway", ["sternum"], "gyro-exact"
    )
    motion = rigid_bodies(9, seconds=40, rate_hz=100, sway_rad=0.15, turned_rad=1)
    mountings = {
        "pelvis": Rotation.from_euler("xy", [90, 12], degrees=True),
        "sternum": Rotation.from_euler("y", -80, degrees=True),
    }
    recordings = {}
    for name, mounting in mountings.items():
        signals = imu_signals(motion.segments[name], mounting) * 0.97 ** np.repeat([1, 0], 3)[:, None]
        recordings[name] = recording(
            NOON_MS + 1000 * motion.time_s, signals + np.repeat([0, 0.2], 3)[:, None], name
        )
    return model, acom.predict(model, motion), recordings


def test_bare_imus_give_nearly_what_the_true_segments_give(imus):
    model, expected, recordings = imus
    time_s, estimate = predict_from_imus(model, recordings, {"sternum": "-z"})
    assert time_s[[0, -1]] == pytest.approx([0, 39.99])
    assert (np.sqrt(np.mean((estimate - expected) ** 2, axis=1)) < 0.05 * expected.std(axis=1)).all()


def test_rows_that_another_sensor_missed_are_unknown(imus):
    model, _, recordings = imus
    sternum = recordings["sternum"]
    late = recording(
        sternum.gyroscope.epoch_ms(1000, 4000),
        np.vstack([sternum.accelerometer.values(1000, 4000), sternum.gyroscope.values(1000, 4000)]),
    )
    _, estimate = predict_from_imus(model, recordings | {"sternum": late}, {"sternum": "-z"})
    assert np.isnan(estimate[:, :995]).all()
    assert np.isfinite(estimate[:, 1000:]).all()


def test_one_file_cannot_be_two_segments(tmp_path):
    path = write_plain_table(tmp_path / "a.parquet", NOON_MS + 40 * np.arange(99), np.ones((6, 99)) / 2)
    with pytest.raises(UsageError, match="both pelvis and sternum"):
        read_imus({"pelvis": [path], "sternum": [path]}, None, print)


def test_imus_that_cannot_serve_are_refused(imus):
    model, _, recordings = imus
    with pytest.raises(InputError, match="--forward sternum"):
        predict_from_imus(model, recordings, {})
    with pytest.raises(InputError, match="needs the segment sternum"):
        predict_from_imus(model, {"pelvis": recordings["pelvis"]}, {})
    with pytest.raises(InputError, match="lacks gyroscope"):
        predict_from_imus(model, recordings | {"pelvis": replace(recordings["pelvis"], gyroscope=None)}, {})

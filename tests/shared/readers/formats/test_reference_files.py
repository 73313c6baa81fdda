"""Real exports, against their known readings."""

import json
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from support.exports import codes, read_one, refusal, values_of
from upright.base.times import to_epoch_ms
from upright.readers import find_sources

CAUSES = {
    "classyglass-magnetometer": ["magnetometer file", "no acceleration"],
    "classyglass-pressure": ["pressure file", "no acceleration"],
    "sensor-fusion-linear": ["gravity removed"],
    "sensor-fusion-quaternion": ["quaternion file", "no acceleration"],
    "merged-by-hand": ["rounded by a spreadsheet", "thousands separator"],
    "pyshimmer-uncalibrated": ["uncalibrated"],
    "pyshimmer-no-imu": ["no acceleration"],
    "blender-mvnx-io": ["gravity removed"],
}


@pytest.fixture
def entries(test_data):
    listed = json.loads((test_data / "formats" / "expected.json").read_text())
    return {
        entry["name"]: entry | {"files": [test_data / "formats" / file for file in entry["files"]]}
        for entry in listed
    }


def test_every_recording_is_read_to_its_values(entries):
    for name, entry in entries.items():
        if "refuse" in entry:
            continue
        recording = read_one(*entry["files"])
        streams = {"accel": recording.accelerometer, "gyro": recording.gyroscope}
        for key, stream in streams.items():
            assert (stream.rows if stream else 0) == entry[f"{key}_rows"], name
            if stream:
                assert stream.facts.rows == stream.rows
                assert stream.facts.rate_hz == pytest.approx(entry[f"{key}_rate_hz"], rel=0.005), name
                assert np.diff(stream.epoch_ms(0, stream.rows)).min() > 0, name
        facts = [stream.facts for stream in streams.values() if stream]
        ends_ms = {"first": min(each.first_ms for each in facts), "last": max(each.last_ms for each in facts)}
        for end, found_ms in ends_ms.items():
            moment = datetime.fromisoformat(entry[f"{end}_utc"] or entry[f"{end}_local"]).replace(tzinfo=UTC)
            assert abs(found_ms - to_epoch_ms(moment)) <= (50 if entry["format"] == "axivity" else 1), name
        lengths = np.linalg.norm(recording.accelerometer.values(0, recording.accelerometer.rows), axis=0)
        assert np.median(lengths) == pytest.approx(entry["median_accel_g"], abs=0.005), name
        assert ("clock_stepped_back" in codes(recording)) == bool(
            entry.get("backward_steps", {}).get("accel")
        )
        assert ("epoch_rounded" in codes(recording)) == ("may_refuse" in entry)
        assert not codes(recording) & {"units_inferred", "units_doubtful"}, name


def test_every_other_file_is_refused_for_its_cause(entries):
    assert {name for name, entry in entries.items() if "refuse" in entry} == set(CAUSES)
    for name, causes in CAUSES.items():
        message = refusal(*entries[name]["files"])
        assert all(cause in message for cause in causes), message


def test_linear_acceleration_is_refused_after_renaming(entries, tmp_path):
    renamed = shutil.copy(entries["sensor-fusion-linear"]["files"][0], tmp_path / "walk_Accelerometer.csv")
    assert "gravity removed" in refusal(renamed)


def test_folders_are_paired_by_time_when_the_names_say_nothing(entries, tmp_path):
    pairs = [entry["files"] for name, entry in entries.items() if name.startswith(("barbell", "classyglass"))]
    for number, file in enumerate(file for files in pairs for file in files):
        shutil.copy(file, tmp_path / f"export{number * 5 % 13}.CSV")
    sources, errors = find_sources([tmp_path])
    assert errors == []
    found = sorted([file.read_bytes() for file in source.files] for source in sources)
    assert found == sorted([file.read_bytes() for file in files] for files in pairs if len(files) == 2)


def test_real_movement_is_never_taken_for_other_units(test_data):
    for path in sorted((test_data / "ground-truth").glob("*/*.parquet"))[::12]:
        assert codes(read_one(path)) == set(), path


def test_the_clinics_zip_is_shifted_and_cut(test_data):
    recording = read_one(*(test_data / "golden" / "legacy").glob("*.zip"), zone="UTC-07:00")
    facts = recording.accelerometer.facts
    assert (facts.rows, facts.first_ms, facts.last_ms) == (21_001, 1_673_308_320_000, 1_673_309_160_000)
    assert values_of(recording).shape == (6, 21_001)

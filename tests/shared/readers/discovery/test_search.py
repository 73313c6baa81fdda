"""Which files make which recordings."""

import pickle
import shutil
import zipfile

import numpy as np
import pytest

import upright
from support.exports import (
    assert_holds,
    codes,
    cwa_bytes,
    read_one,
    refusal,
    samples,
    stamps_of,
    values_of,
    write_csv,
    write_metabase,
    write_metabase_pair,
    write_metaprocessor_zip,
)
from support.recordings import NOON_MS, make_archive
from upright.base.times import MS_PER_DAY, MS_PER_HOUR
from upright.readers import find_sources

EPOCH_MS, SIGNALS = samples()
CLINIC_ID = "END001-BHC0001-1-D001"


def found(*paths):
    sources, errors = find_sources(paths)
    return {source.recording_id: [file.name for file in source.files] for source in sources}, list(
        map(str, errors)
    )


def test_two_files_given_together_are_one_recording(tmp_path):
    acc = write_metabase(tmp_path / "one" / "monday.csv", EPOCH_MS, SIGNALS[:3], "g", ios=True)
    gyr = write_metabase(tmp_path / "two" / "other.csv", EPOCH_MS + 15_000, SIGNALS[3:], "deg/s")
    (source,), _ = find_sources([gyr, acc])
    (recording,) = pickle.loads(pickle.dumps(source)).open()
    assert_holds(recording, EPOCH_MS, SIGNALS)
    assert (recording.time_zone, len(recording.inputs)) == ("UTC+02:00", 2)
    write_metabase(gyr, EPOCH_MS + MS_PER_DAY, SIGNALS[3:], "deg/s")
    assert "do not overlap" in refusal(acc, gyr)


def test_a_folder_of_pairs_and_other_sensors(tmp_path):
    write_metabase_pair(tmp_path, "left_Acc_25Hz.csv", "left_Gyro_50Hz.csv", EPOCH_MS, SIGNALS)
    write_metabase_pair(tmp_path, "rightAcc.csv", "rightGyro.csv", EPOCH_MS, SIGNALS)
    write_metabase_pair(tmp_path, "1.csv", "9.CSV", EPOCH_MS + MS_PER_HOUR, SIGNALS)
    write_metabase(tmp_path / "2.csv", EPOCH_MS + MS_PER_HOUR, SIGNALS[3:], "T")
    write_metabase(tmp_path / "3.csv", EPOCH_MS + MS_PER_HOUR, SIGNALS[3:], "g")  # Gravity removed.
    write_metabase(tmp_path / "alone.csv", EPOCH_MS + MS_PER_DAY, SIGNALS[:3], "g")
    for name in ("notes.txt", "._1.csv", "photo.jpg"):
        (tmp_path / name).write_text("Nothing to read.")
    assert found(tmp_path) == (
        {
            "left": ["left_Acc_25Hz.csv", "left_Gyro_50Hz.csv"],
            "right": ["rightAcc.csv", "rightGyro.csv"],
            "1": ["1.csv", "9.CSV"],
            "alone": ["alone.csv"],
        },
        [],
    )


def test_a_pairing_in_doubt_is_refused(tmp_path):
    write_metabase_pair(tmp_path, "a.csv", "b.csv", EPOCH_MS, SIGNALS)
    write_metabase_pair(tmp_path, "c.csv", "d.csv", EPOCH_MS, SIGNALS)
    recordings, (error,) = found(tmp_path)
    assert recordings == {}
    assert "ambiguous" in error


def test_tables_of_one_name_get_ids_of_their_own(tmp_path):
    write_csv(tmp_path / "P1" / "week.csv", EPOCH_MS, SIGNALS)
    write_csv(tmp_path / "P2" / "week.csv", EPOCH_MS + 1, SIGNALS)
    write_csv(tmp_path / "P2 copy" / "week.csv", EPOCH_MS + 1, SIGNALS)
    assert list(found(tmp_path, tmp_path / "P1")[0]) == ["P1-week", "P2-week"]


def test_a_manifest_joins_pieces_and_legs(tmp_path):
    write_csv(tmp_path / "z.csv", EPOCH_MS[:300], SIGNALS[:, :300])
    write_metabase_pair(tmp_path, "a.csv", "b.csv", EPOCH_MS[250:], SIGNALS[:, 250:])
    write_csv(tmp_path / "sub" / "r.csv", EPOCH_MS, SIGNALS)
    (tmp_path / "list.csv").write_text(
        "File;Recording ID;Participant;Leg;Gain\n"
        "a.csv;V1;P7;L;0,8\nb.csv;V1;;Left;\nz.csv;V1;P7;left;0,8\nsub\\r.csv;V1;P7;Right leg;\n"
    )
    left, right = upright.read(tmp_path)
    assert_holds(left, EPOCH_MS, SIGNALS)
    assert codes(left) == {"pieces_overlap"}
    assert [(leg.recording_id, leg.participant, leg.leg, leg.gain) for leg in (left, right)] == [
        ("V1", "P7", "left", 0.8),
        ("V1", "P7", "right", None),
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a.csv,V1,P1,middle,", "line 2, column 'leg': 'middle' is neither left nor right"),
        ("a.csv,V1,P1,,80", "not a gain"),
        ("lost.csv,V1,P1,,", "lost.csv: No such file"),
        ("a.csv,V1,P1,left,\nb.csv,V1,P2,right,", "P1 and P2"),
        ("a.csv,V1,P1,,\nb.csv,V1,P1,,", "If they are two legs"),
    ],
)
def test_a_manifests_faults_are_named(tmp_path, rows, words):
    write_csv(tmp_path / "a.csv", EPOCH_MS, SIGNALS)
    write_csv(tmp_path / "b.csv", *samples(seed=1))
    (tmp_path / "list.csv").write_text(f"file,recording_id,participant,leg,gain\n{rows}\n")
    assert words in refusal(tmp_path / "list.csv")


def test_one_spoilt_leg_leaves_the_other(tmp_path):
    write_csv(tmp_path / "l.csv", EPOCH_MS, SIGNALS * 4096)
    write_csv(tmp_path / "r.csv", EPOCH_MS, SIGNALS)
    (tmp_path / "list.csv").write_text("file,participant,leg\nl.csv,P1,left\nr.csv,P1,right\n")
    recording = read_one(tmp_path)
    assert (recording.recording_id, recording.leg, codes(recording)) == ("P1", "right", {"part_left_out"})


def test_archives_say_themselves_what_belongs_together(tmp_path):
    make_archive(tmp_path, "P1-D1", participant="P1", leg="left")
    make_archive(tmp_path, "P1-D1-rest", start_ms=NOON_MS + 60_000, continues="P1-D1")
    make_archive(tmp_path, "P1-D2", start_ms=NOON_MS + 9000, participant="P1", leg="right")
    make_archive(tmp_path, "P1-later", start_ms=NOON_MS + 30 * MS_PER_DAY, participant="P1", leg="right")
    make_archive(tmp_path, "P2-D3", participant="P2", leg="right")
    sources, errors = find_sources([tmp_path])
    assert ([source.recording_id for source in sources], errors) == (["P1-D1", "P1-later", "P2-D3"], [])
    assert [(leg.leg, leg.accelerometer.rows) for leg in sources[0].open()] == [
        ("left", 3000),
        ("right", 1500),
    ]


def test_metaprocessors_zip_is_sorted_shifted_and_cut(tmp_path):
    epoch_ms, signals = samples(seconds=150, start_ms=1_000_000_000)
    order = np.r_[500:3750, :500]
    stamped_ms = np.where(order == 3700, 4e12, epoch_ms[order])
    path = write_metaprocessor_zip(tmp_path / f"{CLINIC_ID}.zip", stamped_ms, signals[:, order])
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path / "unpacked")
    true_ms = NOON_MS + 12 * MS_PER_HOUR - 60_000 + 40 * np.arange(3001)
    for paths in ([path], [tmp_path / "unpacked"], list((tmp_path / "unpacked").glob("*.csv"))):
        recording = read_one(*paths, zone="America/Denver")
        assert_holds(recording, true_ms, signals[:, :3001])
        np.testing.assert_array_equal(stamps_of(recording.gyroscope), true_ms)
        assert (recording.recording_id, recording.participant) == (CLINIC_ID, "BHC0001-1")
        assert recording.comment == "Strap came loose"
        assert codes(recording) == {"stamps_sorted", "stray_stamps", "cut_at_end_time"}


def test_metaprocessors_zip_with_a_stream_that_was_off(tmp_path):
    recording = read_one(write_metaprocessor_zip(tmp_path / "a.zip", EPOCH_MS, SIGNALS[:3]))
    assert (recording.accelerometer.rows, recording.gyroscope) == (500, None)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ({"start": ""}, "no start_time"),
        ({"start": "soon"}, "'soon' is not a date"),
        ({"end": "2024-03-01"}, "not after"),
    ],
)
def test_metaprocessors_zip_with_a_mistyped_time(tmp_path, times, words):
    assert words in refusal(write_metaprocessor_zip(tmp_path / "a.zip", EPOCH_MS, SIGNALS, **times))


def test_two_zips_of_one_id(tmp_path):
    for folder in "abc":
        (tmp_path / folder).mkdir()
    shutil.copy(write_metaprocessor_zip(tmp_path / "a" / "x.zip", EPOCH_MS, SIGNALS), tmp_path / "b")
    write_metaprocessor_zip(tmp_path / "c" / "x.zip", *samples(seed=1))
    recordings, (error,) = found(tmp_path)
    assert list(recordings) == ["x"]
    assert "c/x.zip has the same recording id" in error


def test_axivity(tmp_path):
    counts = (samples(seconds=20, rate_hz=100)[1] * np.repeat([4096, 32.768], 3)[:, None]).round()
    content = bytearray(cwa_bytes(counts[[3, 4, 5, 0, 1, 2]].T))
    content[1024 + 512 * 10 + 100] ^= 1
    (tmp_path / "a.CWA").write_bytes(content[:-100])
    recording = read_one(tmp_path / "a.CWA", zone="Europe/Berlin")
    kept = np.r_[:400, 440:1960]
    np.testing.assert_allclose(values_of(recording), counts[:, kept] / np.repeat([4096, 32.768], 3)[:, None])
    np.testing.assert_allclose(
        stamps_of(recording.gyroscope), NOON_MS - MS_PER_HOUR + kept * 1000 / 98.4, rtol=0, atol=12
    )
    assert codes(recording) == {"damaged_rows", "file_cut_short"}


def test_results_among_the_inputs_are_passed_over(tmp_path):
    write_csv(tmp_path / "a.csv", EPOCH_MS, SIGNALS)
    for name in (
        "daily.csv",
        "index.html",
        "a/daily.csv",
        "a/summary.json",
        "a/samples.parquet",
        "_earlier/x.csv",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("A result")
    assert found(tmp_path) == ({"a": ["a.csv"]}, [])


@pytest.mark.parametrize("names", ["ab", "ba"])
def test_a_file_that_begins_with_another_still_fills_its_gap(tmp_path, names):
    epoch_ms, signals = samples(seconds=120)
    ends = np.r_[:500, 2000 : len(epoch_ms)]
    write_csv(tmp_path / f"{names[0]}.csv", epoch_ms[ends], signals[:, ends])
    write_csv(tmp_path / f"{names[1]}.csv", epoch_ms[:2000], signals[:, :2000])
    (tmp_path / "list.csv").write_text("file,recording_id\na.csv,V1\nb.csv,V1\n")
    assert_holds(read_one(tmp_path / "list.csv"), epoch_ms, signals)


def test_two_files_fill_each_others_gaps(tmp_path):
    epoch_ms, signals = samples(seconds=600)
    for name, rows in {"a": np.r_[:4000, 7000:15000], "b": np.r_[:9000, 11000:15000]}.items():
        write_csv(tmp_path / f"{name}.csv", epoch_ms[rows], signals[:, rows])
    (tmp_path / "list.csv").write_text("file,recording_id\na.csv,V1\nb.csv,V1\n")
    assert_holds(read_one(tmp_path / "list.csv"), epoch_ms, signals)
